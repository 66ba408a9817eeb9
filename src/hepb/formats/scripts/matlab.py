"""A model as a script for MATLAB and Octave.

The two disagree on where a script may define a function, so this one has only anonymous ones.
"""

from collections.abc import Iterator

from hepb.formats.scripts.code import Dialect, code
from hepb.formats.scripts.plan import Plan
from hepb.model.expr import FUNCTIONS, SCHEDULES, TIME, ZERO, Expr, Name

_RESERVED = {
    *FUNCTIONS,
    *"break case catch classdef continue do else elseif end end_try_catch end_unwind_protect "
    "endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods "
    "endparfor endproperties endspmd endswitch endwhile for function global otherwise parfor "
    "persistent return spmd switch try until unwind_protect unwind_protect_cleanup while "
    "ans varargin nargin pi eps any all isfinite isreal sum numel unique repmat linspace zeros "
    "odeset ode45 ode15s error fprintf strjoin num2cell ismember usejava exist "
    "isguirunning plot legend xlabel choose spread rates outputs solver options headings results "
    "start_time start_state output_times break_times edges state states stretch row margin "
    "lsode lsode_options deal inner wanted asked reached solution".split(),
}
_HEAD = """\
% Solves a compartmental model and prints a CSV table, which stays in the matrix `results`.
% Written by hepb, for MATLAB or GNU Octave. It needs no toolbox.
"""
_HELPERS = {
    "choose": "choose = @(varargin) varargin{3 - varargin{1}};  % choose(condition, yes, no)",
    "steps": "steps = @(t, knots, values) values(max(1, sum(knots <= t)));",
    "linear": (
        "linear = @(t, knots, values) values(1) + sum((values(2:end) - values(1:end - 1)) ...\n"
        "    .*min(max((t - knots(1:end - 1))./(knots(2:end) - knots(1:end - 1)), 0), 1));"
    ),
}
_SOLVER = r"""
% The solver restarts at each break, so it misses no pulse.
state = start_state;
options = odeset('RelTol', 1e-10, 'AbsTol', 1e-16*(max(abs(state)) + all(state == 0)), ...
    'MaxStep', max(eps, output_times(end) - start_time)/{least_steps});
solver = @ode45;  % If the model is stiff and this is slow, use @ode15s.
if exist('lsode', 'builtin')  % Octave's own solver is much faster than its ode45.
    lsode_options('relative tolerance', options.RelTol/10);
    lsode_options('absolute tolerance', options.AbsTol);
    lsode_options('maximum step size', options.MaxStep);
    solver = @(f, asked, y, options) deal(asked, lsode(@(y, t) f(t, y), y, asked, asked(end)));
end
spread = @(f, t, values) f(t, values{{:}});
inner = break_times(break_times > start_time & break_times < output_times(end));
edges = unique([start_time, inner, output_times(end)]);
states = repmat(state', numel(output_times), 1);
for row = 2:numel(edges)
    stretch = edges(row - 1:row);
    % At either end of a stretch, the rates are those of its inside.
    margin = 4*eps(max(abs(stretch)));
    if stretch(2) - stretch(1) > 16*margin
        inner = @(t) min(max(t, stretch(1) + margin), stretch(2) - margin);
        wanted = output_times > stretch(1) & output_times < stretch(2);
        asked = unique([stretch, sum(stretch)/2, output_times(wanted)]);
        [reached, solution] = solver(@(t, y) spread(rates, inner(t), num2cell(y)), ...
            asked, state, options);
        if numel(reached) < numel(asked) || ~isreal(solution) || ~all(isfinite(solution(:)))
            error('There is no solution up to t = %g.', stretch(2));
        end
        states(wanted, :) = solution(ismember(asked, output_times(wanted)), :);
        state = solution(end, :)';
    end
    wanted = output_times >= stretch(2);
    states(wanted, :) = repmat(state', sum(wanted), 1);
end

results = zeros(numel(output_times), numel(headings));
for row = 1:numel(output_times)
    results(row, :) = spread(outputs, output_times(row), num2cell(states(row, :)));
end
fprintf('%s\n', strjoin(headings, ','));
fprintf(['%.12g', repmat(',%.12g', 1, numel(headings) - 1), '\n'], results');

if usejava('desktop') || (exist('OCTAVE_VERSION', 'builtin') && isguirunning())
    plot(results(:, 1), results(:, 2:end));
    legend(headings(2:end), 'Interpreter', 'none');
    xlabel('time');
end
"""


def _call(op: str, args: list[str]) -> str:
    if op in SCHEDULES:
        return f"{op}({args[0]}, [{', '.join(args[1::2])}], [{', '.join(args[2::2])}])"
    function = "choose" if op == "if" else op
    return {"pi": "pi", "e": "exp(1)"}.get(op) or f"{function}({', '.join(args)})"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


_MATLAB = Dialect({"!=": "~=", "and": "&&", "or": "||", "not": "~"}, _call, _number)


def to_matlab(plan: Plan) -> str:
    about = "".join(f"% {line}\n" for line in plan.about())
    body = "\n".join(_Script(plan).lines())
    used = [name for name in _HELPERS if f"{name}(" in body]
    helpers = "".join(f"{_HELPERS[name]}\n" for name in used)
    parts = filter(None, [_HEAD + about, helpers, body])
    return "\n".join(parts) + "\n" + _SOLVER.format(least_steps=1000 if plan.smooth else 10)


class _Script:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.model = plan, plan.model
        self.variables = plan.variables(_RESERVED)
        # A definition that varies is a function of what it varies with.
        self.uses = dict(self.variables)
        for name in plan.varying_definitions:
            self.uses[name] += f"({self.arguments(self.model.needed_by(Name(name)))})"

    def arguments(self, needed: set[str]) -> str:
        return ", ".join(self.variables[n] for n in (TIME, *self.model.states) if n in needed)

    def code(self, expr: Expr) -> str:
        return code(expr, _MATLAB, self.uses)

    def assignment(self, name: str, expr: Expr) -> str:
        variable = self.variables[name]
        arguments = self.uses[name].removeprefix(variable)
        value = f"@{arguments} " * bool(arguments) + self.code(expr)
        return f"{variable} = {value};{self.plan.remark(name, '%')}"

    def lines(self) -> Iterator[str]:
        plan, model = self.plan, self.model
        yield "% Parameters"
        yield from (self.assignment(name, expr) for name, expr in plan.constants.items())
        yield f"\nstart_time = {_number(model.start_time)};\nstart_state = ["
        for state in model.states:
            yield f"    {self.code(model.start.get(state, ZERO))}  % {self.variables[state]}"
        listed = ", ".join(map(_number, (even := plan.even_times()) or plan.times))
        yield f"];\noutput_times = {f'linspace({listed})' if even else f'[{listed}]'};"
        breaks = ", ".join(map(self.code, plan.breaks))
        yield f"break_times = [{breaks}];  % The times at which a rate jumps or bends."
        yield "\n% Equations"
        yield from (self.assignment(n, model.definitions[n]) for n in plan.varying_definitions)
        everything = self.arguments({TIME, *model.states})
        yield f"rates = @({everything}) [ ..."
        for state, expr in model.equations.items():
            about = plan.remark(state, ":").removeprefix("  ")
            yield f"    {self.code(expr)}; ... d{self.variables[state]}/dt{about}"
        yield "];"
        outputs = ", ".join(self.uses[name] for name in (TIME, *plan.original.outputs))
        yield f"outputs = @({everything}) [{outputs}];"
        yield f"headings = {{{', '.join(map(repr, plan.headings()))}}};"
