import threading
from functools import partial

from kernels.sampling.sharing import shared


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


def hold(taken, release):
    taken.set()
    return release.wait(60)
