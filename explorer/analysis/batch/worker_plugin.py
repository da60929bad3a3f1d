"""What each local worker does as it starts, and again whenever it is restarted."""

import signal

from distributed import Worker, WorkerPlugin


class IgnoreInterrupts(WorkerPlugin):
    """Ctrl-C reaches every process of the terminal, and only the batch itself should act on it."""

    def setup(self, worker: Worker) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
