"""Wind and covariates, brought to the variable's points."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from explorer.sources.selecting.selection import ReadOptions, Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import breeze, grid, layered, network, notes, truth

WITH_WIND = Selection(variables=("T",), wind=("U", "V"))


def beside(wind, selection=WITH_WIND, variable=None):
    return load([(variable or grid())[["T"]], wind.drop_vars("T")], selection)


def assert_breeze(result, level=0, index=0):
    np.testing.assert_allclose(result["wind_u"].values[index], truth(result, breeze, level))
    np.testing.assert_allclose(result["wind_v"].values[index], -truth(result, breeze, level))


def test_matching_wind_needs_no_note_and_no_wind_is_allowed():
    result = beside(grid())
    assert_breeze(result)
    assert notes(result) == ""
    assert "wind_u" not in load(grid(), Selection(variables=("T",)))


def test_wind_on_another_grid_and_at_other_stamps():
    result = beside(grid(lon=[-3.3, -0.3, 2.7], lat=[44.5, 42, 39.5], hours=(-1, 3, 7, 11)))
    assert_breeze(result)
    assert "interpolated bilinearly" in notes(result)
    assert "interpolated linearly in time at 3 of the 4 steps" in notes(result)


def test_global_wind_is_interpolated_across_its_seam():
    wind = grid(lon=np.arange(-175.0, 180, 10))
    assert_breeze(beside(wind.assign_coords(lon=wind["lon"] % 360).sortby("lon")))
    result = beside(wind, variable=grid(lon=[179, 180, 181]))
    expected = breeze(0, 40, np.array([0.6, 0.5, 0.4]) * 350 - 175)
    np.testing.assert_allclose(result["wind_u"].values[0, 0, :3], expected)


def test_wind_is_not_invented_beyond_its_reach():
    result = beside(grid(hours=(0.5, 1.5, 2.5, 3.5), lon=[0, 1, 2]))
    known = np.isfinite(result["wind_u"].values[0]).reshape(4, 4, 5)
    assert known[:2, :, 2:].all() and known.sum() == 24
    assert "nearest stamp at 1, left missing at 2" in notes(result)
    assert "does not reach 8 of the 20 sites" in notes(result)


def test_a_long_gap_in_the_wind_is_not_bridged():
    result = beside(grid(hours=(-2, -1, 0, 9, 10)))
    assert np.isfinite(result["wind_u"].values[0]).all(axis=1).tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("wind", "message"),
    [(grid(hours=(48, 51)), "no time step in common"), (grid(lat=[0, 1]), "no place in common")],
)
def test_wind_from_elsewhere_is_refused(wind, message):
    with pytest.raises(InputError, match=message):
        beside(wind)


@pytest.mark.parametrize(
    ("unit", "per_ms"),
    [("knots", 1.943844), ("kt", 1.943844), ("km/h", 3.6), ("km h**-1", 3.6), ("mph", 2.236936)],
)
def test_units_are_converted(unit, per_ms):
    wind = grid()
    for name in "UV":
        wind[name] = (wind[name] * per_ms).assign_attrs(units=unit)
    result = beside(wind)
    np.testing.assert_allclose(result["wind_u"].values[0], truth(result, breeze), rtol=1e-6)
    assert f"converted from {unit}" in notes(result)


def test_wind_with_no_unit_is_flagged_and_can_be_given_one():
    wind = grid()
    wind["U"].attrs = wind["V"].attrs = {}
    assert "has no unit" in notes(beside(wind))
    result = beside(wind, WITH_WIND.replace(reading=ReadOptions(wind_unit="km/h")))
    np.testing.assert_allclose(result["wind_u"].values[0] * 3.6, truth(result, breeze))


@pytest.mark.parametrize(
    ("pair", "message"),
    [(("T", "V"), "not a known unit of speed"), (("V", "U"), "eastward"), (("U", "U"), "eastward")],
)
def test_what_is_not_a_wind_is_refused(pair, message):
    with pytest.raises(InputError, match=message):
        load(grid(), WITH_WIND.replace(wind=pair))


def test_speed_and_direction_at_one_mast():
    mast = pd.DataFrame({"lon": 0.2, "lat": 41.3, "time": grid()["time"].values})
    mast = mast.assign(u_kmh=36.0, v_kmh=0.0, speed=10.0, direction=[270, 0, 90, 180])
    result = load([grid(), mast], WITH_WIND.replace(wind=("u_kmh", "v_kmh")))
    np.testing.assert_allclose(result["wind_u"].values, 10)
    assert "nearest one" in notes(result)
    table = grid()[["T"]].to_dataframe().reset_index().merge(mast.drop(columns=["lon", "lat"]))
    result = load(table, WITH_WIND.replace(wind=("speed", "direction")))
    np.testing.assert_allclose(result["wind_u"].values[0, :, 0], [10, 0, -10, 0], atol=1e-9)
    np.testing.assert_allclose(result["wind_v"].values[0, :, 0], [0, -10, 0, 10], atol=1e-9)


def test_each_layer_gets_its_own_wind_and_is_labelled_with_its_pressure():
    result = load(layered(), WITH_WIND.replace(levels=(68, 880)))
    assert list(result["variable"].values) == ["T, layer 68 (≈925 hPa)", "T, layer 65 (≈880 hPa)"]
    assert_breeze(result, 68, index=0)
    assert_breeze(result, 65, index=1)


def test_a_layer_finds_wind_on_pressure_levels_by_pressure_not_by_number():
    result = beside(grid(levels=[900, 875, 70, 65]), WITH_WIND, layered(levels=[65]))
    assert_breeze(result, level=875 + 25 * np.log(880 / 875) / np.log(900 / 875))
    assert "between 875 hPa and 900 hPa" in notes(result)


def test_layers_counted_from_the_ground_are_neither_labelled_nor_matched():
    copy = grid(levels=[65, 68], level_attrs={"units": "1"})
    copy.attrs = {"Title": "MERRA2 3-hour fields, processed for GEOS-Chem"}
    assert open_source(copy).variables["T"].level_labels == ("model level 65", "model level 68")
    with pytest.raises(InputError, match="no level that matches"):
        beside(copy, WITH_WIND, layered())


def test_a_surface_variable_takes_the_lowest_wind_above_ground_or_the_level_given():
    wind = grid(levels=[1000, 925, 850, 700])
    wind = wind.where(wind["lev"] < 900)
    assert_breeze(beside(wind), level=850)
    assert_breeze(beside(wind, WITH_WIND.replace(levels=(700,))), level=700)


def test_one_wind_for_each_variable():
    data = grid()
    data = data.assign(Q=data["T"] ** 2, U850=data["U"] + 1, V850=data["V"] - 1)
    result = load(data, Selection(variables=("T", "Q"), wind=("U", "V", "U850", "V850")))
    assert_breeze(result, level=100, index=1)


def merra_like(*names):
    data = grid()
    return data.assign({n: data["U" if n[0] in "UV" else "T"] for n in names})[list(names)]


@pytest.mark.parametrize(
    ("variable", "east"),
    [("T2M", "U50M"), ("T500", "U500"), ("TQV", "U850"), ("BCCMASS", "BCFLUXU")],
)
def test_the_suggested_wind(variable, east):
    winds = [f"{part}{height}" for part in "UV" for height in ("10M", "50M", "850", "500")]
    fluxes = [f"{kind}{part}" for kind in ("DU", "BC") for part in ("FLUXU", "FLUXV", "CMASS")]
    source = open_source(merra_like("T2M", "T500", "TQV", *winds, *fluxes))
    assert source.suggest_wind(variable)[0] == east


def test_flux_over_mass_is_the_wind_of_a_column():
    data = grid()
    mass = (1e-6 * data["T"]).assign_attrs(units="kg m-2")
    data = data.assign(BCCMASS=mass, BCFLUXU=mass * data["U"], BCFLUXV=mass * data["V"])
    selection = Selection(variables=("BCCMASS",), wind=("BCFLUXU", "BCFLUXV"))
    assert_breeze(load(data, selection))
    with pytest.raises(InputError, match="Add a file with BCCMASS"):
        load(data.drop_vars("BCCMASS"), selection.replace(variables=("T",)))


@pytest.mark.parametrize("name", ["black carbon", "Black_Carbon", "BCPHILIC + bcphobic"])
def test_sums_by_name(name):
    result = load(merra_like("BCPHILIC", "BCPHOBIC"), Selection(variables=(name,)))
    np.testing.assert_allclose(result["value"].values[0], 2 * truth(result))


def test_a_sum_is_never_made_of_only_some_of_its_parts():
    with pytest.raises(InputError, match="lack DU003, DU004, DU005"):
        load(merra_like("DU001", "DU002"), Selection(variables=("dust",)))


def test_covariates_may_be_static_and_their_gaps_drop_values():
    data = grid()
    data["terrain"] = np.cos(data["lat"] * data["lon"])
    data["terrain"][0, 0] = np.nan
    result = load(data, Selection(variables=("T",), covariates=("U", "terrain")))
    np.testing.assert_allclose(result["covariates"].values[0, 0], truth(result, breeze))
    np.testing.assert_allclose(result["covariates"].values[0, 1, 3], data["terrain"].values.ravel())
    assert np.isnan(result["value"].values[0, :, 0]).all()
    assert "4 values of T are left out" in notes(result)


def test_a_second_variable_is_never_interpolated():
    later = grid(hours=(0.5, 3.5, 6.5)).rename(T="Q")[["Q"]]
    with pytest.raises(InputError, match="no time step in common"):
        load([grid(), later], Selection(variables=("T", "Q")))


def test_a_layered_aerosol_is_offered_the_wind_on_its_layers():
    data, column = layered(), grid()
    data = data.assign(BCPHILIC=data["T"], BCPHOBIC=data["T"], BCCMASS=column["T"])
    source = open_source(data.assign(BCFLUXU=column["U"], BCFLUXV=column["V"]))
    assert source.suggest_wind("black carbon") == ("U", "V")
    assert source.suggest_wind("BCCMASS") == ("BCFLUXU", "BCFLUXV")


@pytest.mark.parametrize(
    ("speed", "bearing"),
    [
        (("a", 5.0), ("b", 270.0)),
        (("a (m/s)", 5.0), ("b (deg)", 270.0)),
        (("a (km/h)", 18.0), ("b (rad)", 1.5 * np.pi)),
        (("sknt (kt)", 9.719222), ("drct", 270.0)),
        (("ff", 5.0), ("dd", "W")),
        (("windSpeed", 5.0), ("wind_dir_to", 90.0)),
        (("wspd", 5.0), ("wdir", -90.0)),
    ],
)
def test_a_speed_and_a_bearing_are_known_in_either_order(speed, bearing):
    rows = network()[["lon", "lat", "utc", "value"]].assign(**dict([speed, bearing]))
    pair = tuple(name.split()[0] for name, _ in (speed, bearing))
    for wind in (pair, pair[::-1]):
        result = load(rows, Selection("value", wind=wind))
        np.testing.assert_allclose(result["wind_u"], 5, atol=1e-6)
        np.testing.assert_allclose(result["wind_v"], 0, atol=1e-6)


def test_the_user_settles_which_way_a_bearing_points_and_its_unit():
    rows = network()[["lon", "lat", "utc", "value"]].assign(**{"a (m/s)": 18.0, "b": 90.0})
    reading = ReadOptions(roles={"b": "wind_to_direction"}, wind_unit="km/h")
    result = load(rows, Selection("value", wind=("b", "a"), reading=reading))
    np.testing.assert_allclose(result["wind_u"], 5)


def test_bearings_are_interpolated_and_averaged_across_north():
    data = grid(hours=(-1, 1, 2, 4))
    bearing = xr.DataArray([350.0, 10, 350, 10], dims="time") + 0 * data["U"]
    wind = data.assign(U=data["U"] * 0 + 5, V=bearing.assign_attrs(units="degrees"))
    result = beside(wind, variable=grid(hours=(0, 3)))
    np.testing.assert_allclose(result["wind_v"], -5)
    rows = network()[["lon", "lat", "utc", "value"]].assign(ws=5.0)
    twice = pd.concat([rows.assign(wd=350.0), rows.assign(wd=10.0)])
    reading = ReadOptions(duplicates="mean")
    np.testing.assert_allclose(
        load(twice, Selection(wind=("ws", "wd"), reading=reading))["wind_v"], -5
    )


def test_the_winds_of_other_levels_are_what_their_options_select():
    data = grid(levels=[1000, 925, 850, 700, 500]).assign(U10=grid()["U"], V10=grid()["V"])
    source, selection = open_source(data), WITH_WIND.replace(levels=(850, 500), steps=2)
    low, high = source.winds_by_level(selection, most=4)
    assert list(low) == ["925 hPa", "850 hPa", "700 hPa", "U10, V10"]
    assert [label for label, found in high.items() if found.own] == ["500 hPa"]
    result = source.select(selection.replace(**low["700 hPa"].options))
    assert_breeze(result, level=700)
    assert_breeze(result, level=500, index=1)
    np.testing.assert_array_equal(low["700 hPa"].wind[0], result["wind_u"].values[0])


def test_a_winds_own_level_overrules_the_one_chosen_for_it():
    selection = Selection("T", levels=850, wind=("U@500", "V@500"))
    assert_breeze(beside(grid(levels=[850, 500]), selection), level=500)


def test_what_may_be_a_bearing_or_a_component_is_refused():
    rows = network()[["lon", "lat", "utc", "value"]].assign(**{"a (m/s)": 5.0, "b": 45.0})
    selection = Selection("value", wind=("a", "b"))
    with pytest.raises(InputError, match="`roles='b=wind_from_direction'`"):
        load(rows, selection)
    result = load(rows, selection.replace(reading=ReadOptions(roles="b=northward_wind")))
    np.testing.assert_allclose(result["wind_v"], 45)
