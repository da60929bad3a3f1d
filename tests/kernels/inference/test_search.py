"""Cases that need each part of the search, and what must not lead it astray."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import kernels
from kernels import FitSettings, Observations, Points
from kernels.inference import threads
from kernels.inference.search import summits
from support.models import drawn, grid_sites, univariate


def merra2(path, times, rows=slice(None), columns=slice(None), spacing=(1, 1)):
    with xr.open_dataset(path) as data:
        values = data["T2M"][times, rows, columns].values
    sites = grid_sites(*values.shape[:0:-1], np.array(spacing))
    return Observations.from_arrays(values.reshape(1, len(values), -1), sites, range(len(values)))


def test_restarts_on_the_guide_reach_the_best_known_maximum(real_data):
    """The starts alone end over 10 lower."""
    path = real_data / "merra2/atlantic_198001.nc"
    observations = merra2(path, slice(168, 178, 2), spacing=(42.30699, 55.59746))
    assert kernels.fit(observations).loglik > 1953.3


def test_restarts_without_a_guide_reach_a_maximum_that_the_starts_miss(real_data, monkeypatch):
    path = real_data / "merra2/MERRA2_100.tavg1_2d_slv_Nx.19800104.SUB.nc"
    observations = merra2(path, slice(6, 18, 3), slice(73, 85), slice(8, 20))
    found = kernels.fit(observations).loglik
    monkeypatch.setattr(summits, "nearby_starts", lambda *_: [])
    assert found > kernels.fit(observations).loglik + 2


def test_a_reversed_restart_finds_which_way_streaks_move():
    """Synthetic streaks that move north at 3 m/s. A mirror maximum lies 97 units lower."""
    with xr.open_dataset(Path(__file__).with_name("streaks.nc")) as data:
        values = data["streaks"].values.astype(float)
    sites = grid_sites(16, 16, 25.0)
    found = kernels.fit(Observations.from_arrays(values.reshape(1, 5, -1), sites, range(5)))
    assert found.model.mu_v[0, 1] / 3.6 == pytest.approx(3, abs=0.2)


def test_the_standing_start_finds_the_spike_at_zero(monkeypatch):
    sites = grid_sites(9, 9, 0.1)
    moving = univariate(
        mu_v=[[0.022, 0.01]], smoothness=[0.9], range=[0.2], sigma_v=[np.eye(2)], nugget=[0.05]
    )
    ground = univariate(
        mu_v=[[0, 0]], smoothness=[0.3], range=[0.01], sigma_v=[1e-4 * np.eye(2)]
    ).replace(variance=[0.1], nugget=[1e-4])
    values = drawn(moving, sites, range(4), 20).values + drawn(ground, sites, range(4), 21).values
    observations = Observations.from_arrays(values.reshape(1, 4, -1), sites, range(4))
    found = kernels.fit(observations)
    assert found.unresolved == (True,)
    monkeypatch.setattr(summits, "standing_start", lambda *_: None)
    assert found.loglik > kernels.fit(observations).loglik + 0.4


@pytest.fixture(scope="module")
def long_grid():
    """Long enough for a guide, with a window far shorter than itself."""
    return drawn(univariate(range=[0.08]), grid_sites(36, 6, 0.1), range(3), 0, gaps=0.004)


def test_a_guided_fit_ends_where_an_unguided_one_does_on_any_number_of_cores(
    long_grid, monkeypatch
):
    stages = []
    guided = kernels.fit(long_grid, progress=lambda step: stages.append(step.stage))
    assert "Warm start: checking other maxima" in stages
    monkeypatch.setattr(threads, "usable_cores", lambda: 1)
    assert kernels.fit(long_grid).model == guided.model
    monkeypatch.setattr("kernels.inference.solvers.toeplitz.short_window", lambda *_: None)
    assert kernels.fit(long_grid).loglik == pytest.approx(guided.loglik, abs=0.02)


@pytest.mark.parametrize("error", [ValueError, np.linalg.LinAlgError, KeyboardInterrupt])
@pytest.mark.parametrize("stage", ["Searching", "checking other maxima"])
def test_an_exception_in_progress_ends_the_fit(long_grid, error, stage):
    raised = []

    def stop(progress):
        if stage in progress.stage:
            raised.append(error("Stop."))
            raise raised[-1]

    with pytest.raises(error) as caught:
        kernels.fit(long_grid, progress=stop)
    assert raised == [caught.value]


def test_evaluate_reproduces_a_vecchia_fit(long_grid):
    settings = FitSettings(likelihood="vecchia")
    result = kernels.fit(long_grid, settings)
    saved = kernels.model_from_dict(result.model.to_dict())
    assert kernels.evaluate(long_grid, saved, settings).loglik == pytest.approx(
        result.loglik, abs=1e-8
    )


@pytest.mark.parametrize(
    ("n_sites", "n_times", "likelihood"),
    [(20, 8, "exact"), (10, 16, "temporal"), (52, 3, "vecchia")],
)
def test_small_jitter_moves_a_fit_only_a_little(n_sites, n_times, likelihood):
    random, settings = np.random.default_rng(n_sites), FitSettings(likelihood=likelihood)
    truth = univariate(smoothness=[1.5], sigma_v=[0.02 * np.eye(2)])
    steady = drawn(truth, 0.7 * random.random((n_sites, 2)), range(n_times), 0)
    expected, points = kernels.fit(steady, settings), steady.points
    own_minutes = np.tile(random.integers(-1, 2, n_sites), n_times) / 60
    wobble = random.uniform(-3e-4, 3e-4, points.xy.shape)
    for xy, time in [(points.xy, points.time + own_minutes), (points.xy + wobble, points.time)]:
        jittered = Observations(Points(points.variable, xy, time), steady.values, steady.design)
        result = kernels.fit(jittered, settings)
        assert result.converged
        moved = np.abs(result.model.mu_v - expected.model.mu_v).ravel()
        assert (moved < 0.5 * expected.velocity_mean_se).all()
