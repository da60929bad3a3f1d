// A group of native controls. Each keeps its elements between updates, and so the focus.

function openByKeyboard(event) {
  if (!["Enter", " ", "ArrowDown"].includes(event.key) || !event.target.showPicker) return
  event.preventDefault()
  event.target.showPicker()
}

function listOptions(select, options, first = null) {
  const listed = JSON.stringify([options, first])
  if (select.listed === listed) return
  select.listed = listed
  select.replaceChildren(...(first == null ? [] : [html("option", {value: ""}, first)]))
  let parent = select
  for (const [name, group, words] of options) {
    if (group !== (parent.label ?? "")) parent = group ? select.appendChild(html("optgroup", {label: group})) : select
    parent.append(html("option", {value: name}, words))
  }
}

const captioned = (label, input) => html("label", {}, html("span", {class: "caption"}, label), input)

// Each gives its `parts`, the `input` that hints describe, and `update(control)`.
const KINDS = {
  menu({label}, send) {
    const input = html("select", {"aria-label": label, onkeydown: openByKeyboard, onchange: () => send(input.value)})
    return {input, parts: captioned(label, input), update({options, value}) {
      listOptions(input, options)
      input.value = value
    }}
  },
  several({label}, send) {
    let chosen = []
    const chips = html("div", {class: "chips"})
    const input = html("select", {"aria-label": label, onkeydown: openByKeyboard,
      onchange: () => input.value && send(chosen = [...chosen, input.value])})
    const chip = ([name, , words]) => html("button", {"aria-label": `Remove ${words}`, title: words, onclick() {
      send(chosen = chosen.filter((each) => each !== name))
      input.focus()
    }}, html("span", {}, words), icon("close"))
    return {input, parts: [captioned(label, input), chips], update({options, value}) {
      chosen = value
      listOptions(input, options.filter(([name]) => !value.includes(name)), "Add…")
      input.value = ""
      if (chips.listed === JSON.stringify(value)) return
      chips.listed = JSON.stringify(value)
      chips.replaceChildren(...value.map((name) => chip(options.find(([each]) => each === name))))
    }}
  },
  segments({label, options}, send) {
    const made = segments({name: label, label, options: options.map(([name, , words]) => [name, words])},
      (_, name) => send(name))
    return {input: made.element, parts: made.element, update: ({value}) => made.set(value)}
  },
  text({label}, send) {
    let typing = false
    const input = html("input", {type: "text", spellcheck: "false", autocapitalize: "off",
      oninput() { typing = true },
      onblur() { typing = false },
      onchange() { typing = false; send(input.value) }})
    return {input, parts: captioned(label, input), update({value}) { if (!typing) input.value = value }}
  },
  tick({label}, send) {
    const input = html("input", {type: "checkbox", "aria-label": label, onchange: () => send(input.checked)})
    return {input, parts: html("label", {class: "toggle"}, input, html("span", {}, label)),
      update({value}) { input.checked = value }}
  },
  button({label}, send) {
    const input = html("button", {onclick: () => send(null)}, label)
    return {input, parts: input, update({look, value}) {
      input.className = look
      if (value != null) input.setAttribute("aria-pressed", value)
    }}
  },
  note({label}) {
    const input = html("div", {}, label)
    return {input, parts: input, update() {}}
  },
  heading({label}) {
    const input = html("h2", {}, label)
    return {input, parts: input, update() {}}
  },
}

export function render({model, el}) {
  let asked = false, made = new Map()
  const group = html("div", {class: `group ${model.arrangement}`})
  const server = channel(model, () => { asked = false; show() })

  function build(control) {
    const item = KINDS[control.kind](control, (value) => { asked = true; server.send("set", [control.identity, value]) })
    if (control.tells_focus) item.input.addEventListener("focus", () => server.send("focus", control.identity))
    const hint = html("p", {class: "hint"}), refusal = html("p", {class: "refusal", role: "alert"})
    return {...item, hint, refusal, box: html("div", {}, item.parts, hint, refusal)}
  }
  function show() {
    // Until the server has answered, what it describes is older than what the user chose.
    if (asked) return
    const before = made
    made = new Map()
    for (const control of model.described) {
      const name = JSON.stringify([control.identity, control.label])
      const item = before.get(name) ?? build(control)
      made.set(name, item)
      item.update(control)
      item.box.className = `control is-${control.kind} ${control.look}`
      item.box.title = control.help
      item.input.disabled = control.disabled
      item.input.setAttribute("aria-description", [control.hint, control.help].filter(Boolean).join(" "))
      setText(item.hint, control.hint)
      setText(item.refusal, model.refusal[0] === control.identity ? model.refusal[1] : "")
    }
    for (const [name, item] of before) if (!made.has(name)) item.box.remove()
    ;[...made.values()].forEach(({box}, k) => { if (group.children[k] !== box) group.insertBefore(box, group.children[k] ?? null) })
  }
  model.on(["described", "refusal"], show)
  show()
  el.append(group)
}
