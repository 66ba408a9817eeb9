"""One name, many spellings: `μ₀`, `μ0`, `mu_0` and `mu0`."""

import re
import unicodedata
from functools import lru_cache

GREEK = dict(
    zip(
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        strict=True,
    )
)
_SPELLED = {letter: word for word, letter in GREEK.items()}
_WORDS = "|".join(sorted(GREEK, key=len, reverse=True))
_UNIT = re.compile(rf"{_WORDS}|[0-9]+|.")
_LOWERED_LETTERS = "ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ"
SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉" + _LOWERED_LETTERS


@lru_cache(maxsize=4096)
def units(spelling: str) -> tuple[str, ...]:
    """The letters of a name, a Greek letter counting as one however it is typed.

    Comparing these, and not ASCII text, keeps the product `bη` apart from `beta`.
    """
    text = re.sub(f"(?<![_{SUBSCRIPTS}])(?=[{_LOWERED_LETTERS}])", "_", spelling)
    text = re.sub("[{}]", "", unicodedata.normalize("NFKC", text))
    text = re.sub("(?<![0-9])_(?=[0-9])", "", text)
    return tuple(_SPELLED.get(unit, unit) for unit in _UNIT.findall(text))


def ascii_name(spelling: str) -> str:
    """The spelling used in JSON, CSV and everywhere inside hepb."""
    return "".join(units(spelling.strip()))


def stem_and_subscript(name: str) -> tuple[str, str]:
    """`mu0` is mu with 0 below, and `S_a` is S with a. A word such as `birth_rate` stays whole."""
    if match := re.fullmatch(rf"({_WORDS}|[A-Za-z])(?:_(.+)|([0-9].*))?", name):
        return match[1], match[2] or match[3] or ""
    match = re.fullmatch(rf"({_WORDS})([A-Za-z][0-9]*)", name)
    if match and (len(match[1]) > 3 or match[1] == "mu" or match[2].isupper()):
        return match[1], match[2]
    return name, ""


def greek_name(name: str) -> str:
    """The name as people read it: `mu0` is `μ0`."""
    stem, _ = stem_and_subscript(name)
    return GREEK.get(stem, stem) + name[len(stem) :]


def unused_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, or a variant of it that is not taken."""
    name, count = wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted}_v{count}"
    return name
