import hepb
from hepb.cli.common import command_of
from hepb.cli.console import progress_bar
from hepb.model.result import Result


@command_of(failed=lambda result: result.differs)
def command(model: "hepb.Model", scenario: str | None) -> Result:
    """Judge a paper's printed results, the model's claims. Status 1 if any differs."""
    with progress_bar("Claims") as progress:
        return hepb.verify(model, scenario=scenario, progress=progress)
