import sys

import numpy as np
import pytest

import kernels
from explorer import api
from explorer.analysis.coarsening import block_means
from explorer.analysis.options import make_request
from explorer.analysis.prepare import prepare
from explorer.analysis.size import check_size
from support.command import command
from support.drift import MARGINAL, blown, drifting

DUST = {"variables": "dust", "levels": 900, "wind": "u,v"}


def chosen(data, **options):
    request = make_request(data, **DUST | options, coarsen="auto")
    return prepare(request.load(), request.preparation).coarsen


def test_a_block_needs_half_of_its_cells_and_the_rest_is_trimmed_from_both_sides():
    values = np.arange(40.0).reshape(5, 8)
    values[1:3, 1:3] = values[1:3, 4:7] = np.nan
    found = block_means(values.reshape(1, 40), (5, 8), 3)
    np.testing.assert_array_equal(found, [[(11 + 19 + 25 + 26 + 27) / 5, np.nan]])


def test_a_coarsened_fit_is_the_fit_of_the_block_means_of_the_transformed_values():
    data = drifting(side=12)
    logged = data.assign(soot=np.log(data["soot"])).coarsen(lat=3, lon=3).mean()
    options = {"variables": "soot", "levels": 900, "wind": "u,v", "covariates": "ash", "steps": 4}
    coarse = api.fit(data, **options, transform="log", coarsen=3, at=MARGINAL)
    direct = api.fit(logged, **options, at=MARGINAL)
    assert (coarse.n, coarse.loglik) == (64, pytest.approx(direct.loglik))
    assert coarse.data.cells == "3 × 3 block means, 122 × 167 km"
    assert coarse.wind.sd == api.fit(data, **options, at=MARGINAL).wind.sd

    coarse = api.Result.from_json(coarse.to_json())
    ours, theirs = api.predict(coarse, data), api.predict(direct, logged)
    np.testing.assert_allclose(np.log(ours["prediction"]), theirs["prediction"], atol=1e-9)
    np.testing.assert_allclose(ours["lon"], theirs["lon"])
    ours, theirs = api.diagnose(coarse, data), api.diagnose(direct, logged)
    for name, field in (("lagged", "empirical"), ("forecast", "error"), ("residuals", "residual")):
        np.testing.assert_allclose(ours[name][field], theirs[name][field], atol=1e-9)


def test_a_named_site_is_placed_as_the_blocks_are_when_the_grid_is_trimmed():
    data = drifting(side=7)
    result = api.fit(data, variables="smoke", levels=900, coarsen=2, at=MARGINAL)
    own = api.predict(result, data).isel(site=[8])
    named = api.predict(result, data, sites=[(own["lon"].item(), own["lat"].item())])
    np.testing.assert_allclose(named["prediction"], own["prediction"])


def test_auto_coarsens_only_where_the_finest_detail_lags():
    assert chosen(blown(side=30)) == 1
    assert chosen(blown(side=30, detail=0.3)) == 3
    assert chosen(blown(side=19, detail=0.3)) == 1


def test_auto_sees_neither_the_wind_nor_a_held_out_step_and_takes_gaps():
    data = blown(side=30, detail=0.3, winds={900: (0, -30)})
    data["dust"][:, :, :8, :8] = np.nan
    data["dust"][:, -1] *= 1000
    assert chosen(data, holdout=True) == chosen(data, wind=None, steps=3) == 3


def test_stations_are_left_alone_by_auto_and_refused_otherwise():
    stations = api.select(blown(), **DUST).isel(site=slice(None, None, 7))
    assert api.fit(stations, coarsen="auto", at=MARGINAL).data.cells == ""
    with pytest.raises(api.InputError, match="evenly spaced grid"):
        api.fit(stations, coarsen=2)


def test_the_size_check_counts_blocks():
    request = make_request(blown(side=30, detail=0.3), **DUST, coarsen=2, holdout=True)
    assert check_size(request).n_values == 675
    auto = make_request(request.load(), coarsen="auto")
    assert check_size(auto, max_values=1000).n_values == 400


def test_the_command_suggests_auto_and_auto_finds_the_motion(tmp_path, monkeypatch):
    blown(side=30, steps=3, detail=0.3).to_netcdf(tmp_path / "dust.nc")
    words = ["fit", tmp_path / "dust.nc", "--var", "dust", "--wind", "u,v", "--json"]
    with monkeypatch.context() as patched:
        patched.setattr(kernels, "fit", lambda *_: sys.exit(0))
        assert "--coarsen auto would fit 3 × 3" in command(*words).err
    found = command(*words, "--coarsen", "auto").json()
    assert found["data"]["coarsen"] == found["request"]["preparation"]["coarsen"] == 3
    assert found["velocity"]["mean_ms"] == pytest.approx([8, 3], rel=0.25)
