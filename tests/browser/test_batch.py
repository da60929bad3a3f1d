from support.batch import FROZEN
from support.browser import download, plot_pixels, settled

NAME = "<img src=x onerror=alert(1)> $$x$$"


def test_batches_open_from_the_folder_and_from_an_upload(open_app, server):
    from playwright.sync_api import expect

    stored = (FROZEN / "windows_v1.jsonl").read_text().replace("smoke, 900 hPa", NAME)
    (server.data_dir / "january.jsonl").write_text(stored)
    page = open_app("batch")
    page.get_by_role("combobox").click()
    page.get_by_role("menuitem", name="january.jsonl").click()
    expect(page.locator(".batch-heading")).to_contain_text(NAME)
    expect(page.locator(".batch-caption")).to_contain_text("Fitted mean velocity")
    settled(page)
    velocities = plot_pixels(page)

    page.get_by_role("button", name="Figure 10").click()
    expect(page.locator(".batch-caption")).to_contain_text("Figure 10")
    settled(page)
    assert plot_pixels(page) not in (0, velocities)
    assert download(page, "table1.csv").read_text().startswith("Model,")

    page.get_by_role("button", name="Upload a batch.jsonl").set_input_files(
        FROZEN / "study_v1.jsonl"
    )
    expect(page.locator(".batch-caption")).to_contain_text("Figure 3")
    page.get_by_role("button", name="Tables").click()
    expect(page.locator(".batch-tables")).to_contain_text("M3 leads M1")
