"""Use the fitting views in a browser."""

import psutil


def button(page, name):
    return page.get_by_role("button", name=name, exact=True).locator("visible=true")


def press(page, name):
    button(page, name).click()


def control(page, label):
    return page.locator(".control").get_by_label(label, exact=True).locator("visible=true")


def pick(page, label, option):
    """Choose the first option that holds those words."""
    menu = control(page, label)
    menu.select_option(menu.locator("option", has_text=option).first.get_attribute("value"))


def enter(page, label, words):
    control(page, label).fill(words)
    control(page, label).press("Enter")


def turn_to(page, part):
    page.get_by_role("radio", name=part, exact=True).locator("visible=true").check()


def shown(page, name):
    return page.locator(f".{name}:visible")


def drawn(page, *figures):
    for name in figures:
        shown(page, name).locator("figure:not([aria-busy=true]) canvas").first.wait_for()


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


def upload(page, *files):
    """Each file is a name and its content."""
    sent = [{"name": n, "mimeType": "application/octet-stream", "buffer": c} for n, c in files]
    page.locator("input[type=file]:enabled").first.set_input_files(sent)


def workers(server):
    return psutil.Process(server.process.pid).children()
