"""Finding a model by its built-in name or its path."""

from importlib import resources
from pathlib import Path

from hepb.formats.epi.build import MOST_CHARACTERS, parse
from hepb.formats.epi.tokens import decode_model
from hepb.formats.files import AnyPath, read_bytes
from hepb.model.errors import InputError, did_you_mean, listing
from hepb.model.model import Model

SBML_SUFFIXES = (".xml", ".sbml")
_LIBRARY = resources.files("hepb") / "library"


def built_in_names() -> tuple[str, ...]:
    found = (item.name for item in _LIBRARY.iterdir())
    return tuple(sorted(name.removesuffix(".epi") for name in found if name.endswith(".epi")))


def models() -> dict[str, Model]:
    """The built-in models, by name."""
    return {name: load(name) for name in built_in_names()}


def load(model: AnyPath) -> Model:
    """A built-in model by its name, or the model in an `.epi`, SBML or LaTeX file."""
    if isinstance(model, str) and model in built_in_names():
        return parse((_LIBRARY / f"{model}.epi").read_text(encoding="utf-8"), f"{model}.epi")
    path = Path(model)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        known = [*built_in_names(), *(file.name for file in Path().glob("*.epi"))]
        raise InputError(
            f"`{model}` is neither a built-in model nor a file",
            f"{did_you_mean(str(model), known)}Built in are {listing(built_in_names())}.",
        )
    if path.suffix.lower() in SBML_SUFFIXES:
        return _load_sbml(path)
    text = decode_model(read_bytes(path, 4 * MOST_CHARACTERS), str(path))
    if text.lstrip().startswith(("<?xml", "<sbml")):
        return _load_sbml(path)
    if path.suffix.lower() == ".tex":
        from hepb.formats.latex.reader import read_latex

        return read_latex(text, str(path))
    return parse(text, str(path), folder=path.parent)


def _load_sbml(path: Path) -> Model:
    from hepb.formats.sbml.document import MOST_BYTES
    from hepb.formats.sbml.reader import read_sbml

    return read_sbml(read_bytes(path, MOST_BYTES), str(path))
