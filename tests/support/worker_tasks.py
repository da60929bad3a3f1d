"""Tasks that a worker can import, and a job that remembers what it was told."""

import os
import queue
import tempfile
import time

from explorer.app.jobs.job_queue import Job
from kernels.errors import InputError

PATIENCE = 120


def describe_process(report):
    print("A stray print must not reach the answers.")
    report("started")
    return {"pid": os.getpid(), "niceness": os.nice(0)}


def wait_for(path, report):
    report(os.getpid())
    while not path.exists():
        time.sleep(0.02)
    return "released"


def refuse(report):
    raise InputError("The box is empty. Draw another.")


def crash(report):
    raise KeyError("/a/path/on/the/server")


class Watched:
    def __init__(self, task):
        self.places, self.reports, self.ends = [], queue.Queue(), queue.Queue()
        self.job = Job(
            task,
            placed=self.places.append,
            reported=self.reports.put,
            finished=lambda value: self.ends.put(("finished", value)),
            failed=lambda reason: self.ends.put(("failed", reason)),
        )

    def report(self):
        return self.reports.get(timeout=PATIENCE)

    def end(self):
        return self.ends.get(timeout=PATIENCE)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "The condition never came true."
        time.sleep(0.02)
    return found


def read_until(path):
    path.with_suffix(".pid").write_text(str(os.getpid()))
    return wait_for(path, lambda _: None)


def hoard(megabytes):
    held = b"x" * (megabytes * 10**6)
    time.sleep(PATIENCE)
    return len(held)


def unpack():
    return tempfile.mkdtemp()
