"""What the methods share: the size of a step, and whether it is accepted."""

from collections.abc import Callable

from hepb.solvers.ensemble import layout as at
from hepb.solvers.ensemble.kernel import Kernel
from hepb.solvers.ensemble.vectors import Index, Vector

_LOG_SAFETY = -0.152  # log2 of 0.9
_MOST_REJECTED = 1000.0
# The share of t to which a jump is placed, if a slope rises by more than the factor in one step.
_RESOLUTION, _SUDDEN = 1e-14, 1e9


class Attempt:
    """The function `step`, which tries one step in every lane.

    It returns the lanes that have passed an output time and, 32 bits higher, those that the
    driver must look at.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.code = kernel, kernel.function("step")
        code = self.code
        self.t, self._planned, stop = code.load(at.T), code.load(at.H), code.load(at.STOP)
        self._last = self._planned * 1.01 >= stop - self.t
        self.end = self._last.choose(stop, self.t + self._planned)
        self.h = self.end - self.t

    def time(self, share: float) -> Vector:
        return self.code.fma(self.h, share, self.t)

    def conclude(
        self,
        new_y: int,
        new_f: int,
        error: Callable[[Index], Vector],
        gains: tuple[float, float],
    ) -> None:
        """`gains` are the powers of this error and of the last in a PI controller."""
        code, kernel = self.code, self.kernel
        y, f = kernel.block(at.Y), kernel.block(at.F)
        rtol, atol = code.load(at.RTOL), code.load(at.ATOL)

        def measure(i: Index) -> None:
            new = code.load(new_y, i)
            scale = abs(code.load(y, i)).at_least(abs(new))
            allowed = code.fma(scale, rtol, atol)
            if kernel.can_jump:
                # A jump that starts to fill an empty compartment is placed no better than t is.
                slope = abs(code.load(new_f, i))
                from_rest = abs(code.load(f, i)) * _SUDDEN <= slope
                allowed = from_rest.choose(slope * abs(self.t) * _RESOLUTION + allowed, allowed)
            ratio = error(i) / allowed
            code.store(code.fma(ratio, ratio, code.load(at.SUM)), at.SUM)

        code.store(0.0, at.SUM)
        code.each(kernel.n, measure)
        code.store(code.load(at.SUM), at.ERROR)
        accepted = code.load(at.ERROR) <= 1.0

        def commit(i: Index) -> None:
            value = accepted.choose(code.load(new_y, i), code.load(y, i))
            code.store(value, y, i)
            code.store(accepted.choose(code.load(new_f, i), code.load(f, i)), f, i)
            code.store(value.at_most(code.load(at.SUM)), at.SUM)

        code.store(0.0, at.SUM)
        code.each(kernel.n, commit)
        size, memory = code.load(at.ERROR).rough_log2(), code.load(at.MEMORY)
        change = code.fma(size, -gains[0] / 2, code.fma(memory, gains[1] / 2, _LOG_SAFETY))
        h = self.h * change.at_least(-2.3).at_most(3.0).rough_exp2()
        # A step that was cut short by a break says little about the next.
        h = (accepted & self._last).choose(h.at_least(self._planned), h)
        t = accepted.choose(self.end, self.t)
        countdown = code.load(at.COUNTDOWN) - 1.0
        code.store(accepted.choose(size.at_least(-26.0), memory), at.MEMORY)
        code.store(h.at_most(code.load(at.LONGEST)), at.H)
        code.store(self.h, at.LAST_H)
        code.store(t, at.T)
        code.store(countdown, at.COUNTDOWN)
        # Any shorter, and a rejected step could round back to the same length for ever.
        stuck = h < code.fma(abs(t), 1.5e-15, code.load(at.SHORTEST))
        sunk = code.load(at.SUM) < code.load(at.FLOOR)
        overdue = countdown <= -_MOST_REJECTED
        flagged = (accepted & (self._last | (countdown <= 0.0) | sunk)) | stuck | overdue
        code.finish(t >= code.load(at.NEXT), flagged)
