"""Models and observations for tests, and slow, obvious versions of the fast paths."""

import json
from pathlib import Path

import numpy as np
from scipy import special

import kernels
from kernels.models.parsimonious import rho_limits
from kernels.points import design_matrix

REFERENCE = Path(__file__).parents[1] / "reference"
KINDS = ("M1", "M2", "M3", "M3 heights", "M3 three", "M4", "M5")


def load_reference(name):
    return json.loads((REFERENCE / name).read_text())


def describe(case):
    model = case["model"]
    extras = [key for key in ("heights", "decay_rate", "nugget") if key in model]
    return "-".join([model["model"], model.get("form", ""), *extras])


def figure1(dependence=0.0, **changes):
    sigma = 0.1 * np.kron([[1, dependence], [dependence, 1]], np.eye(2))
    values = {
        "model": "M3",
        "variance": [1, 1],
        "range": 0.23,
        "smoothness": [0.5, 1.5],
        "rho": 0.5,
        "mu_v": [0.1, 0.1, -0.1, 0.1],
        "sigma_v": sigma,
    }
    return kernels.model_from_dict(values | changes)


def univariate(**changes):
    values = {
        "model": "M1",
        "variance": [1],
        "range": [0.15],
        "smoothness": [1.2],
        "nugget": [0.01],
    }
    values |= {"mu_v": [[0.13, 0.07]], "sigma_v": [0.1 * np.eye(2)]}
    return kernels.model_from_dict(values | changes)


def random_model(kind, form, seed):
    """A valid model, often on the edge: singular velocity spread and ρ at its limit."""
    random = np.random.default_rng(seed)
    name, p = kind[:2], 3 if kind == "M3 three" else 2
    dimensions = 3 if kind == "M3 heights" else 2
    form = "closed" if name == "M5" else form

    def spread(size):
        root = random.normal(size=(size, random.integers(1, size + 1)))
        return root @ root.T * 10 ** random.uniform(-3, -0.5)

    smoothness = np.exp(random.uniform(np.log(0.1), np.log(8), p))
    values = {"model": name, "form": form, "smoothness": smoothness}
    if name != "M5":
        values["decay_rate"] = random.choice([0, 0.3])
    if name != "M4":
        values["variance"] = random.uniform(0.5, 2, p)
    if name in ("M1", "M4"):
        values |= {"range": random.uniform(0.05, 0.5, p), "mu_v": random.normal(0, 0.2, (p, 2))}
        values["sigma_v"] = [spread(2) for _ in range(p)]
    else:
        directions = random.normal(size=(p, random.integers(1, p + 1)))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        values["rho"] = directions @ directions.T * rho_limits(smoothness, form, dimensions)
        values["range"] = random.uniform(0.05, 0.5)
    if name in ("M2", "M3"):
        size = 2 if name == "M2" else p * dimensions
        values |= {"mu_v": random.normal(0, 0.2, size), "sigma_v": spread(size)}
    extras = {
        "M3": {"time_origin": random.uniform(-1, 3)},
        "M3 heights": {"heights": [0.2, 0.0]},
        "M4": {"mixing": random.normal(size=(p, p))},
        "M5": {"alpha": random.uniform(0.2, 3), "xi": random.random(), "b": random.random()},
    }
    return kernels.model_from_dict(values | extras.get(kind, {}))


def matern(r, nu):
    return 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r)


def grid_sites(nx, ny, spacing):
    return np.indices((ny, nx)).reshape(2, -1).T[:, ::-1] * spacing


def reference_observations(name):
    table = np.genfromtxt(REFERENCE / name, delimiter=",", skip_header=1)
    values = table[:, 3:].T.ravel()
    points = kernels.Points(
        np.repeat([0, 1], len(table)), np.tile(table[:, :2], (2, 1)), np.tile(table[:, 2], 2)
    ).subset(~np.isnan(values))
    return kernels.Observations(points, values[~np.isnan(values)], design_matrix(points, 2))


def drawn(model, sites, times, seed, gaps=0.0):
    """Observations from one dense Cholesky factor, independent of the samplers."""
    random = np.random.default_rng(seed)
    points = kernels.Points.product(model.n_variables, sites, times)
    root = np.linalg.cholesky(kernels.covariance_matrix(model, points, nugget=True))
    values = (root @ random.normal(size=len(points))).reshape(model.n_variables, len(times), -1)
    values[random.random(values.shape) < gaps] = np.nan
    return kernels.Observations.from_arrays(values, sites, times)


def slow_matrix(model, points):
    """Block by block from `covariance`, with the nugget."""
    matrix = np.diag(model.nugget[points.variable])
    slices = [
        (i, t, np.flatnonzero((points.variable == i) & (points.time == t)))
        for i, t in set(zip(points.variable, points.time, strict=True))
    ]
    for i, t1, rows in slices:
        for j, t2, columns in slices:
            lags = points.xy[rows, None] - points.xy[columns]
            matrix[np.ix_(rows, columns)] += model.covariance(i, j, lags, t1, t2)
    return matrix


def slow_reml(model, observations):
    """The Gaussian log density of orthonormal error contrasts."""
    design = observations.design
    contrasts = np.linalg.qr(design, mode="complete")[0][:, design.shape[1] :]
    matrix = contrasts.T @ slow_matrix(model, observations.points) @ contrasts
    errors = contrasts.T @ observations.values
    quadratic = errors @ np.linalg.solve(matrix, errors)
    return -0.5 * (np.linalg.slogdet(2 * np.pi * matrix)[1] + quadratic)
