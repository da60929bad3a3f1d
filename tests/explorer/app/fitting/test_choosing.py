"""Choosing data and options, on one session with real readers and no browser."""

import threading

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

from explorer.analysis.options import AS_IN_THE_PAPER, FOR_REAL_GRIDS
from explorer.analysis.spelling import OPTIONS
from explorer.app.fitting.choosing import link, reading, session_files
from explorer.app.fitting.choosing.choice import Choice
from explorer.app.fitting.figures.large_map import LargeMap
from explorer.app.fitting.widgets.upload import Upload
from explorer.app.shell.scene import data_in
from kernels import FitSettings
from kernels.errors import InputError
from support.fitting import carried_field

# As the first release with data in its links wrote it.
FROZEN_LINK = (
    "view:fit,data.files:era5/q.nc|a%257Cb.nc,data.variables:q,data.levels:850|700,data.wind:u%2Cv,"
    "data.bbox:0%2C49%2C5.25%2C55,data.start:2020-01-01T10:00,data.steps:5,data.roles:utc=time,"
    "data.transform:log,data.coarsen:auto,data.decay:on,data.nugget:off,data.fixed:rho=0.3,v:2"
)


def options_among(choice, names):
    return {name: choice.options[name] for name in names}


def test_a_stored_link_opens_whole_and_is_written_the_same():
    choice = link.from_link(data_in(FROZEN_LINK))
    assert (choice.kind, choice.names) == ("folder", ("era5/q.nc", "a|b.nc"))
    expected = {
        "variables": ("q",), "levels": (850, 700), "wind": ("u", "v"), "bbox": (0, 49, 5.25, 55),
        "start": "2020-01-01T10:00", "steps": 5, "roles": ("utc=time",), "transform": "log",
        "coarsen": "auto", "decay": True, "nugget": False, "fixed": {"rho": 0.3},
    }  # fmt: skip
    assert options_among(choice, expected) == expected
    assert link.to_link(choice) == data_in(FROZEN_LINK)


@pytest.mark.parametrize(
    "damage", [{"stepz": "5"}, {"steps": "x"}, {"decay": "2"}, {"sample": "no"}, {"bbox": "1,2"}]
)
def test_a_damaged_link_is_refused_whole(damage):
    with pytest.raises(InputError):
        link.from_link({"sample": "jet"} | damage)


def test_a_link_brings_another_visitor_the_selection_but_never_an_upload(new_user, folder):
    author = new_user()
    author.set("Box", "7, -2, 10, 1")
    author.set("Form", "Gaussian")
    assert new_user(author.store.data_link).fits.choice == author.fits.choice
    author.upload(("mine.nc", (folder / "tracer.nc").read_bytes()))
    assert author.store.data_link == {}
    misled = new_user({"files": "tracer.nc", "steps": "many"})
    assert "“Steps”" in misled.store.notices[-1][1]
    assert misled.fits.choice.kind == "sample"


def test_only_real_grids_get_the_defaults_for_them_and_the_papers_are_a_click_away(user):
    user.set("Data", "Synthetic")
    assert options_among(user.fits.choice, AS_IN_THE_PAPER) == AS_IN_THE_PAPER
    assert "Fit as in the paper" not in user.labels()
    assert "synthetic" in user.view.code()
    user.set("Data", "tracer.nc")
    assert options_among(user.fits.choice, FOR_REAL_GRIDS) == FOR_REAL_GRIDS
    user.set(OPTIONS["coarsen"].label, "2 × 2")
    assert "2 × 2 block means, 111 × 111 km. 144 values" in user.text()
    user.press("Fit as in the paper")
    result = user.fits.fitted.result
    assert (result.n, result.name) == (576, "M1, closed form")
    assert "Fit as suits real data" in user.labels()


def test_only_the_data_folder_can_be_read(user, folder):
    outside = carried_field(folder.parent / "outside.nc")
    (folder / "link.nc").symlink_to(outside)
    for name in (str(outside), "../outside.nc", "link.nc", outside.as_uri()):
        user.choose(link.from_link({"files": name}))
        assert "not a file in the data folder" in user.text()
        user.choose(Choice.of_files("upload", name))
        assert "not on offer" in user.text()
        assert user.fits.shown is None


def test_a_selection_that_is_too_large_is_refused_with_an_offer(user, folder):
    carried_field(folder / "large.nc", side=41)
    user.choose(link.from_link({"files": "large.nc", "variables": "QV", "wind": "U,V"}))
    assert "6,724 values" in user.text()
    assert user.control("Fit")["disabled"]
    assert user.fits.shown.cloud.n == 6724
    user.press("Take a part that fits")
    assert not user.control("Fit")["disabled"]
    assert 3000 < user.fits.preview.size.n_values <= 6000


def test_bad_uploads_get_a_message_and_lose_nothing(user, folder, monkeypatch):
    fitted, whole = user.run(), (folder / "tracer.nc").read_bytes()
    for content in (b"<!DOCTYPE html><html>Earthdata Login</html>", whole[: len(whole) // 2]):
        user.upload(("bad.nc4", content))
        assert "Cannot fit this" in user.text()
        assert "bad.nc4" in user.fits.preview.problem
        assert "lagrangian-" not in user.text()
    user.upload(("fit.json", fitted.result.to_json()[:-40].encode()))
    assert user.store.notices[-1][0] == "error"
    user.upload(("nothing.nc", b""), ("a.nc", whole))
    assert user.store.notices[-1][1].startswith("nothing.nc is empty")
    assert user.fits.shown.name == "a.nc"
    assert "Cannot fit this" not in user.text()
    monkeypatch.setattr(session_files, "MAX_UPLOAD_BYTES", len(whole) + 10)
    user.upload(("b.nc", whole))
    assert list(user.fits.session_files.uploads) == ["b.nc"]
    assert user.fits.history == (fitted,)


def test_the_server_stops_keeping_an_upload_that_outgrows_its_stated_size(user):
    taken, refused = [], []
    button = Upload(user.store, taken.append, refused.append, 10, "Send less.")
    for pieces in ([b"12345678", b"9 and more"], [b"12345", b"67890"]):
        button.receive_begin([["a.nc", 10]])
        for piece in pieces:
            button.receive_piece([0, piece])
        button.receive_end(True)
    assert taken == [[("a.nc", b"1234567890")]]
    assert [reason.endswith("Send less.") for reason in refused] == [True]


def test_an_upload_is_opened_only_by_a_reader_whose_death_costs_one_answer(
    user, jobs, folder, monkeypatch
):
    for opener in ("open_source", "roles_in", "find_companions"):
        monkeypatch.setattr(reading, opener, None)
    user.upload(("mine.nc", (folder / "tracer.nc").read_bytes()))
    with xr.open_dataset(folder / "tracer.nc") as stored:
        step = user.figure(LargeMap).record.read(2)
        np.testing.assert_allclose(step.values, stored["QV"][2], rtol=1e-6)
        np.testing.assert_allclose(step.u, stored["U"][2], rtol=1e-6)

    readers = [psutil.Process(pid) for pid in jobs.readers.pids]
    for reader in readers:
        reader.suspend()
        threading.Timer(0.3, reader.kill).start()
    user.set("Steps", "3")
    assert "The process that was reading these data stopped" in user.text()
    user.set("Data", "mine.nc")
    assert user.fits.shown.dataset.sizes["time"] == 4
    assert "stopped" not in user.text()


def test_every_declared_option_has_a_control_that_reaches_the_request(user):
    labels = set()
    for part in ("Map", "Contents", "Options"):
        user.tab(part)
        labels |= set(user.labels())
    assert {option.label for option in OPTIONS.values()} - labels == {"Preset", "Level"}
    for label, value in {
        "Form": "Gaussian",
        "Decay": True,
        "Method": "ML",
        "Procedure": "Multi-step",
        "Likelihood": "Temporal",
        "Memory t*": "3",
        "Seed": "4",
        "Nugget": False,
        "Held parameters": "rho = 0.3; sigma_v[0,1]=0",
        "Heights": "0.7, 1.2",
        "Time origin": "Estimate",
        "Transform": "Square root",
        "Remove site means": True,
    }.items():
        assert user.set(label, value) is None
    request = user.fits.choice.request
    assert (request.preparation.transform, request.preparation.remove_site_means) == ("sqrt", True)
    assert request.settings == FitSettings(
        form="gaussian", decay=True, method="ml", procedure="multistep", likelihood="temporal",
        memory=3, seed=4, nugget=False, fixed={"rho": 0.3, "sigma_v[0,1]": 0},
        heights=(0.7, 1.2), time_origin="estimate",
    )  # fmt: skip
    assert user.set("Heights", "low, high").startswith("“Heights” cannot be 'low, high'")
    assert user.control("Heights")["value"] == "0.7,1.2"
    assert user.set("Seed", "") is None
    user.set("Model", "M2")
    assert (user.control("Heights")["value"], user.control("Seed")["value"]) == ("", "0")


def test_the_selection_follows_its_controls_and_the_papers_recipe_restores_it(new_user):
    user = new_user({})
    recipe = user.fits.choice
    assert user.store.data_link == {}
    user.set("Variable", "dust")
    assert "dust" not in user.fits.choice.selection.covariates
    user.set("Level", "layer 65")
    user.set("Steps", "3")
    user.set("Box", "40, 20, 45, 25")
    assert user.fits.shown.dataset["value"].shape == (1, 3, 9 * 11)
    assert "297 values" in user.text()
    user.set("Box", "0, 0, 1, 1")
    assert user.control("Fit")["disabled"]
    assert "--" not in user.text()
    assert "`" not in user.text()
    user.press("Use the paper's recipe")
    assert user.fits.choice == recipe


def offered(user):
    return [label for label in user.labels() if label.startswith("Add ")]


def test_the_wind_beside_a_tracer_is_offered_and_keeps_the_selection(user, folder):
    with xr.open_dataset(carried_field(folder.parent / "all.nc", side=10)) as whole:
        for name in whole.data_vars:
            (folder / "parts").mkdir(exist_ok=True)
            whole[[name]].to_netcdf(folder / "parts" / f"{name}.nc")
    user.choose(Choice.of_files("folder", "parts/QV.nc"))
    user.set("Steps", "3")
    assert "No wind" in user.text()
    user.press(offered(user)[0])
    selection = user.fits.choice.selection
    assert (selection.wind, selection.steps) == (("U", "V"), 3)
    assert user.fits.shown.cloud.n == 300


def test_a_table_shows_its_roles_and_ranges_and_a_role_can_be_overruled(user, folder):
    (folder / "stations.csv").write_text("code,lat,lon\nA,52,-8\nB,53,-7\nC,54,-9\nD,53,-10\n")
    values = np.arange(16.0).reshape(4, 4) ** 2
    values[1, 1] = np.nan
    days = pd.Index([f"0{day}/01/1961" for day in range(1, 5)], name="date")
    pd.DataFrame(values, days, list("ABCD")).to_csv(folder / "speed.csv")
    user.choose(Choice.of_files("folder", "speed.csv"))
    assert "“Date order" in user.text()
    user.tab("Contents")
    user.set("Date order", "Day first")
    assert "station table" in user.text()
    user.tab("Map")
    user.press(offered(user)[0])
    assert user.fits.shown.period[1].startswith("1961-01-04")
    assert user.control("Variable")["hint"].endswith("0 to 225; 6.2% gaps.")
    user.tab("Contents")
    assert ">225</td>" in user.markup()
    assert user.control("date")["value"].strip() == "Time"
    user.set("D", "Ignore")
    assert user.fits.shown.dataset.sizes["site"] == 3
    user.set("D", "Decide for me")
    assert user.fits.shown.dataset.sizes["site"] == 4
