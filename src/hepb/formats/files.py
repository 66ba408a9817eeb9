"""Reading text as Windows programs save it, and writing files atomically."""

import codecs
import secrets
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from hepb.model.errors import InputError, did_you_mean

AnyPath: TypeAlias = str | PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: AnyPath, limit: int) -> bytes:
    """The file's content, refused if it is longer than `limit` bytes."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder", "Name a file inside it.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = did_you_mean(path.name, beside)
        raise InputError(f"there is no file {path}", f"{hint}Check the name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', error)}",
            "Check its name and permissions, and close any program that holds it open.",
        ) from None
    if len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit / 1e6:g} MB",
            "Check that it is the right file, or cut it down.",
        )
    return data


def decode(data: bytes, legacy: str = "cp1252") -> tuple[str, str]:
    """The text and its encoding: the one marked, else UTF-16, UTF-8 or the legacy code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace"), encoding
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
        return data.decode(encoding, errors="replace"), encoding
    try:
        return data.decode("utf-8"), "utf-8"
    except UnicodeDecodeError:
        mixed = data.decode("utf-8", errors="surrogateescape")
    # A few bytes pasted from elsewhere must not garble a file that is otherwise UTF-8.
    sample = [c for c in mixed[:1_000_000] if not c.isascii()]
    if 2 * sum("\udc80" <= c <= "\udcff" for c in sample) >= len(sample):
        return data.decode(legacy, errors="replace"), legacy
    strays = {0xDC00 + b: bytes([b]).decode(legacy, errors="replace") for b in range(128, 256)}
    return mixed.translate(strays), "utf-8"


def write_atomically(path: AnyPath, content: str | bytes) -> None:
    """Write the whole file, or leave the old one as it was."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        try:
            draft.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}",
            "Check that the folder exists, and close any program that holds the file open.",
        ) from None
