import runpy

import numpy as np
import pytest
import xarray as xr

import kernels
from explorer.sources.bundled import coastlines, data_folder, sample, samples
from explorer.sources.merra2.specification import PAPER_SELECTION
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import grid


@pytest.mark.parametrize(
    ("name", "count"), [("saudi", 5500), ("jet", 3720), ("storm", 2550), ("streaks", 1280)]
)
def test_each_sample_is_ready_to_fit_and_says_what_it_is(name, count):
    chosen = samples()[name]
    data = load(chosen.paths, chosen.selection)
    assert np.isfinite(data["value"].values).sum() == count
    assert np.isfinite(data["wind_u"].values).all()
    assert data.attrs["synthetic"] == chosen.synthetic == ("synthetic" in chosen.title)
    assert data.attrs["credit"] == chosen.credit


def test_an_unknown_sample():
    with pytest.raises(InputError, match="Did you mean 'storm'"):
        sample("storms")


def test_the_papers_recipe_recovers_each_layers_wind():
    source = open_source(sample("saudi").paths)
    assert source.paper_selection() == sample("saudi").selection == PAPER_SELECTION
    assert open_source(grid()).paper_selection() is None
    data = source.select(PAPER_SELECTION.replace(steps=3))
    observations = kernels.Observations.from_arrays(
        np.log(data["value"].values),
        np.column_stack([data["x"], data["y"]]),
        data["t"].values,
        data["covariates"].values,
    )
    fitted = kernels.fit(observations, kernels.FitSettings()).model.velocity_law().mean / 3.6
    wind = np.stack([data["wind_u"], data["wind_v"]], axis=1).mean(axis=(2, 3))
    assert np.linalg.norm(wind[0] - wind[1]) > 6
    np.testing.assert_allclose(fitted, wind.ravel(), atol=0.6)


def test_the_script_makes_the_bundled_synthetic_sample():
    script = data_folder().parent / "scripts" / "make_saudi_sample.py"
    made = runpy.run_path(str(script))["make_sample"](np.array([0.0, 3.0]))
    bundled = xr.load_dataset(sample("saudi").paths[0], decode_times=False)
    xr.testing.assert_allclose(made, bundled.isel(time=[0, 1]), rtol=2e-4, atol=0)


def test_the_script_makes_the_bundled_streaks():
    script = data_folder().parent / "scripts" / "make_streaks_sample.py"
    made = runpy.run_path(str(script))["make_sample"]()
    bundled = xr.load_dataset(sample("streaks").paths[0], decode_times=False)
    xr.testing.assert_allclose(made, bundled, atol=1e-5)


@pytest.mark.parametrize(
    ("box", "landmark"),
    [((-12, 50, -4, 56), (-7.37, 55.38)), ((175, -20, -175, -15), (180.0, -16.8))],
    ids=["Malin Head", "Taveuni"],
)
def test_coastlines_pass_a_landmark_and_stay_near_the_box(box, landmark):
    lon, lat = coastlines(box)
    assert np.nanmin(np.hypot(lon - landmark[0], lat - landmark[1])) < 0.2
    assert np.nanmax(np.abs(lon - landmark[0])) < 7
    assert np.nanmax(np.abs(np.diff(lon))) < 2
