import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from explorer.app.shell.store import Store
from explorer.app.shell.view import View
from kernels.errors import InputError


class Recorder(View):
    def __init__(self, store):
        super().__init__(store)
        self.computed, self.threads, self.shown, self.error = [], set(), [], None

    def compute(self, scene):
        self.computed.append(scene.sliders.u1)
        self.threads.add(threading.current_thread())
        if self.error:
            raise self.error

    def show(self, scene, result):
        self.shown.append(scene.sliders.u1)


class Loop:
    """A document whose callbacks run only when the test says so."""

    def __init__(self):
        self.callbacks = queue.Queue()
        self.add_next_tick_callback = self.callbacks.put

    def add_callback(self, callback):
        callback()

    def tick(self):
        self.callbacks.get(timeout=60)()


@pytest.fixture
def store():
    made = Store()
    made.views.update(fields=Recorder(made), lags=Recorder(made))
    return made


@pytest.mark.parametrize(("queued", "drawn"), [(False, [0.11, 0.14]), (True, [0.14])])
def test_the_latest_position_wins_and_is_computed_off_the_loop(store, monkeypatch, queued, drawn):
    monkeypatch.setattr("panel.io.hold", lambda _: threading.Lock())
    monkeypatch.setattr("explorer.app.shell.store._REDRAWS", pool := ThreadPoolExecutor(1))
    store._document = store._loop = loop = Loop()
    view, answered, others_done = store.views["fields"], [], threading.Event()
    if queued:
        pool.submit(others_done.wait, 60)
    store.change(u1=0.11)
    if not queued:
        pool.submit(int).result()
    for u1 in (0.12, 0.13, 0.14):
        store.change(u1=u1)
    store.after_redraw(lambda: answered.append(view.shown[-1]))
    others_done.set()
    for _ in drawn:
        assert answered == []
        loop.tick()
    assert view.computed == view.shown == drawn
    assert answered == [0.14]
    assert threading.current_thread() not in view.threads


def test_only_the_visible_view_is_drawn(store):
    store.change(u1=0.2)
    assert store.views["lags"].computed == []
    store.open("lags")
    store.change(u1=0.3)
    assert (store.views["fields"].shown, store.views["lags"].shown) == ([0.2], [0.2, 0.3])


def test_a_failed_redraw_gives_a_notice_and_the_next_one_works(store):
    view = store.views["fields"]
    view.error = InputError("Too large.")
    store.change(u1=0.2)
    view.error = None
    store.change(u1=0.3)
    assert list(store.notices) == [("error", "Too large.")]
    assert view.shown == [0.3]


def test_an_unexpected_error_is_logged_and_not_shown(store, caplog):
    store.background(lambda: open("/no/such/place"), print)  # noqa: SIM115
    assert "/no/such/place" in caplog.text
    assert "/no/such/place" not in store.notices[-1][1]


def test_rho_comes_back_when_its_limit_lifts(store):
    store.change(rho=0.7)
    store.change(smoothness2=8)
    assert store.sliders.rho < 0.3
    store.change(smoothness2=1.5)
    assert store.sliders.rho == 0.7


def test_closing_runs_every_closer_and_stops_drawing(store):
    view, closed = store.views["fields"], []
    store.on_close(lambda: closed.append("first"))
    store.on_close(lambda: 1 / 0)
    store.close()
    store.change(u1=0.2)
    store.soon(lambda: closed.append("late"))
    assert closed == ["first"]
    assert view.computed == []
