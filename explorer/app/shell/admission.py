"""The cap on the pages that one server process keeps open."""

import weakref
from typing import Any

from explorer.app.jobs.server_limits import ServerLimits

_open: weakref.WeakSet[Any] = weakref.WeakSet()


def refusal(document: Any) -> str:
    """Why this session cannot start; nothing if it can, and then it is counted until it ends."""
    most = ServerLimits.from_environment().sessions
    if len(_open) >= most:
        return (
            f"This server is full: its limit on open pages is {most}. Close any other tab that "
            "shows it. This page tries again by itself. Whoever runs the server can raise the "
            "limit with --max-sessions."
        )
    _open.add(document)
    document.on_session_destroyed(lambda _: _open.discard(document))
    return ""
