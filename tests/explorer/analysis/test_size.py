import shlex
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from explorer import api
from explorer.analysis.options import make_request
from explorer.analysis.size import check_size, prepare_if_it_fits
from explorer.analysis.spelling import for_command_line


def grid(steps, side, land=0.0):
    values = np.random.default_rng(0).standard_normal((steps, side, side), np.float32)
    values[:, : int(land * side)] = np.nan
    axes = {"time": np.arange(steps), "y": np.arange(side), "x": np.arange(side)}
    return xr.Dataset({"z": (tuple(axes), values)}, axes)


def test_a_small_selection_gets_its_count_and_likelihood():
    check = check_size(make_request(grid(5, 10), holdout=True))
    assert (check.fits, check.n_values, check.likelihood, check.offer) == (True, 400, "exact", None)
    assert check.message.startswith("400 values")
    assert check_size(make_request(grid(5, 100))).likelihood == "vecchia"


@pytest.mark.parametrize(("likelihood", "max_values"), [("exact", None), ("auto", 900)])
def test_the_offer_fits(likelihood, max_values):
    request = make_request(grid(8, 100), likelihood=likelihood)
    check = check_size(request, max_values=max_values)
    assert not check.fits and "80,000" in check.message
    offered = check_size(replace(request, selection=check.offer), max_values=max_values)
    assert offered.fits and offered.n_values > 600


def test_the_refusal_spells_the_offer_as_flags():
    data = grid(50, 100)
    with pytest.raises(api.InputError, match="500,000 values") as refusal:
        api.fit(data)
    box, steps_flag, steps = shlex.split(
        for_command_line(str(refusal.value)).split("This part fits:")[1]
    )
    assert steps_flag == "--steps"
    assert check_size(make_request(data, bbox=box.removeprefix("--bbox="), steps=int(steps))).fits


def test_gaps_do_not_count_against_the_limit():
    request = make_request(grid(3, 100, land=0.8), likelihood="exact")
    assert not check_size(request).fits
    assert len(prepare_if_it_fits(request).observations) == 6000


def test_a_forgotten_level_is_caught():
    with pytest.raises(api.InputError, match=r"20 variables.*`levels`"):
        api.fit(grid(3, 4).expand_dims(level=np.arange(20.0)))
