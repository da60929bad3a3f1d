import csv
import io
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from explorer.sources.labelled import from_field
from explorer.sources.selecting.selection import Selection
from explorer.sources.source import load, open_source
from explorer.sources.writing import csv_text, netcdf_bytes, write_atomically
from kernels.errors import InputError
from support.made_up import assert_same_data, grid, layered

FIELD = np.random.default_rng(0).normal(size=(2, 3, 4, 5))
STATIONS = {"lat": xr.DataArray([0, 1, 3], dims="n"), "lon": xr.DataArray([4, 0, 2], dims="n")}


@pytest.mark.parametrize(
    "make",
    [
        lambda: from_field(FIELD, np.linspace(0, 1, 5), np.linspace(0, 1, 4), [0, 0.5, 2]),
        lambda: load(layered(lon=[179, 180, 181], hours=(0.5, 1.5)), Selection(wind=("U", "V"))),
        lambda: load(grid().isel(STATIONS).assign_coords(name=("n", ["é", "b", "c"]))),
        lambda: load(grid().convert_calendar("noleap")),
    ],
    ids=["simulated", "layers with wind", "stations", "calendar"],
)
def test_exported_netcdf_opens_as_the_same_data(make, tmp_path):
    data = make()
    write_atomically(tmp_path / "a.nc", netcdf_bytes(data))
    again = load(tmp_path / "a.nc")
    assert_same_data(again, data)
    assert again.attrs["synthetic"] == data.attrs["synthetic"]
    assert xr.load_dataset(tmp_path / "a.nc").attrs["Conventions"].startswith("CF-")


def test_each_exported_layer_is_offered_its_own_wind(tmp_path):
    data = load(layered(), Selection(wind=("U", "V")))
    write_atomically(tmp_path / "a.nc", netcdf_bytes(data))
    source = open_source(tmp_path / "a.nc")
    names = [name for name, info in source.variables.items() if not info.is_wind]
    winds = [part for name in names for part in source.suggest_wind(name)]
    again = source.select(Selection(variables=names, wind=winds))
    np.testing.assert_array_equal(again["wind_v"], data["wind_v"])


def test_the_labelled_shape_can_be_cut_again():
    data = from_field(FIELD, np.arange(5), np.arange(4), [0, 1, 2])
    part = load(data, Selection(variables=("Z2",), bbox=(1, 0, 2, 3), start=1))
    np.testing.assert_array_equal(part["value"].values.ravel(), FIELD[1, 1:, :, 1:3].ravel())


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\r=1"])
@pytest.mark.parametrize("separator", ",;")
def test_exported_text_cannot_become_a_formula(text, separator):
    frame = pd.DataFrame({text: [text], "kind": pd.Categorical([text]), "number": [-1.5]})
    exported = csv_text(frame)
    rows = list(csv.reader(io.StringIO(exported, newline=""), delimiter=separator))
    assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+@"))]
    cell, kind, number = pd.read_csv(io.StringIO(exported)).iloc[0]
    assert (cell.replace("'", ""), kind, number) == (text.replace("\r", "\n"), cell, -1.5)
    assert "'" in cell


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path, monkeypatch):
    write_atomically(tmp_path / "a.json", "old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "a.json", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.json", "old")]
