"""Runs in blocks that are short enough for Ctrl-C to be heard, on one core or several."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from hepb.model.progress import Progress
from hepb.solvers.ensemble.resources import worker_count

_BLOCK_SECONDS = 0.03
_WORTH_THREADS = 0.002


def in_blocks(
    solve: Callable[[slice], None],
    total: int,
    least: int,
    workers: int | None,
    progress: Progress | None,
) -> None:
    """Call `solve` on stretches that cover `total` runs, each of at least `least`."""
    count, lock = worker_count(workers), threading.Lock()
    taken = done = 0
    size, each = least, 0.0

    def one_block() -> bool:
        nonlocal taken, done, size, each
        with lock:
            # Blocks shrink towards the end, so that the workers finish together.
            length = size if count == 1 else max(least, min(size, (total - taken) // (2 * count)))
            begin, end = taken, min(total, taken + length)
            taken = end
        if begin == end:
            return False
        began = time.perf_counter()
        solve(slice(begin, end))
        each = max(time.perf_counter() - began, 1e-6) / (end - begin)
        with lock:
            done += end - begin
            size = least * max(1, int(min(_BLOCK_SECONDS / each, 8 * size) / least))
        return True

    def work(report: Progress | None = None, until: Callable[[], bool] = lambda: False) -> None:
        while not until() and one_block():
            if report:
                report(done, total)

    work(progress, lambda: count > 1 and each * (total - done) > _WORTH_THREADS)
    if done == total:
        return
    with ThreadPoolExecutor(count - 1, "hepb") as pool:
        helpers = [pool.submit(work) for _ in range(count - 1)]
        try:
            work(progress)
            while wait(helpers, 0.1).not_done and progress:
                progress(done, total)
        finally:
            with lock:
                taken = total
    for helper in helpers:
        helper.result()
    if progress:
        progress(total, total)
