"""Time steps for sites that each report by their own clock.

Both functions take one row per report: `site` (n,) of any labels, and `time` (n,) as numbers in
any unit. Rows may repeat, and come in any order. On a grid the steps are the distinct times.
"""

import numpy as np
from numpy.typing import ArrayLike


def reporting_interval(site: ArrayLike, time: ArrayLike) -> float:
    """The usual time between two reports of one site: the median over sites of their medians.

    If no site reports twice it is the median gap between times, and with one time it is NaN.
    """
    sites, times = _reports(site, time)
    same = sites[1:] == sites[:-1]
    if not same.any():
        gaps = np.diff(np.unique(times))
        return float(np.median(gaps)) if gaps.size else np.nan
    owner, gaps = sites[1:][same], np.diff(times)[same]
    gaps = gaps[np.lexsort((gaps, owner))]
    _, first, count = np.unique(owner, return_index=True, return_counts=True)
    return float(np.median((gaps[first + (count - 1) // 2] + gaps[first + count // 2]) / 2))


def step_numbers(site: ArrayLike, time: ArrayLike) -> np.ndarray:
    """Each row's round of reports, counted from 0 in order of time, skipping no number; (n,).

    Rounds are one reporting interval long, and part at the point of it where the clocks are
    silent for longest. Equal times always share a round.
    """
    stamps, stamp_of = np.unique(np.asarray(time, float), return_inverse=True)
    sites, stamp = _reports(site, stamp_of)
    n_sites, stamp = sites.max(initial=0) + 1, stamp.astype(np.int64)
    if stamps.size < 2 or np.bincount(stamp).min() > n_sites / 2:
        return stamp_of
    turns = (stamps - stamps[0]) / reporting_interval(sites, stamps[stamp])
    phases = np.unique(turns % 1)
    silences = np.diff(phases, append=1.0)
    # Among equal silences take the last, so that the first round is a whole one.
    longest = np.flatnonzero(silences > silences.max() - 1e-6)[-1]
    rounds = np.floor(turns - phases[longest] - silences[longest] / 2)
    rounds = np.unique(rounds, return_inverse=True)[1]
    # Where most sites report twice within a round, its times are steps of their own.
    reporting = np.bincount(np.unique(rounds[stamp] * n_sites + sites) // n_sites)
    crowded = np.bincount(rounds[stamp]) > 1.5 * reporting
    fresh = (np.diff(rounds, prepend=-1) > 0) | crowded[rounds]
    return (np.cumsum(fresh) - 1)[stamp_of]


def _reports(site: ArrayLike, time: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The distinct (site number, time), by site and then time."""
    sites, times = np.unique(np.asarray(site), return_inverse=True)[1], np.asarray(time, float)
    order = np.lexsort((times, sites))
    sites, times = sites[order], times[order]
    fresh = (np.diff(sites, prepend=-1) != 0) | (np.diff(times, prepend=np.nan) != 0)
    return sites[fresh], times[fresh]
