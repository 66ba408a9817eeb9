"""The cores and memory that this process may use."""

import ctypes
import os
import sys
from contextlib import suppress
from numbers import Integral
from pathlib import Path

from hepb.model.errors import InputError

_ALWAYS_FITS = 50e6


def whole_number(value: object, what: str, least: int = 1, most: int = 2**63 - 1) -> int:
    """A count that a user gave."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(
            f"{what} cannot be {value!r}", f"Give a whole number from {least:,} to {most:,}."
        )
    return int(value)


def worker_count(workers: int | None) -> int:
    """The number asked for; by default, one for each core."""
    if workers is not None:
        return whole_number(workers, "the number of workers", most=1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def total_memory() -> int:
    """In bytes: the machine's, or its container's if that is less."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX: its own length comes first, and the physical memory second.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return total


def require_memory(needed: float, what: str, fix: str) -> None:
    """Refuse work that needs more than two thirds of the memory, in bytes."""
    if needed > _ALWAYS_FITS and needed > 2 / 3 * (total := total_memory()):
        raise InputError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory, "
            f"and this computer has {total / 1e9:,.1f} GB in all",
            fix,
        )
