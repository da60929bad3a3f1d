import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import kernels
from kernels import simulate, simulate_sites
from kernels.errors import InputError
from kernels.sampling import noise
from support.sampled_models import TIMES, paper_model, slider_model

X, Y = np.linspace(0, 1, 21), np.linspace(0, 1, 26)
SITES = np.random.default_rng(0).random((30, 2))


def on_grid(model, seed=0):
    return simulate(model, X, Y, TIMES, seed)


def at_sites(model, seed=0):
    return simulate_sites(model, SITES, TIMES, seed)


either_way = pytest.mark.parametrize("draw", [on_grid, at_sites])
either_form = pytest.mark.parametrize("form", ["closed", "gaussian"])


def test_shapes():
    assert on_grid(paper_model()).shape == (2, 5, 26, 21)
    assert at_sites(paper_model()).shape == (2, 5, 30)
    for nx, ny in [(1, 1), (3, 2), (60, 1), (1, 60)]:
        field = simulate(paper_model(), 0.02 * np.arange(nx), 0.02 * np.arange(ny), 3)
        assert field.shape == (2, 1, ny, nx)
        assert np.isfinite(field).all()


@either_way
def test_the_seed_alone_decides_the_field(draw):
    first = draw(paper_model(), 7)
    others = [draw(paper_model(), seed) for seed in range(8, 18)]
    assert np.array_equal(draw(paper_model(), np.int32(7)), first)
    assert all(np.std(other - first) > 0.5 for other in others)


def test_a_seed_gives_the_same_field_in_every_release():
    """Shared links hold only the seed and the parameters."""
    field = simulate(paper_model(), np.linspace(0, 1, 50), np.linspace(0, 1, 50), TIMES, seed=0)
    np.testing.assert_allclose(
        field[:, ::4, 10, 30].ravel(), [-0.9284, 0.0711, -1.5336, 0.1827], atol=1e-3
    )


@either_way
@either_form
def test_z1_ignores_the_parameters_of_z2(draw, form):
    model = paper_model(form)
    wide = model.sigma_v * np.outer([1, 1, 0.9, 0], [1, 1, 0.9, 0])
    original = draw(model)
    for other in [
        model.replace(smoothness=[0.5, 8], rho=0.08),
        model.replace(smoothness=[0.5, 0.2]),
        model.replace(variance=[1, 1e6], nugget=[0, 3]),
        model.replace(rho=-kernels.rho_limit(0.5, 1.5, form)),
        model.replace(mu_v=[0.1, 0.1, 0.4, -0.4]),
        model.replace(sigma_v=wide),
        paper_model(form, dependence=-1),
    ]:
        changed = draw(other)
        np.testing.assert_allclose(changed[0], original[0], rtol=0, atol=1e-9)
        assert np.std(changed[1] - original[1]) > 0.01


@either_form
@pytest.mark.parametrize("heights", [False, True])
def test_z1_ignores_z2_at_the_slider_corners(form, heights):
    for seed in range(6):
        model, size = slider_model(seed, "M3", form, heights), 2 + heights
        first = np.repeat([1, 0], size)
        still = model.replace(
            smoothness=[model.smoothness[0], 1],
            rho=0,
            mu_v=model.mu_v * first,
            sigma_v=model.sigma_v * np.outer(first, first),
        )
        np.testing.assert_allclose(on_grid(still)[0], on_grid(model)[0], rtol=0, atol=1e-9)


@either_form
@pytest.mark.parametrize(
    "slider",
    [
        lambda s: {"range": 0.02 * 50**s},
        lambda s: {"smoothness": [0.2 * 40**s] * 2},
        lambda s: {"mu_v": [0.4 * s, 0.1, -0.1, 0.1]},
        lambda s: {"sigma_v": (0.3 * s) ** 2 * np.eye(4)},
    ],
)
def test_the_picture_morphs(form, slider):
    """A reshuffled field would differ by about 1.4."""
    fields = [simulate(paper_model(form, **slider(s)), X, X, [0, 1]) for s in np.linspace(0, 1, 30)]
    assert np.sqrt((np.diff(fields, axis=0) ** 2).mean(axis=(1, 2, 3, 4))).max() < 0.4


@either_form
def test_a_frozen_field_only_moves(form):
    model = paper_model(form, mu_v=[0.1, 0.04, -0.05, 0], sigma_v=np.zeros((4, 4)))
    z1, z2 = on_grid(model)
    np.testing.assert_allclose(z1[1:, 1:, 2:], z1[:-1, :-1, :-2], atol=2e-3)
    np.testing.assert_allclose(z2[1:, :, :-1], z2[:-1, :, 1:], atol=2e-3)


@pytest.mark.parametrize("count", [4, 21])
def test_descending_axes_give_the_same_map(count):
    model, x = paper_model(nugget=[0.1, 0.1]), X[:count]
    field = simulate(model, x, Y[:5], TIMES)
    assert np.array_equal(simulate(model, x[::-1], Y[:5], TIMES), field[..., ::-1])
    assert np.array_equal(simulate(model, x, Y[4::-1], TIMES), field[..., ::-1, :])


def test_single_precision_axes_count_as_even():
    rounded = simulate(paper_model(), (X + 100).astype(np.float32), Y, TIMES)
    np.testing.assert_allclose(rounded, on_grid(paper_model()), atol=1e-3)


@either_way
def test_the_nugget_is_added_to_an_unchanged_field(draw):
    added = draw(paper_model(nugget=[0.25, 4])) - draw(paper_model())
    np.testing.assert_allclose(added.reshape(2, -1).std(axis=1), [0.5, 2], rtol=0.15)


def test_threads_do_not_disturb_one_another():
    jobs = [(slider_model(seed), seed % 3) for seed in range(12)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda job: on_grid(*job), jobs))
    assert np.array_equal(together, [on_grid(*job) for job in jobs])


def test_band_noise_is_white_and_normal():
    bands = [noise.band_noise(3, band, (2, 2, 2, 100, 160)) for band in range(2)]
    planes = np.reshape(bands, (16, -1))
    assert stats.kstest(planes.ravel(), "norm").pvalue > 0.01
    for values in (planes, planes**2):
        np.testing.assert_allclose(np.corrcoef(values), np.eye(16), atol=0.035)


def test_a_small_grid_is_drawn_densely_when_no_torus_will_do():
    model, x = paper_model(mu_v=[3e4, 3e4, 0, 0]), X[:7]
    sites = np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2)
    expected = simulate_sites(model, sites, TIMES)
    assert np.array_equal(simulate(model, x, x, TIMES).reshape(expected.shape), expected)


WIDE = np.linspace(0, 1, 50)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: simulate(m, np.arange(5000), np.arange(5000), TIMES), "limit is 2,000,000"),
        (lambda m: simulate_sites(m, np.zeros((1201, 2)), TIMES), "limit is 12,000"),
        (lambda m: simulate(m, X, Y, np.arange(1000)), "too many times"),
        (lambda m: simulate(m.replace(mu_v=[200] * 4), WIDE, WIDE, TIMES), "travels"),
        (lambda m: simulate(m.replace(mu_v=[1e30] * 4), WIDE, WIDE, TIMES), "same units"),
        (lambda m: simulate(m.replace(range=1e-300), WIDE, WIDE, TIMES), "same units"),
        (lambda m: simulate(m, [0, 1, 3], Y, TIMES), "x is not evenly spaced"),
        (lambda m: simulate(m, X, [2, 2, 2], TIMES), "y is not evenly spaced"),
        (lambda m: simulate(m, np.ones((2, 2)), Y, TIMES), "x must be a list"),
        (lambda m: simulate(m, X, Y, []), "times must be a list"),
        (lambda m: simulate(m, X, Y, [0, np.nan]), "times holds NaN"),
        (lambda m: simulate(m, X, Y, np.array(["2020-01-01"], "M8[h]")), "dates"),
        (lambda m: simulate(m, X, Y, TIMES, seed=-1), "seed"),
        (lambda m: simulate(m, X, Y, TIMES, seed=0.5), "seed"),
        (lambda m: simulate_sites(m, X, TIMES), r"shape \(n, 2\)"),
    ],
)
def test_bad_requests_are_refused_before_allocating(call, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            call(paper_model())
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_an_indefinite_spectrum_is_never_drawn_from():
    invalid = paper_model().unchecked(rho=np.array([[1, 0.95], [0.95, 1]]))
    with pytest.raises(InputError, match="cannot be simulated accurately"):
        simulate(invalid, WIDE, WIDE, TIMES)
