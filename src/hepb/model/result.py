"""What every result has in common: it can show itself."""

from collections.abc import Callable
from typing import ClassVar


class Result:
    """Base of the frozen dataclasses that hepb's functions return.

    `_view` names the module of `hepb.report.views` that presents the class. Reports lie in a
    higher layer, so the package's `__init__` supplies `_render`.
    """

    _view: ClassVar[str]
    _render: ClassVar[Callable[["Result", str], str]]

    def __str__(self) -> str:
        return Result._render(self, "text")

    def _repr_html_(self) -> str:
        return Result._render(self, "html")
