"""Reading a run of letters such as `θSC` as the declared names that it is made of."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

from hepb.formats.epi.tokens import Token
from hepb.model.errors import InputError, did_you_mean
from hepb.model.expr import CONSTANTS, FUNCTIONS, TIME
from hepb.model.names import ascii_name, greek_name, units

FUNCTION_NAMES = {**{name: name for name in FUNCTIONS}, "ln": "log"}


class Vocabulary:
    """The declared names of one scenario."""

    def __init__(self, declared: Iterable[str]) -> None:
        self.declared = frozenset(declared)
        self.warnings: dict[str, None] = {}
        self._by_units = {units(name): name for name in (*self.declared, TIME, "pi")}
        self._longest = max(map(len, self._by_units))
        self._read = lru_cache(maxsize=None)(self._readings)

    def split(self, word: Token, following: str) -> tuple[str, ...]:
        """The names that `word` stands for, given the kind of the token that follows it."""
        letters = units(word.text)
        if letters in self._by_units:
            return (self._by_units[letters],)
        if word.text in CONSTANTS or (word.text in FUNCTION_NAMES and following == "("):
            return (word.text,)
        readings = self._read(letters, following)
        if len(readings) > 1:
            options = " or ".join(f"`{'*'.join(map(greek_name, r))}`" for r in readings)
            raise InputError(
                f"`{word.text}` can be read as {options}",
                "Put a space or * between the names.",
                word.place,
            )
        if not readings:
            raise self._undeclared(word, following)
        self._warn_if_misspelt(word, readings[0])
        return readings[0]

    def _readings(self, letters: tuple[str, ...], following: str) -> list[tuple[str, ...]]:
        """Up to three ways to split the letters. The last piece may be a function, or `e^`."""
        last = {"(": FUNCTION_NAMES, "^": ("e",)}.get(following, ())
        tails: dict[int, list[tuple[str, ...]]] = {len(letters): [()]}
        for begin in reversed(range(len(letters))):
            rest = "".join(letters[begin:])
            found: list[tuple[str, ...]] = []
            if rest in last and rest not in self.declared:
                found.append((rest,))
            for end in range(begin + 1, min(len(letters), begin + self._longest) + 1):
                if name := self._by_units.get(letters[begin:end]):
                    found += [(name, *tail) for tail in tails[end]]
            tails[begin] = found[:3]
        return tails[0]

    def _warn_if_misspelt(self, word: Token, pieces: tuple[str, ...]) -> None:
        """`gama` may split into g a m a, and `St` into S t, when neither was meant."""
        name = ascii_name(word.text)
        others = [other for other in self.declared if other not in pieces]
        spelled = word.text.isascii() and all(len(piece) == 1 for piece in pieces)
        alike = [other for other in others if other.replace("_", "") == name]
        if alike := alike or (get_close_matches(name, others, 1, 0.8) if spelled else []):
            self.warnings[
                f"{word.place}: `{word.text}` is read as {'*'.join(pieces)}, not as `{alike[0]}`. "
                "Put * between the names if that is what you mean."
            ] = None

    def _undeclared(self, word: Token, following: str) -> InputError:
        name = ascii_name(word.text)
        if name in FUNCTION_NAMES:
            return InputError(f"`{name}` is a function", f"Write {name}(...).", word.place)
        hint = did_you_mean(name, [*self.declared, *(FUNCTIONS if following == "(" else ())])
        culprit = self._only_unknown_piece(units(word.text))
        if culprit and not word.text.isascii():
            return InputError(
                f"`{word.text}` is not declared, nor is `{culprit}` in it",
                f"{did_you_mean(ascii_name(culprit), self.declared)}"
                f"Check the spelling, or give it a value: {culprit} = 0.1",
                word.place,
            )
        fix = f"{hint}{'Or give' if hint else 'Give'} it a value: {word.text} = 0.1"
        return InputError(f"`{word.text}` is not declared", fix, word.place)

    def _only_unknown_piece(self, letters: tuple[str, ...]) -> str | None:
        """The shortest stretch that keeps the word from being a product of declared names."""
        count = len(letters)
        for width in range(1, min(count, 4)):
            for begin in range(count - width + 1):
                before, after = letters[:begin], letters[begin + width :]
                if letters[begin].isalpha() and self._read(before, "") and self._read(after, ""):
                    return greek_name("".join(letters[begin : begin + width]))
        return None
