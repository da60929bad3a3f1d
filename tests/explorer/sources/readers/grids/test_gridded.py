"""Every ordinary way to store a grid gives the result of the clean one."""

import itertools
import zipfile

import netCDF4
import numpy as np
import pytest
import xarray as xr

from explorer.sources.selecting.selection import ReadOptions, Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import LAT, LON, assert_same_data, grid, notes, saved, tracer, truth

T = Selection(variables=("T",))


@pytest.fixture(scope="module")
def clean():
    return load(grid(), T)


def test_the_clean_grid_has_its_values_and_kilometres(clean):
    np.testing.assert_allclose(clean["value"].values[0], truth(clean))
    assert clean.attrs["grid_shape"] == (4, 5)
    assert list(clean["t"].values) == [0, 3, 6, 9]
    km_per_degree = 111.19493
    np.testing.assert_allclose(clean["y"].values, np.repeat(LAT - 41.5, 5) * km_per_degree)
    np.testing.assert_allclose(clean["x"].values, np.tile(LON, 4) * km_per_degree * 0.7489557, 1e-6)
    assert clean.attrs["notes"] == ()


def in_full(data):
    lat, lon = xr.broadcast(data["lat"], data["lon"])
    data = data.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    return data.assign_coords(nav_lat=(("j", "i"), lat.values), nav_lon=(("j", "i"), lon.values))


def known_by_units_only(data):
    data = data.rename(lat="a", lon="b", time="c")
    data["a"].attrs["units"], data["b"].attrs["units"] = "degrees_north", "degree_E"
    return data


def in_radians(data):
    axes = {
        name: (name, np.radians(data[name].values), {"units": "radian"})
        for name in data.dims
        if name != "time"
    }
    return data.assign_coords(axes)


def beside_rotated_axes(data):
    rotated = {"j": "grid_latitude", "i": "grid_longitude"}
    data = in_full(data)
    return data.assign_coords(
        {d: (d, data[d].values, {"standard_name": n}) for d, n in rotated.items()}
    )


def as_forecast(data):
    valid = data["time"].values
    data = data.rename(time="step").assign_coords(step=valid - valid[0])
    return data.assign_coords(time=valid[0], valid_time=("step", valid), number=0)


def with_era5_versions(data):
    early = data["time"] < data["time"][2]
    return xr.concat([data.where(early), data.where(~early)], "expver").assign_coords(expver=[1, 5])


LAYOUTS = {
    "ERA5 names": lambda d: d.rename(time="valid_time", lat="latitude", lon="longitude"),
    "capitals": lambda d: d.rename(time="Time", lat="LAT", lon="Longitude", T="t"),
    "units only": known_by_units_only,
    "spare dimensions": lambda d: d.expand_dims(["member", "surface"]),
    "2 m height": lambda d: d.assign_coords(height=((), 2.0, {"units": "m", "positive": "up"})),
    "descending": lambda d: d.isel(dict.fromkeys(d.dims, slice(None, None, -1))),
    "shuffled": lambda d: d.isel(time=[2, 0, 3, 1], lon=[4, 0, 2, 1, 3]),
    "0 to 360": lambda d: d.assign_coords(lon=d["lon"] % 360).sortby("lon"),
    "zero stored inexactly": lambda d: d.assign_coords(lon=d["lon"] - 1.8e-13),
    "a step repeated": lambda d: d.isel(time=[0, 1, 1, 2, 3]),
    "2-D coordinates": in_full,
    "radians": in_radians,
    "rotated axes too": beside_rotated_axes,
    "forecast steps": as_forecast,
    "expver": with_era5_versions,
} | {
    " ".join(order): lambda d, order=order: d.transpose(*order)
    for order in itertools.permutations(("time", "lat", "lon"))
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, clean, tmp_path):
    data = LAYOUTS[layout](grid())
    assert_same_data(load(data, T), clean)
    assert_same_data(load(saved(data, tmp_path / "a.nc"), T), clean)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4_CLASSIC"])
def test_netcdf_formats_under_any_name(kind, clean, tmp_path):
    path = saved(grid(), tmp_path / "a.nc4?x=1.csv", format=kind, unlimited_dims=["time"])
    assert_same_data(load(path, T), clean)


def test_variables_in_a_group(clean, tmp_path):
    assert_same_data(load(saved(grid(), tmp_path / "a.nc", group="data/grid"), T), clean)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_folder_and_zip(version, clean, tmp_path):
    store = tmp_path / "a.zarr"
    grid().to_zarr(store, zarr_format=version, consolidated=False)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for path in store.rglob("*"):
            archive.write(path, path.relative_to(tmp_path))
    assert_same_data(load(store, T), clean)
    assert_same_data(load(tmp_path / "a.zip", T), clean)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("packing", [{}, {"dtype": "int16", "scale_factor": 0.01}])
def test_zarr_fill_values(version, packing, tmp_path):
    data = grid()
    data["T"][1, 0, 0] = np.nan
    encoding = {"T": {"_FillValue": -9999} | packing}
    data.to_zarr(tmp_path / "a", zarr_format=version, consolidated=False, encoding=encoding)
    assert_same_data(load(tmp_path / "a", T), load(data, T), atol=0.01)


def test_a_data_array(clean):
    assert_same_data(load(grid()["T"]), clean)


@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "int16", "scale_factor": 0.001, "add_offset": 285.0, "_FillValue": -32767},
        {"dtype": "float32", "_FillValue": 1e15},
        {"dtype": "float32", "_FillValue": None, "missing_value": -9999.0},
    ],
)
def test_packing_and_fill_values(encoding, tmp_path):
    data = grid()
    data["T"][1, 2, 3] = np.nan
    path = saved(data, tmp_path / "a.nc", encoding={"T": encoding})
    assert_same_data(load(path, T), load(data, T), atol=1e-3)
    with xr.open_dataset(path, decode_cf=False) as undecoded:
        assert_same_data(load(undecoded, T), load(data, T), atol=1e-3)


@pytest.mark.parametrize(
    ("stored", "attrs"),
    [
        (np.float32(1e15), {}),
        (np.float32(1e15), {"missing_value": 1e15}),
        (np.float32(-999.9), {"missing_value": "-999.9"}),
        (netCDF4.default_fillvals["f8"], {}),
        (-5.0, {"valid_range": [150.0, 350.0]}),
        (np.inf, {}),
    ],
)
def test_missing_values_marked_loosely(stored, attrs):
    data = grid()
    data["T"][0, 0, 1] = stored
    data["T"].attrs |= attrs
    assert np.argwhere(np.isnan(load(data, T)["value"].values)).tolist() == [[0, 0, 1]]


def test_unsigned_bytes():
    data = grid()
    counts = np.arange(80).reshape(4, 4, 5) * 3
    data["T"] = data["T"].dims, counts.astype("uint8").view("int8"), {"_Unsigned": "true"}
    assert load(data, T)["value"].values.ravel().tolist() == counts.ravel().tolist()


def test_a_missing_step_keeps_its_place_and_is_reported():
    data = grid()
    data["T"][1] = np.nan
    result = load(data, T)
    assert list(result["t"].values) == [0, 3, 6, 9]
    assert "wholly missing at 2019-01-13T03:00" in notes(result)


def test_uneven_steps_count_from_the_first_selected():
    result = load(grid(hours=(0, 1, 2, 6, 7, 24)), T.replace(start="2019-01-13 01:00", every=2))
    assert list(result["t"].values) == [0, 5, 23]
    np.testing.assert_allclose(result["value"].values[0], truth(result))


@pytest.mark.parametrize(
    ("units", "calendar", "counts", "stamps", "hours"),
    [
        ("days since 2020-02-28", "noleap", [0, 1], ["2020-02-28", "2020-03-01"], 24),
        ("days since 2020-02-29", "360_day", [1, 2], ["2020-02-30", "2020-03-01"], 24),
        ("hours since 1-1-1 00:00:0.0", "standard", [17522904, 17522928], ["2000-01-01"], 24),
        ("days since 0001-01-01", "standard", [0, 2], ["0001-01-01", "0001-01-03"], 48),
        ("months since 2000-01-01", "standard", [1, 2], ["2000-02-01", "2000-03-01"], 29 * 24),
        ("hours since 2020-01-01 03:00 +03:00", "standard", [0, 24], ["2020-01-01"], 24),
        ("day as %Y%m%d.%f", "proleptic_gregorian", [20200131, 20200201], ["2020-01-31"], 24),
    ],
)
def test_calendars(units, calendar, counts, stamps, hours, tmp_path):
    data = grid(hours=(0, 1))
    data["time"] = "time", counts, {"units": units, "calendar": calendar}
    result = load(saved(data, tmp_path / "a.nc"), T.replace(start=stamps[0]))
    assert list(result["stamp"].values[: len(stamps)]) == [f"{day}T00:00" for day in stamps]
    assert list(result["t"].values) == [0, hours]


def test_cftime_objects_from_python():
    days = xr.date_range("2020-02-29", periods=4, calendar="360_day", use_cftime=True)
    assert load(grid().assign_coords(time=days), T)["stamp"].values[1] == "2020-02-30T00:00"


def test_time_without_a_unit_is_flagged_and_can_be_given_one():
    data = grid().assign_coords(time=[0, 1, 2, 3])
    assert "Time has no unit" in notes(load(data, T))
    in_days = load(data, T.replace(reading=ReadOptions(time_unit="days")))
    assert list(in_days["t"].values) == [0, 24, 48, 72]
    assert notes(in_days) == ""


@pytest.mark.parametrize("first", [-180, 0])
@pytest.mark.parametrize(
    ("box", "longitudes"),
    [
        ((-10, 40, 10, 43), [-10, 0, 10]),
        ((350, 40, 10, 43), [-10, 0, 10]),
        ((170, 40, -170, 43), [170, 180, 190]),
        ((170, 40, 190, 43), [170, 180, 190]),
        ((195, 40, 225, 43), [-160, -150, -140]),
    ],
)
def test_boxes_across_greenwich_and_the_date_line(first, box, longitudes):
    world = grid(lon=np.arange(first, first + 361.0, 10))  # the last meridian repeats the first
    result = load(world, T.replace(bbox=box))
    assert list(result["lon"].values[:3]) == longitudes
    assert result.attrs["grid_shape"] == (4, 3)
    np.testing.assert_allclose(result["value"].values[0], truth(result))


def test_a_pacific_file_stays_in_one_piece():
    result = load(grid(lon=[-179, -178, 178, 179, -180]), T)
    assert list(result["lon"].values[:5]) == [178, 179, 180, 181, 182]


def test_a_box_includes_float32_edges():
    data = grid(lon=np.float32([359.6, 359.7, 359.8, 359.9]), lat=np.float32([40.1, 40.2, 40.3]))
    result = load(data, T.replace(bbox=(-0.3, 40.1, -0.1, 40.3)))
    assert result.attrs["grid_shape"] == (3, 3)
    assert np.ptp(np.diff(result["x"].values[:3])) < 1e-9


def test_an_uneven_grid_is_not_called_a_grid():
    result = load(grid(lat=[40, 41, 43, 46]), T)
    assert "grid_shape" not in result.attrs
    np.testing.assert_allclose(result["value"].values[0], truth(result))


def test_a_tall_box_warns_of_distortion():
    assert "distorted" in notes(load(grid(lat=[40, 50, 60, 70]), T))


def test_stations_in_netcdf(tmp_path):
    data = grid().isel(lat=xr.DataArray([3, 0, 1], dims="n"), lon=xr.DataArray([0, 4, 1], dims="n"))
    data = data.assign_coords(name=("n", ["north", "south", "middle"]))
    for kind in ("NETCDF4", "NETCDF3_CLASSIC"):
        result = load(saved(data, tmp_path / kind, format=kind), T)
        assert list(result["station"].values) == ["south", "middle", "north"]
        np.testing.assert_allclose(result["value"].values[0], truth(result))


def test_a_curvilinear_grid():
    j, i = np.mgrid[:4, :5]
    lat, lon = 40 + j + 0.1 * i, i - 0.2 * j
    values = tracer(np.array([0, 3])[:, None, None], lat, lon)
    coords = {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon), "time": grid()["time"][:2]}
    data = xr.Dataset({"T": (("time", "j", "i"), values)}, coords)
    result = load(data, T.replace(bbox=(0.5, 41, 3, 43)))
    assert result.sizes["site"] == 6
    np.testing.assert_allclose(result["value"].values[0], truth(result))


def test_plain_coordinates_keep_their_units_and_metres_become_kilometres():
    plain = grid().rename(lon="x", lat="y").assign_coords(time=[10.0, 10.5, 11.0, 11.5])
    result = load(plain, T)
    assert list(result["t"].values) == [0, 0.5, 1, 1.5]
    assert (result["x"].values[0], result.attrs["physical"]) == (-2, False)
    projected = grid().rename(lon="x", lat="y")
    projected["x"].attrs = projected["y"].attrs = {"units": "m"}
    result = load(projected, T)
    assert (result["x"].values[0], result.attrs["physical"]) == (-0.002, True)


def test_variables_are_each_name_at_each_level_in_the_order_given():
    data = grid(levels=[85000, 92500, 50000], level_attrs={"units": "Pa"})
    result = load(data, Selection(variables=("U", "t"), levels=(925, 500)))
    labels = ["U, 925 hPa", "U, 500 hPa", "T, 925 hPa", "T, 500 hPa"]
    assert list(result["variable"].values) == labels
    np.testing.assert_allclose(result["value"].values[3], truth(result, level=50000))


@pytest.mark.parametrize(
    "split",
    [
        lambda d: [d.isel(time=[2, 3]), d.isel(time=[0, 1, 2])],
        lambda d: [d.isel(time=step) for step in (3, 1, 0, 2)],
        lambda d: [d[["V"]], d[["T"]], d[["U"]]],
        lambda d: [d.isel(lev=1), d.isel(lev=[0])],
        lambda d: [d.isel(lon=slice(2, None)), d.isel(lon=slice(3))],
        lambda d: [d, d],
    ],
    ids=["overlapping", "a file a step", "by variable", "by level", "tiles", "twice"],
)
def test_several_files(split, tmp_path):
    data = grid(levels=[850, 925])
    selection = Selection(variables=("T",), levels=(925, 850), wind=("U", "V"))
    paths = [saved(part, tmp_path / f"{n}.nc") for n, part in enumerate(split(data))]
    xr.testing.assert_identical(load(paths, selection), load(data, selection))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (grid(hours=(9, 12)) + 1, "two different values for one place at 2019-01-13T09:00"),
        (grid(hours=(12,), lon=[0, 0.4, 0.8]), "its grid is"),
        (grid(hours=(12,))["T"].assign_attrs(units="degC"), "in both K and degC, in a.nc and b.nc"),
        (grid(hours=(12, 15)).convert_calendar("noleap"), "noleap calendar"),
    ],
    ids=["values", "grid", "unit", "calendar"],
)
def test_files_that_disagree_are_not_joined(other, message, clean, tmp_path):
    paths = [saved(grid(), tmp_path / "a.nc"), saved(other, tmp_path / "b.nc")]
    with pytest.raises(InputError, match=message):
        load(paths, T)
    assert_same_data(load(paths, Selection(variables=("T@a.nc",))), clean)


def test_interleaved_stamps_are_reported():
    assert "interleave" in notes(load([grid(), grid(hours=(0.5, 1.5))], T))


def test_a_file_that_changes_while_open_is_not_read(tmp_path):
    with open_source(saved(grid(), tmp_path / "a.nc")) as source:
        saved(grid(hours=range(40)), tmp_path / "a.nc")
        with pytest.raises(InputError, match="has changed"):
            source.select(T)
