"""What the benchmarks share. Each prints a Markdown table for docs/benchmarks.md."""

import os
import subprocess
import sys
import time


def best_of(function, repeats=3):
    """The shortest of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def whole_process(*arguments, repeats=3, env=None, status=0):
    """The shortest time of `python ARGUMENTS` in seconds, and its peak memory in MB.

    Memory is NaN on Windows, which has no wait4.
    """
    peaks = []

    def once():
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **(env or {})},
        )
        if hasattr(os, "wait4"):
            _, code, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(code)
            peaks.append(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
        if process.wait() != status:
            raise RuntimeError(f"{arguments} ended with status {process.returncode}")

    return best_of(once, repeats), max(peaks, default=float("nan"))


def print_table(headers, rows):
    def cell(value):
        return (
            f"{value:.3g}"
            if isinstance(value, float) and abs(value) < 1000
            else f"{value:,.0f}"
            if isinstance(value, float)
            else str(value)
        )

    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
    print()
