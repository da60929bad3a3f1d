"""Model output in its producers' layouts, with a wind that blows east at 5 m/s."""

import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from explorer.sources.selecting.selection import ReadOptions, Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import START, assert_same_data, breeze, grid, notes, saved, tracer, truth

HOURS = np.arange(3.0)[:, None, None]
TIMES = START + pd.to_timedelta(range(3), unit="h")
LAMBERT = pyproj.Proj(proj="lcc", lat_1=30, lat_2=60, lat_0=40, lon_0=-98, R=6_370_000)
CONE = np.log(np.cos(np.radians(30)) / 0.5) / np.log(
    np.tan(np.radians(30)) / np.tan(np.radians(15))
)
X, Y = 1.5e6 + 12e3 * np.arange(6), 2e5 + 12e3 * np.arange(5)
MAPPING = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "latitude_of_projection_origin": 40.0,
    "longitude_of_central_meridian": -98.0,
    "earth_radius": 6_370_000.0,
}


def on_lambert(x=X, y=Y):
    """Longitude, latitude, and the eastward wind along the map's x and y."""
    lon, lat = LAMBERT(*np.meshgrid(x, y), inverse=True)
    turn = CONE * np.radians(lon + 98)
    return lon, lat, 5 * np.cos(turn) + 0 * HOURS, 5 * np.sin(turn) + 0 * HOURS


def assert_blows_east(result, speed=5):
    np.testing.assert_allclose(result["value"].values[0], truth(result), atol=1e-4)
    np.testing.assert_allclose(result["wind_u"].values, speed, atol=0.01)
    np.testing.assert_allclose(result["wind_v"].values, 0, atol=0.01)


def wrfout():
    def faces(axis):
        return np.append(axis, axis[-1] + 12e3) - 6e3

    mass, layers = ("Time", "south_north", "west_east"), np.array([1, 2, 3.0])[:, None, None]
    lon, lat, u, v = on_lambert()
    at_u, at_v = on_lambert(x=faces(X)), on_lambert(y=faces(Y))
    u_dims, v_dims = ("south_north", "west_east_stag"), ("south_north_stag", "west_east")
    values = tracer(HOURS, lat, lon)
    arrays = {
        "Times": ("Time", TIMES.strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S19")),
        "XTIME": ("Time", [360.0, 420, 480], {"units": "minutes since 2019-01-12 18:00:00"}),
        "XLONG": (mass, lon + 0 * HOURS, {"units": "degree_east"}),
        "XLAT": (mass, lat + 0 * HOURS, {"units": "degree_north"}),
        "XLONG_U": (("Time", *u_dims), at_u[0] + 0 * HOURS, {"units": "degree_east"}),
        "XLAT_U": (("Time", *u_dims), at_u[1] + 0 * HOURS, {"units": "degree_north"}),
        "P_TOP": ("Time", [5000.0] * 3, {"units": "Pa"}),
        "ZNU": (("Time", "bottom_top"), [[0.99, 0.9, 0.8]] * 3),
        "T2": (mass, values, {"units": "K", "description": "TEMP at 2 M"}),
        "QVAPOR": (("Time", "bottom_top", *mass[1:]), values[:, None] + layers - 2),
        "U10": (mass, u, {"units": "m s-1"}),
        "V10": (mass, v, {"units": "m s-1"}),
        "U": (("Time", "bottom_top", *u_dims), at_u[2][:, None] * layers, {"units": "m s-1"}),
        "V": (("Time", "bottom_top", *v_dims), at_v[3][:, None] * layers, {"units": "m s-1"}),
    }
    return xr.Dataset(arrays, attrs={"MAP_PROJ": 1, "DX": 12e3, "DY": 12e3})


def test_wrf_with_levels_and_staggered_winds(tmp_path):
    paths = [saved(wrfout().isel(Time=[k]), tmp_path / f"wrfout_d01_{k}") for k in (2, 0, 1)]
    for inputs in (wrfout(), saved(wrfout(), tmp_path / "whole"), paths):
        source = open_source(inputs)
        assert source.suggest_wind("T2") == ("U10", "V10")
        assert_blows_east(source.select(Selection("T2", wind=("U10", "V10"))))
        result = source.select(Selection("QVAPOR", levels=2, wind=("U", "V")))
        assert_blows_east(result, speed=10)
    assert list(result["variable"].values) == ["QVAPOR, model level 2"]
    assert "turned to true east and north, by up to 14°" in notes(result)
    assert_blows_east(source.select(Selection("T2", wind=("U", "V"), bbox=(-79.5, 40, -70, 45))))
    assert source.default_selection().wind == ("U", "V")


def test_a_moving_nest_is_refused_and_an_idealised_run_has_metres():
    with pytest.raises(InputError, match="moving nest"):
        open_source(wrfout().assign(XLAT=lambda d: d["XLAT"] + HOURS))
    nowhere = wrfout().assign(XLAT=lambda d: d["XLAT"] * 0, XLONG=lambda d: d["XLAT"] * 0)
    result = load(nowhere, Selection("T2", wind=("U10", "V10")))
    assert result.attrs["grid_shape"] == (5, 6) and result["x"].values[1] == 12


def test_cmaq_with_its_winds_at_the_corners(tmp_path):
    def file(x, y, **arrays):
        flags = [[[2019013, hour * 10000]] for hour in range(3)]
        attrs = {"GDTYP": 2, "P_ALP": 30.0, "P_BET": 60.0, "P_GAM": -98.0, "XCENT": -98.0}
        attrs |= {"YCENT": 40.0, "XORIG": x[0] - 6e3, "YORIG": y[0] - 6e3, "TSTEP": 10000}
        dims = ("TSTEP", "LAY", "ROW", "COL")
        found = {
            name: (dims, values[:, None], {"units": "M/S   "}) for name, values in arrays.items()
        }
        found["TFLAG"] = ("TSTEP", "VAR", "DATE-TIME"), flags
        return xr.Dataset(found, attrs=attrs | {"XCELL": 12e3, "YCELL": 12e3})

    lon, lat, *_ = on_lambert()
    corners = [np.append(axis, axis[-1] + 12e3) - 6e3 for axis in (X, Y)]
    *_, u, v = on_lambert(*corners)
    files = [file(X, Y, O3=tracer(HOURS, lat, lon)), file(*corners, UWIND=u, VWIND=v)]
    assert_blows_east(load(files, Selection("O3", wind=("UWIND", "VWIND"))))
    with pytest.raises(InputError, match=r"I/O API format of CMAQ.*GDTYP is 4.*Convert"):
        open_source(files[0].assign_attrs(GDTYP=4))


def projected(names=("x_wind", "y_wind"), degrees=True):
    lon, lat, u, v = on_lambert()
    dims, about = ("time", "y", "x"), {"grid_mapping": "crs"}
    parts = (5 + 0 * u, 0 * v) if names[0] == "eastward_wind" else (u, v)
    arrays = {"T": (dims, tracer(HOURS, lat, lon), about), "crs": ((), 0, MAPPING)}
    for name, standard, part in zip("UV", names, parts, strict=True):
        arrays[name] = dims, part, about | {"units": "m/s", "standard_name": standard}
    coords = {
        name: (name, axis / 1000, {"units": "km", "standard_name": f"projection_{name}_coordinate"})
        for name, axis in (("x", X), ("y", Y))
    }
    coords |= {"lon": (dims[1:], lon), "lat": (dims[1:], lat)} if degrees else {}
    return xr.Dataset(arrays, coords | {"time": TIMES})


WIND = Selection("T", wind=("U", "V"))
STORED = {
    "as it is": lambda d: d,
    "rows from the north": lambda d: d.isel(y=slice(None, None, -1)),
    "columns from the east": lambda d: d.isel(x=slice(None, None, -1)),
    "transposed": lambda d: d.transpose("x", "time", "y"),
    "without x and y": lambda d: d.drop_vars(["x", "y", "crs"]),
}


@pytest.mark.parametrize("stored", STORED)
def test_a_wind_along_a_map_is_turned_however_it_is_stored(stored):
    assert_blows_east(load(STORED[stored](projected()), WIND))


def test_a_true_wind_is_not_turned_and_an_unmarked_one_is_left_out():
    assert_blows_east(load(projected(("eastward_wind", "northward_wind")), WIND))
    result = load(projected(("", "")), WIND)
    assert "wind_u" not in result and "`roles='U=x_wind'`" in notes(result)
    assert_blows_east(
        load(projected(("", "")), WIND.replace(reading=ReadOptions(roles="U=x_wind")))
    )


@pytest.mark.parametrize("names", [("x_wind", "y_wind"), ("eastward_wind", "northward_wind")])
def test_on_a_map_without_degrees_the_wind_joins_the_map(names):
    result = load(projected(names, degrees=False), WIND)
    lon, lat, u, v = on_lambert()
    scale = LAMBERT.get_factors(lon, lat).parallel_scale
    assert result.attrs["grid_shape"] == (5, 6)
    np.testing.assert_allclose(result["wind_u"].values.ravel(), (scale * u).ravel(), atol=2e-3)
    np.testing.assert_allclose(result["wind_v"].values.ravel(), (scale * v).ravel(), atol=2e-3)


def test_a_true_wind_on_an_unknown_map_is_left_out():
    data = projected(("eastward_wind", "northward_wind"), degrees=False).drop_vars("crs")
    assert "does not say how its map is turned" in notes(load(data, WIND))


@pytest.mark.parametrize("degrees", [True, False])
def test_cordex_on_a_rotated_pole(degrees, tmp_path):
    rlon, rlat = 14 + 0.11 * np.arange(6), 12 + 0.11 * np.arange(5)
    a, b = np.radians(np.meshgrid(rlon, rlat))
    tilt = np.radians(90 - 39.25)  # the pole is at 162°W, so the grid's origin is at 18°E

    def to_earth(x, y, z):
        return x * np.cos(tilt) - z * np.sin(tilt), y, x * np.sin(tilt) + z * np.cos(tilt)

    x, y, z = to_earth(np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b))
    lon, lat = np.arctan2(y, x), np.degrees(np.arcsin(z))
    along = (
        to_earth(-np.sin(a), np.cos(a), 0),
        to_earth(-np.sin(b) * np.cos(a), -np.sin(b) * np.sin(a), np.cos(b)),
    )
    u, v = (5 * (axis[1] * np.cos(lon) - axis[0] * np.sin(lon)) + 0 * HOURS for axis in along)
    lon, dims = np.degrees(lon) + 18, ("time", "rlat", "rlon")
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    about = {"grid_mapping": "pole", "units": "m s-1"}
    data = xr.Dataset(
        {
            "T": (dims, tracer(HOURS, lat, lon), about),
            "U": (dims, u, about | {"standard_name": "grid_eastward_wind"}),
            "V": (dims, v, about | {"standard_name": "grid_northward_wind"}),
            "pole": ((), b"", pole | {"grid_mapping_name": "rotated_latitude_longitude"}),
        },
        {
            "time": TIMES,
            "height": ((), 2.0, {"units": "m", "positive": "up", "axis": "Z"}),
            "rlon": ("rlon", rlon, {"standard_name": "grid_longitude", "units": "degrees"}),
            "rlat": ("rlat", rlat, {"standard_name": "grid_latitude", "units": "degrees"}),
        }
        | ({"lon": (dims[1:], lon), "lat": (dims[1:], lat)} if degrees else {}),
    )
    assert_blows_east(load(saved(data, tmp_path / "a.nc"), WIND))


def test_hybrid_levels_are_no_pressures_and_their_terms_no_variables():
    terms = {"units": "hPa", "positive": "down", "formula_terms": "a: hyam b: hybm p0: P0 ps: PS"}
    data = grid(levels=[850, 992], level_attrs=terms)
    data = data.assign(PS=grid()["T"], hyam=("lev", [0.1, 0]), hybm=("lev", [0.75, 0.992]))
    source = open_source(data.assign_coords(P0=((), 1e5, {"units": "Pa"})))
    assert source.variables["T"].level_labels == ("model level 850", "model level 992")
    assert list(source.variables) == ["T", "U", "V", "PS"] and not source.variables["PS"].levels


def test_a_scalar_is_the_level_only_of_those_who_name_it(tmp_path):
    data = grid().assign(plev=((), 850.0, {"units": "hPa"}))
    data["U"].attrs["coordinates"] = "plev"
    data["T"].attrs["coordinates"] = "lat lon"
    path = saved(data, tmp_path / "a.nc")
    for variables in (open_source(path).variables, open_source(xr.load_dataset(path)).variables):
        assert (variables["U"].levels, variables["T"].levels) == ((850,), ())


def test_a_level_that_was_cut_out_with_xarray_stays_the_level(tmp_path):
    whole = saved(grid(levels=[850, 500]).assign_coords(number=0), tmp_path / "a.nc")
    cut = xr.load_dataset(whole).sel(lev=500)
    for data in (cut, saved(cut, tmp_path / "b.nc")):
        assert open_source(data).variables["T"].level_labels == ("500 hPa",)


def test_leads_are_known_by_their_unit_and_never_become_levels():
    data = runs([0, 12], [0, 3]).assign_coords(step=[0, 3])
    with pytest.raises(InputError, match=r"forecast's leads.*`time_unit`"):
        load(data, WIND)
    data["step"].attrs["units"] = "hours"
    assert list(load(data.rename(step="fhr"), WIND)["t"].values) == [0, 3, 12, 15]


def runs(starts, leads, levels=None):
    """A value is `tracer` at its valid time, plus a thousandth of its lead."""
    parts = [grid(hours=np.add(start, leads), levels=levels).drop_vars("time") for start in starts]
    data = xr.concat([part.rename(time="step") for part in parts], "time")
    data["T"] = data["T"] + xr.DataArray(np.array(leads) / 1000, dims="step")
    step = pd.to_timedelta(leads, unit="h")
    return data.assign_coords(time=START + pd.to_timedelta(starts, unit="h"), step=step)


@pytest.mark.parametrize("valid", [True, False])
def test_overlapping_runs_give_each_time_its_shortest_lead(valid, tmp_path):
    data = runs([0, 6], [0, 3, 6, 9], levels=[850, 500])
    data = data.assign_coords(valid_time=data["time"] + data["step"]) if valid else data
    result = load(saved(data, tmp_path / "a.nc"), WIND.replace(levels=500))
    assert list(result["t"].values) == [0, 3, 6, 9, 12, 15]
    leads = 1000 * (result["value"].values[0] - truth(result, level=500))
    np.testing.assert_allclose(leads[:, 0], [0, 3, 0, 3, 6, 9], atol=1e-6)
    np.testing.assert_allclose(result["wind_u"].values[0], truth(result, breeze, 500))
    assert "shortest lead" in notes(result)


def test_one_run_or_one_lead_without_valid_times():
    data = runs([0, 6], [0, 3, 6, 9])
    for one in (data.isel(time=1), data.isel(time=[1])):
        assert list(load(one, WIND)["stamp"].values[:2]) == ["2019-01-13T06:00", "2019-01-13T09:00"]
    data["time"].attrs["standard_name"] = "forecast_reference_time"
    for one in (data.isel(step=1), data.isel(step=[1])):
        assert list(load(one, WIND)["stamp"].values) == ["2019-01-13T03:00", "2019-01-13T09:00"]
    with pytest.raises(InputError, match="forecast has no lead of 5 h"):
        load(data, WIND.replace(levels=5))


def write_grib(path, sample, messages):
    import eccodes

    with path.open("wb") as file:
        for keys, values in messages:
            message = eccodes.codes_grib_new_from_samples(sample)
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set(message, "bitsPerValue", 24)
            eccodes.codes_set_values(message, np.ravel(values))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


@pytest.mark.parametrize("edition", [1, 2])
def test_era5_in_grib(edition, tmp_path):
    data = grid(levels=[850, 500]).isel(lat=slice(None, None, -1))
    area = {"Ni": 5, "Nj": 4, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for end, lat, lon in (("First", 43, -2), ("Last", 40, 2)):
        area[f"latitudeOf{end}GridPointInDegrees"] = lat
        area[f"longitudeOf{end}GridPointInDegrees"] = lon % 360 if edition == 2 else lon
    messages = [
        (
            area
            | {
                "dataDate": 20190113,
                "dataTime": 300 * k,
                "level": level,
                "shortName": name.lower(),
            },
            data[name].sel(lev=level)[k],
        )
        for k in range(4)
        for level in (850, 500)
        for name in "TUV"
    ]
    path = write_grib(tmp_path / "download", f"regular_ll_pl_grib{edition}", messages)
    selection = WIND.replace(levels=(500, 850))
    result, expected = load(path, selection), load(data, selection)
    assert_same_data(result, expected, atol=1e-4)
    np.testing.assert_allclose(result["wind_v"], expected["wind_v"], atol=1e-4)
    assert list(tmp_path.iterdir()) == [path]
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="GRIB file that is cut off"):
        load(path, selection)


def test_a_grib_forecast_says_that_its_wind_follows_the_grid(tmp_path):
    lon, lat, u, v = on_lambert()
    area = {"gridDefinitionTemplateNumber": 30, "Nx": 6, "Ny": 5, "jScansPositively": 1}
    area |= {"shapeOfTheEarth": 1, "scaleFactorOfRadiusOfSphericalEarth": 0}
    area |= {
        "scaledValueOfRadiusOfSphericalEarth": 6_370_000,
        "DxInMetres": 12e3,
        "DyInMetres": 12e3,
    }
    angles = {"Latin1": 30, "Latin2": 60, "LaD": 30, "LoV": 262}
    angles |= {"latitudeOfFirstGridPoint": lat[0, 0], "longitudeOfFirstGridPoint": lon[0, 0] + 360}
    area |= {f"{key}InDegrees": float(angle) for key, angle in angles.items()}
    area |= {"uvRelativeToGrid": 1, "dataDate": 20190113, "dataTime": 0}
    fields = {"2t": tracer(HOURS, lat, lon), "10u": u, "10v": v}
    messages = [
        (area | {"shortName": name, "step": k}, values[k])
        for k in range(3)
        for name, values in fields.items()
    ]
    source = open_source(write_grib(tmp_path / "a.grib2", "regular_ll_sfc_grib2", messages))
    assert_blows_east(source.select(source.default_selection()))


def test_without_cfgrib_the_refusal_names_the_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    (tmp_path / "a").write_bytes(b"GRIB\0\0\0\2")
    with pytest.raises(InputError, match=r"lagrangian-explorer\[grib\]"):
        open_source(tmp_path / "a")


def test_roles_and_missing_codes_can_be_named_in_a_grid():
    data = grid().rename(lon="a", lat="b", time="c").drop_vars("c")
    data["T"][0, 0, 0] = -999
    reading = {"roles": ["a=lon", "b=lat", "c=time"], "time_unit": "days"}
    result = load(data, Selection("T", reading=ReadOptions(**reading)))
    assert list(result["t"].values) == [0, 24, 48, 72] and "`missing=-999`" in notes(result)
    result = load(data, Selection("T", reading=ReadOptions(**reading, missing=-999)))
    assert np.argwhere(np.isnan(result["value"].values)).tolist() == [[0, 0, 0]]


def test_a_step_with_no_time_is_left_out():
    data = grid()
    result = load(
        data.assign_coords(time=data["time"].where(data["time"] != data["time"][1])), WIND
    )
    assert list(result["t"].values) == [0, 6, 9]
    np.testing.assert_allclose(result["value"].values[0], truth(result))
