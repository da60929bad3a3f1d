"""The tutorials' code runs as it is written, and prints what they say it does."""

import re
import shlex
from pathlib import Path

import pytest
import xarray as xr

from explorer import api
from support.command import command
from support.nasa import TOKEN, Holding, StandIn

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
each_page = pytest.mark.parametrize("page", sorted(path.name for path in TUTORIALS.glob("*.md")))


def blocks(page, language):
    text = (TUTORIALS / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


@each_page
@pytest.mark.end_to_end
def test_the_python_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    printed, shown = capsys.readouterr().out, "".join(blocks(page, "text"))
    assert shown and NUMBER.split(printed) == NUMBER.split(shown)
    for found, stated in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_digit = 10.0 ** -len(stated.partition(".")[2])
        assert float(found) == pytest.approx(float(stated), abs=1.01 * last_digit), printed


def test_the_commands_run_on_a_real_granule(real_data, tmp_path, monkeypatch):
    granule = tmp_path / "granule.nc4"
    granule.symlink_to(real_data / "merra2" / "MERRA2_100.tavg1_2d_slv_Nx.19800104.SUB.nc")
    monkeypatch.chdir(tmp_path)
    with StandIn([Holding("M2T1NXSLV", "1980-01-04", "1980-01-04", granule)], tmp_path) as nasa:
        nasa.take_over(monkeypatch, tmp_path)
        monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
        for line in "".join(blocks("match-the-wind.md", "sh")).splitlines():
            files = " ".join(map(str, Path().glob("merra2/*")))
            outcome = command(*shlex.split(line.replace("merra2/*", files))[1:])
            assert outcome.status == 0, outcome.err
    assert nasa.strays == []

    whole = xr.load_dataset(granule).isel(time=slice(5))
    box = whole.sel(lon=slice(-22, -12), lat=slice(49, 56))
    wind = [float(box[name].mean()) for name in ("U50M", "V50M")]
    assert api.load("fit.json").wind.mean == pytest.approx(wind, abs=1e-4)
    assert xr.load_dataset("motion.nc").u.shape == (1, *box["T2M"].shape[1:])


@each_page
def test_every_picture_exists(page):
    targets = re.findall(r"!\[.*\]\((.+)\)", (TUTORIALS / page).read_text(encoding="utf-8"))
    assert targets and [name for name in targets if not (TUTORIALS / name).exists()] == []
