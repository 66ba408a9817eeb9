"""The `hepb` command."""

import gc
import os
import pkgutil
import re
import sys
from importlib import import_module
from typing import Annotated

import typer

import hepb
from hepb.cli import commands

_ORDER = (
    "app models show analyze simulate verify sweep threshold bifurcate phase uncertainty fit table "
    "control compare country profile export"
)


def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """From the printed equations of a transmission model to a checked analysis.

    Start with: hepb analyze sacr -o report.html
    """
    if version:
        print(f"hepb {hepb.__version__}")


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_options)
    order = _ORDER.split()
    found = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(found, key=lambda n: (order.index(n) if n in order else len(order), n)):
        command = import_module(f"{commands.__name__}.{name}").command
        app.command(name, short_help=re.split(r"(?<=\.)\s", command.__doc__)[0])(command)
    return app


def main() -> None:
    # These matrices are small, and threads that wait on one another only slow them down.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # Imports and algebra make many objects and few cycles, so collecting often is wasted time.
    gc.set_threshold(50_000, 20, 100)
    try:
        application()(prog_name="hepb")
    finally:
        gc.freeze()
