// The address bar holds the server's link, and each change of tab is a step for Back and Forward.

function addressBar(model, openView) {
  let timer = null, travelling = false

  function address() {
    const others = new URLSearchParams(location.search)
    others.delete("s")
    // Colons and commas are legal in a query, and far easier to read unescaped.
    const state = encodeURIComponent(model.sidebar.data.address).replaceAll("%3A", ":").replaceAll("%2C", ",")
    return `${location.origin}${location.pathname}?${[others.toString(), `s=${state}`].filter(Boolean).join("&")}`
  }
  function write() {
    clearTimeout(timer)
    timer = null
    if (travelling) return
    const view = model.view_key
    history[history.state?.view === view ? "replaceState" : "pushState"]({view}, "", address())
  }

  history.replaceState({view: model.view_key}, "")
  // Browsers refuse a page that rewrites its address at the rate of a drag.
  model.on("sidebar.data.address", () => { timer ??= setTimeout(write, 350) })
  model.on("view_key", () => setTimeout(write))
  addEventListener("popstate", ({state}) => {
    if (!state?.view) return
    travelling = true
    openView(state.view)
  })
  return {
    address,
    write,
    /** The server has caught up, so the open tab is no longer one that Back passed through. */
    arrived() {
      if (!travelling) return
      travelling = false
      write()
    },
  }
}
