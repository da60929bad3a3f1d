import os
import signal
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial

import dask
import distributed  # noqa: F401  (its defaults must be loaded before one is changed)
import psutil
import pytest

from explorer.analysis.batch import files
from explorer.analysis.batch.cluster import attempt
from explorer.analysis.batch.options import Running
from explorer.analysis.batch.running import Watcher, run_batch
from explorer.analysis.storage import package_version
from kernels.errors import InputError
from support import batch
from support.batch import KEYS, Scripted, dask_cluster, saved_keys, wait_until


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(files, "write_summaries", lambda *_: None)


def listening_addresses():
    sockets = []
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):  # A worker of an earlier test may end meanwhile.
            sockets += process.net_connections("inet")
    return {found.laddr for found in sockets if found.status == psutil.CONN_LISTEN}


@pytest.mark.end_to_end
def test_a_local_cluster_stays_on_loopback_and_outlives_failed_and_fatal_fits(tmp_path):
    before, opened = listening_addresses(), set()

    class Listener(Watcher):
        def ended(self, outcome):
            if outcome.key == KEYS[0]:
                opened.update(listening_addresses() - before)

    acts = {KEYS[1]: batch.divide_by_zero, KEYS[2]: batch.die, KEYS[3]: batch.press_ctrl_c}
    work = Scripted(tmp_path / "log", acts)
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        journal = run_batch(work, tmp_path / "out", Running(workers=1), Listener())

    assert {address.ip for address in opened} == {"127.0.0.1"}
    errors = {key: outcome.error for key, outcome in journal.outcomes.items() if outcome.error}
    assert list(errors) == KEYS[1:3]
    assert errors[KEYS[1]] == "ZeroDivisionError: division by zero"
    assert "worker died" in errors[KEYS[2]]
    assert saved_keys(tmp_path / "out") == KEYS
    first, restarted = (dict(work.starts())[key] for key in (KEYS[0], KEYS[3]))
    assert first != restarted and journal.outcomes[KEYS[3]].fit.message == "SIG_IGN"
    assert not any(psutil.pid_exists(pid) for _, pid in work.starts())


@pytest.mark.end_to_end
def test_a_killed_run_leaves_no_worker_and_resumes(tmp_path):
    code = "import pathlib, sys, support.batch as b; b.run_and_hang(pathlib.Path(sys.argv[1]))"
    words, out = [sys.executable, "-c", code, tmp_path], tmp_path / "out"
    batch.stopped_after_a_fit(words, out, lambda pid: os.kill(pid, signal.SIGKILL), cwd=batch.TESTS)
    rest = Scripted(tmp_path / "second log", {})
    with batch.scheduler_in_this_process() as address:
        run_batch(rest, out, Running(address), Watcher())
    assert [key for key, _ in rest.starts()] == KEYS[1:]
    assert saved_keys(out) == KEYS


@pytest.mark.end_to_end
def test_a_scheduler_with_two_workers_loses_one_then_itself(tmp_path):
    gate, out = tmp_path / "gate", tmp_path / "out"
    held = partial(batch.hold_until, gate)
    acts = {
        KEYS[0]: batch.blas_threads,
        KEYS[1]: batch.divide_by_zero,
        KEYS[2]: held,
        KEYS[3]: held,
    }
    work = Scripted(tmp_path / "log", acts)
    with dask_cluster(tmp_path / "cluster") as (address, scheduler, workers):
        run = partial(run_batch, running=Running(address), watcher=Watcher())
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(run, work, out)
            try:
                wait_until(lambda: running.done() or KEYS[3] in dict(work.starts()))
                holders = {key: dict(work.starts())[key] for key in KEYS[2:4]}
                assert set(holders.values()) == {worker.pid for worker in workers}
                wait_until(lambda: sorted(saved_keys(out)) == KEYS[:2])  # written as they ended
                os.kill(holders[KEYS[2]], signal.SIGKILL)
            finally:
                gate.touch()
            journal = running.result()

        assert sorted(saved_keys(out)) == KEYS
        assert [key for key, outcome in journal.outcomes.items() if outcome.error] == [KEYS[1]]
        assert Counter(key for key, _ in work.starts()) == Counter([*KEYS, KEYS[2]])
        assert set(journal.outcomes[KEYS[0]].fit.message.split(",")) == {"1"}

        mended = Scripted(tmp_path / "second log", {})
        assert run(mended, out).outcomes == journal.outcomes
        assert mended.starts() == []
        assert run(mended, out, running=Running(address, retry_failed=True)).outcomes[KEYS[1]].fit
        assert [key for key, _ in mended.starts()] == [KEYS[1]]

        class Interrupter(Watcher):
            def ended(self, outcome):
                if len(saved_keys(tmp_path / "stopped")) == 2:
                    signal.raise_signal(signal.SIGTERM)

        with pytest.raises(KeyboardInterrupt):
            run(mended, tmp_path / "stopped", watcher=Interrupter())
        assert saved_keys(tmp_path / "stopped") == KEYS[:2]

        class Saboteur(Watcher):
            def ended(self, outcome):
                scheduler.kill()
                scheduler.wait()

        with pytest.raises(InputError, match=r"cluster failed.*Finished fits are kept"):
            run(mended, tmp_path / "stopped", watcher=Saboteur())
        assert saved_keys(tmp_path / "stopped") == KEYS[:3]


def test_a_malformed_address_is_refused(tmp_path):
    work = Scripted(tmp_path / "log", {})
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        run_batch(work, tmp_path / "out", Running("nonsense://127.0.0.1"), Watcher())


@pytest.fixture
def unlimited_threads(monkeypatch):
    monkeypatch.setattr("threadpoolctl.threadpool_limits", lambda _: None)


def test_figures_that_json_cannot_hold_are_a_failed_fit(unlimited_threads):
    broken = replace(batch.stand_in(), loglik=float("nan"))
    outcome = attempt("key", lambda: broken, package_version())
    assert outcome.fit is None
    assert "loglik" in outcome.error


def test_a_worker_of_another_version_is_not_recorded_as_a_failed_fit(unlimited_threads):
    with pytest.raises(RuntimeError, match=r"not 0\.0\.0"):
        attempt("key", batch.stand_in, "0.0.0")
