"""Small tables that once misled the search."""

import re
from pathlib import Path

import pytest

from support.command import command

CASES = Path(__file__).parents[2] / "cases"


def test_a_station_that_is_a_minute_late_changes_nothing_much():
    late, punctual = (
        command("fit", CASES / name, "--json").json()["velocity"]["mean_ms"]
        for name in ("one_station_late.csv", "none_late.csv")
    )
    assert punctual == pytest.approx([5, 0], abs=0.15)
    assert late == pytest.approx(punctual, abs=0.03)


def test_data_without_noise_give_their_velocity_and_advice_that_works():
    first = command("fit", CASES / "smooth_exact.csv", "--json").json()
    assert first["model"]["mu_v"][0] == pytest.approx([0.1, 0], abs=1e-5)
    if not first["converged"]:
        (nugget,) = re.findall(r"free of noise.*nugget\[0\]\W+([\d.e-]+)", first["message"])
        held = command("fit", CASES / "smooth_exact.csv", "--fix", f"nugget={nugget}", "--json")
        assert held.json()["converged"]
