// A view's own options, its player, the pin, and a sentence on what the figure shows.

export function render({model, el}) {
  const controls = Object.fromEntries(model.controls.map((control) => [control.name, control]))
  const server = channel(model, show)
  const widgets = Object.fromEntries(model.controls.map((control) => {
    const build = control.name === "layout" && matchMedia("(max-width: 600px)").matches ? menu : widgetFor
    const widget = build(control, (name, value) => { if (playing) pause(); choose(name, value) })
    widget.element.title = control.help
    return [control.name, widget]
  }))
  const play = html("button", {class: "play", onclick: () => (playing ? pause() : start())})
  const pin = html("button", {class: "pin", title: "Keep this state beside the current one, to compare them.",
    onclick: () => server.send("pin", !model.state.pinned)}, icon("pin"), html("span", {}, "Pin"))
  const samples = html("div", {class: "menu", id: "samples", popover: true, onbeforetoggle() {
    const {bottom, right} = sample.getBoundingClientRect()
    samples.style.inset = `${bottom + 4}px ${innerWidth - right}px auto auto`
    samples.replaceChildren(...model.state.samples.map(([name, title]) =>
      html("button", {class: "quiet", onclick() { samples.hidePopover(); server.send("sample", name) }}, title)))
  }})
  const sample = html("button", {class: "sample", popovertarget: "samples",
    title: "Fit the model to a bundled sample, and check it against the wind."}, "Fit a sample", icon("more"))
  const leadText = html("p")
  const lead = html("div", {class: "lead"}, leadText,
    html("button", {class: "primary", onclick: () => dispatchEvent(new Event("start-lesson"))}, "Start lesson 1"), sample, samples)
  const caption = html("p", {class: "caption"})
  let playing = null, now = 0, frame = null

  // Play runs at the screen's rate: its clocks are here, and the server hears where they stop.
  const inBokeh = (name) => (time) => model.document.get_model_by_name(name)?.setv({data: {time: [time]}}, {sync: false})
  const clocks = {
    time(time) {
      if (time === clock.time) return
      clock.time = time
      clock.dispatchEvent(new Event("tick"))
    },
    elapsed: inBokeh("elapsed"),
    t1: inBokeh("t1"),
  }
  function choose(name, value) {
    clocks[name]?.(value)
    server.merge("options", {[name]: value})
  }
  function start() {
    const {plays, seconds_per_step: pace, values} = model.state
    const {high} = controls[plays], low = Math.max(0, controls[plays].low)
    const from = values[plays] >= high ? low : Math.max(low, values[plays])
    const began = performance.now(), restAtEnd = 0.6
    playing = plays
    now = null
    if (plays === "time" && values.layout !== "player") choose("layout", "player")
    if (plays === "t1") server.send("film", plays)
    const tick = () => {
      const travelled = (from - low + (performance.now() - began) / 1000 / pace) % (high - low + restAtEnd)
      const time = round(Math.min(high, low + Math.floor(travelled * 100) / 100), 6)
      if (time !== now) {
        now = time
        widgets[plays].set(time)
        clocks[plays](time)
      }
      frame = requestAnimationFrame(tick)
    }
    tick()
    showPlay()
  }
  function stop() {
    cancelAnimationFrame(frame)
    if (playing === "t1") server.send("film", "")
    playing = null
    showPlay()
  }
  function pause() {
    const name = playing, {step} = controls[name]
    stop()
    choose(name, round(Math.round(now / step) * step, 6))
  }
  function showPlay() {
    play.replaceChildren(icon(playing ? "pause" : "play"), html("span", {}, playing ? "Pause" : "Play"))
  }
  function show() {
    const {state} = model
    if (playing && playing !== state.plays) pause()
    for (const [name, widget] of Object.entries(widgets)) {
      widget.element.hidden = !state.options?.includes(name)
      if (state.values && name !== playing && !server.owes("options", name)) widget.set(state.values[name])
    }
    if (!playing && !server.owes("options", state.plays)) clocks[state.plays]?.(state.values[state.plays])
    lead.hidden = !state.lead
    setText(leadText, state.lead ?? "")
    caption.classList.toggle("brief", Boolean(state.lead) && state.values.layout === "player" && !state.pinned)
    play.hidden = !state.plays
    pin.hidden = !state.can_pin
    pin.setAttribute("aria-pressed", Boolean(state.pinned))
    setText(caption, state.caption ?? "")
  }

  const of = (kind) => Object.values(widgets).map(({element}) => element).filter((element) => element.matches(kind))
  el.append(lead, html("div", {class: "tools"}, play, of(".slider"), html("span", {class: "gap"}), of(".segments, select"), pin), caption)
  // A running player would overwrite the time that a lesson sets.
  addEventListener("lesson-moved", stop)
  model.on("state", show)
  showPlay()
  show()
}
