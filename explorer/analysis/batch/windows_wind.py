"""The windows' velocities against the wind: tables, sentences and the timeline."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from explorer.analysis.batch.charts import Chart, Timeline, median
from explorer.analysis.batch.outcome import Agreement, Figures, WindowMotion
from explorer.analysis.batch.presentation import SummaryTable
from explorer.analysis.batch.windows import COMPONENTS, LOCAL_FITS, WindowsPlan
from explorer.analysis.verdict import CARRYING_SKILL, FINDINGS

_FOLLOWING = ("agrees", "too_wide", "too_narrow")
_FEWEST_TO_CORRELATE = 5
_MOST_WINDOWS_NAMED = 5


@dataclass(frozen=True)
class AgainstWind:
    """`fits` has, for each model, its fit in each window that has one; `motions` likewise."""

    plan: WindowsPlan
    fits: dict[str, dict[int, Figures]]
    motions: dict[int, WindowMotion]

    def tables(self) -> list[SummaryTable]:
        return [self._carried(), self._findings(), self._errors(), self._agreement()]

    def sentences(self, preferred: Counter[str]) -> list[str]:
        """They speak of the model with a velocity that `preferred` counts highest."""
        lines = []
        if self._checks:
            label = max(self._checks, key=preferred.__getitem__)
            lines += [self._astray(label), self._by_stationarity(label)]
        errors = [error for motion in self.motions.values() for error in motion.rms_error]
        if (typical := median(errors)) is not None:
            lines.append(
                f"Cell by cell, the maps of {LOCAL_FITS} differ from the wind by a median RMS of "
                f"{typical:.3g} {self.plan.velocity_unit}."
            )
        return [line for line in lines if line]

    def timeline(self) -> Chart:
        plan, wind = self.plan, self._of_windows("wind_mean")
        series = {label: values.copy() for label, values in self._velocities.items()}
        for label, own in self.fits.items():
            for index, fit in own.items():
                if fit.velocity:
                    series[label][index, ~np.repeat(fit.velocity.resolved, 2)] = np.nan
        for index, motion in self.motions.items():
            series[LOCAL_FITS][index, ~np.repeat(np.array(motion.resolved, bool), 2)] = np.nan
        panels = [
            Timeline(
                f"{plan.variables[k // 2]}, {COMPONENTS[k % 2]}ward",
                plan.velocity_unit,
                [window.start for window in plan.windows],
                wind[:, k],
                self._of_windows("wind_sd")[:, k],
                {label: values[:, k] for label, values in series.items()},
            )
            for k in range(wind.shape[1] if series else 0)
        ]
        title = "Fitted mean velocity in each window"
        title += ", over the wind's mean ± one standard deviation" * bool(np.isfinite(wind).any())
        return Chart("velocity", "Velocity and wind", title, panels, min(len(plan.variables), 2))

    @cached_property
    def _checks(self) -> dict[str, dict[int, Agreement]]:
        checks = {
            label: {index: fit.wind for index, fit in own.items() if fit.wind and fit.velocity}
            for label, own in self.fits.items()
        }
        return {label: own for label, own in checks.items() if own}

    @cached_property
    def _velocities(self) -> dict[str, np.ndarray]:
        """Each method's mean velocity, as (window, component)."""
        means: dict[str, dict[int, Any]] = {
            label: {index: fit.velocity.mean for index, fit in own.items() if fit.velocity}
            for label, own in self.fits.items()
        }
        means[LOCAL_FITS] = {index: motion.mean for index, motion in self.motions.items()}
        width = 2 * len(self.plan.variables)
        return {label: self._by_window(own, width) for label, own in means.items() if own}

    def _by_window(self, known: dict[int, Any], width: int) -> np.ndarray:
        windows = range(len(self.plan.windows))
        return np.array([known.get(index) or [None] * width for index in windows], float)

    def _of_windows(self, name: str) -> np.ndarray:
        known = {index: getattr(window, name) for index, window in enumerate(self.plan.windows)}
        return self._by_window(known, 2 * len(self.plan.variables))

    def _carry_test(self, name: str) -> np.ndarray:
        """As (window, variable). It needs no model, so any of a window's fits can supply it."""
        known = {
            index: figures
            for own in self.fits.values()
            for index, fit in own.items()
            if (figures := getattr(fit.wind, name, None))
        }
        return self._by_window(known, len(self.plan.variables))

    def _carried(self) -> SummaryTable:
        skills, factors = self._carry_test("carried_skill").T, self._carry_test("carried_factor").T
        rows = [
            {
                "Variable": variable,
                "Windows tested": int(np.isfinite(skill).sum()),
                "Carried in": int(np.sum(skill > CARRYING_SKILL)),
                "Median skill": median(skill),
                "Median factor": median(factor),
            }
            for variable, skill, factor in zip(self.plan.variables, skills, factors, strict=True)
            if np.isfinite(skill).any()
        ]
        title = f"Does the wind carry the tracer? It does where the skill is over {CARRYING_SKILL}"
        formats = dict.fromkeys(("Median skill", "Median factor"), ".2f")
        return SummaryTable("carried", title, rows, formats, {"skill and factor": "1"})

    def _findings(self) -> SummaryTable:
        counts = {
            label: Counter(check.finding for check in own.values())
            for label, own in self._checks.items()
        }
        rows = [
            {"Finding": meaning.headline} | {label: own[finding] for label, own in counts.items()}
            for finding, meaning in FINDINGS.items()
            if any(own[finding] for own in counts.values())
        ]
        return SummaryTable(
            "verdicts", "Windows with each finding", rows, units={"counts": "windows"}
        )

    def _errors(self) -> SummaryTable:
        """A velocity that was not resolved counts too, or a method would gain by giving up."""
        wind, rows = _as_complex(self._of_windows("wind_mean")), []
        error = f"Error ({self.plan.velocity_unit})"
        for label, values in self._velocities.items():
            found = _as_complex(values)
            known = np.isfinite(found + wind) & (wind != 0)
            if known.any():
                ours, true = found[known], wind[known]
                row = {
                    "Method": label,
                    "Windows": int(known.any(axis=1).sum()),
                    error: median(np.abs(ours - true)),
                    "Error ÷ wind": median(np.abs(ours / true - 1)),
                    "Speed ÷ wind": median(np.abs(ours / true)),
                    "Correlation east": _correlation(found.real, wind.real),
                    "Correlation north": _correlation(found.imag, wind.imag),
                }
                rows.append(row)
        formats = {name: ".2f" for row in rows for name in list(row)[4:]}
        title = "The mean velocity against the mean wind: medians, and correlations over time"
        formats |= {error: "#.2g", "Error ÷ wind": ".0%"}
        return SummaryTable("errors", title, rows, formats, {"ratios and correlations": "1"})

    def _agreement(self) -> SummaryTable:
        def typical(checks: list[Agreement], name: str) -> float | None:
            values = (value for check in checks for value in getattr(check, name) or ())
            return median(abs(value) for value in values if value is not None)

        speed = f"Speed error{' (m/s)' if self.plan.physical else ''}"
        rows = [
            {
                "Model": label,
                "Windows": len(checks := list(own.values())),
                "Mean follows": sum(check.verdict in _FOLLOWING for check in checks),
                "Spread too": sum(check.verdict == "agrees" for check in checks),
                "Calm": sum(check.verdict == "calm" for check in checks),
                speed: typical(checks, "speed_error"),
                "Direction (°)": typical(checks, "direction_error"),
                "Spread ratio": typical(checks, "spread_ratio"),
                "Coverage": typical(checks, "coverage"),
            }
            for label, own in self._checks.items()
        ]
        formats = {speed: "#.2g", "Direction (°)": ".0f", "Spread ratio": ".1f", "Coverage": ".0%"}
        title = "Against the wind: counts of windows, then median absolute errors and medians"
        units = {"speed error": self.plan.velocity_unit, "spread ratio and coverage": "1"}
        return SummaryTable("wind", title, rows, formats, units)

    def _astray(self, label: str) -> str:
        checks = self._checks[label]
        starts = [
            self.plan.windows[index].start
            for index, check in checks.items()
            if check.verdict in ("disagrees", "partly") and check.finding != "incomplete"
        ]
        named = ", ".join(starts[:_MOST_WINDOWS_NAMED])
        named += " and others" * (len(starts) > _MOST_WINDOWS_NAMED)
        return (
            f"{label}'s mean velocity differs from the wind in {len(starts):,} of {len(checks):,} "
            f"windows{f': {named}' if starts else ''}."
        )

    def _by_stationarity(self, label: str) -> str:
        follows: dict[bool, list[bool]] = {True: [], False: []}
        for index, check in self._checks[label].items():
            if (window := self.plan.windows[index]).p_values:
                passes = window.passes(self.plan.windowing.alpha)
                follows[passes].append(check.verdict in _FOLLOWING)
        passing, failing = follows.values()
        return (
            f"It follows the wind in {sum(passing):,} of the {len(passing):,} that pass the test "
            f"of stationarity, and in {sum(failing):,} of the {len(failing):,} that fail."
        ) * bool(passing and failing)


def _as_complex(flat: np.ndarray) -> np.ndarray:
    return flat[:, ::2] + 1j * flat[:, 1::2]


def _correlation(first: np.ndarray, second: np.ndarray) -> float | None:
    """Over the windows, for each variable; then the median over the variables."""
    found = []
    for pair in np.stack([first.T, second.T], axis=1):
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        if pair.shape[1] >= _FEWEST_TO_CORRELATE and np.ptp(pair, axis=1).all():
            found.append(np.corrcoef(pair)[0, 1])
    return median(found)
