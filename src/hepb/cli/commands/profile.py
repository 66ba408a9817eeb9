from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hepb.cli.console import reporting_errors, say, tell
from hepb.formats.files import write_atomically
from hepb.model.errors import InputError


def command(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="A country; or `rates` or `defaults`, to read what every profile starts from.",
        ),
    ],
    coverage: Annotated[
        Path | None, Option(metavar="FILE", help="The WHO/UNICEF workbook of vaccine coverage.")
    ] = None,
    prevalence: Annotated[
        Path | None, Option(metavar="FILE", help="WHO's table of HBsAg in children under 5.")
    ] = None,
    fertility: Annotated[
        Path | None, Option(metavar="FILE", help="A UN table of fertility by age.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write a new .toml file.")
    ] = None,
) -> None:
    """Start a profile for `hepb country`: a built-in one, or one from WHO's files."""
    with reporting_errors():
        from hepb.national.sections import shipped_text
        from hepb.national.starter import start_profile

        if output and output.suffix.lower() != ".toml":
            raise InputError(f"a profile cannot be saved as {output}", "End its name with .toml.")
        if output and output.exists():
            raise InputError(
                f"{output} exists, and may hold your changes", "Remove it, or choose another name."
            )
        missing: list[str] = []
        if name in ("rates", "defaults"):
            text = shipped_text(name) or ""
        else:
            text, missing = start_profile(name, coverage, prevalence, fertility)
        if output:
            write_atomically(output, text)
            tell(f"Wrote {output}")
        else:
            say(text.rstrip())
        for sentence in missing:
            tell(f"Missing: {sentence}")
