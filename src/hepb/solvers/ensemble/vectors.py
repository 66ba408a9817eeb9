"""Arithmetic on vectors of lanes, written down as LLVM's assembly language.

A function works on a table with one column for each lane. No operation mixes lanes and none is
left to the compiler's discretion, so a run's result does not depend on its lane or its neighbours.
The text holds generated names and numbers, never users' text.
"""

import struct
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import TypeAlias

Operand: TypeAlias = "Vector | float"
# A row's offset: a number, or the counter of a loop.
Index: TypeAlias = int | str


@dataclass(frozen=True, slots=True)
class Mask:
    code: "Function"
    name: str

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(self.code, self.code.emit(f"and {self.code.bits} {self.name}, {other.name}"))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(self.code, self.code.emit(f"or {self.code.bits} {self.name}, {other.name}"))

    def __invert__(self) -> "Mask":
        return Mask(self.code, self.code.emit(f"xor {self.code.bits} {self.name}, splat (i1 true)"))

    def choose(self, yes: Operand, no: Operand) -> "Vector":
        code = self.code
        return code.vector(f"select {code.bits} {self.name}, {code.typed(yes)}, {code.typed(no)}")


@dataclass(frozen=True, slots=True)
class Vector:
    code: "Function"
    name: str

    def _with(self, op: str, other: Operand) -> str:
        return self.code.emit(f"{op} {self.code.typed(self)}, {self.code.lift(other).name}")

    def __add__(self, other: Operand) -> "Vector":
        return Vector(self.code, self._with("fadd", other))

    def __sub__(self, other: Operand) -> "Vector":
        return Vector(self.code, self._with("fsub", other))

    def __mul__(self, other: Operand) -> "Vector":
        return Vector(self.code, self._with("fmul", other))

    def __truediv__(self, other: Operand) -> "Vector":
        return Vector(self.code, self._with("fdiv", other))

    def __neg__(self) -> "Vector":
        return self.code.vector(f"fneg {self.code.typed(self)}")

    def __abs__(self) -> "Vector":
        return self.code.call("fabs", self)

    def compare(self, relation: str, other: Operand) -> Mask:
        return Mask(self.code, self._with(f"fcmp {relation}", other))

    def __lt__(self, other: Operand) -> Mask:
        return self.compare("olt", other)

    def __le__(self, other: Operand) -> Mask:
        return self.compare("ole", other)

    def __gt__(self, other: Operand) -> Mask:
        return self.compare("ogt", other)

    def __ge__(self, other: Operand) -> Mask:
        return self.compare("oge", other)

    def at_most(self, limit: Operand) -> "Vector":
        """The lesser of the two; NaN becomes the limit."""
        return (self < limit).choose(self, limit)

    def at_least(self, limit: Operand) -> "Vector":
        """The greater of the two; NaN becomes the limit."""
        return (self > limit).choose(self, limit)

    def rough_log2(self) -> "Vector":
        """Within 0.09, read from the number's bits. NaN gives more than any number does."""
        code, (wide, narrow) = self.code, self.code.integers
        bits = code.emit(f"bitcast {code.typed(abs(self))} to {wide}")
        top = code.emit(f"lshr {wide} {bits}, splat (i64 32)")
        top = code.emit(f"trunc {wide} {top} to {narrow}")
        return code.fma(code.vector(f"sitofp {narrow} {top} to {code.type}"), 2.0**-20, -1023.0)

    def rough_exp2(self) -> "Vector":
        """The inverse of `rough_log2`."""
        code, (wide, narrow) = self.code, self.code.integers
        scaled = code.fma(self, 2.0**20, 1023 * 2.0**20)
        top = code.emit(f"fptosi {code.typed(scaled)} to {narrow}")
        top = code.emit(f"zext {narrow} {top} to {wide}")
        bits = code.emit(f"shl {wide} {top}, splat (i64 32)")
        return code.vector(f"bitcast {wide} {bits} to {code.type}")


class Function:
    """One function `i64 name(ptr table, ptr source, ptr target)`, as it is being written.

    If `unrolled`, loops are written out, and the rows in `scratch` never reach the table.
    """

    def __init__(self, name: str, lanes: int, unrolled: bool, scratch: Container[int] = ()) -> None:
        self.name, self.lanes, self.unrolled, self.scratch = name, lanes, unrolled, scratch
        self.type, self.bits = f"<{lanes} x double>", f"<{lanes} x i1>"
        self.integers = f"<{lanes} x i64>", f"<{lanes} x i32>"
        self._align = f"align {min(64, 8 * lanes)}"
        self.declarations: set[str] = set()
        self.lines: list[str] = []
        self._known: dict[str, str] = {}
        self._held: dict[int, Vector] = {}

    def emit(self, instruction: str, pure: bool = True) -> str:
        if not pure or instruction not in self._known:
            self._known[instruction] = name = f"%v{len(self.lines)}"
            self.lines.append(f"{name} = {instruction}")
        return self._known[instruction]

    def vector(self, instruction: str) -> Vector:
        return Vector(self, self.emit(instruction))

    def lift(self, value: Operand) -> Vector:
        if isinstance(value, Vector):
            return value
        return Vector(self, f"splat (double 0x{struct.pack('>d', value).hex()})")

    def typed(self, value: Operand) -> str:
        return f"{self.type} {self.lift(value).name}"

    def call(self, intrinsic: str, *args: Operand) -> Vector:
        head = f"{self.type} @llvm.{intrinsic}.v{self.lanes}f64"
        self.declarations.add(f"declare {head}({', '.join([self.type] * len(args))})")
        return self.vector(f"call {head}({', '.join(map(self.typed, args))})")

    def fma(self, a: Operand, b: Operand, c: Operand) -> Vector:
        """a b + c."""
        return self.call("fmuladd", a, b, c)

    def dot(self, weights: Iterable[float], vectors: Iterable[Vector]) -> Vector:
        (weight, first), *rest = [(w, v) for w, v in zip(weights, vectors, strict=False) if w]
        total = first * weight
        for weight, vector in rest:
            total = self.fma(vector, weight, total)
        return total

    def _address(self, row: int, index: Index, base: str = "%table") -> str:
        if isinstance(index, int):
            row += index
        address = self.emit(f"getelementptr {self.type}, ptr {base}, i64 {row}", self.unrolled)
        if isinstance(index, str):
            address = self.emit(f"getelementptr {self.type}, ptr {address}, i64 {index}")
        return address

    def load(self, row: int, index: Index = 0, base: str = "%table") -> Vector:
        if self.unrolled and isinstance(index, int) and row + index in self._held:
            return self._held[row + index]
        instruction = f"load {self.type}, ptr {self._address(row, index, base)}, {self._align}"
        return Vector(self, self.emit(instruction, self.unrolled))

    def store(self, value: Operand, row: int, index: Index = 0, base: str = "%table") -> None:
        if self.unrolled and isinstance(index, int):
            self._held[row + index] = self.lift(value)
            if row + index in self.scratch:
                return
        address = self._address(row, index, base)
        self.lines.append(f"store {self.typed(value)}, ptr {address}, {self._align}")

    def each(self, count: int, body: Callable[[Index], None]) -> None:
        if self.unrolled:
            for index in range(count):
                body(index)
            return
        label = f"loop{len(self.lines)}"
        self.lines += [f"br label %{label}.in", f"{label}.in:", f"br label %{label}", f"{label}:"]
        self.lines.append(f"%{label}.i = phi i64 [0, %{label}.in], [%{label}.next, %{label}]")
        body(f"%{label}.i")
        self.lines += [
            f"%{label}.next = add i64 %{label}.i, 1",
            f"%{label}.more = icmp ult i64 %{label}.next, {count}",
            f"br i1 %{label}.more, label %{label}, label %{label}.out",
            f"{label}.out:",
        ]

    def invoke(self, name: str, source: int, target: int) -> None:
        """Call another function, with two rows as its `source` and `target`."""
        first, second = self._address(source, 0), self._address(target, 0)
        self.emit(f"call i64 @{name}(ptr %table, ptr {first}, ptr {second})", pure=False)

    def finish(self, *masks: Mask) -> None:
        """Return the masks, 32 bits apart."""
        result = "0"
        for position, mask in enumerate(masks):
            word = self.emit(f"bitcast {self.bits} {mask.name} to i{self.lanes}")
            word = self.emit(f"zext i{self.lanes} {word} to i64")
            result = self.emit(f"or i64 {result}, {self.emit(f'shl i64 {word}, {32 * position}')}")
        self.lines.append(f"ret i64 {result}")


def module_text(*functions: Function) -> str:
    parts = sorted(set().union(*(function.declarations for function in functions)))
    for function in functions:
        head = f"define i64 @{function.name}(ptr %table, ptr %source, ptr %target) nounwind {{"
        parts += [head, *function.lines, "}"]
    return "\n".join(parts)
