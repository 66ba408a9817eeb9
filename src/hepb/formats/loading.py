"""Finding a model by its built-in name or its path."""

from importlib import resources
from pathlib import Path

from hepb.formats.epi.build import MOST_CHARACTERS, parse
from hepb.formats.epi.tokens import decode_model
from hepb.formats.files import AnyPath, read_bytes
from hepb.model.errors import InputError, did_you_mean, listing
from hepb.model.model import Model

_LIBRARY = resources.files("hepb") / "library"


def built_in_names() -> tuple[str, ...]:
    found = (item.name for item in _LIBRARY.iterdir())
    return tuple(sorted(name.removesuffix(".epi") for name in found if name.endswith(".epi")))


def models() -> dict[str, Model]:
    """The built-in models, by name."""
    return {name: load(name) for name in built_in_names()}


def load(model: AnyPath) -> Model:
    """A built-in model by its name, or the model in a file."""
    if isinstance(model, str) and model in built_in_names():
        return parse((_LIBRARY / f"{model}.epi").read_text(encoding="utf-8"), f"{model}.epi")
    path = Path(model)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        known = [*built_in_names(), *(file.name for file in Path().glob("*.epi"))]
        raise InputError(
            f"`{model}` is neither a built-in model nor a file",
            f"{did_you_mean(str(model), known)}Built in are {listing(built_in_names())}.",
        )
    return parse(decode_model(read_bytes(path, 4 * MOST_CHARACTERS), str(path)), str(path))
