"""The list of a session's fits, and what outlives a reload."""

from types import SimpleNamespace

from explorer.app.fitting import history
from explorer.app.fitting.keeping import Keeper
from support.worker_tasks import eventually


def test_fits_are_named_by_what_differs_drawn_together_and_brought_back(user, monkeypatch):
    first = user.run()
    user.tab("Options")
    user.set("Remove site means", True)
    second = user.run()
    assert "site means removed" in user.text()
    user.tab("Map")
    user.set("Steps", "3")
    user.run()
    assert [label for label in user.labels() if label[0].isdigit()] == [
        "3. site means removed; 2020-01-01 00:00 to 02:00",
        "2. site means removed; 2020-01-01 00:00 to 03:00",
        "1. 2020-01-01 00:00 to 03:00",
    ]
    user.press("1. 2020-01-01 00:00 to 03:00")
    assert (user.fits.fitted, user.fits.choice) == (first, first.choice)
    assert user.fits.preview.shown_data is first.shown_data is second.shown_data
    user.set("Draw fit 2", True)
    assert user.ellipses() == ["1. M1, closed form", "2. M1, closed form; site means removed"]

    monkeypatch.setattr(history, "MOST_FITS", 2)
    user.run()
    assert [fit.number for fit in user.fits.history] == [3, 4]
    assert user.ellipses() == ["M1, closed form"]


def test_a_reload_brings_back_uploads_and_fits_and_nobody_else_gets_them(new_user, folder):
    before = new_user()
    before.upload(("mine.nc", (folder / "tracer.nc").read_bytes()))
    before.set("Steps", "3")
    fitted = before.run()
    before.store.close()
    after = new_user(before.store.data_link, tab_id=before.store.tab_id)
    assert (after.fits.fitted, after.fits.choice) == (fitted, fitted.choice)
    assert after.fits.motion is fitted.shown_data.motions["none"]
    assert fitted.result.wind.sentence in after.text()

    stranger = new_user()
    stranger.choose(fitted.choice)
    assert (stranger.fits.history, stranger.fits.shown) == ((), None)
    assert "not on offer" in stranger.text()


def test_what_is_kept_is_bounded_in_number_size_and_time():
    closed = []

    def visit(keeper, name, size=0, leave=True):
        files = SimpleNamespace(uploads={"a.nc": size}, close=lambda: closed.append(name))
        workspace = keeper.claim(name, lambda: files)
        if leave:
            keeper.release(workspace)
        return workspace

    keeper = Keeper(most=2, most_bytes=100)
    still_open, first = visit(keeper, "open", 500, leave=False), visit(keeper, "first")
    visit(keeper, "second", 60)
    assert visit(keeper, "first") is first
    visit(keeper, "third", 60)
    eventually(lambda: closed == ["second"])
    visit(keeper, "fourth", 60)
    eventually(lambda: sorted(closed) == ["first", "second", "third"])
    assert visit(keeper, "open", leave=False) is still_open

    brief = Keeper(seconds=0.05)
    gone = visit(brief, "brief")
    eventually(lambda: "brief" in closed)
    assert visit(brief, "brief") is not gone
