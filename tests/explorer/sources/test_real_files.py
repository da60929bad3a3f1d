"""Other people's files, each with its known right result."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from explorer.sources.merra2.granule import cut_granule
from explorer.sources.selecting.selection import Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import notes, saved

EUROPE = Selection(("T2M",), (), ("U50M", "V50M"), (-25, 47, -11, 58), "1980-01-04T00:30", 5, 2)
ERA5 = Selection(("q",), (100, 95), ("u", "v"), (3, 48, 6.75, 51.75), "2021-07-15T00:00", 5)


@pytest.fixture
def files(real_data):
    return lambda pattern: sorted(real_data.glob(pattern))


@pytest.mark.parametrize(("case", "selection"), [(0, EUROPE), (2, ERA5)])
def test_the_reference_selections(case, selection, real_data, reference):
    expected = json.loads((reference / "real_fits.json").read_text())[case]
    data = load([real_data / name for name in expected["files"]], selection)
    wind = np.stack([data["wind_u"], data["wind_v"]], axis=1)
    assert np.isfinite(data["value"].values).sum() == expected["n"]
    assert wind.mean(axis=(2, 3)).ravel() == pytest.approx(expected["wind_mean_ms"], abs=1e-3)
    assert wind.std(axis=(2, 3)).ravel() == pytest.approx(expected["wind_sd_ms"], abs=1e-3)


def test_the_month_holds_the_same_day(files):
    assert load(files("merra2/atlantic*"), EUROPE).equals(load(files("merra2/*SUB.nc"), EUROPE))


def test_the_default_for_europe_is_temperature_over_the_atlantic(files):
    selection = open_source(files("merra2/*SUB.nc")).default_selection()
    assert (selection.variables, selection.wind) == (EUROPE.variables, EUROPE.wind)
    assert selection.bbox[2] < -10.5  # clear of Ireland


def test_a_subset_cut_from_a_stream_equals_one_cut_from_the_file(files, tmp_path):
    [path], box = files("layouts/*asm_Np*"), (-68, -23.5, -66, -22.5)
    with path.open("rb") as stream:
        subset, _ = cut_granule(stream, "granule", ("T", "U", "V"), (500, 300), box)
    selection = Selection(("T",), (300, 500), ("U", "V"), box)
    xr.testing.assert_identical(
        load(saved(subset, tmp_path / "a"), selection), load(path, selection)
    )


def test_three_days_in_any_order(files):
    paths = files("merra2/*.nc4.nc4")
    data = load(paths[::-1], Selection(variables=("QV2M",)))
    expected = np.concatenate([xr.load_dataset(path)["QV2M"] for path in paths])
    assert list(data["t"].values) == list(range(72))
    np.testing.assert_array_equal(data["value"].values.ravel(), expected.ravel())


def test_a_level_below_ground(files):
    with pytest.raises(InputError, match=r"wholly below ground.*with data: 725, 700"):
        load(files("layouts/*asm_Np*"), Selection(variables=("T",), levels=(925,)))


def test_hourly_means_with_three_hourly_wind(files):
    data = load(files("layouts/*20100621*"), Selection(variables=("T2M",), wind=("U", "V")))
    wind = xr.load_dataset(files("layouts/*asm_Np*")[0])["U"].sel(lev=550).values
    np.testing.assert_allclose(data["wind_u"].values[0, 1], (wind[0] + wind[1]).ravel() / 2, 1e-6)
    assert "interpolated linearly in time" in notes(data) and "550 hPa" in notes(data)


def test_the_southern_hemisphere(files):
    data = load(files("layouts/*geo_temporal*"))
    assert list(data["stamp"].values) == ["2021-01-10T01:30", "2021-01-10T02:30"]
    assert data["lat"].values[[0, -1]].tolist() == [-30, -20]


def test_a_regridded_subset_across_greenwich(files):
    [path] = files("layouts/*20220101*")
    selection = Selection(variables=("CLDTMP",), bbox=(-1, 50, 1, 51))
    data = open_source(path).select(selection, for_fit=False)
    expected = xr.load_dataset(path)["CLDTMP"].sel(lon=[359, 359.5, 0, 0.5, 1], lat=[50, 50.5, 51])
    np.testing.assert_array_equal(data["value"].values.ravel(), expected.values.ravel())
    with pytest.raises(InputError, match="only one time step"):
        load(path, selection)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("*prefetch*", "coordinates only"),
        ("empty*", "no time steps"),
        ("*tavgM*", "no coordinates.*Request it again"),
    ],
)
def test_files_with_nothing_to_fit(pattern, message, files):
    with pytest.raises(InputError, match=message):
        open_source(files(f"layouts/{pattern}"))


def test_geos_chem_layers_have_no_pressures(files):
    labels = open_source(files("layouts/GEOSFP*")).variables["RH"].level_labels
    assert len(labels) == 72 and "hPa" not in "".join(labels)


def test_irish_wind_blows_from_valentia_to_dublin(files):
    data = load(files("irish_wind/*"), Selection(steps=3652))
    days = pd.to_datetime(data["stamp"].values)
    speed = pd.DataFrame(np.sqrt(data["value"].values[0]), days, data["station"].values)
    speed = speed.drop(columns="ROS")[~((days.month == 2) & (days.day == 29))]
    seasonal = speed.mean(axis=1).groupby(speed.index.strftime("%m%d")).transform("mean")
    anomaly = speed.sub(seasonal, axis=0)
    score = (anomaly - anomaly.mean()) / anomaly.std(ddof=0)
    for today, tomorrow, expected in (("VAL", "DUB", 0.4333), ("DUB", "VAL", 0.2900)):
        lagged = (score[today] * score[tomorrow].shift(-1)).sum() / len(score)
        assert lagged == pytest.approx(expected, abs=5e-5)
    assert data["lon"].values[list(data["station"].values).index("VAL")] == -10.25
