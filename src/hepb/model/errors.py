"""Errors that name the place, the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

_EXCERPT_WIDTH = 100


class Place(NamedTuple):
    """A stretch of one line of a file. Lines and columns count from 1."""

    file: str
    line: int
    column: int = 1
    length: int = 1
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def through(self, last: "Place | None") -> "Place":
        """This place, stretched to the end of `last` if that is on the same line."""
        if last is None or last.line != self.line:
            return self
        return self._replace(length=max(1, last.column + last.length - self.column))

    def excerpt(self) -> str:
        """The line, with carets under the stretch."""
        skipped = max(0, self.column - 1 - _EXCERPT_WIDTH // 2)
        if len(self.text) <= _EXCERPT_WIDTH:
            skipped = 0
        shown = self.text[skipped : skipped + _EXCERPT_WIDTH]
        shown = "".join(c if c.isprintable() else " " for c in shown)
        indent = self.column - 1 - skipped
        carets = "^" * max(1, min(self.length, len(shown) - indent))
        return f"    {shown}\n    {' ' * indent}{carets}"


class HepbError(Exception):
    """Base of every error that hepb raises on purpose."""

    def __init__(self, cause: str, fix: str = "", place: Place | None = None) -> None:
        super().__init__(cause, fix, place)
        self.cause = cause
        self.fix = fix
        self.place = place

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.cause}" if self.place else self.cause]
        if self.place and self.place.text:
            lines.append(self.place.excerpt())
        if self.fix:
            lines.append(self.fix)
        return "\n".join(lines)


class InputError(HepbError, ValueError):
    """A file or an argument is wrong. Commands exit with status 2."""


class ComputationError(HepbError):
    """The input is well formed, but no answer could be computed. Commands exit with status 1."""


class HepbWarning(UserWarning):
    """A result arrived, but something about it needs the user's attention."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, with a trailing space, or nothing."""
    options = list(known)
    alike = [k for k in options if k.lower().replace("_", "") == word.lower().replace("_", "")]
    nearest = alike or get_close_matches(word[:80], options, n=1)
    return f"Did you mean `{nearest[0]}`? " if nearest else ""


def listing(words: Iterable[str], most: int = 12) -> str:
    """`a, b and c`, cut short after `most` words."""
    items = list(words)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def unknown(kind: str, word: str, known: Iterable[str], place: Place | None = None) -> InputError:
    """The error for a word that is not among the known ones of its kind."""
    options = list(known)
    choices = f"Choose from {listing(options, 30)}." if options else "There are none."
    return InputError(f"there is no {kind} `{word}`", did_you_mean(word, options) + choices, place)
