// The list of lessons, or one step of the open one. The server sends the reveal only once asked.

const paragraphs = (text) => text.trim().split(/\n\s*\n/).map((paragraph) => html("p", {}, paragraph))

function lessonList({lessons, problems}, send) {
  return [
    html("p", {class: "aside"}, "Each step sets the sliders, asks for your prediction, and then shows what happens."),
    ...lessons.map(({name, title, summary}, k) =>
      html("button", {class: "card", onclick: () => send("lesson", {name, step: 1})},
        html("b", {class: "number"}, String(k + 1)), html("span", {}, html("b", {}, title), html("span", {}, summary)))),
    ...problems.map((problem) => html("p", {class: "problem"}, problem)),
  ]
}

function lessonStep(step, send) {
  const answered = step.choice > 0
  const choices = step.choices.map((words, k) => {
    const mark = !answered ? "" : k + 1 === step.answer ? "right" : k + 1 === step.choice ? "wrong" : "other"
    return html("button", {class: `choice ${mark}`, disabled: answered,
      onclick: () => send("lesson", {name: step.name, step: step.number, choice: k + 1})},
    html("b", {}, {right: "✓", wrong: "✗"}[mark] ?? "ABCDEFGH"[k]), words)
  })
  return [
    html("p", {class: "aside"}, `${step.lesson} · step ${step.number} of ${step.count}`),
    html("h2", {tabindex: -1}, step.title),
    ...paragraphs(step.text),
    html("p", {class: "question"}, step.question),
    ...choices,
    answered && html("div", {class: "reveal", tabindex: -1},
      html("b", {}, step.choice === step.answer ? "Yes." : "Not quite."), paragraphs(step.reveal)),
    step.has_fit && html("button", {onclick: () => send("refit")}, "Run this step's fit again"),
  ].filter(Boolean)
}

function lessonSteps(step, send) {
  const go = (name, number) => () => send("lesson", {name, step: number})
  const last = step.number === step.count
  const onward = !last ? ["Next", go(step.name, step.number + 1)]
    : step.following ? ["Next lesson", go(step.following, 1)] : ["Finish", go("", 1)]
  return [
    html("button", {class: "quiet", onclick: go("", 1)}, "All lessons"),
    html("button", {disabled: step.number === 1, onclick: go(step.name, step.number - 1)}, "Back"),
    html("button", {class: step.choice ? "primary" : "", onclick: onward[1]}, onward[0]),
  ]
}
