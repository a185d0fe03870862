"""The processes of a sweep on the command line, which Ctrl-C ends at once."""

import multiprocessing
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

from tqdm import tqdm


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It is left to the parent.
    tqdm.set_lock(threading.RLock())  # Its own is a semaphore, which an ended worker would leak.


class Pool(ProcessPoolExecutor):
    """If its `with` block fails, it ends its workers in the middle of their points."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs, multiprocessing.get_context("spawn"), _start_worker)
        self._others = multiprocessing.active_children()

    def submit(self, *task: Any, **keywords: Any) -> Future:
        """The future cannot be cancelled, or Python 3.11 would crash on it as the workers end."""
        future = super().submit(*task, **keywords)
        future.cancel = lambda: False  # type: ignore[method-assign]
        return future

    def __exit__(self, kind: Any, *rest: Any) -> Any:
        for worker in multiprocessing.active_children() if kind else ():
            if worker not in self._others:
                worker.terminate()
        return super().__exit__(kind, *rest)
