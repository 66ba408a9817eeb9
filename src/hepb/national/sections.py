"""Reading the tables of a TOML file, with errors that point at the line."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from importlib import resources
from typing import Any

from hepb.model.errors import InputError, Place, unknown
from hepb.national.demography import FIRST_YEAR, LAST_YEAR

FORMAT = 1
_Path = tuple[str | int, ...]
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w\-. \"']+?)\s*\]\]?\s*(#.*)?")
_KEY = re.compile(r"\s*[\"']?([\w-]+)[\"']?\s*=\s*")
_PERCENT = re.compile(r"\s*(-?[0-9]+(?:[.,][0-9]+)?)\s*%\s*")


@dataclass(frozen=True)
class Section:
    """A table. Each method reads one key, which must be there unless it has a default."""

    values: Mapping[str, Any]
    path: _Path = ()
    places: Mapping[_Path, Place] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def place(self, key: str | None = None) -> Place | None:
        path = (*self.path, key) if key else self.path
        nearest = (path[:n] for n in range(len(path), -1, -1))
        return next((self.places[p] for p in nearest if p in self.places), None)

    def error(self, key: str, cause: str, fix: str) -> InputError:
        return InputError(f"`{key}` {cause}", fix, self.place(key))

    def allow(self, keys: Iterable[str], kind: str = "setting") -> None:
        """Refuse any other key: a misspelt one would otherwise be ignored."""
        known = list(keys)
        for key in self.values:
            if key not in known:
                raise unknown(kind, key, known, self.place(key))

    def over(self, defaults: "Section") -> "Section":
        self.allow(defaults.values)
        return replace(self, values={**defaults.values, **self.values})

    def get(self, key: str, kind: Any, example: str, default: Any = None) -> Any:
        fix = f"Write it as {key} = {example}"
        if (value := self.values.get(key, default)) is None:
            raise self.error(key, "is missing", fix)
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise self.error(key, f"cannot be {str(value)[:40]!r}", fix)
        return value

    def table(self, key: str) -> "Section":
        if not isinstance(values := self.values.get(key, {}), Mapping):
            raise self.error(key, "must be a table", f"Start it with [{self._dotted(key)}].")
        return Section(values, (*self.path, key), self.places)

    def tables(self, key: str) -> list["Section"]:
        rows = self.values.get(key, [])
        if not isinstance(rows, list | tuple) or not all(isinstance(r, Mapping) for r in rows):
            raise self.error(
                key, "must be a list of tables", f"Start each with [[{self._dotted(key)}]]."
            )
        return [Section(row, (*self.path, key, i), self.places) for i, row in enumerate(rows)]

    def _dotted(self, key: str) -> str:
        return ".".join(map(str, (*self.path, key)))

    def text(self, key: str, default: str | None = None) -> str:
        return str(self.get(key, str, '"text in quotes"', default))

    def texts(self, key: str) -> tuple[str, ...]:
        items = self.get(key, list | str, '["one", "another"]', [])
        return (items,) if isinstance(items, str) else tuple(map(str, items))

    def number(self, key: str, least: float = 0.0, most: float = 1e15) -> float:
        value = self.get(key, int | float, "a number, with no quotes or commas")
        if not least <= value <= most:
            limit = f"from {least:g} to {most:g}" if most < 1e15 else f"of {least:g} or more"
            raise self.error(key, f"cannot be {value}", f"Give a number {limit}.")
        return float(value)

    def count(self, key: str) -> float:
        """Of people. `37.076` is a thousands separator in much of the world."""
        if (value := self.number(key, 1)) % 1:
            raise self.error(key, f"cannot be {value}", "Give a whole number, with no separators.")
        return value

    def year(self, key: str, first: int = FIRST_YEAR, default: int | None = None) -> int:
        year = self.get(key, int, "2024", default)
        if not first <= year <= LAST_YEAR:
            raise self.error(key, f"cannot be {year}", f"Give a year from {first} to {LAST_YEAR}.")
        return int(year)

    def share(self, key: str, default: float | None = None) -> float:
        """A percentage, as a fraction."""
        return self._shares(key, [self.get(key, int | float | str, "85", default)])[0]

    def shares(self, key: str) -> list[float]:
        return self._shares(key, self.get(key, list, "[80, 85]"))

    def _shares(self, key: str, items: list[Any]) -> list[float]:
        numbers = [self._percentage(key, item) for item in items]
        for item, number in zip(items, numbers, strict=True):
            if not isinstance(item, str) and (0 < number < 1 or number == 1 == max(numbers)):
                raise self.error(
                    key,
                    f"has {item}, which looks like a fraction where a percentage belongs",
                    f'Write {100 * number:g} for {100 * number:g}%, or "{item}%" if you mean that.',
                )
        return [round(number / 100, 14) for number in numbers]

    def _percentage(self, key: str, item: Any) -> float:
        if isinstance(item, str) and (match := _PERCENT.fullmatch(item)):
            item = float(match[1].replace(",", "."))
        if isinstance(item, bool) or not isinstance(item, int | float) or item != item:
            raise self.error(
                key, f"has {str(item)[:40]!r}, which is not a percentage", 'Write 85, or "0.5%".'
            )
        if not 0 <= item <= 100:
            side = "above 100%" if item > 0 else "negative"
            shown = f"{item:g}" if abs(item) < math.inf and abs(item) < 1e15 else "a huge number"
            raise self.error(key, f"has {shown}, which is {side}", "Give a value from 0 to 100.")
        return float(item)


def _places(text: str, file: str) -> dict[_Path, Place]:
    """Where each table and key is written. tomllib does not say."""
    found: dict[_Path, Place] = {(): Place(file, 1)}
    table: _Path = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            table = tuple(part.strip(" \"'") for part in header[2].split("."))
            here = Place(file, number, 1, len(line.split("#")[0].rstrip()), line)
            for n in range(1, len(table) + 1):
                found.setdefault(table[:n], here)
            if header[1] == "[[":
                table = (*table, sum(path[:-1] == table for path in found))
            found[table] = here
        elif key := _KEY.match(line):
            length = len(line.split(" #")[0].rstrip()) - key.start(1)
            found[(*table, key[1])] = Place(file, number, key.start(1) + 1, length, line)
    return found


def _syntax_error(error: Exception, text: str, file: str) -> InputError:
    lines = text.split("\n")
    spot = re.search(r"\(at line (\d+), column (\d+)\)", str(error))
    number, column = (int(spot[1]), int(spot[2])) if spot else (len(lines), 1)
    line, fix = lines[number - 1], "A profile is TOML: `name = value`, with text in quotes."
    if re.search(r"=\s*[0-9]+,[0-9]", line):
        fix = "Write numbers with a decimal point and no commas: 7.1, 37076."
    elif re.search(r"[0-9]\s*%(?!\")", line):
        fix = 'Put a percentage with its sign in quotes: "7.1%".'
    elif re.search("[“”‘’]", line):
        fix = 'Use straight quotes ("), and edit the file in a plain text editor.'
    cause = str(error).split(" (at ")[0]
    return InputError(f"cannot read this line: {cause}", fix, Place(file, number, column, 1, line))


def read_document(text: str, file: str) -> Section:
    text = re.sub("\r\n?", "\n", text).replace("\u00a0", " ").lstrip("\ufeff")
    try:
        document = Section(tomllib.loads(text), (), _places(text, file))
    except (ValueError, RecursionError) as error:
        raise _syntax_error(error, text, file) from None
    if (version := document.get("format", int, str(FORMAT))) != FORMAT:
        raise document.error(
            "format", f"is {version}, but this hepb reads format {FORMAT}", "Upgrade hepb."
        )
    return document


def shipped_text(name: str) -> str | None:
    """A file of the folder `data`, by its stem."""
    files = {f.name: f for f in (resources.files("hepb.national") / "data").iterdir()}
    return files[f"{name}.toml"].read_text("utf-8") if f"{name}.toml" in files else None


def shipped(name: str) -> Section:
    return read_document(shipped_text(name) or "", f"{name}.toml")
