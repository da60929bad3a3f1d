// The two velocity laws: 95% regions from the server, and mean arrows whose tips can be dragged.

function velocityPlot(controls, colours, change) {
  const WIDTH = 316, HEIGHT = 160, LEFT = 44, BOTTOM = 30, TOP = 4, RIGHT = 4
  const middle = [(LEFT + WIDTH - RIGHT) / 2, (TOP + HEIGHT - BOTTOM) / 2]
  const halfHeight = middle[1] - TOP, halfWidth = middle[0] - LEFT
  const REACHES = [0.3, 0.5, 0.8, 1.2]
  const means = [[0, 0], [0, 0]]
  let reach = null, dragging = false, physical = true, law = {regions: []}, axesFor = null
  const pixel = ([u, v]) => [middle[0] + (u * halfHeight) / reach, middle[1] - (v * halfHeight) / reach]

  const axes = svg("g", {class: "axes"})
  const box = {x: LEFT, y: TOP, width: 2 * halfWidth, height: 2 * halfHeight, rx: 4}
  const arrows = [0, 1].map(arrow)
  const picture = svg("svg", {viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "group", "aria-label": "Velocity laws"},
    svg("clipPath", {id: "inside"}, svg("rect", box)), svg("rect", {...box, class: "backdrop"}), axes,
    svg("g", {"clip-path": "url(#inside)"}, arrows.map((each) => each.region)), arrows.map((each) => each.group))
  const legend = html("figcaption"), element = html("figure", {class: "velocity"}, picture, legend)

  function move(k, u, v) {
    const {low, high} = controls.u1
    means[k] = [u, v].map((value) => Math.min(high, Math.max(low, Math.round(value * 100) / 100)) + 0)
    change({[`u${k + 1}`]: means[k][0], [`v${k + 1}`]: means[k][1]})
    draw()
  }

  function arrow(k) {
    const region = svg("polygon", {class: "region", color: colours[k], "stroke-dasharray": k ? "5 3" : null})
    const shaft = svg("path", {class: "shaft"})
    const tip = svg("circle", {class: "tip", r: 11, tabindex: 0, role: "application", "data-tip": k + 1,
      "aria-label": `Mean velocity ${k + 1}. Drag it, or use the arrow keys.`,
      onpointerdown(event) {
        dragging = true
        tip.setPointerCapture(event.pointerId)
      },
      onpointermove(event) {
        if (!tip.hasPointerCapture(event.pointerId)) return
        const {x, y} = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse())
        move(k, ((x - middle[0]) * reach) / halfHeight, ((middle[1] - y) * reach) / halfHeight)
      },
      onlostpointercapture() {
        dragging = false
        draw()
      },
      onkeydown(event) {
        const step = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}[event.key]
        if (!step) return
        event.preventDefault()
        move(k, means[k][0] + step[0] / 100, means[k][1] + step[1] / 100)
      }})
    return {region, shaft, tip, group: svg("g", {color: colours[k]}, shaft, tip)}
  }

  function drawAxes() {
    // The lessons speak in the sliders' own unit.
    const [scale, unit] = physical ? [law.metres_per_second ?? 1, "m/s"] : [1, "sides per step"]
    if (axesFor === (axesFor = [reach, scale, unit].join())) return
    const tick = roundStep(0.9 * reach * scale), spacing = tick / scale
    const parts = [], crowded = (spacing * halfHeight) / reach < 34
    for (let k = -8; k <= 8; k++) {
      const [x, y] = pixel([k * spacing, k * spacing])
      const text = signed(round(k * tick)), line = k ? "grid" : "zero"
      if (Math.abs(x - middle[0]) < halfWidth - 4) {
        parts.push(svg("path", {class: line, d: `M${x} ${TOP}v${box.height}`}), svg("text", {x, y: HEIGHT - 18}, crowded && k % 2 ? "" : text))
      }
      if (Math.abs(y - middle[1]) < halfHeight - 2) {
        parts.push(svg("path", {class: line, d: `M${LEFT} ${y}h${box.width}`}),
          svg("text", {x: LEFT - 4, y: y + 4, class: "beside"}, text))
      }
    }
    axes.replaceChildren(...parts, svg("text", {x: middle[0], y: HEIGHT - 4}, `east (${unit})`),
      svg("text", {transform: `translate(10 ${middle[1]}) rotate(-90)`}, `north (${unit})`))
  }

  function draw() {
    const outlines = law.regions.map((region, k) => region.outline.map(([u, v]) => [u + means[k][0], v + means[k][1]]))
    const needed = Math.max(0, ...outlines.flat().map(([u, v]) => Math.max((Math.abs(u) * halfHeight) / halfWidth, Math.abs(v))))
    const fitting = REACHES.find((each) => each >= needed) ?? REACHES.at(-1)
    // The scale must not change under the pointer.
    if (!dragging) reach = fitting
    drawAxes()
    element.hidden = Boolean(law.still)
    arrows.forEach(({region, shaft, tip, group}, k) => {
      for (const part of [region, group]) part.toggleAttribute("hidden", !outlines[k])
      if (!outlines[k]) return
      const [x, y] = pixel(means[k]), angle = Math.atan2(y - middle[1], x - middle[0])
      const barb = (turn) => `${x - 8 * Math.cos(angle + turn)} ${y - 8 * Math.sin(angle + turn)}`
      region.setAttribute("points", outlines[k].map(pixel).join(" "))
      shaft.setAttribute("d", `M${middle.join(" ")}L${x} ${y}M${barb(0.5)}L${x} ${y}L${barb(-0.5)}`)
      tip.setAttribute("cx", x)
      tip.setAttribute("cy", y)
    })
    const entries = law.regions.map((region, k) =>
      html("span", {}, html("b", {style: `border-color: ${colours[k]}; border-style: ${k ? "dashed" : "solid"}`}),
        `${region.name} ${round(Math.hypot(...means[k]) * law.metres_per_second)} m/s`))
    legend.replaceChildren(...entries, ...(entries.length ? [html("span", {class: "aside"}, `0.1 is ${round(law.metres_per_second / 10)} m/s`)] : []))
  }

  draw()
  return {
    element,
    setMeans(values) {
      means[0] = [values.u1, values.v1]
      means[1] = [values.u2, values.v2]
      draw()
    },
    setPhysical(value) {
      physical = value
      draw()
    },
    setLaw(value) {
      law = value
      draw()
    },
  }
}
