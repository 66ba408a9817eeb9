import sys
from typing import Annotated

from typer import Option

import hepb
from hepb.cli.common import command_of
from hepb.cli.console import say
from hepb.model.result import Result


@command_of(more_forms=(".epi",))
def command(
    model: "hepb.Model",
    source: Annotated[bool, Option("--source", help="Print the file as it is written.")] = False,
) -> Result | None:
    """Show a model as hepb has read it. -o FILE.epi saves a copy of its file."""
    if not source:
        return model
    if not sys.stdout.isatty() and hasattr(sys.stdout, "buffer"):
        # Redirected text is a model file, so no letter of it may be replaced.
        sys.stdout.buffer.write(model.text.encode("utf-8"))
    else:
        say(model.text.rstrip())
    return None
