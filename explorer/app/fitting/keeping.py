"""What a browser's tab has done, kept on the server through a reload or a lost connection."""

from __future__ import annotations

import atexit
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING

from explorer.app.fitting.history import bytes_held

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.choice import Choice
    from explorer.app.fitting.choosing.session_files import SessionFiles
    from explorer.app.fitting.history import Compared, Fitted


@dataclass(eq=False)
class Workspace:
    """It holds nothing of a page, so it does not keep a closed session alive."""

    session_files: SessionFiles
    choice: Choice | None = None
    history: tuple[Fitted, ...] = ()
    fitted: Fitted | None = None
    also_drawn: frozenset[Fitted] = frozenset()
    compared: dict[str, Compared] = field(default_factory=dict)
    sessions: int = 0
    left_at: float = 0.0

    @property
    def n_bytes(self) -> int:
        """In memory and on the disk."""
        held = bytes_held([*self.history, *self.compared.values()])
        return held + sum(self.session_files.uploads.values())


class Keeper:
    """Workspaces by the secret id of their tab. The limits are on those with no page open."""

    def __init__(self, seconds: float = 1800, most: int = 200, most_bytes: float = 1e9) -> None:
        self._seconds, self._most, self._most_bytes = seconds, most, most_bytes
        self._workspaces: dict[str, Workspace] = {}
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    def claim(self, tab_id: str, new_files: Callable[[], SessionFiles]) -> Workspace:
        with self._lock:
            if tab_id not in self._workspaces:
                self._workspaces[tab_id] = Workspace(new_files())
            self._workspaces[tab_id].sessions += 1
            return self._workspaces[tab_id]

    def release(self, workspace: Workspace) -> None:
        with self._lock:
            workspace.sessions -= 1
            workspace.left_at = time.monotonic()
        self._tidy()

    def close(self) -> None:
        with self._lock:
            while self._workspaces:
                self._workspaces.popitem()[1].session_files.close()

    def _tidy(self) -> None:
        with self._lock:
            left = [item for item in self._workspaces.items() if not item[1].sessions]
            left.sort(key=lambda item: item[1].left_at)
            now, held = time.monotonic(), sum(workspace.n_bytes for _, workspace in left)
            if self._timer:
                self._timer.cancel()
            for k, (tab_id, workspace) in enumerate(left):
                remaining = workspace.left_at + self._seconds - now
                if remaining > 0 and len(left) - k <= self._most and held <= self._most_bytes:
                    self._timer = threading.Timer(remaining, self._tidy)
                    self._timer.daemon = True
                    self._timer.start()
                    break
                held -= workspace.n_bytes
                del self._workspaces[tab_id]
                # It may have to wait for an upload to be written.
                threading.Thread(target=workspace.session_files.close).start()


@cache
def server_keeper() -> Keeper:
    keeper = Keeper()
    atexit.register(keeper.close)
    return keeper
