"""Time steps. On a grid each stamp is one; stations' stamps for one round of reports share one."""

from dataclasses import dataclass

import numpy as np

from explorer.sources.coordinates.clock import Clock
from explorer.sources.selecting.selection import Selection
from kernels.clock import reporting_interval, step_numbers
from kernels.errors import InputError


@dataclass(frozen=True, eq=False)
class Steps:
    """The step of each stamp (−1 for none), and the times of each step's first and last report."""

    of_stamp: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def one_each(cls, times: np.ndarray) -> "Steps":
        return cls(np.arange(times.size), times, times)

    @property
    def grouped(self) -> bool:
        return self.first.size < self.of_stamp.size

    def choose(self, selection: Selection, clock: Clock, notes: list[str]) -> np.ndarray:
        """The numbers of the steps that `start`, `every` and `steps` ask for."""
        numbers = np.arange(self.first.size)
        if selection.start is not None:
            start = clock.parse(selection.start)
            slack = 1e-3 if clock.calendar else 1e-13 * abs(start)
            lead = max(np.diff(self.first).max(initial=0), 86400 if clock.calendar else 0)
            if not self.first[0] - lead - slack <= start <= self.last[-1] + slack:
                raise InputError(
                    f"`start` {selection.start} is outside the data, which cover "
                    f"{clock.span(np.append(self.first, self.last))}. Choose a time in that range."
                )
            numbers = numbers[self.last >= start - slack]
            if self.first[numbers[0]] > start + slack:
                notes.append(
                    f"There is no step at {selection.start}; "
                    f"the selection starts at {clock.span(self.first[numbers[:1]])}."
                )
        numbers = numbers[:: selection.every][: selection.steps]
        if selection.steps and numbers.size < selection.steps:
            notes.append(
                f"The data end after {numbers.size} of the {selection.steps} steps asked for."
            )
        return numbers


def steps_of_reports(times: np.ndarray, stamps: np.ndarray, sites: np.ndarray) -> Steps:
    """`stamps` (indices into `times`) and `sites` have an item for each known value."""
    used, first_use = np.unique(stamps, return_index=True)
    if used.size < 2:
        return Steps.one_each(times)
    numbers = step_numbers(sites, times[stamps])[first_use]
    interval = reporting_interval(sites, times[stamps])
    # A table's other variables may bring stamps at which this one is never reported.
    slower = 2 * used.size <= times.size + 1 and interval > 1.5 * np.median(np.diff(times))
    slower &= stamps.size >= 2 * np.unique(sites).size
    if numbers[-1] + 1 == used.size and not slower:
        return Steps.one_each(times)
    reported = times[used]
    nearest = np.searchsorted((reported[1:] + reported[:-1]) / 2, times)
    near = np.abs(reported[nearest] - times) <= interval / 2
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    ends = np.append(starts[1:], used.size) - 1
    return Steps(np.where(near, numbers[nearest], -1), reported[starts], reported[ends])
