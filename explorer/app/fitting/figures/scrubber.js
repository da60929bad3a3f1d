// The large map's time slider and buttons, and the view that keeps the ground's true shape.

/** Holds a figure's ranges at one scale, and calls `moved` with [x, y, pixels] when they rest. */
function steer(figure, {extent, view, squeeze}, moved) {
  const REST_MS = 90
  const {x_range: x, y_range: y} = figure
  const pixels = () => [figure.properties.inner_width, figure.properties.inner_height]
    .map((side) => (side.is_unset ? 0 : side.get_value()))
  const spans = () => [[x.start, x.end], [y.start, y.end]]
  let wanted = view, fitting = false, timer = null

  /** Show all of these spans, so many times as large as they are. */
  function fit([[west, east], [south, north]], room = 1) {
    const [width, height] = pixels()
    wanted = [[west, east], [south, north]].map(([a, b]) => [a - (room - 1) * (b - a) / 2, b + (room - 1) * (b - a) / 2])
    if (!(width > 0 && height > 0)) return
    const pixel = room * Math.max(((east - west) * squeeze) / width, (north - south) / height)
    const [across, up] = [(pixel * width) / squeeze / 2, (pixel * height) / 2]
    figure.below[0].ticker.desired_num_ticks = Math.max(2, Math.floor(width / 110))
    fitting = true
    x.setv({start: (west + east) / 2 - across, end: (west + east) / 2 + across})
    y.setv({start: (south + north) / 2 - up, end: (south + north) / 2 + up})
    fitting = false
    rest()
  }
  function rest() {
    clearTimeout(timer)
    timer = setTimeout(() => moved([...spans(), pixels()]), REST_MS)
  }
  for (const range of [x, y]) {
    range.change.connect(() => {
      if (fitting) return
      wanted = spans()
      rest()
    })
  }
  // After the layout that changed the size, not within it.
  for (const side of ["inner_width", "inner_height"]) {
    figure.properties[side].change.connect(() => setTimeout(() => fit(wanted)))
  }
  fit(view)
  return {fit, home: () => fit(extent), zoom: (factor) => fit(spans(), factor),
    pan: (right, up) => fit(spans().map(([a, b], k) => [a, b].map((end) => end + [right, up][k] * (b - a) / 5)))}
}

export function render({model, el}) {
  // Bokeh takes a pointer that rests for 300 ms as a long press, and then ignores its drag.
  Bokeh.require("core/ui_gestures").UIGestures.press_threshold = 2 ** 31 - 1
  const server = channel(model)
  const look = (changes) => server.merge("look", {figure: model.ground.figure, ...changes})
  let figure = null, view = null, playing = false, asked = null, askedAt = 0, timer = null

  const stamp = html("output", {"aria-live": "off"})
  const slider = html("input", {type: "range", name: "map-step", min: 0, step: 1, "aria-label": "Time on the map",
    oninput() { play(false); go(slider.valueAsNumber) }})
  function showStep(step) {
    slider.value = step
    setText(stamp, model.ground.stamps[step] ?? "")
    slider.setAttribute("aria-valuetext", stamp.textContent)
  }
  function go(step) {
    showStep(step)
    if (asked == null && step === model.step) return
    [asked, askedAt] = [step, performance.now()]
    look({step})
  }
  // Play asks for a step only when the one before is on the map, so a slow link slows it down.
  function advance() {
    clearTimeout(timer)
    if (!playing || asked != null) return
    if (slider.offsetParent == null) return play(false)
    const count = model.ground.stamps.length
    const interval = Math.min(500, Math.max(80, 8000 / count))
    timer = setTimeout(() => go((model.step + 1) % count), askedAt + interval - performance.now())
  }
  const player = html("button", {onclick: () => play(!playing)})
  function play(wanted) {
    playing = wanted
    player.replaceChildren(icon(playing ? "pause" : "play"))
    player.setAttribute("aria-label", playing ? "Pause the map" : "Play the map")
    advance()
  }

  const tool = (words, label, onclick) => html("button", {title: label, "aria-label": words.length > 1 ? null : label, onclick}, words)
  const start = tool("Start here", "Make this the first selected step", () => { play(false); server.send("start") })
  const draw = tool("Draw box", "Drag on the map to select a box", () => drawing(draw.ariaPressed !== "true"))
  function drawing(wanted) {
    draw.ariaPressed = wanted
    const chosen = figure?.toolbar.tools.find((each) => each.name === (wanted ? "map box" : "map pan"))
    if (chosen) chosen.active = true
  }
  const toBox = tool("To box", "Zoom to the box", () => view.fit(model.chosen.box, 1.25))
  const tools = html("div", {class: "tools", role: "group", "aria-label": "Map tools; the arrow keys pan",
    onkeydown(event) {
      const way = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}[event.key]
      if (way) event.preventDefault()
      if (way) view.pan(...way)
    }},
    model.offers.includes("box") && draw,
    tool("+", "Zoom in", () => view.zoom(0.6)), tool("−", "Zoom out", () => view.zoom(1 / 0.6)),
    toBox, tool("All", "Show the whole extent", () => view.home()),
    tool("Recolour", "Spread the colours over what is in view", () => server.send("rescale")))
  const time = html("div", {class: "time"}, player, html("div", {class: "slider"}, slider), stamp,
    model.offers.includes("start") && start)

  function showChosen() {
    const [first, last] = model.chosen.steps ?? [0, -1]
    const share = (step) => (100 * step) / Math.max(slider.max, 1)
    slider.style.setProperty("--from", `${share(first)}%`)
    slider.style.setProperty("--to", `${last < first ? 0 : Math.max(share(last), share(first) + 1)}%`)
    toBox.hidden = !model.chosen.box
    drawing(false)
  }
  function showGround() {
    const {ground} = model
    if (!ground.figure) return
    figure = model.document.get_model_by_id(ground.figure)
    // The figure travels in the same message, and may be the later part of it.
    if (figure == null) return setTimeout(() => ground === model.ground && showGround(), 30)
    view = steer(figure, ground, (seen) => ground === model.ground && look({view: seen}))
    slider.max = ground.stamps.length - 1
    time.hidden = ground.stamps.length < 2
    asked = null
    play(false)
    showStep(model.step)
    showChosen()
  }
  model.on("step", () => {
    if (asked === model.step) asked = null
    if (asked == null) showStep(model.step)
    advance()
  })
  model.on("ground", showGround)
  model.on("chosen", showChosen)
  showGround()
  el.append(html("div", {class: "strip"}, time, tools))
}
