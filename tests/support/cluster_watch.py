"""Runs on a test's own workers: records each call into the core, and can kill the worker in one of them."""

import itertools
import logging
import os
import signal
from pathlib import Path

from distributed import WorkerPlugin

from pyfront._call import threads

# For `LocalCluster`: it listens on loopback only, and says nothing.
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
LOOPBACK["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
_RUN = threads.run


class Watch(WorkerPlugin):
    """All workers' calls draw numbered tickets in one folder, so the fatal one owes nothing to timing."""

    name = "watch"

    def __init__(self, folder, fatal=None):
        self.folder, self.fatal = Path(folder), fatal

    def setup(self, worker):
        threads.run = self.run

    def run(self, job):
        for number in itertools.count():
            try:
                with open(self.folder / str(number), "x") as ticket:
                    ticket.write(f"{os.getpid()} {job.rows} {threads.get_threads()}")
                break
            except FileExistsError:
                continue
        if number == self.fatal:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        _RUN(job)

    def calls(self):
        """Each call's process, rows and threads, in order."""
        tickets = sorted(self.folder.iterdir(), key=lambda path: int(path.name))
        return [tuple(map(int, path.read_text().split())) for path in tickets]
