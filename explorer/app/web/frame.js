// The page around the views: tabs, the address bar, downloads, notices and the theme.

export function render({model, el, view}) {
  const page = document.documentElement
  const server = channel(model, () => bar.arrived())
  const bar = addressBar(model, (key) => server.send("view", key))
  document.getElementById("splash")?.remove()

  const notices = html("div", {class: "notices", role: "status"})
  function notify(level, text) {
    for (const each of [...notices.children]) if (each.textContent === text) each.remove()
    const notice = html("div", {class: `notice ${level}`}, html("span", {}, text),
      html("button", {class: "quiet", "aria-label": "Dismiss", onclick: () => notice.remove()}, icon("close")))
    notices.append(notice)
    if (notices.children.length > 3) notices.firstChild.remove()
    if (level === "info" || level === "success") setTimeout(() => notice.remove(), 3000 + 50 * text.length)
  }
  let lastNotice = 0
  function showNotices() {
    for (const [serial, level, text] of model.notices) if (serial > lastNotice) notify(level, text)
    lastNotice = model.notices.at(-1)?.[0] ?? 0
  }
  // An error is over once the user has seen it and tries something else. The page also asks things
  // of the server by itself, as when a map is laid out, and those must not take an error away.
  let seen = []
  for (const action of ["pointerdown", "keydown", "input"])
    addEventListener(action, () => { seen = notices.querySelectorAll(".error, .warning") }, true)
  addEventListener("ask-server", () => seen.forEach((notice) => notice.remove()))

  const dialogTitle = html("h2", {id: "dialog-title"})
  const dialogText = html("textarea", {readonly: true, spellcheck: "false", "aria-labelledby": "dialog-title"})
  const copy = html("button", {class: "primary", onclick() {
    dialogText.select()
    // The clipboard API is missing on a class's plain-HTTP address.
    if (navigator.clipboard) navigator.clipboard.writeText(dialogText.value).catch(() => document.execCommand("copy"))
    else document.execCommand("copy")
    setText(copy, "Copied")
  }})
  const dialog = html("dialog", {"aria-labelledby": "dialog-title"}, dialogTitle, dialogText,
    html("div", {}, copy, html("button", {onclick: () => dialog.close()}, "Close")))
  function showText(title, text) {
    setText(dialogTitle, title)
    setText(copy, "Copy")
    dialogText.value = text
    dialogText.rows = Math.min(22, text.split("\n").length + 3)
    dialog.showModal()
    dialogText.scrollTop = 0
    copy.focus()
  }

  const downloads = html("div", {class: "menu", id: "downloads", popover: true,
    onbeforetoggle(event) {
      if (event.newState !== "open") return
      downloads.replaceChildren()
      server.send("menu")
    }})
  function showDownloads({labels, has_code}) {
    const entry = (label, action) => html("button", {class: "quiet", async onclick() {
      downloads.hidePopover()
      try {
        await action()
      } catch (error) {
        notify("error", `The picture could not be made: ${error.message}`)
      }
    }}, label)
    const plots = visiblePlots(view.get_child_view(model.stage))
    const entries = [
      plots.length > 0 && entry("Figure (PNG)", async () => save(await plotsAsPng(plots), `${model.view_key}.png`)),
      plots.length > 0 && entry("Figure (SVG)", () => save(plotsAsSvg(plots).blob, `${model.view_key}.svg`)),
      ...labels.map((label) => entry(label, () => server.send("download", label))),
      has_code && entry("Code that reproduces this", () => server.send("code")),
    ].filter(Boolean)
    downloads.replaceChildren(...(entries.length ? entries : [html("p", {}, "Nothing to download here yet.")]))
  }
  model.on("msg:custom", (message) => {
    if (message.menu) showDownloads(message.menu)
    if (message.code) showText("Code that reproduces this", message.code)
    if (message.file) save(new Blob([Uint8Array.from(atob(message.content), (byte) => byte.charCodeAt(0))]), message.file)
  })

  function toggleTheme() {
    // Bokeh paints only half over a canvas's outermost pixels, where the old colour would show.
    for (const plot of Bokeh.index.query((each) => each.canvas_view && each.model.renderers)) {
      const {primary} = plot.canvas_view, {change} = plot.model.properties.border_fill_color
      change.connect(function clear() {
        change.disconnect(clear)
        primary.undo_transform((context) => context.clearRect(0, 0, primary.canvas.width, primary.canvas.height))
      })
    }
    model.dark = page.dataset.theme !== "dark"
    page.dataset.theme = model.dark ? "dark" : "light"
    const url = new URL(location)
    url.searchParams.set("theme", model.dark ? "dark" : "default")
    history.replaceState(history.state, "", url)
    bar.write()
  }

  const tabs = model.tabs.map(([key, title], k) => html("button", {role: "tab", "data-view": key,
    onclick: () => server.send("view", key),
    onkeydown(event) {
      const step = {ArrowLeft: -1, ArrowRight: 1}[event.key]
      if (step) tabs.at((k + step) % tabs.length).focus()
    }}, title))
  const tool = (name, label, attributes, words = false) => html("button",
    {class: "quiet", title: label, "aria-label": label, ...attributes}, icon(name), words && html("span", {}, label))
  let unfolded = model.has_sidebar
  const fold = tool("sidebar", "Sliders and lessons", {onclick() { unfolded = !unfolded; showView() }})
  const aside = html("aside", {"aria-label": "Sliders and lessons"}, model.get_child("sidebar"))
  const above = html("div", {class: "above"}, model.get_child("toolbar"))
  const below = html("details", {class: "below"}, html("summary", {}, "The formula"),
    html("div", {tabindex: 0, role: "group", "aria-label": "The covariance"}, model.get_child("formula")))
  const waiting = html("p", {class: "waiting", role: "status"})

  // The view comes first, so that the Tab key reaches it without passing every slider.
  const body = html("div", {class: "body"},
    html("main", {}, above, html("div", {class: "stage"}, model.get_child("stage")), below, waiting), aside)

  function showView() {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab.dataset.view === model.view_key)
      tab.tabIndex = tab.dataset.view === model.view_key ? 0 : -1
    }
    tabs.find((tab) => tab.tabIndex === 0).scrollIntoView({block: "nearest", inline: "nearest"})
    aside.hidden = !unfolded
    fold.setAttribute("aria-expanded", unfolded)
    above.hidden = below.hidden = !model.has_tools
    waiting.hidden = !model.waiting_for
    setText(waiting, model.waiting_for)
    page.dataset.drawn = model.waiting_for ? "" : model.view_key
  }

  el.append(
    html("header", {}, fold, html("h1", {}, "Lagrangian ", html("span", {}, "Explorer")),
      html("div", {role: "tablist", "aria-label": "Views"}, tabs),
      tool("link", "Link", {onclick: () => showText("A link to this picture", bar.address())}, true),
      tool("download", "Download", {popovertarget: "downloads"}, true), downloads,
      tool("theme", "Light or dark", {onclick: toggleTheme})),
    body, notices, dialog)

  model.on("has_sidebar", () => { unfolded = model.has_sidebar; showView() })
  addEventListener("start-lesson", () => { unfolded = true; showView() })
  model.on(["view_key", "has_tools", "waiting_for"], showView)
  model.on("notices", showNotices)
  model.document.on_event("connection_lost", () => {
    bar.write()
    body.inert = true
    const next = reloadWhenBack() ? "The page will carry on by itself when the server answers." : "Reload the page to carry on."
    notify("error", `The connection to the server was lost. ${next}`)
  })
  model.dark = page.dataset.theme === "dark"
  showView()
  showNotices()
  server.send("ready", tabId())
}
