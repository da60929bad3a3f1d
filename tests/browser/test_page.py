"""The frame, the sliders and the four views that follow them."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id
from matplotlib.image import imread

from explorer.app.sliders import simulation
from explorer.app.sliders.state import Sliders
from support.browser import (
    OWN_SERVE,
    accessibility_faults,
    download,
    drag_slider,
    open_tab,
    plot_pixels,
    serving,
    set_slider,
    settled,
    slider_value,
)

expect = pytest.importorskip("playwright.sync_api").expect
SVG = "{http://www.w3.org/2000/svg}"


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()
    settled(page)


def maps_shown(page):
    return page.locator("[data-figure] canvas").count()


def panels(page):
    return [page.locator(f'[data-panel="{name}"]').inner_html() for name in ("colocated", "winds")]


def map_pixels(page):
    """The first map, (y, x, colour)."""
    url = page.locator("[data-figure] canvas").first.evaluate("(canvas) => canvas.toDataURL()")
    return imread(io.BytesIO(base64.b64decode(url.partition(",")[2])))[..., :3]


def assert_plays_without_the_server(page):
    pictures, sent = page.locator("canvas:visible").first.evaluate(
        """async (canvas) => {
            const seen = new Set(), send = WebSocket.prototype.send
            let sent = 0
            WebSocket.prototype.send = function (data) { sent++; send.call(this, data) }
            for (let frame = 0; frame < 90 && seen.size < 25; frame++) {
                await new Promise(requestAnimationFrame)
                const line = [0, canvas.height >> 1, canvas.width, 1]
                seen.add(canvas.getContext("2d").getImageData(...line).data.join())
            }
            return [seen.size, sent]
        }"""
    )
    assert (pictures, sent) == (25, 0)


def test_the_opening_page_moves_as_one_plays_by_itself_and_leads_to_a_lesson(open_app, server):
    page = open_app(url=server.url)
    expect(page.get_by_text("Each square is a map of smoke")).to_be_visible()
    expect(page.locator("math").first).to_be_hidden()
    assert page.locator("canvas:visible").first.bounding_box()["width"] > 330
    for name in ("dependence", "range1", "smoothness2", "variance2", "sd_v2"):
        expect(page.locator(f'input[name="{name}"]')).to_be_in_viewport(ratio=0.5)
    before = [plot_pixels(page), *panels(page)]
    drag_slider(page, "dependence", 0.05)
    assert all(np.not_equal(np.array([plot_pixels(page), *panels(page)], object), before))

    page.get_by_role("button", name="Play").click()
    assert_plays_without_the_server(page)

    press(page, "Start lesson 1")
    expect(page.get_by_text(re.compile("step 1 of"))).to_be_visible()
    expect(page.get_by_role("button", name="Play")).to_be_visible()


def test_between_steps_a_frozen_field_is_the_same_picture_moved_along(open_app):
    page = open_app(state="layout:player,u1:0.2,v1:0.1,sd_u1:0,sd_v1:0,smoothness1:2.5,rho:0")
    first = map_pixels(page)
    set_slider(page, "time", 0.5)
    halfway, size = map_pixels(page), len(first)
    east, north = round(0.1 * size), round(0.05 * size)
    assert np.abs(halfway[:-north, east:] - first[north:, :-east]).mean() < 0.004
    assert np.abs(halfway - first).mean() > 0.03

    box = page.locator("canvas:visible").first.bounding_box()
    set_slider(page, "time", 3)
    page.mouse.move(box["x"] + box["width"] * 10 / 49, box["y"] + box["height"] * 9 / 49)
    sliders = Sliders(u1=0.2, sd_u1=0, sd_v1=0, smoothness1=2.5, rho=0)
    value = float(page.locator(".sheet .tip").inner_text().split()[-1].replace("−", "-"))
    assert value == pytest.approx(simulation.field(sliders)[0, 3, 40, 10], abs=0.08)


def test_on_a_phone_a_finger_drags_a_slider_while_the_whole_figure_is_in_sight(open_app, server):
    page = open_app(url=server.url, size=(390, 844), touch=True)
    track, before = page.locator('input[name="dependence"]').bounding_box(), panels(page)
    assert track["height"] >= 32
    touch = page.context.new_cdp_session(page)
    for kind, share in (("Start", 0.92), ("Move", 0.8), ("Move", 0.5), ("Move", 0.1)):
        point = {"x": track["x"] + share * track["width"], "y": track["y"] + track["height"] / 2}
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [point]})
    expect(page.locator('input[name="dependence-value"]')).to_have_value(re.compile(r"-0\.8"))
    settled(page)
    assert panels(page)[0] != before[0]
    expect(page.locator("[data-figure]")).to_be_in_viewport(ratio=0.99)
    assert page.locator("canvas:visible").first.bounding_box()["width"] > 150
    assert accessibility_faults(page) == []


def test_back_and_a_dropped_connection_return_to_where_the_user_was(open_app, faults):
    page = open_app()
    tab_id = page.evaluate("sessionStorage['lagrangian-tab']")
    open_tab(page, "Lag plane")
    set_slider(page, "u1", -0.25)
    for travel, title in ((page.go_back, "Fields"), (page.go_forward, "Lag plane")):
        travel()
        expect(page.get_by_role("tab", name=title)).to_have_attribute("aria-selected", "true")
        settled(page)
    page.evaluate("WebSocket.prototype.send = function () { this.close() }")
    with page.expect_event("load"):
        page.get_by_role("button", name="Pin").click()
        expect(page.locator(".notice")).to_contain_text("will carry on by itself")
    settled(page)
    expect(page.get_by_role("tab", name="Lag plane")).to_have_attribute("aria-selected", "true")
    assert slider_value(page, "u1") == -0.25
    assert page.evaluate("sessionStorage['lagrangian-tab']") == tab_id
    assert tab_id not in page.url
    faults[:] = [fault for fault in faults if "not connected so cannot send" not in fault]

    # As if the session had expired while the scripts loaded, so that the websocket starts another.
    # The fixture fails the test if that one asks a CDN for its style sheets.
    protocols = ["bokeh", generate_jwt_token(generate_session_id())]
    page.add_init_script(
        f"WebSocket = class extends WebSocket {{ constructor(to) {{ super(to, {protocols}) }} }}"
    )
    page.reload()
    settled(page)
    assert slider_value(page, "u1") == -0.25


def test_dragging_redraws_before_release_and_the_last_position_wins(open_app):
    page, bystander = open_app(), open_app()
    before = plot_pixels(page)
    drag_slider(page, "range1", 0.3, release=False)
    assert plot_pixels(page) != before
    page.mouse.up()
    assert plot_pixels(bystander) == before
    set_slider(bystander, "range1", slider_value(page, "range1"))
    assert plot_pixels(bystander) == plot_pixels(page)


def test_the_controls_follow_the_model_and_work_by_keyboard(open_app):
    page = open_app()
    page.get_by_role("slider", name="Correlation of Z₁ and Z₂").press("End")
    settled(page)
    assert slider_value(page, "rho") == 0.797
    set_slider(page, "smoothness2", 4)
    limit = slider_value(page, "rho")
    assert limit < 0.5
    expect(page.get_by_text(f"At most ±{limit:.3f}")).to_be_visible()

    page.get_by_label("Preset").select_option("1f")
    settled(page)
    assert (slider_value(page, "rho"), slider_value(page, "dependence_w")) == (0.5, -0.9)

    tip = page.locator('[data-tip="1"]')
    tip.press("ArrowRight")
    assert slider_value(page, "u1") == 0.11
    before, box = plot_pixels(page), page.locator('[data-tip="2"]').bounding_box()
    page.mouse.move(box["x"] + 4, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] - 40, box["y"] + 50, steps=4)
    page.mouse.up()
    settled(page)
    assert slider_value(page, "u2") < 0
    assert slider_value(page, "v2") < 0
    assert plot_pixels(page) != before

    page.locator('input[name="rho"]').focus()
    expect(page.locator(".help")).to_contain_text("How alike the two variables")
    for model, own in (("M1", "range2"), ("M2", "rho"), ("M4", "mix1"), ("M5", "alpha")):
        page.get_by_label("Model", exact=True).select_option(model)
        settled(page)
        expect(page.locator(f'input[name="{own}"]')).to_be_visible()
        expect(page.locator('input[name="dependence"]')).to_be_hidden()
        expect(page.locator("math")).to_have_count(2)
    expect(page.locator("math").first).to_contain_text("ψ")
    assert page.locator("input, select").evaluate_all(
        "(all) => all.every((each) => each.ariaLabel || each.labels.length)"
    )


def test_a_reload_loses_nothing_and_a_damaged_link_gives_the_defaults(open_app):
    page = open_app("lags")
    press(page, "Pin")
    set_slider(page, "u1", -0.25)
    press(page, "Z₁, Z₁", "radio")
    page.wait_for_url(re.compile(r"pair:11,.*u1:-0\.25,pin\.model:M3,v:2$"))
    before = plot_pixels(page)
    page.reload()
    settled(page)
    assert plot_pixels(page) == before
    expect(page.get_by_text("Wind of Z₁ (mean east) from 0.1 to −0.25")).to_be_visible()

    page.goto(page.url.replace("pair:11", "pair:<b>x</b>"))
    settled(page)
    expect(page.locator(".notice")).to_contain_text("damaged, so the page shows its defaults")
    expect(page.locator(".notice")).to_contain_text("<b>x</b>")
    assert slider_value(page, "u1") == 0.1
    notice, view = (page.locator(part).bounding_box() for part in (".notice", "main"))
    assert notice["y"] >= view["y"] + view["height"]
    set_slider(page, "u1", 0.2)
    expect(page.locator(".notice")).to_have_count(0)


def test_the_players_run_and_a_heatmap_cell_opens_its_lag_plane(open_app):
    page = open_app()
    press(page, "Paper's Figure 1", "radio")
    assert maps_shown(page) == 20
    page.get_by_role("button", name="Play").click()
    expect(page.locator("[data-figure] canvas")).to_have_count(2)
    press(page, "Pause")
    page.wait_for_url(re.compile("layout:player,time:"))

    open_tab(page, "Colocated correlation")
    x, y = page.evaluate(
        """() => {
            const model = Bokeh.documents[0].get_model_by_name("colocated plot")
            const plot = Bokeh.index.find_one(model)
            const {left, top} = plot.el.getBoundingClientRect(), {x_scale, y_scale} = plot.frame
            return [left + x_scale.compute(6.5 / 11), top + y_scale.compute(4.5 / 11)]
        }"""
    )
    page.mouse.move(x, y)
    value = Sliders().to_model().covariance(0, 1, [0, 0], 1, -1)
    expect(page.locator(".bk-tooltip-row-value")).to_have_text(["1", "-1", f"{value:.3f}"])
    page.mouse.click(x, y)
    page.wait_for_url(re.compile("view:lags.*t1:1.0,t2:-1.0"))
    settled(page)
    before = plot_pixels(page)
    press(page, "Play")
    assert_plays_without_the_server(page)
    press(page, "Pause")
    set_slider(page, "t1", 1)
    assert plot_pixels(page) == before

    open_tab(page, "Parcels")
    before = plot_pixels(page)
    page.get_by_role("button", name="Play").click()
    expect(page.locator('input[name="elapsed-value"]')).to_have_value(re.compile(r"^[013]\."))
    assert plot_pixels(page) != before


def test_downloads_are_pictures_of_what_is_on_screen(open_app):
    page = open_app("colocated")
    drawing = ElementTree.parse(download(page, "Figure (SVG)"))
    words = {text.text for text in drawing.iter(f"{SVG}text")}
    assert {".50", "The diagonal, t₁ = t₂", "one advection"} <= words

    picture = imread(download(page, "Figure (PNG)"), format="png")
    assert picture.shape[1] > 1800
    peak_yellow, curve_green = (0.992, 0.906, 0.145), (0, 0.62, 0.451)
    for colour in (peak_yellow, curve_green):
        assert (np.abs(picture[..., :3] - colour).max(axis=-1) < 0.02).sum() > 500

    assert download(page, "Correlations (CSV)").read_text().startswith("t1,t2,correlation")
    press(page, "Download")
    press(page, "Code that reproduces this")
    names = {}
    exec(page.locator("dialog textarea").input_value(), names)
    assert names["correlations"]["Now"][5, 5] == pytest.approx(0.5)
    press(page, "Close")

    open_tab(page, "Fields")
    drawing = ElementTree.parse(download(page, "Figure (SVG)"))
    assert len(list(drawing.iter(f"{SVG}image"))) == 10
    assert {"t = 4", "Z₂"} <= {text.text for text in drawing.iter(f"{SVG}text")}


def test_a_lesson_asks_before_it_reveals_and_survives_a_reload(open_app):
    page = open_app()
    press(page, "Lessons", "radio")
    page.get_by_role("button", name="Two layers, two winds").click()
    settled(page)
    press(page, "Next")
    expect(page.get_by_role("tab", name="Colocated")).to_have_attribute("aria-selected", "true")
    expect(page.locator(".reveal")).to_have_count(0)
    before = plot_pixels(page)
    page.get_by_role("button", name="It turns negative").click()
    settled(page)
    assert plot_pixels(page) != before
    assert slider_value(page, "u2") == -0.1
    page.wait_for_url(re.compile("choice:3"))
    page.reload()
    expect(page.locator(".reveal")).to_contain_text("Not quite.")
    expect(page.locator('input[name="u2"]')).to_be_visible()


def test_a_lesson_runs_its_fit(open_app):
    page = open_app(state="lesson:4-wrong-model")
    press(page, "Next")
    page.get_by_role("button", name="Far too low").click()
    expect(page.get_by_role("tab", name="Fit and wind")).to_have_attribute("aria-selected", "true")
    expect(page.get_by_role("row", name=re.compile(r"Correlation ρ 0\.[0-3]"))).to_be_visible()


def test_the_figure_fits_a_projector_and_a_tablet_in_both_themes(open_app):
    page = open_app("colocated")
    for width, height in ((1366, 768), (1024, 768), (768, 1024)):
        page.set_viewport_size({"width": width, "height": height})
        expect(page.locator("canvas:visible").first).to_be_in_viewport(ratio=0.99)
        expect(page.locator('input[name="rho"]')).to_be_in_viewport()
        assert page.locator("canvas:visible").first.bounding_box()["height"] > 350
    press(page, "Light or dark")
    page.wait_for_function(
        """() => {
            const [root] = Bokeh.documents, model = root.get_model_by_name("colocated plot")
            const ink = model.renderers.find((each) => each.glyph.type === "Text").glyph.text_color
            const axis = [...root.all_models].find((each) => each.type === "LinearAxis")
            return axis.axis_label_text_color === "#e7ebf0" && ink.value === "#e7ebf0"
        }"""
    )
    assert "theme=dark" in page.url
    assert accessibility_faults(page) == []


def test_the_projects_own_command_serves_accessible_tabs_to_a_capped_class(open_app, faults):
    with serving([*OWN_SERVE, "--max-sessions", "1"]) as server:
        page = open_app(url=server.url)
        for title in page.get_by_role("tab").all_inner_texts():
            open_tab(page, title)
            faults += [f"{title}: {fault}" for fault in accessibility_faults(page)]
        assert "its limit on open pages is 1." in page.request.get(server.url).text()
        expect(page.locator(".notice")).to_have_count(0)
        assert "Traceback" not in server.log.read_text()
        assert faults == []
    expect(page.locator(".notice")).to_contain_text("connection to the server was lost")
    page.close()
    faults.clear()
