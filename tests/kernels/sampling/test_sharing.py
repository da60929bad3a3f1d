import threading
from functools import partial

import pytest

from kernels.sampling.sharing import shared


@pytest.fixture(autouse=True)
def cores(monkeypatch):
    def have(count):
        monkeypatch.setattr("kernels.sampling.sharing.usable_cores", lambda: count)

    have(4)
    return have


def test_two_tasks_run_side_by_side_and_keep_their_order():
    both = threading.Barrier(2, timeout=60)
    tasks = [lambda: (both.wait(), "own")[1], lambda: (both.wait(), "helped")[1]]
    assert shared(tasks) == ["own", "helped"]


def test_a_caller_does_it_all_while_the_helper_is_busy():
    taken, release = threading.Event(), threading.Event()

    def meanwhile():
        assert taken.wait(60)
        threads = shared([threading.get_ident] * 3)
        release.set()
        return threads

    threads, released = shared([meanwhile, partial(hold, taken, release)])
    assert (threads, released) == ([threading.get_ident()] * 3, True)


def test_no_helper_is_asked_when_the_callers_fill_the_cores(cores):
    cores(1)
    begun = threading.Event()
    assert shared([partial(begun.wait, 0.05), begun.set]) == [False, None]


def hold(taken, release):
    taken.set()
    return release.wait(60)
