"""Quick stand-ins for fits, and a real Dask scheduler with workers, all on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import psutil

from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.options import Running
from explorer.analysis.batch.running import Watcher, run_batch
from explorer.analysis.batch.study import StudyPlan

TESTS = Path(__file__).parents[1]
FROZEN = TESTS / "explorer" / "analysis" / "batch" / "frozen"
PLAN = StudyPlan.of_size(figures=[3], replicates=3)
KEYS = PLAN.fit_keys()


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return found


def saved_keys(folder):
    """Of every whole line, repeats included."""
    path = Path(folder, "batch.jsonl")
    lines = path.read_text().split("\n")[1:-1] if path.exists() else []
    return [json.loads(line)["key"] for line in lines]


def stopped_after_a_fit(words, out, stop, **options):
    """Returns the status and the messages, once no process of the run is left."""
    log = out.parent / "messages"
    with log.open("w") as errors:
        run = subprocess.Popen(words, stderr=errors, start_new_session=True, **options)
    try:
        wait_until(lambda: saved_keys(out) or run.poll() is not None)
        assert run.poll() is None, log.read_text()
        children = psutil.Process(run.pid).children(recursive=True)
        stop(run.pid)
        run.wait(300)
    finally:
        run.kill()

    def alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    assert children
    wait_until(lambda: not any(map(alive, children)))
    return run.returncode, log.read_text()


def run_and_hang(folder):
    """On a local cluster. The second job never ends."""
    work = Scripted(folder / "log", {KEYS[1]: partial(hold_until, folder / "never")})
    run_batch(work, folder / "out", Running(workers=1), Watcher())


def stand_in(message=""):
    outcomes = Journal.load(FROZEN / "study_v1.jsonl").outcomes
    return replace(outcomes[KEYS[0]].fit, message=message)


@dataclass
class Scripted:
    """Each job signs `logbook` with its process, does its key's act, and returns a stand-in."""

    logbook: Path
    acts: dict
    plan = PLAN
    bytes_per_fit = 1e6

    def job(self, key):
        return partial(_perform, self.logbook, key, self.acts.get(key, str))

    def starts(self):
        lines = self.logbook.read_text().splitlines() if self.logbook.exists() else []
        return [(key, int(pid)) for key, pid in map(str.split, lines)]


def _perform(logbook, key, act):
    with logbook.open("a") as file:
        file.write(f"{key} {os.getpid()}\n")
    return stand_in(act() or "")


def divide_by_zero():
    return 1 / 0


def die():
    os._exit(1)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)
    return signal.getsignal(signal.SIGINT).name


def hold_until(gate):
    wait_until(gate.exists)


def blas_threads():
    from threadpoolctl import threadpool_info

    return ",".join(str(pool["num_threads"]) for pool in threadpool_info())


@contextmanager
def scheduler_in_this_process():
    """Yields its address. Far quicker than new processes, which import and load everything anew."""
    from distributed import LocalCluster
    from threadpoolctl import threadpool_limits

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    local |= {"worker_dashboard_address": "127.0.0.1:0"}
    local |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        threadpool_limits(None),  # to undo the limit that each job sets
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, memory_limit=0, **local
        ) as cluster,
    ):
        yield cluster.scheduler_address


@contextmanager
def dask_cluster(folder, n_workers=2):
    """Yields (address, scheduler process, worker processes). They all work in `folder`."""
    folder.mkdir()
    card, started = folder / "scheduler.json", []
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "2")
    env = os.environ | threads | {"PYTHONPATH": os.pathsep.join([str(TESTS), str(TESTS.parent)])}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*words):
        with (folder / f"{len(started)}.log").open("w") as log:
            command = [sys.executable, "-m", "dask", *words, *common, "--scheduler-file", card]
            started.append(subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log))
        return started[-1]

    try:
        scheduler = start("scheduler", "--port", "0")
        # With no nanny, the process that is started is the one that fits, and stays dead.
        flags = ["--no-nanny", "--nthreads", "1", "--memory-limit", "0", "--local-directory", "."]
        workers = [start("worker", *flags) for _ in range(n_workers)]
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        yield json.loads(card.read_text())["address"], scheduler, workers
    finally:
        for process in started:
            process.kill()
            process.wait()
