"""Fits to real ERA5 humidity: their time against LAPACK, and their forecasts beside GPBoost's.

LAGRANGIAN_TEST_DATA names the folder of real files.
"""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import gpboost
import numpy as np
import xarray as xr

import kernels
from benchmarks.fitting import REFERENCE, fit_command, lapack_seconds, ratio_row
from benchmarks.report import Row
from benchmarks.wind_sets import data_folder
from explorer import api
from explorer.analysis.spelling import flags
from kernels.prediction.kriging import krige

FORMS = {"closed": {}, "gaussian with decay": {"form": "gaussian", "decay": True}}
DRAWN_WINDOWS = 3
# Each day's files, and its levels between about 1 and 6 km.
DAYS = {"2020-01-01_pl": (500, 925), "2021-07-15_ml": (90, 120)}
# Six steps from these hours avoid the jump where a new analysis begins.
HOURS = (*range(5), *range(10, 17))
KNOWN_WINDOW = {"levels": [850, 700], "bbox": (0, 49, 5.25, 55), "start": "2020-01-01T10:00"}
KNOWN_BEST = {"closed": 51509.76, "gaussian with decay": 51223.99}


def files_of(day: str) -> list[Path]:
    return [data_folder() / f"era5/ERA5_{day}_{name}.nc" for name in "quv"]


def windows() -> Iterator[tuple[list[Path], dict]]:
    """22 × 25 cells on two levels: one window with known maxima, and others drawn at random."""
    yield files_of(next(iter(DAYS))), KNOWN_WINDOW
    random = np.random.default_rng(2020)
    for k in range(DRAWN_WINDOWS):
        day, (low, high) = list(DAYS.items())[(k + 1) % 2]
        with xr.open_dataset(files_of(day)[0]) as data:
            levels = [int(level) for level in data["level"] if low <= level <= high]
        first = random.integers(len(levels) - 1)
        west, south = float(random.integers(20) / 4), float(45 + random.integers(17) / 4)
        start = f"{day[:10]}T{random.choice(HOURS):02}:00"
        box = (west, south, west + 5.25, south + 6)
        yield files_of(day), {"levels": levels[first : first + 2], "bbox": box, "start": start}


def our_forecast(model: dict, values: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The last step of values (variable, time, site), from those before it."""
    every = kernels.Observations.from_arrays(values, sites, range(values.shape[1]))
    last = every.points.time == values.shape[1] - 1
    known, wanted = every.subset(~last), every.subset(last)
    found = krige(kernels.model_from_dict(model), known, wanted.points, wanted.design)
    return found.mean.reshape(len(values), -1)


def peer_forecast(values: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, float]:
    """The same for one variable, and the seconds that the fit took.

    GPBoost's space-time Matérn, with a plane, a nugget and 20 neighbours. It takes the likelier
    of two smoothnesses, and only that fit is timed. It starts with a step as long as a cell and
    ranges of several cells: from its own start it can end with no correlation in time.
    """
    steps = np.repeat(np.arange(len(values)), len(sites))
    xy = np.tile((sites - sites.mean(axis=0)) / 100, (len(values), 1))
    places, first_guess = np.column_stack([0.2 * steps, xy]), np.array([0.01, 1, 1.5, 1.5])
    plane, past = np.column_stack([np.ones(steps.size), xy]), steps < steps[-1]
    centre, size, fits = values[:-1].mean(), values[:-1].std(), []
    for smoothness in (1.5, 2.5):
        start = time.perf_counter()
        model = gpboost.GPModel(
            gp_coords=places[past],
            cov_function="matern_space_time",
            cov_fct_shape=smoothness,
            gp_approx="vecchia",
            num_neighbors=20,
        )
        model.fit(
            y=(values.ravel()[past] - centre) / size,
            X=plane[past],
            params={"init_cov_pars": first_guess},
        )
        fits.append((model.get_current_neg_log_likelihood(), time.perf_counter() - start, model))
    _, seconds, model = min(fits, key=lambda fit: fit[0])
    model.set_prediction_data(num_neighbors_pred=100)
    found = model.predict(gp_coords_pred=places[~past], X_pred=plane[~past])
    return centre + size * found["mu"], seconds


def reference_rows(cholesky: float) -> Iterator[Row]:
    for case in json.loads((REFERENCE / "real_fits.json").read_text()):
        if case["files"][0].startswith("era5"):
            files = [data_folder() / name for name in case["files"]]
            words = f"{case['selection']} {case['options']}".split()
            seconds, _, result = fit_command(*files, *words)
            require_best(result, case["best_reml"])
            work = f"Exact M3 fit of 2,560 real values, {case['model']['form']}, start to exit"
            yield ratio_row(work, "Cholesky", seconds, cholesky, 12)


def require_best(result: dict, best: float) -> None:
    if result["loglik"] < best - 0.5:
        raise RuntimeError(f"A fit ended at {result['loglik']:.2f}, short of {best}.")


def measure() -> list[Row]:
    data_folder()
    fit_command(REFERENCE / "small.csv", "--var", "z1", "--likelihood", "vecchia")  # Compiles.
    cholesky = lapack_seconds()[0]
    rows = list(reference_rows(cholesky))
    seconds: dict[str, list[float]] = {name: [] for name in [*FORMS, "peer"]}
    errors: dict[str, list[float]] = {name: [] for name in seconds}
    for files, window in windows():
        data = api.select(files[0], variables="q", steps=6, **window)
        values, sites = data["value"].values, np.column_stack([data["x"], data["y"]])
        peer, peer_seconds = zip(*(peer_forecast(each, sites) for each in values), strict=True)
        forecasts = {"peer": np.array(peer)}
        seconds["peer"].append(sum(peer_seconds))
        for name, options in FORMS.items():
            words = flags({"variables": ["q"], "wind": ("u", "v"), "steps": 5} | window | options)
            elapsed, _, result = fit_command(*files, *words)
            if window is KNOWN_WINDOW:
                require_best(result, KNOWN_BEST[name])
            seconds[name].append(elapsed)
            forecasts[name] = our_forecast(result["model"], values, sites)
        persistence = np.mean((values[:, -2] - values[:, -1]) ** 2, axis=1)
        for name, forecast in forecasts.items():
            errors[name] += list(np.mean((forecast - values[:, -1]) ** 2, axis=1) / persistence)
    for name in FORMS:
        work = f"Exact M3 fit of 5,500 real values, {name}, start to exit"
        typical, count = float(np.median(seconds[name])), len(seconds[name])
        rows += [
            ratio_row(f"{work}, median of {count} windows", "Cholesky", typical, cholesky, 25),
            ratio_row("The slowest of them", "Cholesky", max(seconds[name]), cholesky, 25),
            beside_peer("That median", "GPBoost's fit alone", typical, np.median(seconds["peer"])),
            beside_peer(
                "Their mean squared error one hour ahead",
                "GPBoost",
                np.mean(errors[name]),
                np.mean(errors["peer"]),
                "of persistence's",
            ),
        ]
    return rows


def beside_peer(work: str, peer: str, ours: float, theirs: float, unit: str = "s") -> Row:
    return Row(work, peer, float(ours), float(theirs), unit, figure=f"{ours / theirs:.2g}×")
