// Paints one variable at any moment, from its five drawn steps. docs/app.md states the method.

/** A layer's values at `time`, row by row from the north, on `size` × `size` points. */
function flow(layer, time, size, out) {
  const {cells, codes, persistence} = layer
  const step = Math.min(Math.floor(time), layer.steps - 1), later = time - step
  const velocity = layer.velocity ?? [0, 0]

  /** Where each point's air is at a drawn step, and how far that step can be trusted there. */
  function sources(shift, reversed) {
    const cell = new Int32Array(size), rest = new Float32Array(size), trust = new Float32Array(size)
    for (let k = 0; k < size; k++) {
      const source = (reversed ? size - 1 - k : k) / (size - 1) + shift
      const at = Math.min(1, Math.max(0, source)) * (cells - 1)
      cell[k] = Math.min(cells - 2, Math.floor(at))
      rest[k] = at - cell[k]
      trust[k] = shift ? Math.min(1, Math.max(0.05, (shift < 0 ? source : 1 - source) / Math.abs(shift))) : 1
    }
    return {cell, rest, trust}
  }
  function rowsOf(index, travel) {
    const x = sources(velocity[0] * travel, false), y = sources(velocity[1] * travel, true)
    const line = new Float32Array(cells), row = new Float32Array(size)
    return {x, y, at(j) {
      const first = (index * cells + y.cell[j]) * cells, up = y.rest[j]
      for (let i = 0; i < cells; i++) line[i] = layer.unit * (codes[first + i] * (1 - up) + codes[first + cells + i] * up)
      for (let i = 0; i < size; i++) row[i] = line[x.cell[i]] + x.rest[i] * (line[x.cell[i] + 1] - line[x.cell[i]])
      return row
    }}
  }

  const before = rowsOf(step, -later), after = later > 0 ? rowsOf(step + 1, 1 - later) : null
  for (let j = 0; j < size; j++) {
    const first = before.at(j)
    if (!after) {
      out.set(first, j * size)
      continue
    }
    const second = after.at(j), early = (1 - later) * before.y.trust[j], late = later * after.y.trust[j]
    for (let i = 0; i < size; i++) {
      const a = early * before.x.trust[i], b = late * after.x.trust[i]
      // A plain average would lose variance halfway, and the picture would pulse.
      out[j * size + i] = (a * first[i] + b * second[i]) / Math.sqrt(a * a + b * b + 2 * a * b * persistence)
    }
  }
}

/** `colours` are 0xAABBGGRR from −limit to limit. Contours at whole values bring out roughness. */
function mapPainter(canvas, size, colours, limit) {
  canvas.width = canvas.height = size
  const context = canvas.getContext("2d"), image = context.createImageData(size, size)
  const pixels = new Uint32Array(image.data.buffer), values = new Float32Array(size * size)
  const last = colours.length - 1, perValue = last / (2 * limit)
  return {
    valueAt: (across, down) => values[Math.round(down * (size - 1)) * size + Math.round(across * (size - 1))],
    paint(layer, time, contours) {
      flow(layer, time, size, values)
      for (let j = 0, at = 0; j < size; j++) {
        for (let i = 0; i < size; i++, at++) {
          const value = values[at]
          let colour = colours[Math.max(0, Math.min(last, ((value + limit) * perValue + 0.5) | 0))]
          // Lifted by half a byte, or the contour of zero would trace the plateaus that rounding leaves.
          if (contours && i && j) {
            const slope = Math.abs(value - values[at - 1]) + Math.abs(value - values[at - size])
            const lifted = value + layer.unit / 2, gap = Math.abs(lifted - Math.floor(lifted + 0.5))
            if (gap < 0.8 * slope) {
              const light = (176 + (100 * gap) / slope) | 0
              colour = 0xff000000 | ((((colour & 0xff00ff) * light) >>> 8) & 0xff00ff) | ((((colour & 0xff00) * light) >>> 8) & 0xff00)
            }
          }
          pixels[at] = colour
        }
      }
      context.putImageData(image, 0, 0)
    },
  }
}
