"""A file cannot make the reader open another, run code, or exhaust memory."""

import gzip
import json
import stat
import subprocess
import sys
import zipfile

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest

from explorer.sources import folder, size_limits
from explorer.sources.folder import DataFolder, save_upload
from explorer.sources.source import open_source
from kernels.errors import InputError
from support.made_up import grid, saved


def external_link(file, other):
    file["stolen"] = h5py.ExternalLink(str(other), "/T")


def link_in_a_group(file, other):
    external_link(file.create_group("deep/down"), other)


def external_storage(file, other):
    file.create_dataset("stolen", (8,), "u1", external=[(str(other), 0, 8)])


def virtual_dataset(file, other):
    layout = h5py.VirtualLayout((4, 4, 5), "f8")
    layout[:] = h5py.VirtualSource(str(other), "T", shape=(4, 4, 5))
    file.create_virtual_dataset("stolen", layout)


@pytest.mark.parametrize("add", [external_link, link_in_a_group, external_storage, virtual_dataset])
@pytest.mark.parametrize("zipped", [False, True])
def test_hdf5_references_to_other_files(add, zipped, tmp_path):
    path = saved(grid(), tmp_path / "upload.nc")
    with h5py.File(path, "a") as file:
        add(file, saved(grid(), tmp_path / "other.nc"))
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.raises(InputError, match="refers to another file"):
        open_source(path)


@pytest.mark.parametrize("link", [lambda file: h5py.SoftLink("/"), lambda file: file["/"]])
def test_a_group_that_contains_itself(link, tmp_path):
    with h5py.File(saved(grid(), tmp_path / "a.nc"), "a") as file:
        file["again"] = link(file)
    with pytest.raises(InputError, match="linked in twice"):
        open_source(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("name", "mode"),
    [("../a.csv", 0), ("..\\a.csv", 0), ("{}/a.csv", 0), ("C:a.csv", 0), ("a.csv", stat.S_IFLNK)],
)
def test_zip_members_that_point_outside(name, mode, tmp_path):
    member = zipfile.ZipInfo(name.format(tmp_path))
    member.external_attr = mode << 16
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(member, str(tmp_path / "other.csv"))
    with pytest.raises(InputError, match="points outside"):
        open_source(tmp_path / "a.zip")
    assert not (tmp_path / "a.csv").exists()


@pytest.fixture
def store(tmp_path):
    grid().to_zarr(tmp_path / "a.zarr", zarr_format=2, consolidated=False)
    return tmp_path / "a.zarr"


def test_a_zarr_chunk_that_is_a_link(store, tmp_path):
    (store / "T/0.0.0").rename(tmp_path / "outside")
    (store / "T/0.0.0").symlink_to(tmp_path / "outside")
    with pytest.raises(InputError, match="link to another file"):
        open_source(store)


def test_a_zarr_codec_that_would_run_code(store):
    metadata = json.loads((store / "lat/.zarray").read_text())
    (store / "lat/.zarray").write_text(json.dumps(metadata | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(InputError, match="codec pickle"):
        open_source(store)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_workbook_with_entities(encoding, tmp_path):
    (tmp_path / "other.txt").write_text("private")
    pd.DataFrame({"x": [0], "y": [0], "time": [0], "z": [1]}).to_excel(tmp_path / "clean.xlsx")
    doctype = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    with (
        zipfile.ZipFile(tmp_path / "clean.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a", "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name)
            if name.endswith("sheet1.xml"):
                part = (doctype + part.decode().replace(">1<", ">&e;<")).encode(encoding)
            new.writestr(name, part)
    with pytest.raises(InputError, match="XML entities"):
        open_source(tmp_path / "a")


def test_a_url_is_not_opened(tmp_path):
    with pytest.raises(InputError, match="is a URL"):
        open_source(saved(grid(), tmp_path / "a.nc").as_uri())


@pytest.fixture
def data_folder(tmp_path):
    root = tmp_path / "data"
    (root / "deep").mkdir(parents=True)
    for path in (tmp_path / "private.csv", root / "deep/a.csv", root / ".hidden.csv"):
        path.write_text("x")
    (root / "notes.docx").write_text("x")
    (root / "no_suffix").write_bytes(b"CDF\x01")
    (root / "b.zarr").mkdir()
    (root / "b.zarr/zarr.json").write_text("{}")
    (root / "out.csv").symlink_to(tmp_path / "private.csv")
    (root / "up").symlink_to(tmp_path)
    (root / "in.csv").symlink_to(root / "deep/a.csv")
    return DataFolder(root)


def test_the_data_folder_lists_and_resolves_only_its_own_data(data_folder):
    assert data_folder.list() == ["b.zarr", "deep/a.csv", "in.csv", "no_suffix"]
    assert all(data_folder.resolve(name).exists() for name in data_folder.list())


@pytest.mark.parametrize(
    "name",
    [
        *("../private.csv", "deep/../../private.csv", "..\\private.csv", "{}/private.csv"),
        *("out.csv", "up/private.csv", "file://{}/private.csv", ".hidden.csv", "deep", "", "a\0"),
    ],
)
def test_the_data_folder_refuses_every_way_out(name, data_folder, tmp_path):
    with pytest.raises(InputError, match="not a file in the data folder"):
        data_folder.resolve(name.format(tmp_path))


@pytest.mark.parametrize(
    ("given", "kept"),
    [("../../a.csv", "a.csv"), ("C:\\x\\wind é.csv", "wind é.csv"), ("..", "upload")],
)
def test_an_upload_stays_in_its_folder(given, kept, tmp_path):
    first, second = (save_upload(tmp_path, given, content) for content in (b"1", b"2"))
    assert first.resolve().is_relative_to(tmp_path) and first.name == kept
    assert (first.read_bytes(), second.read_bytes()) == (b"1", b"2")


def test_size_limits(monkeypatch, tmp_path):
    table = b"x,y,time,z\n" + b"0,0,0,1\n" * 1000
    (tmp_path / "a.csv").write_bytes(table)
    (tmp_path / "a.gz").write_bytes(gzip.compress(table))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", table)
    pd.read_csv(tmp_path / "a.csv").to_excel(tmp_path / "a.xlsx")
    for limit, names in {
        "MAX_UNPACKED_BYTES": ["a.gz", "a.zip"],
        "MAX_TABLE_BYTES": ["a.csv", "a.xlsx"],
        "MAX_TABLE_CELLS": ["a.csv", "a.xlsx"],
    }.items():
        with monkeypatch.context() as patch:
            patch.setattr(size_limits, limit, 2000)
            for name in names:
                with pytest.raises(InputError, match="limit"):
                    open_source(tmp_path / name)
    monkeypatch.setattr(folder, "MAX_UPLOAD_BYTES", 2000)
    with pytest.raises(InputError, match="limit"):
        save_upload(tmp_path, "a.csv", table)


def tiny_file_of_vast_arrays(path, sizes, chunks):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("time", "y", "x"), sizes, strict=True):
            file.createDimension(name, size)
            axis = file.createVariable(name, "f8", (name,), zlib=True)
            if size < 1e6:
                axis[:] = np.arange(size)
        file.createVariable("z", "f4", ("time", "y", "x"), zlib=True, chunksizes=chunks)
    return path


UNDER_A_CAP = """
import resource, sys, psutil
import explorer.sources.readers.grids.netcdf, h5py
from explorer.sources.source import Selection, load
cap = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        load(path, Selection(bbox=(0, 0, 3, 3), steps=2) if "chunk" in path else None)
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_vast_arrays_are_refused_under_a_memory_cap(tmp_path):
    diagonal = np.arange(30_000)  # 30,000 rows that share no site and no time
    track = pd.DataFrame({"x": diagonal, "y": diagonal**2, "time": diagonal, "z": diagonal})
    track.to_csv(tmp_path / "track.csv")
    paths = [
        tiny_file_of_vast_arrays(tmp_path / "values.nc", (1000, 50_000, 50_000), (1, 100, 100)),
        tiny_file_of_vast_arrays(tmp_path / "axis.nc", (2, 2, 2_000_000_000), (1, 1, 100)),
        tiny_file_of_vast_arrays(tmp_path / "chunk.nc", (2, 20_000, 20_000), (2, 20_000, 20_000)),
        tmp_path / "track.csv",
    ]
    output = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *paths], text=True)
    causes = ["too large to read", "The coordinate x has", "One chunk of z", "too large to read"]
    for line, cause in zip(output.splitlines(), causes, strict=True):
        assert cause in line
