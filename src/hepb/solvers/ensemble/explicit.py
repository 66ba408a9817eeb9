"""Dormand and Prince's 5(4) pair, with Shampine's interpolant of order 4."""

from functools import partial

from hepb.solvers.ensemble import layout as at
from hepb.solvers.ensemble.kernel import Kernel
from hepb.solvers.ensemble.stepping import Attempt
from hepb.solvers.ensemble.vectors import Function, Index, Vector

STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
TIMES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)


def explicit_step(kernel: Kernel) -> Function:
    attempt = Attempt(kernel)
    code, h, y = attempt.code, attempt.h, kernel.block(at.Y)
    k = [kernel.block(at.F), *map(kernel.scratch, range(4)), kernel.block(at.NEAR_F)]
    k.append(kernel.scratch(4))
    new_y = kernel.scratch(5)
    points = [*[new_y] * 4, kernel.block(at.NEAR_Y), new_y]

    def combined(weights: tuple[float, ...], i: Index) -> Vector:
        return code.dot(weights, (code.load(row, i) for row in k))

    def advance(weights: tuple[float, ...], point: int, i: Index) -> None:
        code.store(code.fma(combined(weights, i), h, code.load(y, i)), point, i)

    for weights, share, point, slope in zip(STAGES, TIMES, points, k[1:], strict=True):
        code.each(kernel.n, partial(advance, weights, point))
        kernel.compute_rates(code, attempt.time(share), point, slope)

    def span(i: Index) -> None:
        change = code.load(new_y, i) - code.load(y, i)
        a = code.fma(h, code.load(k[0], i), -change)
        b = code.fma(-h, code.load(k[-1], i), change - a)
        for j, value in enumerate((change, a, b, combined(_DENSE, i) * h)):
            code.store(value, kernel.block(at.DENSE + j), i)

    code.each(kernel.n, span)
    attempt.conclude(new_y, k[-1], lambda i: combined(ERROR, i) * h, gains=(0.17, 0.04))
    return code
