"""The cache of compiled code, and what is never compiled."""

import ctypes
import secrets
import subprocess
import sys

import pytest

import hepb
from hepb.solvers.ensemble import machine
from hepb.solvers.ensemble.methods import driver


def answer(number):
    library = machine.compiled(f"define i64 @f() {{ ret i64 {number} }}")
    return ctypes.CFUNCTYPE(ctypes.c_int64)(library.address("f"))()


def python(script):
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HEPB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_stored_code_is_used_again(folder, monkeypatch):
    assert answer(1) == 1
    monkeypatch.setattr(machine, "_store", None)
    assert answer(1) == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[: len(own) // 2],
        lambda own, other: own[:100] + bytes([own[100] ^ 1]) + own[101:],
        lambda own, other: other,
    ],
    ids=["empty", "cut short", "one bit", "another model's"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    answer(1)
    (first,) = folder.iterdir()
    answer(2)
    (second,) = set(folder.iterdir()) - {first}
    whole = first.read_bytes()
    first.write_bytes(damage(whole, second.read_bytes()))
    assert answer(1) == 1
    assert first.read_bytes() == whole


def test_a_read_only_folder_only_costs_a_compilation(folder, monkeypatch):
    def refuse(path, content):
        raise PermissionError(13, "Read-only file system")

    # Permissions do not bind an administrator, so the refusal is staged.
    monkeypatch.setattr(type(folder), "write_bytes", refuse)
    assert answer(3) == 3
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_made_only_costs_a_compilation(folder):
    folder.write_text("a file is in the way", encoding="utf-8")
    assert answer(4) == 4


def test_the_cache_does_not_grow_for_ever_and_leaves_other_files(folder, monkeypatch):
    monkeypatch.setattr(machine, "_MOST_FILES", 8)
    folder.mkdir()
    (folder / "notes.code").touch()
    assert [answer(n) for n in range(20)] == list(range(20))
    assert len(list(folder.iterdir())) <= 9
    assert (folder / "notes.code").exists()


def test_two_processes_compile_one_model_at_once_and_neither_needs_numba():
    driver()
    # The number makes the model new to the cache, however often this test has run.
    number = 1 + secrets.randbelow(10**9) / 10**9
    script = f"""
import sys, hepb
model = hepb.parse("y' = {number} k - y\\nk = 1\\ny(0) = 0")
print(hepb.simulate_many(model, {{"k": [3]}}, [50]).values.item(), "numba" in sys.modules)
"""
    first, second = (p.communicate()[0].split() for p in [python(script), python(script)])
    assert first == second
    assert float(first[0]) == pytest.approx(3 * number)
    assert first[1] == "False"


def test_one_analysis_or_run_loads_no_compiler():
    script = """
import sys, hepb
hepb.analyze(hepb.load("sir")), hepb.simulate(hepb.load("sir"), [1])
print({"numba", "llvmlite"} & set(sys.modules))
"""
    assert python(script).communicate()[0].strip() == "set()"


def test_users_names_never_reach_the_compiler(monkeypatch):
    from hepb.solvers.ensemble import methods

    texts = []
    monkeypatch.setattr(methods, "compiled", lambda t: texts.append(t) or machine.compiled(t))
    model = hepb.parse("carriers' = -clearance carriers\nclearance = 1\ncarriers(0) = 1")
    hepb.simulate_many(model, {"clearance": [1]}, [1])
    assert texts
    assert not any(name in text for name in ("carriers", "clearance") for text in texts)
