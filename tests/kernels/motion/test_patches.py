"""The patches' likelihood, against dense matrices and the model that it is a form of."""

import numpy as np
import pytest
from scipy import linalg

import kernels
from kernels.motion.gaps import bridged
from kernels.motion.patches import SIDE, STEPS, contrasts, cut_patches, log_likelihoods
from kernels.motion.small_inverses import invert_packed
from kernels.motion.surfaces import shared_texture
from kernels.motion.texture import Texture, lag_tables
from support.tracers import carried, drifting

TEXTURES = [Texture(0.4, -1.1), Texture(-1.5, 0.2, 1.2, -0.7, 1.0, 0.3, -2, -3, -9, 0.5)]


def test_small_inverses_equal_lapacks():
    roots = np.random.default_rng(0).normal(size=(45, 7, 9))
    matrices, lower = roots @ roots.transpose(0, 2, 1), np.tril_indices(7)
    matrices[44, 0, 0] = -1
    packed, logs = matrices[:, *lower].T.copy(), np.zeros(45)
    invert_packed(packed, 7, logs)
    np.testing.assert_allclose(packed.T[:44], np.linalg.inv(matrices[:44])[:, *lower], atol=1e-10)
    np.testing.assert_allclose(logs[:44], np.linalg.slogdet(matrices[:44])[1])
    assert np.isnan(logs[44])


def dense_reml(values, texture):
    table = dict(zip(map(tuple, contrasts().lags.T), lag_tables(texture, 0.8), strict=True))
    places = np.array(list(np.ndindex(STEPS, SIDE, SIDE)))
    matrix = [[table.get((*a - b,), table.get((*b - a,))) for b in places] for a in places]
    free = linalg.null_space(np.array([np.ones(len(places)), places[:, 1], places[:, 2]]))
    matrix, own = free.T @ matrix @ free, values.reshape(-1) @ free
    square = own @ np.linalg.solve(matrix, own)
    return -(np.linalg.slogdet(matrix)[1] + len(own) * np.log(square)) / 2


@pytest.mark.parametrize(("precision", "tolerance"), [(np.float64, 1e-6), (np.float32, 0.01)])
def test_the_likelihood_is_the_dense_restricted_one(precision, tolerance):
    values = drifting((16, 16), (0.5, -1), steps=STEPS)[:, :SIDE, :SIDE]
    tilted = values + 30 + np.arange(SIDE)
    products = cut_patches(tilted, np.isfinite(values), 1).products.astype(precision)
    tables = np.stack([lag_tables(texture, 0.8) for texture in TEXTURES], axis=1)
    expected = [dense_reml(values, texture) for texture in TEXTURES]
    assert abs(np.diff(expected)[0]) > 5
    found = log_likelihoods(products, tables)[0]
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=tolerance)


def test_the_moving_part_is_the_papers_gaussian_form():
    logs = np.log([1.5, 2.0, 0.4, 0.1])
    texture = Texture(0.7, -0.3, 0, 0, *logs, nugget=-50, standing=-50)
    model = kernels.model_from_dict(
        {
            "model": "M1",
            "form": "gaussian",
            "variance": [1],
            "range": [1.5],
            "smoothness": [2.0],
            "mu_v": [[0.7, -0.3]],
            "sigma_v": [(0.4**2 * np.eye(2)).tolist()],
            "decay_rate": 0.1,
        }
    )
    expected = [model.covariance(0, 0, [0.8 * x, y], t, 0) for t, y, x in contrasts().lags.T]
    table = lag_tables(texture, 0.8)
    # Eight Gaussians make only an approximate Matérn.
    np.testing.assert_allclose(table / table[0], np.ravel(expected), atol=0.01)


def test_the_texture_finds_velocity_and_stretch():
    values, _ = carried((40, 40), lambda y, x: (0.8, -0.5 + 0 * x), widths=(1, 3))
    texture = shared_texture(cut_patches(values, np.isfinite(values), 1), 1.0)
    np.testing.assert_allclose(texture[:2], (0.8, -0.5), atol=0.05)
    np.testing.assert_allclose(texture[2:4], (np.log(3), 0), atol=0.2)


def test_gaps_in_a_gently_curved_map_are_bridged_exactly():
    y, x = np.indices((14, 14))
    whole = 0.3 * x**2 - x * y + 2.0 * y
    holed = whole.copy()
    holed[4:7, 5:7] = holed[9, 9] = np.nan
    np.testing.assert_allclose(bridged(holed), whole, atol=0.01)
