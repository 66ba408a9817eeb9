"""Results to standard output; warnings, errors and progress to standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from hepb.model.errors import HepbError, InputError
from hepb.model.progress import Progress

_QUIET_SECONDS = 1.0


def say(text: str) -> None:
    from hepb.report.text import encodable

    print(encodable(text, sys.stdout.encoding))


def tell(text: str) -> None:
    from hepb.report.text import encodable

    print(encodable(text, sys.stderr.encoding), file=sys.stderr)


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn an error into its message and an exit status."""
    try:
        yield
    except HepbError as error:
        tell(str(error))
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except MemoryError:
        tell("there is not enough memory for this\nAsk for fewer runs, times or points.")
        raise typer.Exit(1) from None
    except RecursionError:
        tell("the model is nested too deeply\nGive its parts names, in definitions of their own.")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        tell("Stopped.")
        raise typer.Exit(130) from None


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A bar once the work has lasted a second; in a log, a line every five seconds."""
    from rich import progress
    from rich.console import Console

    console, last = Console(stderr=True), time.monotonic()
    bar = progress.Progress(console=console, transient=True)
    task = bar.add_task(description)

    def report(done: int, total: int) -> None:
        nonlocal last
        waited = time.monotonic() - last
        if console.is_terminal and waited > _QUIET_SECONDS:
            bar.start()
            bar.update(task, completed=done, total=total)
        elif not console.is_terminal and waited > 5 * _QUIET_SECONDS:
            last = time.monotonic()
            tell(f"{description}: {done:,} of {total:,}")

    try:
        yield report
    finally:
        if console.is_terminal:
            bar.stop()
