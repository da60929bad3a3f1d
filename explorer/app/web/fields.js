// The fields' figure: canvases for the maps, under one SVG that holds everything else.

export function render({model, el}) {
  const SHARPEST = 400, SMALL = 130
  const {palettes, limit} = model
  const colours = Uint32Array.from(palettes.diverging, (hex) => parseInt(`ff${hex.slice(5, 7)}${hex.slice(3, 5)}${hex.slice(1, 3)}`, 16))
  const drawing = svg("svg", {role: "img"}), tip = html("div", {class: "tip", hidden: true})
  const sheet = html("div", {class: "sheet", "data-figure": true}, drawing, tip)
  const room = html("div", {class: "room"}, sheet)
  const canvases = []
  let shown = []

  function painterFor(k, {x, y, size}) {
    const points = Math.min(SHARPEST, Math.round(size * devicePixelRatio))
    const slot = canvases[k] ??= {canvas: sheet.insertBefore(html("canvas"), drawing)}
    if (slot.points !== points) Object.assign(slot, {points, painter: mapPainter(slot.canvas, points, colours, limit)})
    slot.canvas.style.cssText = `left: ${x}px; top: ${y}px; width: ${size}px; height: ${size}px`
    return slot.painter
  }

  /** The values along a map's dashed line, over a band of two standard deviations. */
  function cutUnder({x, y, size, cut, layer}) {
    const top = y + size + 6, half = (cut - 22) / 2, level = (value) => top + half * (1 - Math.max(-1, Math.min(1, value / (limit + 1.1))))
    const line = svg("polyline", {class: "cut", stroke: model.colours[layer.variable]})
    return {
      parts: [svg("path", {class: "through", d: `M${x} ${y + size / 2}h${size}`}),
        svg("rect", {x, y: level(2 * layer.sd), width: size, height: level(-2 * layer.sd) - level(2 * layer.sd), class: "band"}),
        svg("path", {class: "grid", d: `M${x} ${level(0)}h${size}`}), line,
        words(x, top + 2 * half + 11, size > 260 ? "Along the dashed line; the band is ±2 standard deviations." : "Along the dashed line", "start")],
      show: (painter) => line.setAttribute("points", Array.from({length: 2 * layer.cells}, (_, k) => k / (2 * layer.cells - 1))
        .map((share) => `${x + share * size},${level(painter.valueAt(share, 0.5))}`).join(" ")),
    }
  }

  /** A ring that rides the mean wind, with an arrow as long as one step. */
  function rider({x, y, size, layer: {velocity, start}}) {
    if (!velocity) return null
    const r = size < SMALL ? 5 : 9, length = size * Math.hypot(...velocity), angle = Math.atan2(-velocity[1], velocity[0])
    const point = (far, aside = 0) => [far * Math.cos(angle) - aside * Math.sin(angle), far * Math.sin(angle) + aside * Math.cos(angle)]
    const ring = marker(r, size >= SMALL && length > r + 6 &&
      `M${point(r)}L${point(length)}M${point(length - 6, 4)}L${point(length)}L${point(length - 6, -4)}`)
    return {element: ring.element, at(time) {
      const [east, north] = start.map((from, k) => from + time * velocity[k])
      ring.element.toggleAttribute("hidden", Math.max(Math.abs(east - 0.5), Math.abs(north - 0.5)) > 0.5)
      ring.move(x + east * size, y + (1 - north) * size)
    }}
  }

  function map(box, k) {
    const {x, y, size, layer, time: own} = box
    const painter = painterFor(k, box), cut = box.cut ? cutUnder(box) : null, ring = rider(box)
    const titles = own == null
      ? [svg("text", {x, y: y - 8, class: "start heading"}, svg("tspan", {fill: model.colours[layer.variable]}, "● "), layer.name,
        size > 220 && svg("tspan", {class: "aside"}, ` ${layer.remark}`))]
      : [box.first && words(x + size / 2, y - 8, `t = ${own}`, "heading"),
        own === 0 && (layer.name.length > 2 ? upright(x - 9, y + size / 2, layer.name, size < 90 ? "" : "heading") : words(x - 14, y + size / 2 + 5, layer.name, "heading"))]
    return {
      box,
      parts: [titles, cut?.parts, ring && svg("svg", {x, y, width: size, height: size, viewBox: [x, y, size, size].join(" ")}, ring.element)],
      at(time) {
        painter.paint(layer, own ?? time, size >= SMALL)
        cut?.show(painter)
        ring?.at(own ?? time)
      },
      describe: (across, down) => `x ${across.toFixed(2)}, y ${(1 - down).toFixed(2)}: ${fixed(painter.valueAt(across, down), 1)}`,
    }
  }

  function colourKey({x, y}, width) {
    const half = Math.min(120, width / 2 - 50)
    return [ramp("values", palettes.diverging, {}), svg("rect", {x: x - half, y, width: 2 * half, height: 8, fill: "url(#values)"}),
      [-limit, 0, limit].map((value) => words(x + (half * value) / limit, y + 21, value ? signed(value) : "0, as usual")),
      words(x - half - 6, y + 8, "less", "end"), words(x + half + 6, y + 8, "more", "start")]
  }

  function draw() {
    if (!model.picture || !room.clientWidth) return
    const picture = JSON.parse(model.picture)
    picture.states = JSON.parse(model.winds).map((winds, k) => ({winds, colocated: picture.colocated[k]}))
    let offset = 0
    for (const layer of picture.layers) {
      layer.codes = new Int8Array(model.codes, offset, layer.steps * layer.cells ** 2)
      offset += layer.codes.length
    }
    const plan = arrange(picture, room.clientWidth, room.clientHeight - 2)
    for (const {canvas} of canvases.splice(plan.maps.length)) canvas.remove()
    shown = [...plan.maps.map(map),
      ...plan.panels.map((box, k) => ({box, ...(box.kind ? jointLawPanel(box) : colocatedPanel(box, palettes, `ramp${k}`))}))]
    drawing.replaceChildren(...[shown.map(({parts}) => parts), colourKey(plan.key, plan.width)].flat(Infinity).filter(Boolean))
    fill(drawing, {width: plan.width, height: plan.height, "aria-label": picture.summary}, [])
    for (const each of shown) each.at?.(clock.time)
  }

  let due = false
  function drawSoon() {
    if (due) return
    due = true
    // The picture and its values arrive in one message, but are announced one after the other.
    setTimeout(() => { due = false; draw() })
  }

  function pointAt({clientX, clientY}) {
    const {left, top, width} = drawing.getBoundingClientRect(), [x, y] = [clientX - left, clientY - top]
    const shares = ({box}) => [(x - box.x) / box.size, (y - box.y) / box.size]
    const under = shown.find((each) => each.describe && shares(each).every((share) => share >= 0 && share <= 1))
    tip.hidden = !under
    if (!under) return
    setText(tip, under.describe(...shares(under)))
    tip.style.cssText = `left: ${Math.max(0, Math.min(x + 10, width - tip.offsetWidth))}px; top: ${Math.max(0, y - 34)}px`
  }
  fill(drawing, {onpointermove: pointAt, onpointerdown: pointAt, onpointerleave() { tip.hidden = true }}, [])

  el.append(room)
  new ResizeObserver(drawSoon).observe(room)
  model.on(["picture", "winds", "codes"], drawSoon)
  clock.addEventListener("tick", () => {
    if (room.clientWidth) for (const each of shown) if (each.box.time == null) each.at?.(clock.time)
  })
}
