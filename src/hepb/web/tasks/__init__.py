"""What the page can ask for. These run in a child process, and call only hepb's public names."""

import math
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hepb
from hepb.web.messages import Message, failure
from hepb.web.tasks import countries, downloads, editor, live, studies, tables
from hepb.web.tasks.job import Job, built_in, described

TASKS: dict[str, Callable[[Job], Message]] = {
    "start": editor.start,
    "read": editor.read,
    "import": editor.imported,
    "typeset": editor.typeset,
    "live": live.live,
    "table": tables.preview,
    "analyze": studies.analyze,
    "sweep": studies.sweep,
    "threshold": studies.threshold,
    "bifurcate": studies.bifurcate,
    "phase": studies.phase,
    "verify": studies.verify,
    "uncertainty": studies.uncertainty,
    "control": studies.control,
    "compare": studies.compare,
    "fit": tables.fit,
    "rank": tables.rank,
    "country": countries.country,
    "scorecard": countries.scorecard,
    "plan": countries.plan,
    "save": downloads.save,
    "curves": downloads.curves,
    "export": downloads.export,
}


def warm_up() -> None:
    """Do the imports while the browser is still opening."""
    hepb.analyze(hepb.parse(built_in()["sir"].text), quick=True)


def perform(task: str, fields: Message, folder: Path, tell: Callable[[Message], None]) -> Message:
    told = 0.0

    def progress(done: int, total: int) -> None:
        nonlocal told
        if time.monotonic() - told > 0.1:
            told = time.monotonic()
            tell({"progress": [int(done), int(total)]})

    if task not in TASKS:
        return failure("the server does not know this request", "Reload the page.")
    try:
        return {"answer": _plain(TASKS[task](Job(fields, folder, progress)))}
    except hepb.HepbError as error:
        return {"error": described(error)}
    except MemoryError:
        return failure("there is not enough memory for this", "Ask for fewer runs or points.")
    except Exception as error:  # The page must hear of it, and the process is still of use.
        traceback.print_exc()
        return failure(
            f"hepb met a fault of its own ({type(error).__name__}: {error})",
            "Your work is kept. Please report this, with what the terminal window shows.",
        )


def _plain(value: Any) -> Any:
    """JSON has no arrays of NumPy's, and no NaN."""
    if isinstance(value, np.ndarray) and value.dtype == float and np.isfinite(value).all():
        return value.tolist()
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
