// One piece is in flight at a time, so a large file never piles up at either end.

export function render({model, el}) {
  const PIECE_BYTES = 8e6
  let answered = () => {}
  const server = channel(model, () => answered())
  const ask = (kind, value) => new Promise((resolve) => { answered = resolve; server.send(kind, value) })

  async function send(files) {
    const total = files.reduce((sum, file) => sum + file.size, 0)
    let sent = 0
    await ask("begin", files.map((file) => [file.name, file.size]))
    for (const [number, file] of files.entries()) {
      for (let start = 0; start < file.size && model.wanted; start += PIECE_BYTES) {
        setText(button, `${Math.round((100 * sent) / total)}%`)
        const piece = await file.slice(start, start + PIECE_BYTES).arrayBuffer()
        sent += piece.byteLength
        await ask("piece", [number, piece])
      }
    }
  }
  const input = html("input", {type: "file", hidden: true, multiple: model.multiple, async onchange() {
    if (input.files.length === 0) return
    input.disabled = true
    await ask("end", await send([...input.files]).then(() => true, () => false))
    Object.assign(input, {value: "", disabled: false})
    setText(button, model.label)
  }})
  const button = html("button", {onclick: () => input.click()}, model.label)
  el.append(button, input)
}
