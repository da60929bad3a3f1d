// A figure's heading, switches, key and Export form, around its plots.

const MARKER_PATHS = {
  circle: "M9 6a4 4 0 1 0 8 0a4 4 0 1 0-8 0", ring: "M8 6a5 5 0 1 0 10 0a5 5 0 1 0-10 0",
  square: "M9 2h8v8H9z", diamond: "M13 1l4 5-4 5-4-5z", hex: "M8 6l2.5-4h5L18 6l-2.5 4h-5z",
  star: "M13 1l1.3 3.5H18l-3 2.3 1.2 3.7L13 8.3l-3.2 2.2L11 6.8 8 4.5h3.7z",
  plus: "M11.5 2h3v2.5H17v3h-2.5V10h-3V7.5H9v-3h2.5z", x: "M9 2l8 8m0-8-8 8", patch: "M5 0h16v12H5z",
}

function swatch({colour, shape, alpha, length}, dashes) {
  const width = length ?? 26
  const stroked = {fill: "none", stroke: colour, "stroke-width": 2}
  let path = {d: MARKER_PATHS[shape], ...(shape === "ring" || shape === "x" ? stroked : {fill: colour})}
  if (shape === "arrow") path = {d: `M0 6H${width}m-6-3 6 3-6 3`, ...stroked, "stroke-width": 1.6}
  if (shape in dashes) path = {d: "M0 6H26", ...stroked, "stroke-dasharray": dashes[shape].join(" ") || null}
  return svg("svg", {width, height: 12, opacity: alpha, "aria-hidden": "true"}, svg("path", path))
}

function exportForm(model, server) {
  const [min, usual, max] = model.looks.sizes
  const size = (attributes) => html("input", {type: "number", min, max, step: "any", ...attributes})
  const width = size({value: usual, required: true}), height = size({placeholder: "to suit"})
  const state = html("span", {role: "status"})
  const form = html("form", {class: "export", hidden: true, "aria-label": "Export the figure",
    onkeydown(event) { if (event.key === "Escape") { open(false); button.focus() } },
    onsubmit(event) {
      event.preventDefault()
      setText(state, "Drawing…")
      server.send("export", {kind: event.submitter.value, width: width.valueAsNumber, height: height.valueAsNumber || null})
    }},
    html("label", {}, "Width (mm)", width), html("label", {}, "Height (mm)", height),
    ["pdf", "svg", "png"].map((value) => html("button", {value}, value.toUpperCase())), state)
  const button = html("button", {class: "quiet", "aria-expanded": "false", onclick: () => open(form.hidden)},
    icon("download"), "Export")
  function open(wanted) {
    form.hidden = !wanted
    button.setAttribute("aria-expanded", wanted)
  }
  model.on("msg:custom", ({file, content}) => {
    setText(state, "")
    if (file) save(new Blob([Uint8Array.from(atob(content), (byte) => byte.charCodeAt(0))]), file)
  })
  return {button, form}
}

export function render({model, el}) {
  const server = channel(model)
  const {button, form} = exportForm(model, server)
  const title = html("b"), caption = html("p", {class: "caption"})
  const key = html("ul", {class: "key", "aria-label": "Key"}), switches = html("div", {class: "switches"})
  const problem = html("p", {class: "problem", role: "alert"})
  const plots = html("div", {class: "plots", role: "img", tabindex: 0}, model.get_child("plot"))
  const figure = html("figure", {},
    html("figcaption", {}, html("div", {class: "top"}, title, switches, button), form, caption, key), problem, plots)

  function showState() {
    const {heading} = model
    setText(title, heading.title ?? (model.busy ? "Drawing…" : ""))
    setText(caption, heading.caption ?? "")
    setText(problem, model.problem)
    plots.setAttribute("aria-label", heading.title ?? "")
    figure.setAttribute("aria-busy", model.busy)
    problem.hidden = !model.problem
    button.hidden = switches.hidden = plots.hidden = !heading.title
  }
  const showKey = () => key.replaceChildren(
    ...model.key.map((entry) => html("li", {}, swatch(entry, model.looks.dashes), entry.label)))
  // Built again only when they differ, so that one in use keeps the keyboard's focus.
  let built = "", widgets = []
  function showSwitches() {
    const wanted = JSON.stringify(model.switches.map(({value, ...rest}) => rest))
    if (wanted !== built) {
      built = wanted
      widgets = model.switches.map(({name, label, options}) => options
        ? menu({name, label, options: [...options.entries()]}, (_, value) => server.send("switch", [name, Number(value)]))
        : toggle({name, label}, (_, value) => server.send("switch", [name, value])))
      switches.replaceChildren(...widgets.map((widget) => widget.element))
    }
    widgets.forEach((widget, k) => widget.set(model.switches[k].value))
  }
  model.on(["heading", "busy", "problem"], showState)
  model.on("key", showKey)
  model.on("switches", showSwitches)
  showState()
  showKey()
  showSwitches()
  el.append(figure)
}
