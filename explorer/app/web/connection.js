// What lets a reload, or a connection that comes back, carry on where the page was.

/** Storage can be forbidden, and the page must then work without it. */
function remembered(name, update) {
  try {
    return sessionStorage[name] = update(sessionStorage[name])
  } catch {
    return update(undefined)
  }
}

/** A secret that outlives a reload. It stays out of the address, which people share. */
function tabId() {
  const fresh = () => Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("")
  return remembered("lagrangian-tab", (kept) => kept ?? fresh())
}

/** Reloads as soon as the server answers. Says false if that has just been tried in vain. */
function reloadWhenBack() {
  const RECENT_MS = 60_000, MOST_RELOADS = 3, LONGEST_PAUSE_MS = 8000
  const losses = remembered("lagrangian-losses", (kept = "") =>
    [...kept.split(" ").filter((time) => Date.now() - time < RECENT_MS), Date.now()].join(" "))
  if (losses.split(" ").length > MOST_RELOADS) return false
  // A static file, because asking for the page would start a session.
  const probe = document.querySelector('script[src*="bokeh"]').src
  async function ask(pause) {
    const answer = document.hidden ? null : await fetch(probe, {method: "HEAD", cache: "no-store"}).catch(() => null)
    if (answer?.ok) location.reload()
    else setTimeout(ask, pause, Math.min(1.5 * pause, LONGEST_PAUSE_MS))
  }
  setTimeout(ask, 500, 1000)
  return true
}
