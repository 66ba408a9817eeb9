"""How long work reports on itself."""

from collections.abc import Callable
from typing import TypeAlias

# Called with (done, total) several times a second. An exception that it raises stops the work.
Progress: TypeAlias = Callable[[int, int], None]
