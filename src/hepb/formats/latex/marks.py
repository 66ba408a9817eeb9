"""LaTeX text to the marks of its mathematics, without those that only arrange it on the page."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from hepb.formats.epi.tokens import Token, plain_line
from hepb.model.errors import InputError, Place
from hepb.model.names import GREEK

_MARK = re.compile(
    r"""(?P<comment>%.*)
    |\\(?P<begin>begin|end)\s*\{(?P<environment>[A-Za-z]+)\*?\}
    |(?P<row>\\\\\*?(?:\[\s*-?[0-9.]+\s*[a-z]{2}\s*\])?)
    |(?P<command>\\[A-Za-z]+\*?|\\[\s\S])
    |(?P<number>[0-9]+(?:(?:\.|\{,\}|\{\.\})[0-9]+)?|\.[0-9]+)
    |(?P<sign>\$\$|:=|\S)""",
    re.VERBOSE,
)
_DISPLAYS = set(
    "align aligned alignat alignedat flalign equation eqnarray gather gathered multline split "
    "displaymath array cases dcases".split()
)
_WITH_ARGUMENT = {"array", "alignat", "alignedat"}
_CLOSERS = {"$$": "$$", "$": "$", "\\[": "\\]", "\\(": "\\)"}
_LAYOUT = {
    *("~", "\\,", "\\;", "\\:", "\\!", "\\ ", "\\\n", "\\\r"),
    *(f"\\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r")),
    *r"\displaystyle \textstyle \nonumber \notag \limits \thinspace \allowbreak".split(),
}
_LABELS = {"\\tag", "\\label", "\\hspace", "\\vspace", "\\phantom", "\\intertext"}
_SAME = {
    **dict.fromkeys(("\\cdot", "\\times", "\\ast"), "*"),
    **dict.fromkeys(("\\dfrac", "\\tfrac", "\\cfrac"), "\\frac"),
    **dict.fromkeys(("\\qquad", "\\enspace"), "\\quad"),
    **dict.fromkeys((":=", "\\coloneqq", "\\equiv"), "="),
    **dict.fromkeys(("\\ge", "\\geq", "\\geqslant", "≥"), ">"),
    **dict.fromkeys(("\\lvert", "\\rvert", "\\vert"), "|"),
    **{"\\lbrack": "[", "\\rbrack": "]", "\\lbrace": "\\{", "\\rbrace": "\\}", "\\div": "/"},
    **{"\\newline": "\\\\", "\\cr": "\\\\", "\\widehat": "\\hat", "\\overline": "\\bar"},
    **{letter: f"\\{word}" for word, letter in GREEK.items()},
}


@dataclass
class Formula:
    """The mathematics between two delimiters. `inline` is that inside a sentence."""

    marks: list[Token]
    inline: bool = False


def formulas_in(text: str, file: str) -> list[Formula]:
    """Text that has no `$`, `\\[` or environment is mathematics throughout, a row to a line."""
    marks = list(_marks(text, file))
    if not any(m.text in _CLOSERS or (m.kind == "begin" and m.text in _DISPLAYS) for m in marks):
        return [Formula(_tidied(_with_rows(marks)))]
    starts = [i for i, mark in enumerate(marks) if mark[:2] == ("begin", "document")]
    rest, found = iter(marks[starts[0] if starts else 0 :]), []
    for mark in rest:
        if mark.text in _CLOSERS or (mark.kind == "begin" and mark.text in _DISPLAYS):
            found.append(Formula(_tidied(_enclosed(mark, rest)), mark.text in ("$", "\\(")))
        elif mark.text in ("\\frac", "\\dot"):
            raise InputError(
                "this formula stands outside the mathematics",
                "Move it inside, or put $$ before and after it.",
                mark.place,
            )
    return found


def _marks(text: str, file: str) -> Iterator[Token]:
    lines = text.splitlines()
    plain = "\n".join(plain_line(line.replace("~", " ")) for line in lines)
    begins = [0, *(match.end() for match in re.finditer("\n", plain))]
    for match in _MARK.finditer(plain):
        line = bisect_right(begins, match.start())
        column = match.start() - begins[line - 1] + 1
        place = Place(file, line, column, len(match[0]), lines[line - 1])
        if match["begin"]:
            yield Token(match["begin"], match["environment"], place)
        elif match["number"]:
            yield Token("number", re.sub(r"\{.\}", ".", match[0]), place)
        elif not match["comment"]:
            spelling = "\\\\" if match["row"] else match[0]
            starred = spelling.removesuffix("*")
            if match["command"] and starred != spelling and len(starred) > 1:
                yield Token("mark", _SAME.get(starred, starred), place)
                if starred not in _LABELS:
                    yield Token("mark", "*", place)
            elif spelling not in _LAYOUT:
                yield Token("mark", _SAME.get(spelling, spelling), place)


def _with_rows(marks: list[Token]) -> list[Token]:
    """A line with `=` in it begins a row."""
    equations = {mark.place.line for mark in marks if mark.text == "="}
    if any(mark.text == "\\\\" for mark in marks):
        return marks
    found: list[Token] = []
    for mark in marks:
        if found and found[-1].place.line != mark.place.line in equations and mark.text != "=":
            found.append(Token("mark", "\\\\", mark.place))
        found.append(mark)
    return found


def _enclosed(opener: Token, rest: Iterator[Token]) -> list[Token]:
    is_environment = opener.kind == "begin"
    closer = ("end", opener.text) if is_environment else ("mark", _CLOSERS[opener.text])
    inside = [opener] if is_environment else []
    for mark in rest:
        if mark[:2] == closer:
            return inside
        inside.append(mark)
    missing = f"\\end{{{opener.text}}}" if is_environment else closer[1]
    raise InputError("this is never closed", f"Add the matching {missing}", opener.place)


def texts_of(marks: list[Token]) -> list[str]:
    return [mark.text for mark in marks]


def group_end(marks: list[Token], at: int) -> int:
    """The position after the `{...}` that begins at `at`, or after the one mark there."""
    if at >= len(marks):
        raise InputError("something is missing after this", "Finish it.", marks[-1].place)
    depth = 0
    for position in range(at, len(marks)):
        depth += (marks[position].text == "{") - (marks[position].text == "}")
        if depth <= 0:
            return position + 1
    raise InputError("`{` is never closed", "Add the matching `}`.", marks[at].place)


def _tidied(marks: list[Token]) -> list[Token]:
    """Without labels, the sizes of brackets, and the environments and braces around a system."""
    kept: list[Token] = []
    at = 0
    while at < len(marks):
        mark, following = marks[at], marks[at + 1 : at + 3]
        at += 1
        if mark.text in _LABELS:
            at = group_end(marks, at)
            kept.append(mark._replace(text="\\quad"))
        elif mark.text in ("\\left", "\\right"):
            outer = any(m.kind == "begin" for m in following[1:]) or _follows_end(marks, at - 1)
            at += outer or [m.text for m in following[:1]] == ["."]
        elif mark.kind in ("begin", "end"):
            _check_environment(mark, kept)
            if mark.kind == "begin" and mark.text in _WITH_ARGUMENT:
                at = group_end(marks, at)
            kept.append(Token("mark", "\\\\", mark.place))
        elif mark.text == "{" and texts_of(following[:1]) == ["}"] and not _takes_group(kept):
            at += 1
        elif len(mark.text) == 2 and mark.text.isdigit() and texts_of(kept[-1:]) == ["\\frac"]:
            kept += [mark._replace(text=digit) for digit in mark.text]
        else:
            kept.append(mark)
    return kept


def _takes_group(before: list[Token]) -> bool:
    last = before[-1].text if before else ""
    return last in ("_", "^", "}") or last[1:].isalpha()


def _follows_end(marks: list[Token], at: int) -> bool:
    return at > 0 and marks[at - 1].kind == "end"


def _check_environment(mark: Token, before: list[Token]) -> None:
    """An environment may stand around equations, but not inside one."""
    last = next((m.text for m in reversed(before) if m.text not in ("&", "\\quad")), "\\\\")
    if mark.text not in _DISPLAYS or (mark.kind == "begin" and last != "\\\\"):
        raise InputError(
            f"`{mark.text}` is not understood inside an equation",
            "Put a name in its place, and define that in the .epi file, as if(t < 5, a, b).",
            mark.place,
        )
