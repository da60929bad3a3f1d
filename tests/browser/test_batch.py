from support.batch import FROZEN
from support.browser import accessibility_faults, download, plot_pixels, settled
from support.fitting_page import control, drawn, pick, shown, turn_to, upload

NAME = "<img src=x onerror=alert(1)> $$x$$"


def test_batches_open_from_the_folder_and_from_an_upload(open_app, server):
    from playwright.sync_api import expect

    stored = (FROZEN / "windows_v1.jsonl").read_text().replace("smoke, 900 hPa", NAME)
    (server.data_dir / "january.jsonl").write_text(stored)
    page = open_app("batch")
    chart = shown(page, "batch-chart")
    expect(control(page, "Batch in the data folder")).to_contain_text("january.jsonl")
    pick(page, "Batch in the data folder", "january.jsonl")
    expect(chart).to_contain_text("Fitted mean velocity")
    expect(chart).to_contain_text(NAME)
    drawn(page, "batch-chart")
    settled(page)
    velocities = plot_pixels(page)
    assert accessibility_faults(page) == []

    page.get_by_role("radio", checked=True).press("ArrowRight")
    expect(chart).to_contain_text("Figure 10")
    settled(page)
    assert plot_pixels(page) not in (0, velocities)
    assert download(page, "table1.csv").read_text().startswith("Model,")

    upload(page, ("study.jsonl", (FROZEN / "study_v1.jsonl").read_bytes()))
    expect(chart).to_contain_text("Figure 3")
    turn_to(page, "Tables")
    expect(shown(page, "batch-tables")).to_contain_text("M3 leads M1")
    expect(page.locator("canvas:visible")).to_have_count(0)
