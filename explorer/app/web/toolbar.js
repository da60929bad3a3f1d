// A view's own options, its player, the pin, and a sentence on what the figure shows.

export function render({model, el}) {
  const controls = Object.fromEntries(model.controls.map((control) => [control.name, control]))
  const server = channel(model, show)
  const widgets = Object.fromEntries(model.controls.map((control) => {
    const widget = widgetFor(control, (name, value) => { stop(); choose(name, value) })
    widget.element.title = control.help
    return [control.name, widget]
  }))
  const play = html("button", {class: "play", onclick: () => (playing ? pause() : start())})
  const pin = html("button", {class: "pin", title: "Keep this state beside the current one, to compare them.",
    onclick: () => server.send("pin", !model.state.pinned)}, icon("pin"), "Pin")
  const sample = html("button", {class: "primary sample", title: "Fit the model to a bundled sample, and check it against the wind.",
    onclick: () => server.send("sample")}, "Fit a sample")
  const caption = html("p", {class: "caption"})
  let playing = null, now = 0, frame = null

  // Parcels move at the screen's rate, so their clock runs here and the server hears where it stops.
  function setClock(time) {
    model.document.get_model_by_name("clock")?.setv({data: {time: [time]}}, {sync: false})
  }
  function choose(name, value) {
    if (name === "elapsed") setClock(value)
    server.merge("options", {[name]: value})
  }
  function start() {
    const {plays, seconds_per_step: pace, values} = model.state
    const {high, step} = controls[plays], low = Math.max(0, controls[plays].low)
    const from = values[plays] >= high ? low : Math.max(low, values[plays])
    const began = performance.now(), restAtEnd = Math.max(step, 0.6)
    playing = plays
    now = null
    if (plays === "time") choose("layout", "player")
    const tick = () => {
      const travelled = (from - low + (performance.now() - began) / 1000 / pace) % (high - low + restAtEnd)
      const time = round(Math.min(high, low + Math.floor(travelled / step) * step), 6)
      if (time !== now) {
        now = time
        widgets[plays].set(time)
        if (plays === "elapsed") setClock(time)
        else choose(plays, time)
      }
      frame = requestAnimationFrame(tick)
    }
    tick()
    showPlay()
  }
  function stop() {
    cancelAnimationFrame(frame)
    playing = null
    showPlay()
  }
  function pause() {
    choose(playing, now)
    stop()
  }
  function showPlay() {
    play.replaceChildren(icon(playing ? "pause" : "play"), playing ? "Pause" : "Play")
  }
  function show() {
    const {state} = model
    if (playing && playing !== state.plays) pause()
    for (const [name, widget] of Object.entries(widgets)) {
      widget.element.hidden = !state.options?.includes(name)
      if (state.values && name !== playing && !server.owes("options", name)) widget.set(state.values[name])
    }
    if (state.plays === "elapsed" && !playing && !server.owes("options", "elapsed")) setClock(state.values.elapsed)
    sample.hidden = !state.offers_fit
    play.hidden = !state.plays
    pin.hidden = !state.can_pin
    pin.setAttribute("aria-pressed", Boolean(state.pinned))
    setText(caption, state.caption ?? "")
  }

  const of = (kind) => Object.values(widgets).map(({element}) => element).filter((element) => element.matches(kind))
  el.append(html("div", {class: "tools"}, of(".segments"), play, of(".slider"), html("span", {class: "gap"}), pin, sample), caption)
  // A running player would overwrite the time that a lesson sets.
  addEventListener("lesson-moved", stop)
  model.on("state", show)
  showPlay()
  show()
}
