"""Bad input gets its cause and a remedy."""

import gzip
import io
import zipfile

import numpy as np
import pytest
import xarray as xr

from explorer.sources.selecting.selection import ReadOptions, Selection, parse_bbox
from explorer.sources.size_limits import check_bytes
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import grid, layered, notes, saved

T = Selection(variables=("T",))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b"\n<!DOCTYPE html>\n<html><title>Earthdata Login</title>", "login page"),
        (b"HTTP Basic: Access denied.\n", "login page"),
        (b"GRIB\0\0\0\2", "GRIB"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\x89HD", "cut off"),
        (bytes(5000), "cut off"),
        (np.random.default_rng(0).bytes(5000), "not netCDF, GRIB, Zarr, xlsx or a text table"),
        (b"PK\x03\x04" + bytes(50), "cut off"),
        (gzip.compress(bytes(range(256)) * 9)[:-30], "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_not_data(content, message, tmp_path):
    (tmp_path / "a.nc4").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_source(tmp_path / "a.nc4")


@pytest.mark.parametrize(
    "kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_download_cut_off_anywhere(kind, unlimited, tmp_path):
    path = saved(grid(), tmp_path / "a.nc", format=kind, unlimited_dims=unlimited, engine="netcdf4")
    whole = path.read_bytes()
    assert load(path, T).sizes["site"] == 20
    for length in (9, 100, len(whole) // 2, len(whole) - 1):
        (tmp_path / "cut.nc").write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut off.*Download it again"):
            open_source(tmp_path / "cut.nc")


def test_a_damaged_chunk(tmp_path):
    data = grid(lon=np.arange(100) / 10, hours=range(30))[["T"]]
    whole = bytearray(saved(data, tmp_path / "a.nc", encoding={"T": {"zlib": True}}).read_bytes())
    whole[-2000:-1000] = bytes(1000)
    (tmp_path / "a.nc").write_bytes(whole)
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path / "a.nc", T)


def test_paths_that_lead_nowhere(tmp_path):
    saved(grid(), tmp_path / "merra.nc4")
    with pytest.raises(InputError, match=r"Did you mean 'merra\.nc4'"):
        open_source(tmp_path / "mera.nc4")
    with pytest.raises(InputError, match="Name the files in it"):
        open_source(tmp_path)
    with pytest.raises(InputError, match="No file"):
        open_source([])
    zipfile.ZipFile(buffer := io.BytesIO(), "w").writestr("README.txt", "nothing")
    (tmp_path / "a.zip").write_bytes(buffer.getvalue())
    with pytest.raises(InputError, match="no data files"):
        open_source(tmp_path / "a.zip")


def below_ground():
    data = grid(levels=[1000, 925, 700, 500])
    return data.where(data["lev"] < 800)


@pytest.mark.parametrize(
    ("data", "changes", "message"),
    [
        (grid().drop_vars(["T", "U", "V"]), {}, "coordinates only"),
        (grid().isel(time=[]), {}, "no time steps"),
        (grid().drop_vars(["lat", "lon"]), {}, 'no coordinates.*`roles="NAME=lon"`'),
        (layered().drop_vars(["lat", "lon"]), {}, "no coordinates.*NASA.*lat, lon and time"),
        (grid().drop_vars("time"), {}, "no coordinates for the dimension time"),
        (layered().drop_vars("lev"), {}, "no coordinates for the dimension lev"),
        (grid(lat=[100, 110]), {}, "not degrees"),
        (grid().assign_coords(time=("time", range(4), {"units": "days since then"})), {}, "times"),
        (layered().expand_dims(member=[1, 2]), {}, "more dimensions"),
        (grid().isel(time=0, drop=True), {}, "no time axis"),
        (grid() * 0 + 3, {}, r"constant \(3\)"),
        (grid() * np.nan, {}, "no data"),
        (grid(hours=[0]), {}, "only one time step"),
        (grid(), {"every": 4}, "only one time step"),
        (grid(), {"bbox": (0, 40, 0, 40)}, "only one site"),
        (grid(), {"bbox": (10, 0, 20, 5)}, "is empty: the data cover longitude -2 to 2"),
        (grid(), {"bbox": (2, 40, -2, 43)}, "Swap them"),
        (grid(), {"bbox": (0, 80, 1, 95)}, "past a pole"),
        (grid(lat=[88, 89, 90]), {"bbox": (-2, 88, 2, 90)}, "touches a pole"),
        (grid(), {"start": "2018-01-13"}, "outside the data, which cover 2019-01-13T00:00 to"),
        (grid(), {"start": "13/01/2019"}, "Write it like"),
        (grid().rename(T="T2M"), {"variables": ("TM2",)}, r"Did you mean 'T2M'\?"),
        (grid(), {"levels": (850,)}, "has no levels"),
        (layered(), {"levels": (900,)}, r"nearest are layer 65 \(≈880 hPa\)"),
        (layered(), {"levels": (68, 925)}, "chosen twice"),
        (below_ground(), {"levels": (925,)}, "below ground. Choose a level with data: 700, 500"),
        (grid(), {"variables": ("T+U",)}, "adds K to m s-1"),
        (grid(), {"covariates": ("U", "V")}, "V is collinear with U"),
        (grid(), {"covariates": ("T",)}, "reproduce the variable"),
        (grid().assign(C=xr.ones_like(grid()["T"])), {"covariates": ("C",)}, "C is constant"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_data_that_cannot_be_fitted(data, changes, message):
    with pytest.raises(InputError, match=message):
        load(data, T.replace(**changes))


def test_a_source_survives_a_refusal_and_maps_need_no_second_step():
    source = open_source(grid())
    with pytest.raises(InputError):
        source.select(T.replace(steps=1))
    assert source.select(T.replace(steps=1), for_fit=False).sizes["time"] == 1


def test_a_start_between_steps_and_too_many_steps_are_reported():
    result = load(grid(), T.replace(start="2019-01-13T01:00", steps=9))
    assert "starts at 2019-01-13T03:00" in notes(result)
    assert "after 3 of the 9 steps" in notes(result)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Selection(steps=0),
        lambda: Selection(every=1.5),
        lambda: Selection(levels=(np.nan,)),
        lambda: Selection(wind=("U",)),
        lambda: Selection(variables=("T", "T")),
        lambda: Selection.from_dict({"box": 1}),
        lambda: Selection.from_dict({"variables": 3}),
        lambda: Selection.from_dict({"reading": {"decimal": ";"}}),
        lambda: ReadOptions(encoding="rot13"),
        lambda: ReadOptions(roles="utc"),
        lambda: ReadOptions(roles="utc=clock"),
        lambda: ReadOptions(missing=[None]),
        lambda: ReadOptions(xy_unit="furlong"),
        lambda: ReadOptions(duplicates="last"),
        lambda: parse_bbox("1,2,3"),
        lambda: parse_bbox("0,50,10,40"),
    ],
)
def test_invalid_selections(make):
    with pytest.raises(InputError):
        make()


def test_a_size_just_past_its_limit_is_not_shown_as_the_limit():
    with pytest.raises(InputError, match="is 200,000,001 bytes; the limit is 200,000,000 bytes"):
        check_bytes("a.csv is", 200_000_001, 200_000_000, "")


@pytest.mark.parametrize(("name", "nasa"), [("MERRA2_400.nc4", True), ("ozone.nc", False)])
def test_only_merra2_users_hear_of_nasa(name, nasa, tmp_path):
    (tmp_path / name).write_text("<html>Please sign in</html>")
    with pytest.raises(InputError, match="login page") as refusal:
        open_source(tmp_path / name)
    assert ("NASA" in str(refusal.value)) == nasa
