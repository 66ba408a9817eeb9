import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hepb
from hepb.model.expr import Name, Op, number
from hepb.model.flows import equations_of
from hepb.model.printing import to_text
from hepb.solvers.program import Program

leaves = st.sampled_from([Name("x"), Name("y"), Name("a"), number(2), number(0.3), number(-1.5)])


def trees(*unary):
    return st.recursive(
        leaves,
        lambda inner: st.one_of(
            st.builds(
                Op, st.sampled_from("+*"), st.lists(inner, min_size=2, max_size=3).map(tuple)
            ),
            st.builds(Op, st.just("/"), st.tuples(inner, inner)),
            st.builds(Op, st.just("^"), st.tuples(inner, st.sampled_from([number(2), number(-1)]))),
            st.builds(Op, st.sampled_from(["neg", *unary]), st.tuples(inner)),
        ),
        max_leaves=8,
    )


def in_sympy(expr):
    return sympy.sympify(to_text(expr), rational=True)


def parsed(text):
    try:
        return hepb.parse(text + "\na = 0.7")
    except hepb.InputError as error:
        assume("zero" not in error.cause and "large" not in error.cause)
        raise


@settings(max_examples=100)
@given(trees("exp", "sin", "cos", "tanh"), st.booleans())
def test_printing_parsing_evaluating_and_differentiating_agree_with_sympy(expr, pretty):
    again = parsed(f"x' = {to_text(expr, pretty=pretty)}\ny' = 0").equations["x"]
    program = Program(("x", "y"), ("a",), (("d", again),), (Name("d"),))
    point = {"x": 0.41, "y": 1.23, "a": 0.7}
    exact = in_sympy(expr)
    expected = [complex(e.evalf(subs=point)) for e in (exact, exact.diff("x"), exact.diff("a"))]
    assume(np.isfinite(expected).all() and np.abs(expected).max() < 1e6)
    at = (0, [0.41, 1.23], [0.7])
    found = [program(*at)[0], program.jacobian(*at)[0, 0], program.parameter_jacobian(*at)[0, 0]]
    assume(np.isfinite(found).all())
    assert found == pytest.approx(np.real(expected), rel=1e-6, abs=1e-8)


@given(trees(), trees(), trees())
def test_recovered_flows_add_back_to_the_equations_exactly(shared, first, second):
    moved = to_text(shared)
    model = parsed(f"x' = {to_text(first)} - ({moved})\ny' = ({moved}) + {to_text(second)}")
    rebuilt = equations_of(model.flows)
    for state, expr in model.equations.items():
        assume(not in_sympy(expr).has(sympy.zoo, sympy.nan))
        assert sympy.cancel(in_sympy(rebuilt.get(state, number(0))) - in_sympy(expr)) == 0


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("I' = -g I\nA' = p g I\nB' = (1 - p) g I", {("I", "A"), ("I", "B")}),
        ("I' = -g I\nA' = p g I\nB' = -B", {("I", "A"), ("I", None), ("B", None)}),
        ("I' = -g I\nA' = 0.3 g I\nB' = 0.7 g I", {("I", "A"), ("I", "B")}),
        ("I' = -L I\nA' = g I A/N\nL = g A/N\nN = I + A", {("I", "A")}),
        ("I' = g(I + A) - g I\nA' = -g A", {(None, "I"), ("I", None), ("A", None)}),
    ],
)
def test_flows_are_those_that_a_paper_would_draw(equations, expected):
    model = hepb.parse(equations + "\ng = 1, p = 0.2")
    assert {(flow.source, flow.target) for flow in model.flows} == expected
