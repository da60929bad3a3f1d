// The page around the views: tabs, the address bar, downloads, notices and the theme.

export function render({model, el, view}) {
  const page = document.documentElement
  const server = channel(model)
  document.getElementById("splash")?.remove()

  const notices = html("div", {class: "notices", role: "status"})
  function notify(level, text) {
    if ([...notices.children].some((each) => each.textContent === text)) return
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

  let addressTimer = null
  function address() {
    const others = new URLSearchParams(location.search)
    others.delete("s")
    // Colons and commas are legal in a query, and far easier to read unescaped.
    const state = encodeURIComponent(model.sidebar.data.address).replaceAll("%3A", ":").replaceAll("%2C", ",")
    return `${location.origin}${location.pathname}?${[others.toString(), `s=${state}`].filter(Boolean).join("&")}`
  }
  // Browsers refuse a page that rewrites its address at the rate of a drag.
  function showAddress() {
    addressTimer ??= setTimeout(() => {
      addressTimer = null
      history.replaceState(null, "", address())
    }, 350)
  }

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
    model.dark = page.dataset.theme !== "dark"
    page.dataset.theme = model.dark ? "dark" : "light"
    const url = new URL(location)
    url.searchParams.set("theme", model.dark ? "dark" : "default")
    history.replaceState(null, "", url)
    history.replaceState(null, "", address())
  }

  const tabs = model.tabs.map(([key, title], k) => html("button", {role: "tab", "data-view": key,
    onclick: () => server.send("view", key),
    onkeydown(event) {
      const step = {ArrowLeft: -1, ArrowRight: 1}[event.key]
      if (step) tabs.at((k + step) % tabs.length).focus()
    }}, title))
  const tool = (name, label, attributes, words = false) => html("button",
    {class: "quiet", title: label, "aria-label": label, ...attributes}, icon(name), words && html("span", {}, label))
  let folded = false
  const fold = tool("sidebar", "Show or hide the side panel", {onclick() { folded = !folded; showView() }})
  const aside = html("aside", {"aria-label": "Sliders and lessons"}, model.get_child("sidebar"))
  const above = html("div", {class: "above"}, model.get_child("toolbar"))
  const below = html("div", {class: "below"}, model.get_child("formula"))
  const waiting = html("p", {class: "waiting", role: "status"})

  function showView() {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab.dataset.view === model.view_key)
      tab.tabIndex = tab.dataset.view === model.view_key ? 0 : -1
    }
    aside.hidden = folded || !model.has_sidebar
    fold.disabled = !model.has_sidebar
    above.hidden = below.hidden = !model.has_tools
    waiting.hidden = !model.waiting_for
    setText(waiting, model.waiting_for)
    page.dataset.drawn = model.waiting_for ? "" : model.view_key
  }

  el.append(
    html("header", {}, fold, html("h1", {}, "Lagrangian ", html("span", {}, "Explorer")),
      html("div", {role: "tablist", "aria-label": "Views"}, tabs),
      tool("link", "Link", {onclick: () => showText("A link to this picture", address())}, true),
      tool("download", "Download", {popovertarget: "downloads"}, true), downloads,
      tool("theme", "Light or dark", {onclick: toggleTheme})),
    html("div", {class: "body"}, aside,
      html("main", {}, above, html("div", {class: "stage"}, model.get_child("stage")), below, waiting)),
    notices, dialog, html("div", {hidden: true}, model.get_child("material_theme")))

  model.on(["view_key", "has_sidebar", "has_tools", "waiting_for"], showView)
  model.on("notices", showNotices)
  model.on("sidebar.data.address", showAddress)
  model.document.on_event("connection_lost", () =>
    notify("error", "The connection to the server was lost. Reload the page: its address holds your sliders."))
  model.dark = page.dataset.theme === "dark"
  showView()
  showNotices()
  server.send("ready")
}
