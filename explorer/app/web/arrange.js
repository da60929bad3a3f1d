// Where the parts of the fields' figure go, in pixels, for any shape of window.

const TITLE = 24, GAP = 12, KEY = 40, CUT = 84, TALL_CUT = 150
// Around a side panel's square: its ticks and axis names, its two lines of title, its colour bar.
const MARGIN = {left: 42, right: 34, top: 38, bottom: 40}
const PANEL_WIDE = MARGIN.left + MARGIN.right, PANEL_TALL = MARGIN.top + MARGIN.bottom

/** A row of the five drawn steps for each layer. */
function inRows({layers}, width, height) {
  const LEFT = 26, {steps} = layers[0], gap = width < 600 ? 3 : 8
  const size = Math.floor(Math.min((width - LEFT) / steps, (height - TITLE - KEY) / layers.length) - gap)
  const maps = layers.flatMap((layer, row) => Array.from({length: steps}, (_, time) =>
    ({layer, time, size, x: LEFT + time * (size + gap), y: TITLE + row * (size + gap), first: row === 0})))
  const right = LEFT + steps * (size + gap) - gap, bottom = TITLE + layers.length * (size + gap)
  return {maps, panels: [], key: {x: (LEFT + right) / 2, y: bottom + 4}, width: right, height: bottom + KEY}
}

/** Two maps side by side for each state, with a cut under each if there is room. */
function mapsAlone({layers}, width, height, cut) {
  const rows = layers.length / 2, least = cut && rows === 1 ? CUT : 0
  const size = Math.floor(Math.min((width - GAP) / 2, (height - KEY - least) / rows - TITLE - 4))
  const under = least && Math.min(TALL_CUT, 0.5 * size, height - KEY - TITLE - size)
  const maps = layers.map((layer, k) =>
    ({layer, size, x: (k % 2) * (size + GAP), y: TITLE + Math.floor(k / 2) * (size + TITLE + 4), cut: under}))
  const bottom = maps.at(-1).y + size + under
  return {maps, panels: [], key: {x: size + GAP / 2, y: bottom + 8}, width: 2 * size + GAP, height: bottom + KEY}
}

function panelsBeside(picture, width, height) {
  const size = Math.floor(Math.min(height / 2 - PANEL_TALL, 0.205 * width))
  const plan = mapsAlone(picture, width - size - PANEL_WIDE - GAP, height, height > 380)
  const x = plan.width + GAP + MARGIN.left, tall = 2 * (size + PANEL_TALL)
  const panels = [0, 1].map((k) => ({state: picture.states[0], kind: k, size, x, y: MARGIN.top + k * (size + PANEL_TALL)}))
  return {...plan, panels, width: x + size + MARGIN.right, height: Math.max(plan.height, tall)}
}

function panelsBelow(picture, width, height) {
  const size = Math.floor(Math.max(96, Math.min((width - PANEL_WIDE - MARGIN.left - 6) / 2, 0.24 * height)))
  const plan = mapsAlone(picture, width, Math.max(height - size - PANEL_TALL, 200), height > 640)
  const row = 2 * size + PANEL_WIDE + MARGIN.left + 6, wide = Math.max(row, plan.width)
  const spare = (wide - row) / 3, indent = (wide - plan.width) / 2
  for (const part of [...plan.maps, plan.key]) part.x += indent
  const panels = [0, 1].map((k) => ({state: picture.states[0], kind: k, size,
    x: spare + MARGIN.left + k * (size + PANEL_WIDE + spare), y: plan.height + MARGIN.top}))
  return {...plan, panels, width: wide, height: plan.height + size + PANEL_TALL}
}

/** The pinned state over the current one, each a row of its two maps and its two panels. */
function statesInRows({layers, states}, width, height) {
  const EXTRA = PANEL_TALL - TITLE - 8
  const size = Math.floor(Math.min((width - 2 * (GAP + PANEL_WIDE - EXTRA)) / 4, (height - KEY) / 2 - TITLE - 8))
  const top = (row) => row * (size + TITLE + 8), small = size - EXTRA
  const maps = layers.map((layer, k) => ({layer, size, x: (k % 2) * (size + GAP), y: TITLE + top(Math.floor(k / 2))}))
  const panels = states.flatMap((state, row) => [0, 1].map((kind) => ({state, kind, size: small,
    x: 2 * (size + GAP) + MARGIN.left + kind * (small + PANEL_WIDE), y: MARGIN.top + top(row)})))
  return {maps, panels, key: {x: size + GAP / 2, y: top(2)}, width: panels[1].x + small + MARGIN.right, height: top(2) + KEY}
}

function arrange(picture, width, height) {
  const room = [picture, width, Math.max(height, 240)]
  if (!picture.playing) return inRows(...room)
  if (picture.states.length === 0) return mapsAlone(...room, height > 330)
  if (picture.states.length > 1) return width > 700 ? statesInRows(...room) : mapsAlone(...room, false)
  const beside = panelsBeside(picture, width, Math.max(height, 340)), below = panelsBelow(...room)
  return width > 520 && (beside.maps[0].size > below.maps[0].size || below.height > height) ? beside : below
}
