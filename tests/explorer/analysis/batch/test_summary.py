import csv
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import cbook
from scipy import stats

from explorer.analysis.batch import intervals
from explorer.analysis.batch.charts import Boxes, Timeline
from explorer.analysis.batch.files import write_summaries
from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.outcome import Outcome, WindowMotion
from explorer.analysis.batch.study import StudyPlan
from explorer.analysis.batch.summarising import summarise
from explorer.analysis.batch.windows import Window
from support.batch import FROZEN

MOTION = Journal.load(FROZEN / "windows_v2.jsonl")
WINDOWS, STUDY = (Journal.load(FROZEN / f"{kind}_v1.jsonl") for kind in ("windows", "study"))
RANDOM = np.random.default_rng(0)


def table(journal, name):
    summary = summarise(journal)
    return next(t.rows for t in (*summary.tables, *summary.details) if t.name == name)


def test_table_1_compares_models_only_on_windows_that_all_have_fitted():
    plan = WINDOWS.plan
    lost = plan.key(0, "M3")
    journal = Journal(plan, WINDOWS.outcomes | {lost: Outcome(lost, "1", error="No luck.")})
    for row in table(journal, "table1"):
        fits = [WINDOWS.outcomes[plan.key(index, row["Model"])].fit for index in (1, 2)]
        assert row["Log-lik."] == pytest.approx((fits[0].loglik + fits[1].loglik) / 2)
        assert row["MSE"] == pytest.approx((fits[0].mse + fits[1].mse) / 2)
    assert sum(row["Best AIC in"] for row in table(journal, "table1")) == 2
    assert {row["Model"]: row["Windows"] for row in table(journal, "wind")} == {"M1": 3, "M3": 2}
    assert f"{lost} failed: No luck." in str(summarise(journal))


def test_each_velocity_is_drawn_beside_its_own_wind():
    north_of_second = summarise(WINDOWS).charts[0].panels[3]
    fit = WINDOWS.outcomes[WINDOWS.plan.key(1, "M3")].fit
    assert north_of_second.title == f"{WINDOWS.plan.variables[1]}, northward"
    assert north_of_second.series["M3"][1] == fit.velocity.mean[3]
    assert north_of_second.wind == pytest.approx([-3, -3, -3], abs=0.3)


@pytest.mark.parametrize("journal", [WINDOWS, MOTION, STUDY], ids=["windows", "motion", "study"])
def test_a_batch_has_a_summary_at_every_stage(journal):
    keys = list(journal.outcomes)
    for count in range(len(keys) + 1):
        part = Journal(journal.plan, {key: journal.outcomes[key] for key in keys[:count]})
        assert f"{count} of {len(keys)} fits have ended" in str(summarise(part))


def test_the_tables_against_the_wind_follow_what_was_planted():
    """The fit is half of the wind, and the local fits are the wind turned by a right angle."""
    winds = np.array([[4.0, 3.0], [-6, 8], [12, 5], [0, -5], [8, 6]])
    skills, findings = [0.05, 0.3, 0.5, 0.7, None], ["not_carried", *["missed"] * 3, "unresolved"]
    windows = [Window(f"t{k}", wind_mean=tuple(w), wind_sd=(1, 1)) for k, w in enumerate(winds)]
    plan = replace(MOTION.plan, windows=tuple(windows), labels=("M1",))
    template, outcomes = next(iter(MOTION.outcomes.values())).fit, {}
    for k, (u, v) in enumerate(winds):
        velocity = replace(template.velocity, mean=(u / 2, v / 2), resolved=(k < 4,))
        wind = replace(
            template.wind, verdict="disagrees", finding=findings[k], carried_skill=(skills[k],)
        )
        for label, found in {
            "M1": replace(template, velocity=velocity, wind=wind),
            "local fits": WindowMotion((-v, u), (1.0, 1.0), (10.0 + k,), (k / 4,)),
        }.items():
            outcomes[plan.key(k, label)] = Outcome.of(plan.key(k, label), "1", found)
    journal = Journal(plan, outcomes)

    (carried,) = table(journal, "carried")
    assert list(carried.values())[1:4] == [4, 3, pytest.approx(0.4)]
    assert [tuple(row.values()) for row in table(journal, "verdicts")] == [
        ("The fit missed the wind", 3),
        ("Not carried by this wind", 1),
        ("Velocity not resolved", 1),
    ]
    fitted, local = (list(row.values())[1:] for row in table(journal, "errors"))
    assert fitted == pytest.approx([5, 5, 0.5, 0.5, 1, 1])
    assert local[:4] == pytest.approx([5, 10 * 2**0.5, 2**0.5, 1])
    summary = summarise(journal)
    assert "median RMS of 12 m/s" in summary.findings[-1]
    east = summary.charts[0].panels[0].series
    np.testing.assert_array_equal(east["M1"], [2, -3, 6, 0, np.nan])
    np.testing.assert_array_equal(east["local fits"], [np.nan, -8, -5, 5, -6])


def test_conclusions_follow_what_was_planted():
    """M3 leads M1 by 10 |ρ| percent; M2 beats M3; M2's ρ is 100, 60 and 60% of the truth."""
    plan = StudyPlan.of_size(figures=[4, 5], replicates=6, rhos=[-0.75, 0.3, 0.75])
    template = STUDY.outcomes["alike/d/+0.75/0/M2"].fit
    outcomes = {}
    for key, (field, label) in plan.fits.items():
        wobble = 1 + 0.002 * (-1) ** field.replicate
        mse = {"M1": 1.0, "M2": 0.5, "M3": (1 - 0.1 * abs(field.rho)) * wobble}[label]
        rho = field.rho * wobble * (1 if field.scenario == "d" else 0.6)
        estimates = [replace(e, value=rho) if e.name == "rho" else e for e in template.estimates]
        outcomes[key] = Outcome(key, "1", replace(template, expected_mse=mse, estimates=estimates))
    rows = table(Journal(plan, outcomes), "conclusions")
    for words, estimate, verdict in [
        ("M3 leads M1 at |ρ| = 0.75", 7.5, "holds"),
        ("the lead grows", 4.5, "holds"),
        ("greater in (a) than in (c)", 0, "open"),
        ("from (d) to (e)", 40, "holds"),
        ("from (e) to (f)", 0, "open"),
        ("M3 leads M2 at |ρ| = 0.3", -94, "reversed"),
    ]:
        (row,) = (row for row in rows if words in row["Conclusion"])
        assert (row["Estimate"], row["Verdict"]) == (pytest.approx(estimate, abs=1e-6), verdict)


def test_the_variances_are_averaged_for_each_method():
    plan, outcomes = StudyPlan.of_size(figures=[3], replicates=2), {}
    for key, (field, label) in plan.fits.items():
        fit, level = STUDY.outcomes[key].fit, {"ML": 0.8, "REML": 1.0}[label]
        planted = {"variance[0]": level - 0.1, "variance[1]": level + 0.06 + 0.08 * field.replicate}
        estimates = [replace(e, value=planted.get(e.name, e.value)) for e in fit.estimates]
        outcomes[key] = Outcome(key, "1", replace(fit, estimates=estimates))
    # Two fields 0.04 apart: a standard error of 0.02, and Student's t is 12.7.
    said = summarise(Journal(plan, outcomes)).findings[-1]
    assert said.endswith("average 0.80 ± 0.25, and REML's 1.00 ± 0.25.")


def test_intervals_are_students_and_welchs():
    first, second = RANDOM.normal(1, 1, 7), RANDOM.normal(0, 3, 12)
    welch = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert intervals.difference(first, second)[1:] == pytest.approx(tuple(welch))
    student = stats.ttest_1samp(first, 0).confidence_interval()
    assert intervals.mean(np.append(first, np.nan))[1:] == pytest.approx(tuple(student))
    assert intervals.mean(first[:1]) is None


def test_narrowing_is_paired():
    wide = RANDOM.normal(size=(30, 4))
    assert intervals.narrowing(wide, 0.9 * wide) == pytest.approx((10, 10, 10))
    unrelated = intervals.narrowing(wide, RANDOM.permutation(wide))
    assert unrelated.low < -5 < 5 < unrelated.high


def test_boxes_are_matplotlibs():
    values = RANDOM.standard_t(2, 60)
    (box,) = Boxes("", "", {"M1": [np.append(values, np.nan)]}).boxes("M1")
    (known,) = cbook.boxplot_stats(values)
    assert box[2:7] == pytest.approx([known[k] for k in ("whislo", "q1", "med", "q3", "whishi")])
    assert sorted(box.outliers) == sorted(known["fliers"]) != []


def test_a_wild_fit_is_marked_at_the_edge():
    fits = np.append(np.linspace(4, 6, 19), 900)
    panel = Timeline("", "", ["t"] * 20, np.full(20, 5.0), np.ones(20), {"M1": fits})
    heights, beyond = panel.points("M1")
    assert list(beyond) == [0] * 19 + [1]
    assert list(heights[:19]) == list(fits[:19])
    assert heights[19] < panel.limits[1] < 10


def test_names_stay_text_in_the_files(tmp_path):
    key = WINDOWS.plan.key(0, "M1")
    outcomes = {k: o for k, o in WINDOWS.outcomes.items() if k.endswith("M1")}
    outcomes[key] = Outcome(key, "1", error="=1+1")
    plan = replace(WINDOWS.plan, variables=(r"$\nonsense$", "\x1b[2J"))
    write_summaries(Journal(plan, outcomes), tmp_path)
    with (tmp_path / "fits.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["error"] == "'=1+1"
    assert "\x1b" not in (tmp_path / "summary.txt").read_text(encoding="utf-8")
    assert (tmp_path / "velocity.png").read_bytes().startswith(b"\x89PNG")
