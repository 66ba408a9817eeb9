"""What a script of either language must do, with names and comments that are safe in code."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from hepb.model.expr import SCHEDULES, TIME, Expr, Op, walk
from hepb.model.model import BASE, Model
from hepb.model.names import unused_name

_IDENTIFIER = re.compile("[A-Za-z][A-Za-z0-9_]*")
# MATLAB keeps 63 characters of a name.
_LONGEST = 50


@dataclass(frozen=True)
class Plan:
    """`breaks` are constant times at which a rate jumps or bends. `smooth` says that time also
    enters in another way, so that the solver's steps must be kept short."""

    original: Model
    times: Sequence[float]
    breaks: Sequence[Expr]
    smooth: bool

    @cached_property
    def model(self) -> Model:
        """With each `cumulative` as a state."""
        return self.original.without_cumulatives()

    @property
    def constants(self) -> dict[str, Expr]:
        """The parameters, and then the definitions that never vary."""
        model = self.model
        known = {name: p.expr for name, p in model.parameters.items() if p.expr is not None}
        return known | {n: expr for n, expr in model.definitions.items() if n not in model.varying}

    @property
    def varying_definitions(self) -> list[str]:
        return [name for name in self.model.definitions if name in self.model.varying]

    @property
    def schedules(self) -> list[str]:
        model = self.model
        exprs = (*model.equations.values(), *model.definitions.values())
        used = {node.op for node in walk(*exprs) if isinstance(node, Op)}
        return [op for op in SCHEDULES if op in used]

    def even_times(self) -> tuple[float, float, int] | None:
        """The first, the last and the count, if the times are evenly spaced."""
        first, last, count = self.times[0], self.times[-1], len(self.times)
        step = (last - first) / max(1, count - 1)
        errors = (abs(t - first - i * step) for i, t in enumerate(self.times))
        return (first, last, count) if count > 5 and max(errors) <= 1e-12 * step * count else None

    def variables(self, reserved: Collection[str]) -> dict[str, str]:
        """The variable for each name: the name itself, unless the script needs that word."""
        model = self.model
        wanted = [*model.states, *model.parameters, *model.definitions]
        taken, found = {*wanted, *reserved, TIME}, {TIME: TIME}
        for name in wanted:
            if not _IDENTIFIER.fullmatch(name) or len(name) > _LONGEST or name in reserved:
                stem = re.sub("[^A-Za-z0-9]+", "_", name)[:_LONGEST]
                stem = stem if stem[:1].isalpha() else f"x{stem}"
                found[name] = unused_name(stem + "_" * (stem in reserved), taken)
                taken.add(found[name])
        return {name: found.get(name, name) for name in (TIME, *wanted)}

    def headings(self) -> list[str]:
        return [TIME, *(re.sub("[^A-Za-z0-9_]", "_", name) for name in self.original.outputs)]

    def about(self) -> Iterator[str]:
        """The lines of the opening comment."""
        model = self.original
        changes = ", ".join(f"{name} = {value!r}" for name, value in model.overrides.items())
        lines = {
            "Model": model.title,
            "Source": model.source,
            "Scenario": model.scenario_name if model.scenario_name != BASE else "",
            "Changed": changes,
            "Unit of time": model.time_unit,
        }
        notes = (("Note", note) for note in (*model.notes, *model.start_warnings()))
        return (f"{key}: {one_line(text)}" for key, text in (*lines.items(), *notes) if text)

    def remark(self, name: str, sign: str) -> str:
        """A trailing comment, or nothing."""
        text = one_line(self.model.descriptions.get(name, ""))
        return f"  {sign} {text}" if text else ""


def one_line(text: str) -> str:
    """Text that cannot end the comment which holds it."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
