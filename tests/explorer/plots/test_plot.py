import io
import re

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import DataRange1d, Plot
from matplotlib import pyplot
from PIL import Image

from explorer import api
from explorer.analysis.batch.journal import Journal
from explorer.analysis.batch.summarising import summarise
from explorer.analysis.comparison import ComparedFit, Comparison
from explorer.plots import paper, plot, save
from explorer.plots.choosing import plate_of
from kernels.errors import InputError
from support.batch import FROZEN
from support.drift import BOTH, MARGINAL, TRUTH, blown, drifting
from support.plates import layers, made, motion_map, points

NAME = r"$$\nonsense$$ {x} <b>"


@pytest.fixture(scope="module")
def dust():
    """Cells of 28 km, a pattern that moves one east in a step, and a wind that says otherwise."""
    winds = {900: (0, -7.72), 800: (7.72, 0), 700: (4, 0)}
    return blown((7.72, 0), winds, side=12, steps=3).rename(dust=NAME)


@pytest.fixture(scope="module")
def result(dust):
    return api.fit(dust, variables=NAME, levels=900, wind="u,v", bbox=(-2, -2, 2, 2), at=MARGINAL)


@pytest.fixture(scope="module")
def checks(result, dust):
    return api.diagnose(result, dust, lags=[2])


def plate(thing, **options):
    return made(plate_of, thing, options)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["fit", "motion", "lagged"])
def test_a_figure_draws_with_both_backends_and_names_stay_text(kind, result, checks, caplog):
    things = {"fit": result, "motion": motion_map([NAME]), "lagged": checks}
    figure = result.plot(motion=things["motion"]) if kind == "fit" else api.plot(things[kind])
    assert isinstance(figure, hv.Layout | hv.Overlay)
    model = hv.render(figure, backend="bokeh")
    plots = list(model.select({"type": Plot}))
    assert len(plots) == {"fit": 4, "motion": 1, "lagged": 2}[kind]
    assert not list(model.select({"type": DataRange1d}))
    texts = " ".join(
        t for each in model.references() if isinstance(t := getattr(each, "text", 0), str)
    )
    assert "nonsense" in texts
    assert "$$" not in texts
    assert ("&lt;b&gt;" in texts) == (kind != "motion")
    drawn = hv.render(figure, backend="matplotlib")
    drawn.savefig(io.BytesIO(), format="png", dpi=20)
    pyplot.close(drawn)
    assert len(drawn.legends) == 1
    assert caplog.text == ""


def test_an_export_has_its_size_and_says_what_it_shows(result, tmp_path):
    fits = {"first try": result, "second": result}
    png, svg, pdf = paper.pictures(lambda: plate_of(fits, {}), paper.KINDS, 127, 101.6, 100)
    assert Image.open(io.BytesIO(png)).size == (500, 400)
    assert re.search(rb"/MediaBox \[ 0 0 360 288 \]", pdf)
    words = " ".join(re.findall(r">([^<]+)</text>", svg.decode()))
    for part in (r"$$\nonsense$$ {x} &lt;b&gt;, 900 hPa", "2020-03-01 00:00 to 02:00"):
        assert part in words
    for part in ("2°W to 2°E, 2°S to 2°N", "first try (95%)", "second (95%)"):
        assert part in words
    save(motion_map(), tmp_path / "map.SVG", width=90, difference=True)
    assert "Estimate − wind" in (tmp_path / "map.SVG").read_text(encoding="utf-8")


def test_the_lag_map_marks_the_peak_and_where_the_wind_would_put_it(checks):
    data, model = plate(checks).cells.values()
    assert (data.title, model.title) == ("Data, 2 h later", "Model, 2 h later")
    np.testing.assert_allclose(points(*layers(data, "Peak")), [[55.6, 0]], atol=0.1)
    np.testing.assert_allclose(points(*layers(data, "Wind")), [[0, -55.6]], atol=0.1)


def test_skill_against_level_points_to_the_wind_that_carries(result):
    subplot = plate(result, show="levels").cells[0, 0]
    skills = {subplot.y.ticks[y]: x for x, y in points(*layers(subplot, "Skill"))}
    assert list(skills) == ["700 hPa", "800 hPa", "900 hPa"]
    assert skills == {each.label: each.skill for each in result.wind.level_skills}
    assert max(skills, key=skills.get) == "800 hPa"
    assert subplot.y.ticks[points(*layers(subplot, "Own"))[0, 1]] == "900 hPa"


def test_maps_of_a_selection_a_forecast_and_a_prediction_hold_their_values(result, checks, dust):
    def shown(figure, place):
        (image,) = layers(figure.cells[place], "Field")
        return pytest.approx(image.dimension_values(2, flat=False).ravel(), abs=1e-5)

    selection = api.select(dust, variables=NAME, levels=[900, 800], wind="u,v")
    assert list(selection["value"].values[1, 2]) == shown(plate(selection), (1, 2))
    one = plate(selection, step="2020-03-01T01:00", variable=-1)
    assert list(selection["value"].values[1, 1]) == shown(one, (0, 0))
    residuals = plate(checks, show="residuals")
    assert list(checks["residuals"]["residual"].values[0, 1]) == shown(residuals, (1, 1))
    assert list(checks["forecast"]["error"].values[0]) == shown(plate(checks["forecast"]), (0, 2))
    prediction = api.predict(result, dust, ahead=2)
    assert list(prediction["upper"].values[0, 1]) == shown(plate(prediction, step=1), (0, 2))


def test_stations_are_dots_and_two_variables_have_a_colocated_curve():
    table = drifting(side=4, steps=3).to_dataframe().reset_index()
    table["lon"] += 0.1 * np.sin(7 * table["lat"] + 3 * table["lon"])
    selection = api.select(table, **BOTH)
    (dots,) = layers(plate(selection, step=0).cells[0, 0], "Sites")
    np.testing.assert_allclose(dots.dimension_values(2), selection["value"][0, 0])
    colocated = api.diagnose(api.fit(table, at=TRUTH, **BOTH), table, lags=[1])["colocated"]
    subplot = plate(colocated).cells[0, 0]
    np.testing.assert_allclose(points(*layers(subplot, "Data"))[:, 1], colocated["empirical"])
    np.testing.assert_allclose(points(*layers(subplot, "Model"))[:, 1], colocated["fitted"])


def test_a_comparison_draws_the_fits_that_ended(result):
    entries = (ComparedFit("M1", result), ComparedFit("M3", error="failed"))
    assert [entry.label for entry in plate(Comparison(entries)).key] == ["Wind", "M1 (95%)"]
    assert len({entry.colour for entry in plate([result, result]).key}) == 3


def test_a_batchs_boxes_and_timeline_show_its_fits():
    windows = summarise(Journal.from_bytes((FROZEN / "windows_v1.jsonl").read_bytes()))
    timeline, boxes = (chart.panels[0] for chart in windows.charts[:2])
    timeline.series["local fits"] = np.array([1e3, np.nan, 5.5])
    figure = plate(windows)
    *_, usual, wild = map(points, layers(figure.cells[0, 0], "Estimates"))
    assert (round(usual[0, 0]), usual[0, 1], round(wild[0, 0])) == (2, 5.5, 0)
    assert figure.key[-1].label == "local fits"
    medians = layers(plate(windows, show=1).cells[0, 0], "Medians")
    expected = [np.median(values[0]) for values in boxes.series.values()]
    assert [points(line)[0, 1] for line in medians] == pytest.approx(expected)


def test_what_cannot_be_drawn_is_refused_with_a_remedy(result, tmp_path):
    refusals = {
        "This str cannot be plotted": lambda: plot("fit.json"),
        "no option variables. It takes variable, difference": lambda: plot(
            motion_map(), variables=0
        ),
        "Give one of dust, or its position": lambda: plot(motion_map(), variable=1),
        "no wind to take": lambda: plot(motion_map(wind=False), difference=True),
        "not of the same variables": lambda: plot(result, motion=motion_map("AB")),
        "no finished fit": lambda: plot([]),
        "Choose png, svg or pdf": lambda: save(result, tmp_path / "fit.jpg"),
        "Give 60 to 500 millimetres": lambda: save(result, tmp_path / "fit.png", width=7),
    }
    for words, attempt in refusals.items():
        with pytest.raises(InputError, match=words):
            attempt()
    assert not list(tmp_path.iterdir())
