// Either all the sliders and the velocity plot, or a lesson with a few of them.

const FIRST_GROUPS = ["Coupling", "Pattern in space"], WIND_GROUPS = ["Wind of {1}", "Wind of {2}"]
const OPEN_GROUPS = [...FIRST_GROUPS, ...WIND_GROUPS, "Time"]
const IDLE_HELP = "Drag a slider or an arrow's tip. Point at a control to see what it does."

export function render({model, el}) {
  const controls = Object.fromEntries(model.controls.map((control) => [control.name, control]))
  const {values, in_lesson: startsInLesson} = JSON.parse(model.state)
  const server = channel(model, showState)
  const help = html("p", {class: "help", "aria-hidden": "true"}, IDLE_HELP)

  function explained(element, text) {
    for (const event of ["pointerenter", "focusin"]) element.addEventListener(event, () => setText(help, text))
    return element
  }
  function change(changes) {
    Object.assign(values, changes)
    server.merge("sliders", changes)
    for (const name in changes) widgets[name].set(values[name])
    if (["u1", "v1", "u2", "v2"].some((name) => name in changes)) velocity.setMeans(values)
  }

  const velocity = velocityPlot(controls, model.colours, change)
  explained(velocity.element, "Arrows are the mean velocities; drag their tips. Each ring holds 95% of the gusts.")
  const widgets = {}, groups = new Map()
  for (const control of model.controls) {
    const widget = widgets[control.name] = widgetFor(control, (name, value) => change({[name]: value}))
    explained(widget.element, control.help)
    widget.element.classList.toggle("half", control.half_width)
    if (!control.group) continue
    if (!groups.has(control.group)) {
      const title = html("summary"), body = html("div")
      const element = html("details", {open: OPEN_GROUPS.includes(control.group)}, title, body)
      groups.set(control.group, {element, title, body, members: []})
    }
    groups.get(control.group).members.push(control.name)
    const carried = control.group.match(/\{(\d)\}/)
    if (carried) widget.element.style.setProperty("--carried", model.colours[carried[1] - 1])
  }
  const whyLimit = html("small", {class: "why"})
  widgets.rho.element.append(whyLimit)

  const presets = html("select", {name: "preset", "aria-label": "Preset", onchange: () => server.send("preset", presets.value)},
    html("option", {value: "", disabled: true}, "Presets from the paper…"),
    [...new Set(model.presets.map(({group}) => group))].map((group) => html("optgroup", {label: group},
      model.presets.filter((each) => each.group === group).map(({name, label}) => html("option", {value: name}, label)))))
  explained(presets, "Sets every slider to one of the paper's scenarios.")
  const choices = html("div", {class: "choices"})
  const elements = (names) => names.map((name) => groups.get(name).element)
  const winds = html("div", {class: "winds"}, elements(WIND_GROUPS))
  const slidersPane = html("div", {class: "scroll sliders"}, html("div", {class: "models"}, presets, choices),
    html("div", {class: "first"}, elements(FIRST_GROUPS)), winds,
    html("div", {class: "rest"}, elements([...groups.keys()].filter((name) => ![...FIRST_GROUPS, ...WIND_GROUPS].includes(name)))))
  const story = html("div", {class: "story"}), borrowed = html("div", {class: "borrowed"}), steps = html("nav")
  const lessonPane = html("div", {class: "scroll lesson"}, story, borrowed)

  let mode = startsInLesson ? "lessons" : "sliders", shown = null
  const modes = segments({name: "mode", label: "Side panel", options: [["sliders", "Sliders"], ["lessons", "Lessons"]]},
    (_, value) => { mode = value; arrange() })

  function arrange() {
    const step = model.lesson.step, learning = mode === "lessons"
    modes.set(mode)
    document.documentElement.style.setProperty("--panel-share", learning ? "46%" : "34%")
    slidersPane.hidden = help.hidden = learning
    lessonPane.hidden = !learning
    steps.hidden = !(learning && step)
    choices.replaceChildren(widgets.model.element, widgets.form.element)
    for (const {body, members} of groups.values()) body.replaceChildren(...members.map((name) => widgets[name].element))
    if (learning) {
      velocity.element.remove()
      borrowed.replaceChildren(...(step?.controls ?? []).map((name) => widgets[name].element))
      if (step?.controls.length) borrowed.append(velocity.element)
    } else {
      winds.prepend(velocity.element)
    }
    velocity.setPhysical(!learning)
    shown = null
    showState()
  }

  function showState() {
    const state = JSON.parse(model.state)
    for (const [name, value] of Object.entries(state.values)) {
      if (server.owes("sliders", name) || (values[name] === value && shown != null)) continue
      values[name] = value
      widgets[name].set(value)
    }
    presets.value = state.preset
    velocity.setMeans(values)
    const layout = state.used.join() + state.carried.join()
    if (layout === shown) return
    shown = layout
    const shared = state.one_wind
    const named = (text) => shared && text === WIND_GROUPS[0] ? "Wind" : text.replace(/\{(\d)\}/, (_, k) => state.carried[k - 1])
    for (const [name, {element, rename}] of Object.entries(widgets)) {
      const {label, group} = controls[name]
      element.hidden = !state.used.includes(name)
      const apart = element.parentNode === borrowed && group.includes("{")
      rename?.(apart ? `${named(group)}: ${label.toLowerCase()}` : named(label), apart ? "" : named(group))
    }
    for (const [group, {element, title, members}] of groups) {
      setText(title, named(group))
      element.hidden = !members.some((name) => state.used.includes(name))
    }
  }

  function showLaw() {
    const law = JSON.parse(model.law)
    if (!law.regions) return
    velocity.setLaw(law)
    widgets.rho.limit(-law.rho_limit, law.rho_limit)
    setText(whyLimit, law.rho_reason)
  }

  function navigate(kind, value) {
    dispatchEvent(new Event("lesson-moved"))
    server.send(kind, value)
  }

  function showLesson() {
    const {lesson} = model, hadFocus = [lessonPane, steps].some((part) => part.matches(":focus-within"))
    if (lesson.step) {
      story.replaceChildren(...lessonStep(lesson.step, navigate))
      steps.replaceChildren(...lessonSteps(lesson.step, navigate))
    } else {
      story.replaceChildren(...(lesson.lessons ? lessonList(lesson, navigate) : [html("p", {}, "Reading the lessons…")]))
    }
    arrange()
    const reveal = story.querySelector(".reveal")
    if (reveal) reveal.scrollIntoView({block: "nearest"})
    else lessonPane.scrollTop = 0
    if (hadFocus) (reveal ?? story.querySelector("h2, button"))?.focus({preventScroll: true})
  }

  el.append(html("div", {class: "panel"}, modes.element, slidersPane, lessonPane, steps, help))
  addEventListener("start-lesson", () => {
    mode = "lessons"
    arrange()
    modes.element.querySelector(":checked").focus()
    const first = model.lesson.lessons?.[0]
    if (first) navigate("lesson", {name: first.name, step: 1})
  })
  model.on("state", showState)
  model.on("law", showLaw)
  model.on("lesson", showLesson)
  showLaw()
  showLesson()
}
