"""From a journal, finished or not, to its summary."""

from explorer.analysis.batch import study_summary, windows_summary
from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.presentation import Summary
from explorer.analysis.batch.study import StudyPlan

_MOST_FAILURES_NAMED = 3


def summarise(journal: Journal) -> Summary:
    plan, status = journal.plan, _status(journal)
    if isinstance(plan, StudyPlan):
        return study_summary.summarise(plan, journal.outcomes, status)
    return windows_summary.summarise(plan, journal.outcomes, status)


def _status(journal: Journal) -> list[str]:
    outcomes, total = journal.outcomes.values(), len(journal.plan.fit_keys())
    failed = [outcome for outcome in outcomes if outcome.error]
    stopped = sum(not outcome.fit.converged for outcome in outcomes if outcome.fit)
    lines = [
        f"{len(outcomes):,} of {total:,} fits have ended: {len(failed):,} failed, and {stopped:,} "
        f"did not converge{' (those are counted with the rest)' if stopped else ''}."
    ]
    return lines + [f"{o.key} failed: {o.error}" for o in failed[:_MOST_FAILURES_NAMED]]
