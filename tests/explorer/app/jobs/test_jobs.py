import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import psutil
import pytest

from explorer.app.jobs.job_queue import WORKER_LOST, JobQueue
from explorer.app.jobs.server_limits import ServerLimits
from kernels.errors import InputError
from support import worker_tasks as tasks
from support.worker_tasks import Watched, eventually


@pytest.fixture(autouse=True)
def importable_tasks(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(tasks.__file__).parents[1]), prepend=os.pathsep)


@pytest.fixture
def jobs():
    queue = JobQueue(ServerLimits(workers=1, waiting=2))
    yield queue
    queue.shut_down()


def submitted(queue, task):
    watched = Watched(task)
    queue.submit(watched.job)
    return watched


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_task_runs_in_another_process_at_lower_priority(jobs):
    watched = submitted(jobs, tasks.describe_process)
    kind, process = watched.end()
    assert (kind, watched.report(), watched.places) == ("finished", "started", [0])
    assert process["pid"] != os.getpid()
    assert process["niceness"] == min(os.nice(0) + 10, 19)


@pytest.mark.skipif(not hasattr(os, "SCHED_IDLE"), reason="Only Linux has this policy")
@pytest.mark.parametrize("crowded", [False, True])
def test_with_a_class_on_the_server_a_task_takes_only_idle_time(
    jobs, tmp_path, monkeypatch, crowded
):
    monkeypatch.setattr("explorer.app.shell.admission.Roll.holds_a_class", crowded)
    pid = submitted(jobs, partial(tasks.wait_for, tmp_path / "never")).report()
    policies = {os.sched_getscheduler(thread.id) for thread in psutil.Process(pid).threads()}
    assert policies == {os.SCHED_IDLE if crowded else os.sched_getscheduler(0)}


def test_the_queue_is_bounded_and_tells_each_its_place(jobs, tmp_path):
    first, second, third = (submitted(jobs, partial(tasks.wait_for, tmp_path / n)) for n in "abc")
    assert [watched.places[-1] for watched in (first, second, third)] == [0, 1, 2]
    with pytest.raises(InputError, match="queue is full"):
        submitted(jobs, tasks.describe_process)
    jobs.cancel(second.job)
    assert third.places[-1] == 1
    (tmp_path / "a").touch()
    (tmp_path / "c").touch()
    assert first.end() == third.end() == ("finished", "released")
    assert 0 not in second.places


def test_cancelling_ends_the_process_and_says_nothing(jobs, tmp_path):
    cancelled = submitted(jobs, partial(tasks.wait_for, tmp_path / "never"))
    following = submitted(jobs, tasks.describe_process)
    pid = cancelled.report()
    jobs.cancel(cancelled.job)
    eventually(lambda: not psutil.pid_exists(pid))
    assert following.end()[0] == "finished"
    assert cancelled.ends.empty()


def test_a_killed_worker_fails_its_job_and_no_other(jobs, tmp_path):
    doomed = submitted(jobs, partial(tasks.wait_for, tmp_path / "never"))
    following = submitted(jobs, tasks.describe_process)
    psutil.Process(doomed.report()).kill()
    assert doomed.end() == ("failed", WORKER_LOST)
    assert following.end()[0] == "finished"


def test_bad_input_is_passed_on_and_a_bug_is_not(jobs):
    jobs.join()
    assert submitted(jobs, tasks.refuse).end() == ("failed", "The box is empty. Draw another.")
    kind, reason = submitted(jobs, tasks.crash).end()
    assert kind == "failed"
    assert "KeyError" in reason
    assert "/a/path" not in reason


def test_a_worker_stays_warm_until_the_last_user_leaves(jobs):
    jobs.join()
    jobs.join()
    pid = submitted(jobs, tasks.describe_process).end()[1]["pid"]
    jobs.leave()
    assert submitted(jobs, tasks.describe_process).end()[1]["pid"] == pid
    jobs.leave()
    assert not psutil.pid_exists(pid)


def test_a_spare_that_died_idle_is_replaced(jobs):
    jobs.join()
    spare = psutil.Process(submitted(jobs, tasks.describe_process).end()[1]["pid"])
    spare.kill()
    # A process whose threads are still dying can look like a zombie before it can be waited for.
    eventually(lambda: has_ended(spare.pid) and spare.num_threads() == 1)
    assert submitted(jobs, tasks.describe_process).end()[0] == "finished"


def test_a_worker_does_not_outlive_a_killed_server(tmp_path):
    script = (
        "import functools, pathlib\n"
        "from explorer.app.jobs.worker import Worker\n"
        "from support.worker_tasks import wait_for\n"
        "task = functools.partial(wait_for, pathlib.Path('never'))\n"
        "Worker().run(task, lambda pid: print(pid, flush=True))"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=-1) as server:
        pid = int(server.stdout.readline())
        assert not has_ended(pid)
        server.kill()
    eventually(lambda: has_ended(pid))


def test_a_fit_that_passes_the_time_limit_is_stopped_and_says_so(tmp_path):
    queue = JobQueue(ServerLimits(workers=1, waiting=2, fit_seconds=0.3))
    kind, reason = submitted(queue, partial(tasks.wait_for, tmp_path / "never")).end()
    assert kind == "failed"
    assert reason.startswith("It was stopped after 0.3 s")


def test_a_killed_reader_costs_its_own_caller_an_answer_and_nobody_else(jobs, tmp_path):
    jobs.join()
    scratch = Path(jobs.readers.run(tasks.unpack))
    with ThreadPoolExecutor(2) as pool:
        doomed = pool.submit(jobs.readers.run, partial(tasks.read_until, tmp_path / "a"))
        pid = eventually(lambda: "".join(map(Path.read_text, tmp_path.glob("a.pid"))))
        other = pool.submit(jobs.readers.run, partial(tasks.read_until, tmp_path / "b"))
        eventually((tmp_path / "b.pid").exists)
        assert scratch.exists()
        psutil.Process(int(pid)).kill()
        with pytest.raises(InputError, match="reading these data stopped"):
            doomed.result()
        (tmp_path / "b").touch()
        assert other.result() == "released"
    assert not scratch.exists()
    survivor = jobs.readers.run(os.getpid)
    assert survivor == int((tmp_path / "b.pid").read_text())
    jobs.leave()
    assert not psutil.pid_exists(survivor)


@pytest.mark.parametrize(
    ("limit", "words"),
    [({"read_seconds": 0.3}, "more than 0.3 s"), ({"read_megabytes": 150}, "more than 150 MB")],
)
def test_a_reader_is_ended_at_its_limits(limit, words):
    readers = JobQueue(ServerLimits(workers=1, waiting=1, **limit)).readers
    with pytest.raises(InputError, match=words):
        readers.run(partial(tasks.hoard, 200))
    assert readers.pids == []


def test_limits_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("LAGRANGIAN_FIT_WORKERS", "3")
    monkeypatch.setenv("LAGRANGIAN_FIT_QUEUE", "7")
    monkeypatch.setenv("LAGRANGIAN_MAX_FIT_VALUES", "9000")
    monkeypatch.setenv("LAGRANGIAN_FIT_SECONDS", "60")
    monkeypatch.setenv("LAGRANGIAN_READ_SECONDS", "5")
    monkeypatch.setenv("LAGRANGIAN_READ_MEGABYTES", "800")
    assert ServerLimits.from_environment() == ServerLimits(3, 7, 9000, 60, 5, 800)
    monkeypatch.setenv("LAGRANGIAN_FIT_QUEUE", "none")
    with pytest.raises(InputError, match=r"LAGRANGIAN_FIT_QUEUE.*whole number"):
        ServerLimits.from_environment()
