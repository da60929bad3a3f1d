"""Steps follow the stations' reporting interval, not the gaps between their stamps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer.sources import labelled
from explorer.sources.selecting.selection import Selection
from explorer.sources.source import load, open_source
from kernels.errors import InputError
from support.made_up import network, notes, tracer

ROWS = network(12)[["name", "lon", "lat", "utc", "value"]]
VALUE = Selection("value")


def delayed(seconds, rows=ROWS):
    return rows.assign(utc=rows["utc"] + pd.to_timedelta(seconds, unit="s"))


def known(result):
    values = result["value"].values
    return sorted(values[np.isfinite(values)])


@given(st.integers(0, 99), st.integers(1, 3), st.integers(1, 3), st.integers(0, 2), st.booleans())
def test_jitter_changes_no_selection(seed, steps, every, hour, own_minutes):
    rng = np.random.default_rng(seed)
    seconds = (
        np.repeat(rng.integers(-9, 10, 5) * 60, 12) if own_minutes else rng.integers(-90, 90, 60)
    )
    selection = VALUE.replace(start=f"2019-01-13T0{hour}:30", steps=steps, every=every)
    source, punctual = open_source(delayed(seconds)), open_source(ROWS)
    assert len(source.stamps()) == 12
    assert source.size(selection) == punctual.size(selection)
    result = source.select(selection, for_fit=False)
    assert known(result) == known(punctual.select(selection, for_fit=False))
    assert labelled.steps_of(result)[-1] == steps - 1


def test_stamps_stay_exact_and_survive_a_second_selection():
    result = load(delayed(np.repeat([0, 0, 60, 1800, 1800], 12)), VALUE.replace(steps=3))
    np.testing.assert_allclose(result["t"].values[:4] * 60, [0, 1, 30, 60])
    again = load(result, Selection(steps=2))
    assert len(known(again)) == 10 and list(again["step"].values) == [0, 0, 0, 1, 1, 1]


def test_one_round_is_one_step_and_a_box_drops_the_others_stamps():
    source = open_source(delayed(np.repeat([0, 0, 0, 300, 0], 12)))
    with pytest.raises(InputError, match="only one time step"):
        source.select(VALUE.replace(steps=1))
    result = source.select(VALUE.replace(bbox=(-2, 40, 1, 43)))
    assert list(result["t"].values) == list(range(12)) and not notes(result)
    assert np.isfinite(source.overview().values).all()


def test_an_hourly_variable_among_faster_ones():
    fast = pd.concat([delayed(600 * k).assign(parameter="T") for k in range(6)])
    source = open_source(pd.concat([fast, ROWS.assign(parameter="pm")]))
    assert list(source.select(Selection("pm", steps=3))["t"].values) == [0, 1, 2]
    np.testing.assert_allclose(source.select(Selection("T", steps=3))["t"].values * 6, [0, 1, 2])


def test_wind_from_stations_with_their_own_clocks():
    minutes = np.repeat([-7, -9, -4, -2, -6], 12)
    hours = np.tile(np.arange(12), 5) + minutes / 60
    masts = delayed(minutes * 60).assign(u=hours, v=-hours).drop(columns="value")
    result = load([ROWS, masts], VALUE.replace(wind=("u", "v"), steps=4))
    np.testing.assert_allclose(result["wind_u"].values[0], np.arange(4.0)[:, None] + np.zeros(5))


def test_shrinking_counts_reports_not_stamps():
    rows = network(200).assign(value=lambda d: tracer(d["hour"], d["lat"], d["lon"]))
    source = open_source(delayed(np.repeat([0, 60, 120, 180, 240], 200), rows[list(ROWS)]))
    assert source.size(source.shrink(VALUE, 300)).n_values == 300
