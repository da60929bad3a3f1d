// Helpers for every component. Text only ever enters the page as a text node.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value)
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value)
  }
  element.append(...children.flat().filter((child) => child != null && child !== false))
  return element
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children)
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children)

const ICONS = {
  play: "M8 5v14l11-7z",
  pause: "M8 5v14M16 5v14",
  pin: "M12 16v6M8 3h8M9 3v7l-3 6h12l-3-6V3",
  link: "M10 14a4 4 0 0 0 6 0l4-4a4 4 0 0 0-6-6l-1 1M14 10a4 4 0 0 0-6 0l-4 4a4 4 0 0 0 6 6l1-1",
  download: "M12 4v11m-5-4 5 5 5-5M5 20h14",
  theme: "M20 14A8 8 0 0 1 10 4a8 8 0 1 0 10 10z",
  sidebar: "M4 5h16v14H4zM10 5v14",
  more: "m6 9 6 6 6-6",
  close: "M6 6l12 12M18 6 6 18",
}
const icon = (name) =>
  svg("svg", {class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true"}, svg("path", {d: ICONS[name]}))

const round = (value, digits = 3) => Number(value.toPrecision(digits))

const signed = (number) => String(number).replace("-", "−")

/** The largest of 1, 2 and 5 times a power of ten that is not above `most`. */
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most))
  return round(power * [5, 2, 1].find((each) => each * power <= most * 1.0001))
}

/** The time that the maps show. It is one for the whole page, and runs without the server. */
const clock = globalThis.lagrangianClock ??= Object.assign(new EventTarget(), {time: 0})

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text
}

/** Messages to the server, one in flight at a time. Moves that pile up meanwhile are merged. */
function channel(model, onIdle = () => {}) {
  const PATIENCE_MS = 1000
  const queue = []
  let serial = model.answered, flying = null, timer = null, counted = false

  function count(busy) {
    if (busy === counted) return
    counted = busy
    const page = document.documentElement.dataset
    page.waiting = Number(page.waiting ?? 0) + (busy ? 1 : -1)
  }
  function next() {
    clearTimeout(timer)
    timer = null
    if (queue.length === 0) return
    flying = queue.shift()
    model.send_msg({...flying, serial: ++serial})
    timer = setTimeout(next, PATIENCE_MS)
  }
  function push(message) {
    dispatchEvent(new Event("ask-server"))
    queue.push(message)
    count(true)
    if (timer == null) next()
  }
  model.on("answered", () => {
    if (model.answered < serial) return
    flying = null
    next()
    if (flying == null) {
      count(false)
      onIdle()
    }
  })
  return {
    send: (kind, value = null) => push({[kind]: value}),
    merge(kind, changes) {
      const last = queue.at(-1)
      if (last?.[kind]) Object.assign(last[kind], changes)
      else push({[kind]: {...changes}})
    },
    /** Whether the server has yet to answer a change of that name, so that its value is stale. */
    owes: (kind, name) => [flying, ...queue].some((message) => message?.[kind]?.[name] !== undefined),
  }
}

// Each control is {element, set(value)}, built from a description in controls.py.

function slider(control, change) {
  const STOPS = 100
  const {logarithmic, name} = control
  let {low, high} = control
  const position = (value) => (logarithmic ? (STOPS * Math.log(value / low)) / Math.log(high / low) : value)
  const valueAt = (stop) => (logarithmic ? round(low * (high / low) ** (stop / STOPS)) : stop)
  const label = html("span", {class: "words"}, control.label)
  const range = html("input", {type: "range", id: name, name, step: logarithmic ? 1 : control.step})
  const number = html("input", {type: "number", name: `${name}-value`, step: "any"})
  const brief = (value) => (logarithmic ? round(value) : Number(value.toFixed(3)))
  let current = control.default

  function show() {
    range.value = position(current)
    if (!number.matches(":focus")) number.value = brief(current)
    range.setAttribute("aria-valuetext", round(current))
    const share = (value) => (100 * (value - range.min)) / (range.max - range.min)
    const ends = [share(position(current)), logarithmic ? 0 : Math.max(0, share(0))]
    range.style.setProperty("--from", `${Math.min(...ends)}%`)
    range.style.setProperty("--to", `${Math.max(...ends)}%`)
  }
  function choose(value) {
    if (Number.isFinite(value)) {
      current = Math.min(high, Math.max(low, control.whole ? Math.round(value) : value))
      change(name, current)
    }
    number.value = brief(current)
    show()
  }
  function limit(from, to) {
    [low, high] = [from, to]
    // Whole steps on both sides keep zero on a stop; `choose` trims the overhang.
    const outward = (end) => Math.sign(end) * round(Math.ceil(Math.abs(end) / control.step - 1e-9) * control.step, 8)
    range.min = logarithmic ? 0 : outward(low)
    range.max = logarithmic ? STOPS : outward(high)
    show()
  }
  function rename(words, group) {
    setText(label, words)
    range.setAttribute("aria-label", [group, words].filter(Boolean).join(": "))
    number.setAttribute("aria-label", `${range.getAttribute("aria-label")}, exact value`)
  }
  range.addEventListener("input", () => choose(valueAt(range.valueAsNumber)))
  number.addEventListener("change", () => choose(number.valueAsNumber))
  range.setAttribute("aria-description", control.help)
  limit(low, high)
  rename(control.label)
  const symbol = control.symbol && html("i", {}, control.symbol)
  const element = html("div", {class: "slider"}, html("label", {for: name}, label, symbol || null), number, range)
  return {element, limit, rename, set(value) { current = value; show() }}
}

function segments(control, change) {
  const inputs = control.options.map(([value]) =>
    html("input", {type: "radio", name: control.name, value, onchange: () => change(control.name, value)}))
  const element = html("div",
    {class: "segments", role: "radiogroup", "aria-label": control.label, "aria-description": control.help},
    control.options.map(([, words], k) => html("label", {}, inputs[k], html("span", {}, words))))
  return {element, set: (value) => inputs.forEach((input) => { input.checked = input.value === value })}
}

function menu(control, change) {
  const element = html("select",
    {name: control.name, "aria-label": control.label, "aria-description": control.help,
      onchange: () => change(control.name, element.value)},
    control.options.map(([value, words]) => html("option", {value}, words)))
  return {element, set(value) { element.value = value }}
}

function toggle(control, change) {
  const input = html("input", {type: "checkbox", name: control.name, "aria-description": control.help,
    onchange: () => change(control.name, input.checked)})
  return {element: html("label", {class: "toggle"}, input, control.label), set(value) { input.checked = value }}
}

function widgetFor(control, change) {
  if (control.options.length > 3) return menu(control, change)
  if (control.options.length > 0) return segments(control, change)
  return (typeof control.default === "boolean" ? toggle : slider)(control, change)
}
