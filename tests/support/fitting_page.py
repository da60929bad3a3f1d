"""Use the fitting views in a browser."""

import psutil


def press(page, name):
    page.get_by_role("button", name=name, exact=True).locator("visible=true").click()


def control(page, label):
    labelled = page.locator("label").get_by_text(label, exact=True)
    return page.locator(".MuiFormControl-root:visible").filter(has=labelled)


def pick(page, label, option):
    control(page, label).get_by_role("combobox").click()
    page.locator(".MuiMenuItem-root:visible", has_text=option).click()


def shown(page, name):
    return page.locator(f".{name}:visible")


def column(page, source, name):
    script = "([s, c]) => [...Bokeh.documents[0].get_model_by_name(s).data[c]]"
    return page.evaluate(script, [source, name])


def wait_for_ellipses(page, labels, source="wind means"):
    page.wait_for_function(
        """([name, labels]) => {
            const found = Bokeh.documents[0].get_model_by_name(name)?.data.label ?? []
            return [...new Set(found)].join() === labels.join()
        }""",
        arg=[source, labels],
    )


def upload(page, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.locator("input[type=file]").first.set_input_files(file)


def workers(server):
    return psutil.Process(server.process.pid).children()
