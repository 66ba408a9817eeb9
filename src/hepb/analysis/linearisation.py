"""The Jacobian at an equilibrium, and its characteristic polynomial factor by factor."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hepb.analysis.algebra import NoClosedForm
from hepb.analysis.compact import Writer
from hepb.analysis.r0_formula import Formulas, at_disease_free
from hepb.analysis.stability import blocks_of, characteristic_coefficients, routh_table
from hepb.analysis.symbols import Symbols
from hepb.model.errors import InputError
from hepb.model.evaluate import evaluate
from hepb.model.expr import ZERO, Expr, Name, Num, mul, names, size, sub, substitute
from hepb.solvers.program import Array

_MOST_STATES = 16
_LARGEST_BLOCK = 6
_LONGEST_ENTRY = 9
_LONGEST_COEFFICIENT = 120
_LARGEST_ROUTH = 30


@dataclass(frozen=True)
class Factor:
    """The characteristic polynomial of one diagonal block, from the highest power down."""

    states: tuple[str, ...]
    coefficients: tuple[float, ...]
    formulas: tuple[Expr, ...] | None
    routh: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The Jacobian of `states`, which leave out one compartment for each conserved total.

    In formulas, a state or a definition stands for its value at the equilibrium. `entries` names
    the long entries. `factors` is empty if a block is too large for a table.
    """

    states: tuple[str, ...]
    jacobian: Array
    formulas: Formulas | None
    entries: Mapping[str, Expr]
    factors: tuple[Factor, ...]


def linearise(
    symbols: Symbols,
    state: Array,
    forms: Mapping[str, Expr] | None,
    *,
    disease_free: bool,
    r0: Expr | None,
) -> Linearisation:
    """`forms` are the equilibrium's formulas; if disease-free, what stands for its states.

    With None, only numbers are computed.
    """
    system = symbols.system
    states = tuple(system.model.states[i] for i in system.whole.kept)
    jacobian = system.whole.reduce(system.rates.jacobian(0, state, system.p))
    formulas, entries = None, dict[str, Expr]()
    if (
        forms is not None
        and len(system.model.states) <= _MOST_STATES
        and np.isfinite(jacobian).all()
    ):
        with suppress(NoClosedForm, InputError):
            formulas, entries = _formulas(symbols, state, forms, disease_free, jacobian)
    pattern = (
        jacobian != 0 if formulas is None else np.array([[e != ZERO for e in r] for r in formulas])
    )
    blocks = blocks_of(pattern.reshape(jacobian.shape))
    factors = []
    if np.isfinite(jacobian).all() and all(len(block) <= _LARGEST_ROUTH for block in blocks):
        for block in blocks:
            exact = characteristic_coefficients(jacobian[np.ix_(block, block)])
            written = None
            if formulas and len(block) <= _LARGEST_BLOCK:
                with suppress(NoClosedForm):
                    part = [[formulas[i][j] for j in block] for i in block]
                    written = _coefficients(symbols, state, part, r0)
            with suppress(OverflowError):
                table = tuple(tuple(map(float, row)) for row in routh_table(exact))
                own = tuple(states[i] for i in block)
                factors.append(Factor(own, tuple(map(float, exact)), written, table))
    complete = tuple(factors) if len(factors) == len(blocks) else ()
    return Linearisation(states, jacobian, formulas, entries, complete)


def _formulas(
    symbols: Symbols, state: Array, forms: Mapping[str, Expr], disease_free: bool, numbers: Array
) -> tuple[Formulas, dict[str, Expr]]:
    model, whole = symbols.model, symbols.system.whole
    kept = [model.states[i] for i in whole.kept]
    matrix = []
    for row in symbols.jacobian((symbols.equations[s] for s in kept), model.states):
        by_state = dict(zip(model.states, row, strict=True))
        for total, _ in whole.totals:
            for other in total.weights.keys() - {total.solved_for}:
                through = mul(Num(total.weights[other]), by_state[total.solved_for])
                by_state[other] = sub(by_state[other], through)
        matrix.append([by_state[s] for s in kept])
    if disease_free and forms:
        matrix = at_disease_free(symbols, matrix, forms)
    else:
        short = {s: f for s, f in forms.items() if size(f) <= 5 and not names(f) & model.varying}
        short = {s: f for s, f in short.items() if symbols.r0_name not in names(f)}
        if disease_free:
            short = symbols.written_out(symbols.system.infected)
        matrix = [[substitute(entry, short) for entry in row] for row in matrix]
        writer = symbols.writer((entry for row in matrix for entry in row), state)
        matrix = [[writer.tidy(entry) for entry in row] for row in matrix]
    values = symbols.values_at(state)
    found = np.array([[float(evaluate(entry, values)) for entry in row] for row in matrix])
    if not np.allclose(found, numbers, rtol=1e-7, atol=1e-10 * np.abs(numbers).max(initial=0)):
        raise NoClosedForm
    entries: dict[Expr, Name] = {}
    for i, row in enumerate(matrix):
        for j, entry in enumerate(row):
            if size(entry) > _LONGEST_ENTRY:
                row[j] = entries.setdefault(entry, Name(f"J_{i + 1}_{j + 1}"))
    return tuple(map(tuple, matrix)), {name.name: entry for entry, name in entries.items()}


def _coefficients(
    symbols: Symbols, state: Array, block: list[list[Expr]], r0: Expr | None
) -> tuple[Expr, ...]:
    writer: Writer = symbols.writer(
        [r0 or ZERO, *(e for row in block for e in row)], state, 600_000
    )
    coefficients = writer.characteristic([[writer.of(entry) for entry in row] for row in block])
    if r0 is not None and len(block) > 1:
        with suppress(NoClosedForm):
            writer.recognise(writer.of(r0), symbols.r0_name)
    written = tuple(map(writer.write, coefficients))
    if any(size(expr) > _LONGEST_COEFFICIENT for expr in written):
        raise NoClosedForm
    return written
