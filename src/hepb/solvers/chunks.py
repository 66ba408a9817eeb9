"""Work in chunks, on this computer's cores or on a Dask cluster."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from hepb.model.errors import ComputationError, InputError
from hepb.model.progress import Progress
from hepb.solvers.ensemble.resources import worker_count

Chunk = TypeVar("Chunk")
Answer = TypeVar("Answer")

_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 5.0
_NO_WORKER_SECONDS = 60.0
# Chunks under way for each thread: enough that a slow one leaves no other thread idle.
_AHEAD = 4
_thread = threading.local()


class _Pool(NamedTuple):
    """`check` is called while waiting. It returns how many chunks may be under way."""

    submit: Callable[[Any], Any]
    check: Callable[[], int]


def map_chunks(
    function: Callable[[Chunk], Answer],
    chunks: Sequence[Chunk],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Generator[Answer, None, None]:
    """Yield `function(chunk)` for each chunk, in order, holding only a few answers at a time.

    Local workers are threads, so they gain where the time goes to NumPy or compiled code. For a
    scheduler, the function and the chunks must be picklable, and the function must be free of
    side effects: a chunk is computed again if its worker dies. `progress` counts chunks.
    """
    report = progress or (lambda done, total: None)
    count, total = worker_count(workers), len(chunks)
    opened = _threads(function, count) if scheduler is None else _cluster(function, scheduler)
    with opened as pool:
        pending: deque[Any] = deque()
        for done in range(total):
            while True:
                while len(pending) < min(pool.check(), total - done):
                    pending.append(pool.submit(chunks[done + len(pending)]))
                report(done, total)
                try:
                    answer = pending[0].result(_POLL_SECONDS)
                    break
                except TimeoutError:
                    if pending[0].done():
                        answer = pending[0].result()
                        break
            pending.popleft()
            yield answer
        report(total, total)


def stop_if_cancelled(done: int = 0, total: int = 0) -> None:
    """A `Progress` for use inside a long chunk: it raises once nobody waits for the answer."""
    if (cancelled := getattr(_thread, "cancelled", None)) and cancelled.is_set():
        raise CancelledError


@contextmanager
def _threads(function: Callable[[Any], Any], count: int) -> Iterator[_Pool]:
    cancelled = threading.Event()
    executor = ThreadPoolExecutor(count, "hepb", setattr, (_thread, "cancelled", cancelled))
    try:
        yield _Pool(lambda chunk: executor.submit(function, chunk), lambda: _AHEAD * count)
    finally:
        cancelled.set()
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster(function: Callable[[Any], Any], address: str) -> Iterator[_Pool]:
    client = _connect(address)
    from distributed import KilledWorker

    asked, staffed, threads = 0.0, time.monotonic(), 0

    def check() -> int:
        nonlocal asked, staffed, threads
        if client.status != "running":
            raise OSError("the connection was closed")
        if (now := time.monotonic()) - asked > 1:
            asked, threads = now, sum(client.nthreads().values())
            staffed = now if threads else staffed
        if now - staffed > _NO_WORKER_SECONDS:
            raise ComputationError(
                f"the scheduler at {address} has had no worker for {_NO_WORKER_SECONDS:g} s",
                f"Start one with: dask worker {address}",
            )
        return 2 * threads + 2

    try:
        yield _Pool(lambda chunk: client.submit(_apply, function, chunk, pure=False), check)
    except (OSError, CancelledError, KilledWorker) as error:
        raise ComputationError(
            f"the cluster at {address} failed: {error}",
            "Look at the logs of its scheduler and workers. Each needs this version of hepb.",
        ) from None
    finally:
        client.close()


def _apply(function: Callable[[Any], Any], chunk: Any) -> Any:
    return function(chunk)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask, which is not installed",
            'In the project\'s folder, run: pip install ".[cluster]"',
        ) from None
    fix = "Start one with `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786."
    if not (isinstance(address, str) and address.strip()):
        raise InputError(f"{address!r} is not the address of a scheduler", fix)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})", fix) from None
