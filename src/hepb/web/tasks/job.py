"""One request from the page: its model, its uploads and its options."""

import base64
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import hepb
from hepb.web.messages import Message

built_in = cache(hepb.models)


@lru_cache(maxsize=8)
def parsed(text: str, file: str) -> hepb.Model:
    """With no folder, the text can read no file."""
    return hepb.parse(text, file)


def safe_name(name: Any) -> str:
    """A name from the page, fit to be shown or to name a download. It has no folder in it."""
    return re.sub(r"[^\w.-]+", "-", str(name or ""))[-80:].strip(".-") or "model"


def described(error: hepb.HepbError) -> Message:
    place = error.place._asdict() if error.place else {}
    return {"cause": error.cause, "fix": error.fix, **place}


@dataclass(frozen=True)
class Job:
    """`folder` is the server's own, and the only one that a task touches."""

    fields: Message
    folder: Path
    progress: Callable[[int, int], None]

    @property
    def name(self) -> str:
        return safe_name(self.fields.get("name"))

    @property
    def text(self) -> str:
        return str(self.fields.get("text", ""))

    @property
    def typed(self) -> hepb.Model:
        """The chosen scenario, before the sliders."""
        return parsed(self.text, f"{self.name}.epi").scenario(self.fields.get("scenario", "base"))

    @property
    def model(self) -> hepb.Model:
        return self.typed.with_values(self.fields.get("values", {}))

    def options(self, *names: str) -> Message:
        """Those of the named options that the user filled in."""
        given = self.fields.get("options", {})
        return {name: given[name] for name in names if given.get(name) not in (None, "", [])}

    def option(self, name: str) -> Any:
        if not (found := self.options(name)):
            raise hepb.InputError(f"the form gives no {name.replace('_', ' ')}", "Fill it in.")
        return found[name]

    def upload(self) -> tuple[str, bytes]:
        """The name and content of the file that came with the request. The name is only shown."""
        if not (file := self.fields.get("file")):
            raise hepb.InputError("no file is chosen", "Choose one first.")
        name = re.split(r"[/\\]", str(file["name"]))[-1]
        return name, base64.b64decode(file["data"])

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        with TemporaryDirectory(dir=self.folder) as folder:
            yield Path(folder)
