"""Numbers, lists and ranges as they are typed on a command line."""

import math
import re

from hepb.model.errors import HepbError, InputError

MOST_POINTS = 1_000_000


def number(text: str, what: str) -> float:
    """A number, or arithmetic such as 1/71. `what` names the argument in an error."""
    from hepb.formats.epi.build import parse_number

    try:
        return parse_number(text)
    except HepbError as error:
        fix = error.fix if "comma" in error.cause else "Give a number, such as 0.25 or 1/71."
        raise InputError(f"{what}: `{text[:60]}` is not a number ({error.cause})", fix) from None


def numbers(text: str, what: str) -> list[float]:
    """`1,10,50`, or `0:1:50` for 50 even steps from 0 to 1."""
    if ":" not in text:
        if match := re.search(r"(?<![0-9.])([0-9]+),(0[0-9]+)", text):
            raise InputError(
                f"{what}: `{match[0]}` has a comma in a number",
                f"Write {match[1]}.{match[2]}; commas separate the values.",
            )
        return [number(part, what) for part in text.split(",")]
    parts = text.split(":")
    low, high = interval(":".join(parts[:2]), what)
    count = number(":".join(parts[2:]), what) if parts[2:] else 51
    if count % 1 or not 2 <= count <= MOST_POINTS:
        raise InputError(
            f"{what}: the count of points cannot be {count:g}",
            f"Write low:high:count, with a whole count from 2 to {MOST_POINTS:,}.",
        )
    steps = int(count) - 1
    return [float(f"{low + (high - low) * i / steps:.15g}") for i in range(steps + 1)]


def interval(text: str, what: str) -> tuple[float, float]:
    """`1:10`."""
    if text.count(":") != 1:
        raise InputError(f"{what}: `{text}` is not a range", "Write it as low:high, such as 1:10.")
    low, high = (number(part, what) for part in text.split(":"))
    if not low < high or math.isinf(high - low):
        raise InputError(
            f"{what}: the range {text} is {'reversed' if low > high else 'empty'}",
            "Put the lower end first, and make the ends differ.",
        )
    return low, high


def assignment(text: str, example: str) -> tuple[str, str]:
    """The two sides of `name=value`."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not (name and value):
        raise InputError(f"`{text}` needs a name, `=` and a value", f"Write it as {example}")
    return name, value


def words(text: str | None) -> list[str]:
    """`A,C` as a list."""
    return [word for part in (text or "").split(",") if (word := part.strip())]
