from typing import Annotated

from typer import Option

import hepb
from hepb.cli.console import say


def command(as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False) -> None:
    """List the built-in models."""
    from hepb.report.blocks import Paragraph, Table
    from hepb.report.output import JSON_FORMAT, json_text
    from hepb.report.text import to_plain_text

    found = hepb.models()
    if as_json:
        listed = [
            {"name": name, "title": m.title, "source": m.source, "scenarios": m.scenarios}
            for name, m in found.items()
        ]
        print(json_text({"format": JSON_FORMAT, "models": listed, "warnings": []}))
        return
    rows = [[name, model.title, ", ".join(model.scenarios[1:])] for name, model in found.items()]
    hint = Paragraph("To start your own from one of them: hepb show sir -o mine.epi")
    say(to_plain_text([Table(["Name", "Model", "Scenarios"], rows), hint]))
