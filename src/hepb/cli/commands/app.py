from importlib.util import find_spec
from typing import Annotated

from typer import Argument, Option

import hepb
from hepb.cli.console import reporting_errors, tell
from hepb.model.errors import InputError


def command(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="A built-in name, or a file, to start with.")
    ] = None,
    port: Annotated[
        int | None,
        Option(min=0, max=65535, metavar="N", help="The port; 0 for any. [default: 8642 if free]"),
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in your browser.")] = True,
) -> None:
    """Open the workbench in your browser. It runs on this computer only."""

    def announce(address: str) -> None:
        import threading
        import webbrowser

        tell(f"hepb is at {address}\nKeep this window open while you work. Ctrl+C stops it.")
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with reporting_errors():
        if not (find_spec("starlette") and find_spec("uvicorn")):
            raise InputError(
                "the workbench needs the extra `app`",
                'Install it: pip install ".[app]" in the project\'s folder.',
            )
        from hepb.web.server import serve

        serve(None if model is None else _opening(model), port, announce)


def _opening(source: str) -> dict[str, object]:
    """The page can read no file, so tables that the model names are written into its text."""
    from pathlib import Path

    from hepb.formats.epi.tokens import decode_model
    from hepb.formats.epi.writer import to_epi
    from hepb.formats.files import read_bytes

    path = Path(source)
    name = "-".join(path.stem.split())
    try:
        model = hepb.load(source)
    except InputError as error:
        if path.suffix.lower() != ".epi" or error.place is None:
            raise
        # A slip in the file is best mended in the editor.
        return {"name": name, "text": decode_model(read_bytes(path, 4_000_000), source)}
    return {"name": name, "text": to_epi(model), "warnings": model.warnings}
