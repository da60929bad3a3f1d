import json
from pathlib import Path

import numpy as np
import pandas as pd

from explorer import api
from explorer.analysis.options import make_request
from support.command import command
from support.drift import MARGINAL, blown, waves

CASES = Path(__file__).parents[2] / "cases"
DUST = {"variables": "dust", "levels": 900, "wind": "u,v"}


def judged(data, fitted=(1, 0), **options):
    """The check of a model with that velocity in m/s, which spares the fit."""
    model = MARGINAL | {
        "mu_v": [[3.6 * speed for speed in fitted]],
        "sigma_v": [np.eye(2).tolist()],
    }
    return api.fit(data, **DUST | options, at=model).wind


def kinds(check):
    return [cause.kind for cause in check.causes]


def test_only_the_carry_test_blames_the_wind():
    missed, contrary = judged(blown()), judged(blown(winds={900: (-8, -3)}), (8, 3))
    assert (missed.verdict, missed.finding, missed.carried_factor) == ("disagrees", "missed", (1,))
    assert missed.carried_skill[0] > 0.99 and not missed.causes
    assert contrary.finding == "not_carried" and "does not move with the wind" in contrary.sentence
    assert judged(blown(winds={900: (16, 6)}), (8, 3)).finding == "other_speed"


def test_at_stations_only_the_fit_is_spoken_of():
    grid = api.select(blown(winds={900: (-8, -3)}), **DUST)
    check = api.fit(grid.isel(site=slice(None, None, 7)), at=MARGINAL).wind
    assert (check.finding, check.carried_skill, check.causes) == ("disagrees", (None,), ())


def test_the_wind_is_in_true_metres_at_each_latitude():
    data = blown(side=24).assign_coords(lat=np.linspace(30, 76, 24))
    t, lat, lon = np.meshgrid(np.arange(4), data["lat"], data["lon"], indexing="ij")
    travelled = 3.6 * 5 * t / (111.195 * np.cos(np.radians(lat)))
    data["dust"][0] = waves(111.195 * (lon - travelled), 10 * lat, (200, 500))
    data["u"][:], data["v"][:] = 5, 0
    check = judged(data)
    assert check.carried_factor == (1,) and check.carried_skill[0] > 0.999


def test_standing_detail_calls_for_block_means():
    cause = judged(blown(detail=0.3), steps=3).causes[0]
    assert (cause.kind, cause.options) == ("scale", {"coarsen": 2})
    assert cause.applied_to(make_request("a.nc")) == make_request("a.nc", coarsen=2)


def test_a_broad_standing_part_calls_for_site_means():
    data = blown(standing=1.2, side=16)
    check = judged(data)
    assert kinds(check) == ["standing"] and check.causes[0].options == {"remove_site_means": True}
    assert not judged(data, remove_site_means=True).causes


def test_a_wind_that_varies_calls_for_a_box_in_which_it_does_not():
    data = blown(steps=3)
    north = data["lat"] > 0
    data["dust"] = data["dust"].where(north, blown((-6, 0), steps=3)["dust"])
    data["u"], data["v"] = data["u"].where(north, -6), data["v"].where(north, 0)
    data["v"] += 0.3 * data["lat"] ** 2 * ~north
    (cause,) = judged(data, (0, -5)).causes
    assert cause.kind == "varying_wind"
    assert judged(data, (8, 3), **cause.options).finding == "agrees"


def test_winds_that_cancel_call_for_a_smaller_box_but_a_calm_does_not():
    data = blown((0, 0), steps=3)
    data["u"] += 8 * np.sign(data["lat"])
    check = judged(data, (0.5, 0))
    assert (check.finding, kinds(check)) == ("calm", ["varying_wind"])
    assert abs(judged(data, **check.causes[0].options).mean[0]) == 8
    data["u"] /= 20
    check = judged(data, (0.5, 0))
    assert (check.finding, check.causes) == ("calm", ())


def test_steps_too_far_apart_call_for_closer_ones_and_blame_no_wind():
    data = blown((20, 3), side=14, steps=9)
    check = judged(data, every=4)
    assert (check.finding, check.carried_skill) == ("disagrees", (None,))
    assert (kinds(check), check.causes[0].options) == (["step"], {"every": 1})
    (cause,) = judged(data.isel(time=slice(None, None, 4))).causes
    assert (cause.kind, cause.button, cause.options) == ("step", "", {})


def test_a_better_level_is_found_and_its_remedy_runs(tmp_path):
    blown(winds={900: (-3, 8), 800: (4, 1.5), 700: (8, 3)}, side=12).to_netcdf(tmp_path / "a.nc")
    check = judged(tmp_path / "a.nc", (8, 3))
    assert (check.finding, kinds(check)) == ("not_carried", ["level"])
    profile = [(each.level, each.own, each.factor) for each in check.level_skills]
    assert profile[0][:2] == (900, True) and profile[1:] == [(800, False, 1.5), (700, False, 1)]
    remedied = judged(tmp_path / "a.nc", (8, 3), **check.causes[0].options)
    assert remedied.finding == "agrees" and remedied.carried_skill[0] > 0.99
    (tmp_path / "one.json").write_text(json.dumps(MARGINAL | {"mu_v": [[28.8, 10.8]]}))
    flags = ["--var", "dust", "--level", 900, "--wind", "u,v", "--at", tmp_path / "one.json"]
    said = " ".join(command("fit", tmp_path / "a.nc", *flags).out.split())
    assert "Try --wind u@700,v@700." in said and "900 hPa (selected)" in said


def test_a_wind_in_other_units_than_the_positions_gets_no_verdict():
    result = api.fit(CASES / "projected_metres.csv", wind="u,v", at=MARGINAL)
    assert result.wind is None and any("xy_unit" in note for note in result.notes)


def test_noise_has_no_pattern_and_no_velocity():
    data = blown(side=6)
    data["dust"][:] = np.random.default_rng(0).standard_normal(data["dust"].shape)
    result = api.fit(data, **DUST)
    assert (result.wind.verdict, result.has_pattern) == ("no_pattern", False)
    assert (result.velocity.resolved, result.velocity.mean_se) == ((False,), (None, None))
    assert "not resolved" in str(result) and "No pattern was found" in result.notes[0]


def test_noise_beside_a_pattern_is_named():
    data = blown(side=5, steps=3)
    data["hiss"] = data["dust"].copy(data=np.random.default_rng(0).standard_normal((1, 3, 5, 5)))
    held = {"smoothness": 2.5, "sigma_v": 0}
    result = api.fit(data, **DUST | {"variables": ["dust", "hiss"]}, model="M1", fixed=held)
    assert (result.has_pattern, result.velocity.resolved) == (True, (True, False))
    assert "for hiss, 900 hPa, no pattern was found" in result.wind.sentence


def test_real_humidity_is_carried_and_real_temperature_in_a_lull_is_not(real_data):
    files = [real_data / "era5" / f"ERA5_2021-07-15_ml_{name}.nc" for name in "quv"]
    box = {"bbox": (0, 50, 4.75, 54.75), "start": "2021-07-15T10:00", "steps": 5}
    humid = judged(files, variables="q", levels=95, **box)
    assert (round(humid.carried_skill[0], 2), humid.carried_factor) == (0.67, (0.8,))
    assert humid.finding == "missed" and "scale" in kinds(humid)
    lull = {"levels": (), "wind": "U50M,V50M", "start": pd.Timestamp("1980-01-26T00:30")}
    month = real_data / "merra2" / "atlantic_198001.nc"
    warm = judged(month, (0, 0), variables="T2M", steps=5, every=2, coarsen=2, **lull)
    assert (round(warm.carried_skill[0], 2), warm.carried_factor) == (0.06, (0.2,))
    assert warm.finding == "not_carried"
