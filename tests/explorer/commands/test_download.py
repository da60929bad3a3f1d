"""`download`, with the real earthaccess talking to a stand-in for NASA on loopback."""

import io
import sys

import numpy as np
import pytest

from explorer.sources.merra2 import earthdata
from explorer.sources.merra2.specification import PAPER_SELECTION, SUMS
from explorer.sources.source import load, open_source
from support.command import command
from support.made_up import breeze, layered, saved, truth
from support.nasa import PASSWORD, SECRETS, TOKEN, USER, Holding, StandIn

AEROSOLS = [*SUMS["black carbon"], *SUMS["organic carbon"], *SUMS["dust"], "SO2", "SO4", "SS001"]
WORLD = {"lon": np.arange(-180, 180, 5.0), "lat": np.arange(-90, 91, 5.0)}


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    folder, holdings = tmp_path_factory.mktemp("archive"), []

    def hold(name, first, last, data, stream=400):
        path = folder / f"MERRA2_{stream}.{name}.{first}.nc4"
        saved(data.astype("float32").assign_attrs(ShortName=name), path)
        holdings.append(Holding(name, first, last, path))

    for day in (13, 14):
        data = layered(levels=(64, 65, 68), hours=np.arange(0, 24, 3) + 24 * (day - 13), **WORLD)
        aerosols = data.assign({n: np.sin(data["T"] * k) for k, n in enumerate(AEROSOLS, 1)})
        hold("M2I3NVAER", *[f"2019-01-{day}"] * 2, aerosols[AEROSOLS])
        hold("M2I3NVASM", *[f"2019-01-{day}"] * 2, data, stream=401)
        hold("M2I3NVASM", *[f"2019-01-{day}"] * 2, 0 * data)  # withdrawn, but still listed
    for first, last, hour in (("01-01", "01-31", -12 * 24), ("02-01", "02-28", 19 * 24)):
        data = layered(levels=(65, 68), hours=[hour], **WORLD)
        hold("M2IMNPASM", f"2019-{first}", f"2019-{last}", data)
    with StandIn(holdings, folder) as served:
        yield served


@pytest.fixture
def nasa(stand_in, monkeypatch, tmp_path):
    stand_in.take_over(monkeypatch, tmp_path)
    monkeypatch.setenv("EARTHDATA_USERNAME", USER)
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    monkeypatch.chdir(tmp_path)
    yield stand_in
    assert stand_in.strays == []


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(earthdata, "sleep", taken.append)
    return taken


@pytest.fixture
def download(nasa, pauses, caplog, recwarn):
    def download(*flags):
        status, out, err = command("download", *flags)
        assert not any(word in out + err + caplog.text for word in (*SECRETS, "Traceback"))
        assert not [w for w in recwarn if w.category is FutureWarning]
        return status, out.splitlines(), " ".join(err.split())

    return download


def test_the_default_is_the_papers_case_and_only_the_subset_is_kept(download, nasa, tmp_path):
    status, paths, _ = download()
    assert status == 0 and len(paths) == len(list(tmp_path.glob("merra2/*"))) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["merra2"]  # no .netrc in the home
    assert not any(PASSWORD.encode() in (tmp_path / path).read_bytes() for path in paths)
    source = open_source(paths)
    assert source.paper_selection() == PAPER_SELECTION
    assert source.extent() == (35, 15, 55, 30)
    assert source.variables["U"].levels == (65, 68)
    assert not {"SS001", "T"} & set(source.variables)
    data = source.select(PAPER_SELECTION)
    np.testing.assert_allclose(data["wind_u"].values[0], truth(data, breeze, 68), rtol=1e-6)


def test_a_broken_run_resumes_without_repeating_work(download, nasa, pauses):
    flags = "--var", "so4", "--var", "u", "--level", "65", "--end", "2019-01-14"
    nasa.faults["M2I3NVASM.2019-01-14"] = [None, *[503] * 6]
    status, _, message = download(*flags)
    assert status == 2 and "(HTTP 503). Wait a while. Then run the same command" in message
    assert pauses == [1, 2, 4, 8, 16]
    nasa.read.clear()
    status, paths, _ = download(*flags)
    assert status == 0 and len(open_source(paths).stamps("U")) == 16
    assert set(nasa.read) == {"MERRA2_401.M2I3NVASM.2019-01-14.nc4"}
    assert download(*flags)[1] == paths and nasa.logins == 2


def test_another_box_is_another_file_even_across_the_date_line(download):
    first = download("--var", "T")[1]
    second = download("--var", "T", "--bbox", "170,0,-170,10")[1]
    assert first != second
    data = load(second)
    np.testing.assert_allclose(data["value"].values[2], truth(data, level=68), rtol=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--var SO3 --collection m2i3nvaer", "Did you mean 'SO"),
        ("--var XYZ", "--collection"),
        ("--var T --level 50", "no level 50"),
        ("--var T --start 2019-01-20", "no granule for M2I3NVASM 2019-01-20"),
        ("--end 2018-01-01", "The dates run"),
        ("--start yesterday", "not a date"),
        ("--collection ../x", "not a MERRA-2 short name"),
    ],
)
def test_bad_requests(flags, message, download, tmp_path):
    status, _, said = download(*flags.split())
    assert status == 2 and message in said
    assert not list(tmp_path.glob("merra2/*"))


def test_passing_faults_are_waited_out_and_the_values_are_whole(download, nasa, pauses):
    nasa.faults = {"search": [500], "M2I3NVASM": [502, None, "cut off", 429]}
    status, paths, said = download("--var", "T")
    assert status == 0 and "(HTTP 502). Trying again in 1 s." in said
    assert pauses == [1, 1, 1, 2]
    data = load(paths)
    np.testing.assert_allclose(data["value"].values[2], truth(data, level=68), rtol=1e-6)


def test_only_a_part_of_a_granule_is_fetched(download, nasa, monkeypatch):
    monkeypatch.setattr(earthdata, "_BLOCK", 1 << 15)  # as small as the granule is
    assert download("--var", "SO2", "--level", "65")[0] == 0
    ((name, count),) = nasa.read.items()
    assert count < 0.25 * (nasa.folder / name).stat().st_size


def test_a_monthly_granule_covers_its_month(download, nasa):
    flags = "--var", "T", "--collection", "M2IMNPASM", "--start", "2019-01-20"
    status, paths, _ = download(*flags, "--end", "2019-02-03")
    assert status == 0 and [path.split(".")[1] for path in paths] == ["20190101", "20190201"]
    nasa.read.clear()
    status, _, said = download(*flags, "--end", "2019-03-01")
    assert status == 2 and "no granule for M2IMNPASM 2019-03-01." in said
    assert not nasa.read


@pytest.mark.parametrize("search_checks_tokens", [True, False])
def test_an_expired_token_is_named(download, nasa, monkeypatch, pauses, search_checks_tokens):
    nasa.search_checks_tokens = search_checks_tokens
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN + "-of-last-year")
    status, _, said = download("--var", "T")
    assert status == 2 and "EARTHDATA_TOKEN has expired" in said and "approve" not in said
    assert pauses == []


@pytest.mark.parametrize("token", [TOKEN, None])
def test_an_application_that_is_not_approved_is_named(download, nasa, monkeypatch, token):
    nasa.approved = False
    if token:
        monkeypatch.setenv("EARTHDATA_TOKEN", token)
    status, _, said = download("--var", "T")
    assert status == 2 and "approve the application" in said and "expired" not in said


def test_a_wrong_password_is_tried_once(download, nasa, monkeypatch):
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD + "!")
    status, _, said = download()
    assert status == 2 and "login was refused" in said and nasa.logins == 1


def test_the_prompt_stays_out_of_the_paths(download, monkeypatch):
    monkeypatch.delenv("EARTHDATA_USERNAME")
    monkeypatch.setattr(sys, "stdin", io.StringIO(f"{USER}\n"))
    monkeypatch.setattr("getpass.getpass", lambda prompt: PASSWORD)  # it reads the terminal itself
    status, (path,), said = download("--var", "T")
    assert status == 0 and path.startswith("merra2") and "username" in said
    status, paths, said = download("--var", "U")
    assert (status, paths) == (2, []) and "Without a terminal, set EARTHDATA_TOKEN" in said


def test_without_the_extra(download, monkeypatch):
    monkeypatch.setitem(sys.modules, "earthaccess", None)
    monkeypatch.delitem(sys.modules, earthdata.__name__)
    assert "[download]" in download()[2]
