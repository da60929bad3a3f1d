// Pictures are made here, from the plots on screen, so the server needs no browser.

/** Each is {el, asSvg()}: a plot of Bokeh's, or a figure that the page draws itself. */
function visiblePlots(root) {
  const plots = []
  const walk = (view) => {
    const own = view.container?.querySelector?.("[data-figure]")
    if (own) plots.push({el: own, asSvg: () => ownAsSvg(own)})
    else if (!(view.canvas_view && view.model.renderers)) for (const child of view.child_views ?? []) walk(child)
    else if (!view.model.tags.includes("no-export")) plots.push({el: view.el, asSvg: () => view.export("svg").ctx.get_serialized_svg(false)})
  }
  walk(root)
  return plots.filter((plot) => plot.el.getBoundingClientRect().width > 0)
}

/** Its canvases as images, under its SVG with the style sheet's effects written in. */
function ownAsSvg(figure) {
  const STYLES = ["display", "fill", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "stroke-dasharray",
    "stroke-linecap", "stroke-linejoin", "paint-order", "font-size", "font-weight", "text-anchor"]
  const drawing = figure.querySelector("svg"), copy = drawing.cloneNode(true), twins = copy.querySelectorAll("*")
  drawing.querySelectorAll("*").forEach((part, k) => {
    const style = getComputedStyle(part)
    for (const name of STYLES) if (!part.hasAttribute(name)) twins[k].setAttribute(name, style.getPropertyValue(name))
  })
  copy.prepend(...[...figure.querySelectorAll("canvas")].map((canvas) => svg("image",
    {x: canvas.offsetLeft, y: canvas.offsetTop, width: canvas.offsetWidth, height: canvas.offsetHeight, href: canvas.toDataURL()})))
  return new XMLSerializer().serializeToString(copy)
}

/** One SVG with the plots placed as they are on screen. */
function plotsAsSvg(plots) {
  const boxes = plots.map((plot) => plot.el.getBoundingClientRect())
  const left = Math.min(...boxes.map((box) => box.left)), top = Math.min(...boxes.map((box) => box.top))
  const width = Math.ceil(Math.max(...boxes.map((box) => box.right)) - left)
  const height = Math.ceil(Math.max(...boxes.map((box) => box.bottom)) - top)
  const paper = svg("rect", {width, height, fill: getComputedStyle(document.body).backgroundColor})
  const parts = plots.map((plot, k) => {
    // Ids of clip paths repeat from plot to plot.
    const text = plot.asSvg().replace(/( id="|url\(#)/g, `$1plot${k}-`)
    const part = new DOMParser().parseFromString(text, "image/svg+xml").documentElement
    const {fontFamily} = getComputedStyle(document.body)
    for (const text of part.querySelectorAll("text")) text.setAttribute("font-family", fontFamily)
    return svg("g", {transform: `translate(${boxes[k].left - left} ${boxes[k].top - top})`}, part)
  })
  const picture = svg("svg", {width, height, viewBox: `0 0 ${width} ${height}`}, paper, parts)
  return {blob: new Blob([new XMLSerializer().serializeToString(picture)], {type: "image/svg+xml"}), width, height}
}

async function plotsAsPng(plots) {
  const SHARPNESS = 2
  const {blob, width, height} = plotsAsSvg(plots)
  const image = new Image()
  image.src = URL.createObjectURL(blob)
  await image.decode()
  const canvas = html("canvas", {width: SHARPNESS * width, height: SHARPNESS * height})
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height)
  URL.revokeObjectURL(image.src)
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"))
}

function save(blob, filename) {
  const href = URL.createObjectURL(blob)
  html("a", {href, download: filename}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}
