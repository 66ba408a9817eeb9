"""Child processes that do the work.

A process, unlike a thread, can be stopped at any point, and cannot slow the sliders by holding the
interpreter's lock.
"""

import gc
import multiprocessing
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hepb.web.messages import Message, failure

_TICK = 0.1
# Work that is nearly instant is left to finish, which is quicker than starting a new process.
_GRACE = 1.5
_MOST_IDLE = 2


def _work(connection: Any, folder: Path) -> None:
    with suppress(EOFError, OSError, KeyboardInterrupt):  # The server has gone.
        from hepb.web.tasks import perform, warm_up

        warm_up()
        gc.freeze()  # Searching the libraries for garbage would stall a slider.
        while True:
            task, fields = connection.recv()
            connection.send({"progress": [0, 0]})
            connection.send(perform(task, fields, folder, connection.send))


class _Worker:
    def __init__(self, folder: Path) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs, folder), daemon=True)
        self.process.start()
        theirs.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class Pool:
    """Up to `size` processes. A request that finds them all busy waits for `patience` seconds."""

    def __init__(self, folder: Path, size: int, patience: float) -> None:
        self._folder, self._patience = folder, patience
        self._places, self._lock = threading.Semaphore(size), threading.Lock()
        self._idle = [_Worker(folder)]
        self._busy: set[_Worker] = set()
        self._closed = False

    def run(
        self, task: str, fields: Message, tell: Callable[[Message], None], left: threading.Event
    ) -> Message:
        """The answer or the error. Progress goes to `tell`. Setting `left` stops the work."""
        if not self._places.acquire(timeout=self._patience):
            return failure(
                "hepb is busy with other work",
                "Wait for it or cancel it, here or in another tab, and try again.",
            )
        try:
            if left.is_set() or self._closed:
                return failure("the work was cancelled")
            worker, answer = self._take(), None
            try:
                answer = _exchange(worker, (task, fields), tell, left)
            finally:
                self._give_back(worker, usable=answer is not None)
            return answer or failure(
                "the work stopped before it had finished",
                "Either hepb was stopped, or memory ran out: then ask for fewer runs or points.",
            )
        finally:
            self._places.release()

    def _take(self) -> _Worker:
        with self._lock:
            self._idle = [worker for worker in self._idle if worker.process.is_alive()]
            worker = self._idle.pop() if self._idle else _Worker(self._folder)
            self._busy.add(worker)
            return worker

    def _give_back(self, worker: _Worker, usable: bool) -> None:
        with self._lock:
            self._busy.discard(worker)
            if usable and len(self._idle) < _MOST_IDLE and not self._closed:
                self._idle.append(worker)
                return
            worker.stop()
            if not (self._idle or self._closed):
                self._idle.append(_Worker(self._folder))

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in (*self._idle, *self._busy):
                worker.stop()


def _exchange(
    worker: _Worker, request: Any, tell: Callable[[Message], None], left: threading.Event
) -> Message | None:
    """None if the process died, or must be stopped."""
    began = None
    with suppress(EOFError, OSError):
        worker.connection.send(request)
        while not (began and left.is_set() and time.monotonic() - began > _GRACE):
            if worker.connection.poll(_TICK):
                if "progress" not in (message := worker.connection.recv()):
                    return message
                began = began or time.monotonic()
                tell(message)
    return None
