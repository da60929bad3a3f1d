"""What a source tells about itself, and the selections it offers."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from explorer.sources.description import ValueRange
from explorer.sources.merra2.specification import LAYER_TOPS
from explorer.sources.selecting import ranges
from explorer.sources.selecting.selection import ReadOptions, Selection
from explorer.sources.source import load, open_source
from support.made_up import grid, layered, saved, tracer

STORED = {
    "variables": ["T"],
    "levels": [68.0],
    "wind": ["U", "V"],
    "bbox": [-1.0, 40.0, 1.0, 42.0],
    "start": "2019-01-13T03:00",
    "steps": 2,
    "every": 2,
    "covariates": [],
    "reading": {"date_order": "dmy"},
}


def test_a_stored_selection_still_opens():
    selection = Selection.from_dict(STORED)
    assert selection.reading == ReadOptions(date_order="dmy")
    assert json.loads(json.dumps(selection.to_dict())) == STORED
    assert hash(pickle.loads(pickle.dumps(selection))) == hash(selection)


def test_the_catalogue_and_the_size_agree_with_what_is_read():
    source, selection = open_source(layered()), Selection.from_dict(STORED)
    assert source.variables["T"].level_labels == ("layer 65 (≈880 hPa)", "layer 68 (≈925 hPa)")
    assert [name for name, info in source.variables.items() if info.is_wind] == ["U", "V"]
    assert source.extent() == (-2, 40, 2, 43)
    assert source.stamps()[1] == selection.start
    size = source.size(selection)
    assert (size.n_values, size.grid_shape) == (source.select(selection)["value"].size, (3, 3))


def test_nominal_pressures():
    assert [LAYER_TOPS[layer - 1] for layer in (1, 60, 61, 72)] == [0.01, 800, 820, 985]


def test_with_no_names_everything_but_the_wind_is_taken():
    assert list(load(layered(levels=[72]))["variable"].values) == ["T, layer 72 (≈985 hPa)"]


@pytest.mark.parametrize("most", [100, 1000, 20_000])
def test_shrinking_fills_most_of_the_budget(most):
    source = open_source(grid(lon=np.arange(160, 210), lat=np.arange(40), hours=range(20)))
    smaller = source.shrink(Selection(variables=("T",)), most)
    assert 0.6 * most < source.select(smaller)["value"].size <= most


def test_the_default_box_is_where_the_wind_is_strongest():
    data = grid(lon=np.arange(60), lat=np.arange(10, 50), hours=range(24))
    data["T"].values = np.random.default_rng(0).normal(size=data["T"].shape)
    source = open_source(data)
    selection = source.default_selection()
    assert (selection.variables, selection.wind) == (("T",), ("U", "V"))
    assert selection.bbox[2:] == (59, 49)
    assert 2500 < source.size(selection).n_values <= 3000
    data["T"][:, ::2, -2:] += 50  # a ragged coast along the eastern edge
    assert 53 < open_source(data).default_selection().bbox[2] < 58


def test_a_slow_wind_does_not_thin_the_default_steps():
    data = grid(lon=np.arange(12), lat=np.arange(10, 22), hours=range(24))
    data["U"].values[:], data["V"].values[:] = 2.0, 1.0
    selection = open_source(data).default_selection()
    assert (selection.wind, selection.steps, selection.every) == (("U", "V"), 5, 1)


def test_the_overview_is_thinned():
    source = open_source(layered(lon=np.arange(-180, 180)))
    view = source.overview("T", 65, "2019-01-13T06:00", max_side=40)
    assert view.values.shape == (4, 40)
    np.testing.assert_allclose(view.values, tracer(6, view.y[:, None], view.x, 65))


def test_threads_can_share_a_source(tmp_path):
    source = open_source(saved(layered(), tmp_path / "a.nc"))
    selections = [Selection(variables=("T",), levels=(level,)) for level in (65, 68)] * 6
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(source.select, selections))
    for result, selection in zip(results, selections, strict=True):
        assert result.equals(source.select(selection))


def test_ranges_are_exact_for_a_small_grid_and_marked_when_only_a_part_is_read(monkeypatch):
    data = layered()
    data["T"][1, 0] = np.nan
    found = open_source(data).ranges()["T"]
    assert found == ValueRange(data["T"].min().item(), data["T"].max().item(), 1 / 8, False)
    monkeypatch.setattr(ranges, "_BUDGET", 200)
    source = open_source(data)
    assert source.ranges()["T"].sampled
    assert pickle.loads(pickle.dumps((source.roles, source.ranges())))[0] == source.roles


def test_reading_options_are_stored_as_text():
    reading = ReadOptions(roles={"utc": "time"}, missing=[-999, "M"], duplicates="mean")
    stored = json.loads(json.dumps(Selection(reading=reading).to_dict()))
    assert stored["reading"] == {
        "roles": ["utc=time"],
        "missing": ["-999", "M"],
        "duplicates": "mean",
    }
    assert Selection.from_dict(stored).reading == reading
