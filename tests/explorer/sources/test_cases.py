"""Small inputs after layouts that people really have, each with its right result."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from explorer.sources.selecting.selection import ReadOptions, Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.command import command
from support.made_up import assert_same_data, notes

CASES = Path(__file__).parents[2] / "cases"
HOURS = [f"2021-03-14T{hour:02}:00" for hour in range(24)]


def read(name, *variables, reading=None, **selection):
    options = ReadOptions(**reading or {})
    return load(CASES / name, Selection(variables, reading=options, **selection))


def gaps(data):
    return int(np.isnan(data["value"].values).sum())


def assert_wind(data, east, north, atol=1e-9):
    np.testing.assert_allclose(data["wind_u"].values, east, atol=atol)
    np.testing.assert_allclose(data["wind_v"].values, north, atol=atol)


@pytest.fixture(scope="module")
def stations():
    """The eight stations' eight hours, read by pandas."""
    rows = pd.read_csv(CASES / "time_named_utc.csv")
    return rows.pivot(index="utc", columns="station", values="pm25")


def assert_is_the_network(data, stations):
    assert list(data["stamp"].values) == HOURS[:8]
    np.testing.assert_array_equal(data["value"].values[0], stations[data["station"].values])


def test_a_stray_hides_no_missing_code_and_is_itself_pointed_out():
    data = read("sentinel_with_stray.csv")
    assert gaps(data) == 3 and -999 not in data["value"].values
    assert "-999 is taken to mean missing (3 values)" in notes(data)
    assert "`missing=-998`" in notes(data)
    assert gaps(read("sentinel_with_stray.csv", reading={"missing": -998})) == 4
    assert gaps(read("sentinel_with_stray.csv", reading={"missing": "none"})) == 0


def test_a_missing_code_beside_a_wide_range():
    data = read("sentinel_wide_range.csv")
    assert gaps(data) == 1 and np.nanmin(data["value"].values) == 160


@pytest.mark.parametrize("missing", [(), "none"])
def test_999_is_no_bearing(missing):
    data = read("bearing_999.csv", "pm25", wind=("ws", "wd"), reading={"missing": missing})
    lacking = np.isnan(data["wind_u"].values[0])
    assert lacking.sum() == 1 and lacking[0, list(data["station"].values).index("Ashby")]


def test_a_valid_range_holds_whatever_unsigned_says():
    with netCDF4.Dataset(CASES / "unsigned_false.nc") as file:
        expected = file["q"][:].astype(float).filled(np.nan)
    data = read("unsigned_false.nc")
    assert gaps(data) == 1
    np.testing.assert_array_equal(data["value"].values.ravel(), expected.ravel())


def test_a_packed_range_does_not_mask_decoded_values(tmp_path):
    decoded = xr.load_dataset(CASES / "packed_range.nc")
    kept = decoded.where(decoded["q"] > 0)
    assert "valid_range" in kept["q"].attrs and not kept["q"].encoding
    kept.to_netcdf(tmp_path / "saved.nc")
    for data in (CASES / "packed_range.nc", decoded, kept, tmp_path / "saved.nc"):
        np.testing.assert_array_equal(
            load(data)["value"].values.ravel(), decoded["q"].values.ravel()
        )


def test_two_units_are_not_one_variable():
    with pytest.raises(InputError, match=r"o3 is in both ug/m3 and ppm.*o3@ug/m3"):
        read("unit_column_mixed.csv")
    rows = pd.read_csv(CASES / "unit_column_mixed.csv")
    for unit in ("ug/m3", "ppm"):
        data = open_source(CASES / "unit_column_mixed.csv").select(Selection(f"o3@{unit}"), False)
        values = data["value"].values
        assert sorted(values[np.isfinite(values)]) == sorted(rows["value"][rows["unit"] == unit])
        assert data["units"].values[0] == unit


def test_a_quality_flag_is_no_decimal():
    with pytest.raises(InputError, match=r"'\+0200,1' in the column 'TMP' looks like a number and"):
        open_source(CASES / "value_comma_flag.csv")


def test_no_wind_until_the_positions_have_a_unit():
    data = read("projected_metres.csv", "pm25", wind=("u", "v"))
    assert "wind_u" not in data and "x and y have no unit. Set `xy_unit`" in notes(data)
    data = read("projected_metres.csv", "pm25", wind=("u", "v"), reading={"xy_unit": "m"})
    assert data.attrs["physical"] and data["x"].values.min() == pytest.approx(431.615)
    assert data["wind_u"].values.mean() == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize(
    ("name", "variable", "pair"),
    [
        ("bearing_as_northward.csv", "pm25", ("WS10M", "WD10M")),
        ("bearing_towards.nc", "t2m", ("speed", "heading")),
    ],
)
def test_a_speed_and_a_bearing_in_either_order(name, variable, pair):
    assert open_source(CASES / name).winds() == [pair]
    assert_wind(read(name, variable, wind=pair), 5, 0)
    assert_wind(read(name, variable, wind=pair[::-1]), 5, 0)


def test_a_wind_along_a_polar_map_is_turned():
    data = read("grid_relative_wind.nc", "q", wind=("x_wind", "y_wind"))
    lon = np.radians(data["lon"].values)  # x points south at 90°E, and east at Greenwich
    assert_wind(
        data, 10 * np.cos(lon) + 0 * data["wind_u"], -10 * np.sin(lon) + 0 * data["wind_u"], 0.002
    )
    assert data["wind_v"].values.mean() == pytest.approx(-10, abs=0.002)


def test_a_stray_scalar_is_no_level():
    data = read("stray_scalar.nc", "q", wind=("u", "v"))
    assert list(data["variable"].values) == ["q"]
    assert_wind(data, 2, 0)


def test_info_offers_winds_by_name_and_by_standard_name():
    assert command("info", CASES / "wind_ulml.csv", "--json").json()["winds"] == [["ULML", "VLML"]]
    data = xr.load_dataset(CASES / "grid_relative_wind.nc").rename(x_wind="a", y_wind="b")
    assert open_source(data).winds() == [("a", "b")]


def test_an_origin_keeps_its_hour():
    assert list(read("hour_only_origin.nc")["stamp"].values) == HOURS[12:16]


def test_forecasts_have_their_valid_times():
    stored = xr.load_dataset(CASES / "forecast_runs.nc")["t2m"].values
    data = read("forecast_runs.nc", levels=6)
    assert list(data["stamp"].values) == [HOURS[6], HOURS[18]]
    np.testing.assert_array_equal(data["value"].values.ravel(), stored[2].ravel())
    data = read("forecast_runs.nc")
    assert list(data["t"].values) == [0, 3, 6, 12, 15, 18]
    np.testing.assert_array_equal(data["value"].values.ravel(), stored.swapaxes(0, 1).ravel())


@pytest.mark.parametrize("name", ["wrf_minutes.nc", "wrf_standard.nc", "wrf_times_only.nc"])
def test_wrf_has_four_dated_steps(name):
    data = read(name)
    assert list(data["stamp"].values) == HOURS[:4] and list(data["t"].values) == [0, 1, 2, 3]
    stored = xr.load_dataset(CASES / name)["T2"].values
    np.testing.assert_array_equal(data["value"].values[0], stored[:, data["row"], data["column"]])


def test_wrf_minutes_without_its_dates():
    data = load(xr.load_dataset(CASES / "wrf_minutes.nc").drop_vars("Times"))
    assert list(data["t"].values) == [0, 1, 2, 3]


def test_a_covariate_with_one_stamp_is_held():
    paths = [CASES / "plain.nc", CASES / "constant_covariate.nc"]
    data = load(paths, Selection(covariates="PHIS"))
    expected = xr.load_dataset(paths[1])["PHIS"].values.ravel()
    np.testing.assert_array_equal(data["covariates"].values[0, 0], np.tile(expected, (4, 1)))
    assert "held for all times" in notes(data)


def test_humidity_called_hr_is_a_variable():
    data = read("humidity_named_hr.csv")
    assert list(data["variable"].values) == ["pm25", "HR"]
    assert list(data["t"].values) == list(range(0, 8 * 24, 24))


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("zone_column.csv", "pm25"),
        ("datum_column.csv", "pm25"),
        ("local_and_gmt.csv", "pm25"),
        ("time_named_utc.csv", "pm25"),
        ("second_time_column.csv", "o3"),
        ("identifier_suggested.csv", "pm25"),
    ],
)
def test_tables_with_one_variable_in_utc(name, variable, stations):
    data = read(name)
    assert list(data["variable"].values) == [variable]
    assert_is_the_network(data, stations)
    assert open_source(CASES / name).default_selection().variables == (variable,)


def test_a_second_stamp_is_not_even_on_offer():
    assert list(open_source(CASES / "second_time_column.csv").variables) == ["o3"]


def test_two_instruments_matter_only_inside_the_box():
    assert read("two_instruments.csv", bbox=(5, 50, 6.5, 51.2)).sizes["site"] == 6
    outcome = command("fit", CASES / "two_instruments.csv")
    assert outcome.status == 2 and "Holme" in outcome.err and "--duplicates mean" in outcome.err
    rows = pd.read_csv(CASES / "two_instruments.csv")
    for how in ("mean", "first"):
        expected = rows.pivot_table("pm25", "time", "station", aggfunc=how)
        data = read("two_instruments.csv", reading={"duplicates": how})
        np.testing.assert_allclose(data["value"].values[0], expected[data["station"].values])


def test_a_station_without_a_position_is_left_out(stations):
    data = read("station_without_position.csv")
    [lacking] = set(stations) - set(data["station"].values)
    assert f"for want of a position: {lacking}" in notes(data)
    assert_is_the_network(data, stations)


def test_sites_side_by_side(stations):
    data = read("sites_side_by_side.csv")
    assert list(data["stamp"].values) == [*HOURS[1:], "2021-03-15T00:00"]
    assert (list(data["variable"].values), list(data["units"].values)) == (["PM2.5"], ["ugm-3"])
    np.testing.assert_array_equal(data["value"].values[0, :8], stations[data["station"].values])
    np.testing.assert_array_equal(data["lon"], read("time_named_utc.csv")["lon"])


def test_ragged_stations():
    assert_same_data(read("ragged_contiguous.nc"), read("time_named_utc.csv"))


def test_one_late_station_adds_no_steps():
    late, punctual = (open_source(CASES / n) for n in ("one_station_late.csv", "none_late.csv"))
    assert late.stamps() == punctual.stamps()
    selection = Selection(start="2021-03-14T01:00", steps=3, every=2)
    assert late.size(selection) == punctual.size(selection)
    data = late.select(selection)
    assert np.isfinite(data["value"].values).sum() == late.size(selection).n_values == 60
    assert list(data["step"].values) == [0, 0, 1, 1, 2, 2]
    assert list(data["stamp"].values[:3]) == [
        f"2021-03-14T{t}" for t in ("01:53", "01:54", "03:53")
    ]
    assert "wholly missing" not in notes(data)


def test_a_file_with_no_time_axis_says_so():
    outcome = command("info", CASES / "no_time_axis.nc")
    assert outcome.status == 0 and "height" in outcome.out and "no time axis" in outcome.out


def test_cmaq_opens_on_its_lambert_grid():
    data = read("ioapi.nc")
    assert list(data["stamp"].values) == HOURS[:4]
    stored = xr.load_dataset(CASES / "ioapi.nc")["O3"].values[:, 0]
    np.testing.assert_array_equal(data["value"].values[0], stored[:, data["row"], data["column"]])
    corner = data.isel(site=int(np.argmin(data["row"].values + data["column"].values)))
    # 6 km east and north of 6°E, 50°N, where the map's scale is 0.9962.
    north = 6 / 0.9962 / 111.177
    assert float(corner["lat"]) == pytest.approx(50 + north, abs=1e-4)
    assert float(corner["lon"]) == pytest.approx(6 + north / np.cos(np.radians(50.054)), abs=1e-4)
