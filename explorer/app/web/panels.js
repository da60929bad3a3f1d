// The two panels beside the maps: the colocated correlation, and the joint law of the two winds.
// Each gives {parts, at(time), describe(across, down)} for a square at x, y.

const words = (x, y, text, kind = "", more = {}) => svg("text", {x, y, class: kind, ...more}, text)
const upright = (x, y, text, kind = "") => svg("text", {class: kind, transform: `translate(${x} ${y}) rotate(-90)`}, text)
const fixed = (value, digits) => signed((Math.abs(value) < 0.5 / 10 ** digits ? 0 : value).toFixed(digits))

function frameOf({x, y, size}, title, reach, ticks, [across, up]) {
  const place = (a, b) => [x + (size * (1 + a / reach)) / 2, y + (size * (1 - b / reach)) / 2]
  const left = x - (size < 170 ? 30 : 0)
  const note = words(left, y - 7, "", "start")
  const parts = [
    words(left, y - 23, title, `start heading ${size < 170 ? "small" : ""}`), note,
    ticks.flatMap(([at, text]) => [words(place(at, 0)[0], y + size + 13, text), words(x - 4, place(0, at)[1] + 4, text, "end")]),
    words(x + size / 2, y + size + 27, across), upright(x - 30, y + size / 2, up),
  ]
  return {parts, place, note}
}

function ramp(id, palette, direction) {
  return svg("linearGradient", {id, ...direction},
    palette.map((colour, k) => k % 15 === 0 && svg("stop", {offset: k / (palette.length - 1), "stop-color": colour})))
}

function colocatedPanel(box, palettes, id) {
  const {x, y, size} = box, {values, diagonal, limits: [low, high]} = box.state.colocated
  const count = values.length, half = (count - 1) / 2, cell = size / count
  const palette = low < 0 ? palettes.diverging : palettes.sequential
  const {parts, place, note} = frameOf(box, "How alike at one place", count / 2,
    [-half, 0, half].map((time) => [time, signed(time)]), ["time of Z₁", "time of Z₂"])
  const colour = (value) => palette[Math.round(((value - low) / (high - low)) * (palette.length - 1))]
  const cells = values.flatMap((row, j) => row.map((value, i) =>
    svg("rect", {x: x + i * cell, y: y + size - (j + 1) * cell, width: cell, height: cell, fill: colour(value)})))
  const now = marker(4)
  return {
    parts: [parts, svg("g", {"shape-rendering": "crispEdges", "data-panel": "colocated"}, cells), now.element,
      ramp(id, palette, {x2: 0, y1: 1}), svg("rect", {x: x + size + 5, y, width: 6, height: size, fill: `url(#${id})`}),
      words(x + size + 14, y + 8, signed(high), "start"), words(x + size + 14, y + size, signed(low), "start")],
    at(time) {
      const at = time * diagonal.per_step, k = Math.min(Math.floor(at), diagonal.values.length - 2)
      const value = diagonal.values[k] + (at - k) * (diagonal.values[k + 1] - diagonal.values[k])
      now.move(...place(time, time))
      setText(note, `correlation now ${fixed(value, 2)}${size < 170 ? "" : " (paper's Figure 2)"}`)
    },
    describe(across, down) {
      const [i, j] = [across, 1 - down].map((share) => Math.min(count - 1, Math.floor(share * count)))
      return `t₁ ${signed(i - half)}, t₂ ${signed(j - half)}: ${fixed(values[j][i], 3)}`
    },
  }
}

function jointLawPanel(box) {
  const {x, y, size} = box, law = box.state.winds
  const backdrop = svg("rect", {x, y, width: size, height: size, class: "backdrop"})
  if (!law) return {parts: [backdrop, words(x + size / 2, y + size / 2, "no wind")]}
  const {reach, metres_per_second: speed} = law, step = roundStep(0.2 * reach * speed)
  const tick = round(step * Math.floor((0.85 * reach * speed) / step))
  const {parts, place, note} = frameOf(box, "How the winds gust", reach,
    [-tick, 0, tick].map((at) => [at / speed, signed(at)]), law.carried.map((name) => `wind of ${name}, m/s`))
  setText(note, size < 170 ? law.verdict : `${law.verdict}; ovals hold 95%`)
  const inside = law.draws.filter((pair) => pair.every((value) => Math.abs(value) < reach))
  const dot = size < 170 ? 1.3 : 1.9
  return {
    parts: [backdrop, parts, svg("path", {class: "grid", d: `M${x} ${y + size / 2}h${size}M${x + size / 2} ${y}v${size}`}),
      svg("g", {"data-panel": "winds"},
        law.regions.map(({outline}, k) => svg("polygon", {class: `region r${k}`, points: outline.map((pair) => place(...pair)).join(" ")})),
        svg("path", {class: "draws", "stroke-width": 2 * dot, d: inside.map((pair) => `M${place(...pair)}h0.01`).join("")})),
      law.regions.map(({name}, k) =>
        // in the corner that the cloud leaves free
        words(law.rising ? x + size - 5 : x + 5, y + size - 6 - 13 * (law.regions.length - 1 - k), name, `${law.rising ? "end" : "start"} halo r${k}`))],
    describe: (across, down) => [2 * across - 1, 1 - 2 * down].map((share, k) =>
      `${law.carried[k]} ${signed(round(share * reach * speed, 2))}`).join(", ") + " m/s",
  }
}

/** A ring that shows on any colour. */
function marker(r, extra = null) {
  const element = svg("g", {class: "marker"},
    ["under", "over"].map((kind) => svg("g", {class: kind}, svg("circle", {r}), extra && svg("path", {d: extra}))))
  return {element, move: (x, y) => element.setAttribute("transform", `translate(${x} ${y})`)}
}
