from pathlib import Path
from typing import Annotated

from typer import Argument

from hepb.cli.common import command_of
from hepb.cli.tables import Reading
from hepb.model.result import Result


@command_of()
def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV, xlsx, xls or ods table.")],
    reading: Reading,
) -> Result:
    """Show how a table is read, or save a clean copy of it."""
    from hepb.formats.tables import open_table
    from hepb.formats.tables.frames import contents

    return contents(open_table(file, **reading))
