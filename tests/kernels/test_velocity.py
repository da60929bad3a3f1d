import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.models import figure1, random_model

both_forms = pytest.mark.parametrize("form", ["closed", "gaussian"])


@both_forms
def test_the_region_holds_95_percent_of_the_velocities(form):
    law = figure1(0.9, form=form).velocity_law()
    draws = law.draw(200_000, seed=1)
    np.testing.assert_allclose(draws.std(axis=0), law.sd, rtol=0.015)
    for a, b in ((0, 1), (2, 3)):
        assert law.contains(a, b, draws[:, [a, b]]).mean() == pytest.approx(0.95, abs=0.002)


@both_forms
def test_the_outline_is_the_edge_of_the_region(form):
    law = figure1(-0.7, form=form).velocity_law()
    centre = law.mean[[0, 2]]
    spokes = law.outline(0, 2) - centre
    assert law.contains(0, 2, centre + 0.999 * spokes).all()
    assert not law.contains(0, 2, centre + 1.001 * spokes).any()


def test_the_closed_region_reaches_the_practical_range():
    # With ν = ½ the correlation is exp(−r / a), which is 0.05 at a log 20.
    outline = figure1().velocity_law().outline(0, 1)
    np.testing.assert_allclose(np.hypot(*(outline - 0.1).T), 0.1**0.5 * 0.23 * np.log(20))


@both_forms
def test_the_density_has_the_law_s_moments(form):
    law = figure1(form=form).velocity_law()
    grid = np.linspace(-4, 4, 8001)
    density = law.density(2, grid)
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=1e-4)
    assert np.trapezoid(density * (grid + 0.1) ** 2, grid) == pytest.approx(
        law.sd[2] ** 2, rel=1e-3
    )


def test_a_frozen_velocity_has_a_point_for_a_region():
    law = figure1(sigma_v=np.zeros((4, 4))).velocity_law()
    assert law.contains(0, 1, [[0.1, 0.1], [0.1, 0.11]]).tolist() == [True, False]


@pytest.mark.parametrize("kind", ["M1", "M3", "M3 heights", "M4"])
def test_changing_form_keeps_the_physical_spread(kind):
    closed = random_model(kind, "closed", 3)
    before, after = closed.velocity_law(), closed.with_form("gaussian").velocity_law()
    np.testing.assert_allclose(after.sd, before.sd)
    np.testing.assert_allclose(after.correlation, before.correlation, atol=1e-12)


@both_forms
@given(seed=st.integers(0, 10**6), length=st.floats(1e-3, 1e3), time=st.floats(1e-3, 1e3))
def test_units_change_neither_velocity_nor_coverage(form, seed, length, time):
    model, speed = random_model("M3", form, seed), length / time
    other = model.replace(
        range=model.range * length,
        mu_v=model.mu_v * speed,
        sigma_v=model.sigma_v * (speed if form == "gaussian" else 1 / time) ** 2,
        decay_rate=model.decay_rate / time,
        time_origin=model.time_origin * time,
    )
    wind = np.random.default_rng(seed).normal(0, 0.3, (50, 2))
    np.testing.assert_allclose(
        other.covariance(0, 1, wind * length, 2 * time, time),
        model.covariance(0, 1, wind, 2, 1),
        atol=1e-9,
    )
    law, converted = model.velocity_law(), other.velocity_law().scaled(1 / speed)
    np.testing.assert_allclose([converted.mean, converted.sd], [law.mean, law.sd])
    assert (converted.contains(0, 1, wind) == law.contains(0, 1, wind)).all()
