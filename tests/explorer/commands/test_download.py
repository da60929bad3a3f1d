"""`download`, with a stand-in for earthaccess's three entry points. No host is contacted."""

import inspect
import io
import socket
import sys
from types import SimpleNamespace

import earthaccess
import numpy as np
import pytest
from earthaccess.exceptions import LoginAttemptFailure

from explorer.cli import main
from explorer.sources.merra2.specification import PAPER_SELECTION, SUMS
from explorer.sources.source import load, open_source
from support.made_up import breeze, layered, saved, truth

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:earthaccess")

PASSWORD = "correct-horse-battery"
AEROSOLS = [*SUMS["black carbon"], *SUMS["organic carbon"], *SUMS["dust"], "SO2", "SO4", "SS001"]


@pytest.fixture(scope="module")
def granules(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("archive"), {}
    for day in (13, 14):
        hours = np.arange(0, 24, 3) + 24 * (day - 13)
        world = {"lon": np.arange(-180, 180, 5.0), "lat": np.arange(-90, 91, 5.0)}
        data = layered(levels=(64, 65, 68), hours=hours, **world)
        aerosols = data.assign({n: np.sin(data["T"] * k) for k, n in enumerate(AEROSOLS, 1)})
        for name, part in (("M2I3NVAER", aerosols[AEROSOLS]), ("M2I3NVASM", data)):
            part = part.astype("float32").assign_attrs(ShortName=name)
            found[name, f"2019-01-{day}"] = saved(part, folder / f"{name}{day}").read_bytes()
    return found


class StandIn:
    def __init__(self, granules):
        self.granules, self.opened, self.logins, self.breaks_at = granules, [], [], None

    def login(self, **options):
        self.logins.append(options)
        return SimpleNamespace(authenticated=True)

    def search_data(self, short_name, version, temporal):
        assert version == "5.12.4"
        return [
            earthaccess.DataGranule(
                {
                    "umm": {
                        "GranuleUR": f"{name} {day}",
                        "TemporalExtent": {
                            "RangeDateTime": {"BeginningDateTime": f"{day}T00:00:00.000Z"}
                        },
                    }
                }
            )
            for name, day in self.granules
            if name == short_name and temporal[0][:10] <= day <= temporal[1][:10]
        ]

    def open(self, granules, **_):
        key = tuple(granules[0]["umm"]["GranuleUR"].split())
        if key == self.breaks_at:
            raise ConnectionError(f"reset while sending {PASSWORD}")
        self.opened.append(key)
        return [earthaccess.store.EarthAccessFile(io.BytesIO(self.granules[key]), granules[0])]


@pytest.fixture
def nasa(granules, monkeypatch, tmp_path):
    stand_in = StandIn(granules)

    def checked(name):
        signature = inspect.signature(getattr(earthaccess, name))

        def call(*arguments, **options):
            signature.bind(*arguments, **options)
            return getattr(stand_in, name)(*arguments, **options)

        return call

    for name in ("login", "search_data", "open"):
        monkeypatch.setattr(earthaccess, name, checked(name))
    for owner, name in ((socket.socket, "connect"), (socket, "getaddrinfo")):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("network use"))
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    monkeypatch.chdir(tmp_path)
    return stand_in


@pytest.fixture
def download(nasa, capsys):
    def download(*flags):
        with pytest.raises(SystemExit) as ending:
            main(["download", *flags])
        output = capsys.readouterr()
        assert PASSWORD not in output.out + output.err
        return ending.value.code, output.out.split(), output.err

    return download


def test_the_default_is_the_papers_case_and_only_the_subset_is_kept(download, nasa, tmp_path):
    status, paths, _ = download()
    assert status == 0 and len(paths) == len(list(tmp_path.glob("merra2/*"))) == 2
    assert nasa.logins == [{"persist": False}]
    assert not any(PASSWORD.encode() in (tmp_path / path).read_bytes() for path in paths)
    source = open_source(paths)
    assert source.paper_selection() == PAPER_SELECTION
    assert source.extent() == (35, 15, 55, 30)
    assert source.variables["U"].levels == (65, 68)
    assert not {"SS001", "T"} & set(source.variables)
    data = source.select(PAPER_SELECTION)
    np.testing.assert_allclose(data["wind_u"].values[0], truth(data, breeze, 68), rtol=1e-6)


def test_a_broken_run_resumes_without_repeating_work(download, nasa):
    flags = "--var", "so4", "--var", "u", "--level", "65", "--end", "2019-01-14"
    nasa.breaks_at = "M2I3NVASM", "2019-01-14"
    status, _, message = download(*flags)
    assert status == 2 and "it resumes" in message
    nasa.breaks_at = None
    status, paths, _ = download(*flags)
    assert status == 0 and len(open_source(paths).stamps("U")) == 16
    assert sorted(nasa.opened) == sorted(nasa.granules)
    assert download(*flags)[1] == paths and len(nasa.logins) == 2


def test_another_box_is_another_file_even_across_the_date_line(download):
    first = download("--var", "T")[1]
    second = download("--var", "T", "--bbox", "170,0,-170,10")[1]
    assert first != second
    data = load(second)
    np.testing.assert_allclose(data["value"].values[2], truth(data, level=68), rtol=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--var SO3 --collection m2i3nvaer", "Did you mean SO"),
        ("--var XYZ", "--collection"),
        ("--var T --level 50", "no level 50"),
        ("--var T --start 2019-01-20", "no granule for M2I3NVASM 2019-01-20"),
        ("--end 2018-01-01", "The dates run"),
        ("--start yesterday", "not a date"),
        ("--collection ../x", "not a MERRA-2 short name"),
    ],
)
def test_bad_orders(flags, message, download, tmp_path):
    status, _, said = download(*flags.split())
    assert status == 2 and message in said
    assert not list(tmp_path.glob("merra2/*"))


def test_a_rejected_login_does_not_repeat_the_servers_words(download, nasa):
    def reject(**_):
        raise LoginAttemptFailure(f"invalid credentials me:{PASSWORD}")

    nasa.login = reject
    status, _, message = download()
    assert status == 2 and "login failed" in message


def test_without_the_extra(download, monkeypatch):
    monkeypatch.setitem(sys.modules, "earthaccess", None)
    assert "[download]" in download()[2]
