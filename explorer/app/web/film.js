// Puts a reel's frame for the clock's time on its screen, a source that the server also writes.

export default function ({clock, screen, reel, times}) {
  // The server does not hear of these frames, so what it last sent is put back afterwards.
  if (screen.data !== reel.projected) reel.still = screen.data
  const columns = reel.columns()
  if (columns.length === 0) {
    if (screen.data === reel.projected) screen.setv({data: reel.still}, {sync: false})
    return
  }
  const place = Math.max(0, (clock.data.time[0] - times[0]) / (times[1] - times[0]))
  const k = Math.min(Math.floor(place), times.length - 2), later = place - k
  const data = {...reel.still}
  for (const name of columns) {
    const [first, second] = reel.get(name).slice(k, k + 2)
    const blend = new first.constructor(first.length, first.shape)
    for (let i = 0; i < first.length; i++) blend[i] = first[i] + later * (second[i] - first[i])
    data[name] = name === "image" ? [blend] : blend
  }
  screen.setv({data}, {sync: false, check_eq: false})
  reel.projected = screen.data
}
