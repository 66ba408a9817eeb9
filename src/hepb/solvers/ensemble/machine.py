"""LLVM's text to machine code, kept on disk.

A file is named after everything that its code depends on, and begins with a checksum. It is
written whole or not at all, and one that cannot be read or written only costs a compilation.
"""

import ctypes
import os
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib import import_module, resources
from pathlib import Path
from typing import Any

_MOST_FILES = 400
_COMPILING = threading.RLock()


class Library:
    """Machine code in memory. Its addresses are valid while this object lives."""

    def __init__(self, code: bytes) -> None:
        llvm = _llvm()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


def cache_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("HEPB_CACHE") or platformdirs.user_cache_dir("hepb", False))


@cache
def vector_width() -> int:
    """How many doubles one of this processor's registers holds."""
    features = _processor()[1].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def compiled(text: str) -> Library:
    """A module in LLVM's assembly language, compiled as it is written."""
    return _library(text, lambda: _llvm().parse_assembly(text))


def compiled_driver(package: str, *modules: str) -> Callable[..., int]:
    """The Numba function `entry` of the first module. The others are those that it uses.

    It takes the address of a table of integers. Numba is imported only if the cache lacks it.
    """
    folder = resources.files(package)
    source = "".join(folder.joinpath(f"{name}.py").read_text("utf-8") for name in modules)
    source += resources.files(__package__).joinpath("primitives.py").read_text("utf-8")
    with _COMPILING:
        return _driver(f"{package}.{modules[0]}", source)[0]


@cache
def _driver(module: str, source: str) -> tuple[Callable[..., int], Library]:
    library = _library(source, lambda: _from_numba(import_module(module).entry))
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(library.address("entry")), library


def _from_numba(function: Callable[..., int]) -> Any:
    """Numba's code for a function, cut free of Numba's run time so that it can be stored."""
    from numba import cfunc, types

    llvm = _llvm()
    built = cfunc(types.int64(types.CPointer(types.int64)), error_model="numpy")(function)
    module = llvm.parse_assembly(built.inspect_llvm())
    for item in (*module.functions, *module.global_variables):
        if item.name == built.native_name:
            item.name = "entry"
        elif not item.is_declaration:
            item.linkage = "internal"
    passes = llvm.create_pass_builder(_target(), llvm.create_pipeline_tuning_options(2))
    passes.getModulePassManager().run(module, passes)
    return module


def _library(source: str, build: Callable[[], Any]) -> Library:
    import llvmlite

    with _COMPILING:
        llvm = _llvm()
        about = (llvmlite.__version__, llvm.get_process_triple(), _processor(), source)
        key = sha256(repr(about).encode()).hexdigest()[:40]
        path = cache_folder() / f"{key}.code"
        if (code := _stored(path)) is None:
            module, target = build(), _target()
            module.triple, module.data_layout = target.triple, str(target.target_data)
            module.verify()
            code = target.emit_object(module)
            _store(path, code)
        return Library(code)


def _checksum(path: Path, code: bytes) -> bytes:
    return sha256(path.name.encode() + code).digest()


def _stored(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return content[32:] if content[:32] == _checksum(path, content[32:]) else None


def _store(path: Path, code: bytes) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(4)}.tmp")
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            draft.write_bytes(_checksum(path, code) + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        if len(files := list(path.parent.glob("[0-9a-f]" * 40 + ".code"))) > _MOST_FILES:
            for old in sorted(files, key=lambda file: file.stat().st_atime)[: _MOST_FILES // 4]:
                old.unlink()


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@cache
def _processor() -> tuple[str, str]:
    llvm = _llvm()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _target() -> Any:
    """The settings that Numba uses for code that runs in this process."""
    llvm, (name, features) = _llvm(), _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=name, features=features, opt=2, reloc=reloc, codemodel="jitdefault", jit=True
    )
