"""The whole analysis of one model: numbers first, then formulas as far as the budget allows."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hepb.analysis.algebra import WORK, NoClosedForm
from hepb.analysis.checks import assumption_checks, model_checks, population_balance
from hepb.analysis.closed_forms import closed_form
from hepb.analysis.compact import simplified
from hepb.analysis.generation import Generation, Invasion, NoR0, invasion
from hepb.analysis.linearisation import linearise
from hepb.analysis.many import Explorer
from hepb.analysis.newton import solve_each
from hepb.analysis.r0_formula import derive, disease_free_names, index_formulas
from hepb.analysis.reduction import with_total_defined
from hepb.analysis.remarks import remarks, time_varying_remark
from hepb.analysis.results import Analysis, Equilibrium, ReproductionNumber
from hepb.analysis.roots import disease_free_roots, endemic_roots
from hepb.analysis.sensitivity import indices, slopes
from hepb.analysis.stability import spectrum
from hepb.analysis.symbols import Symbols
from hepb.analysis.system import Steady, System, held_at, system_of
from hepb.analysis.thresholds import Threshold, threshold_of
from hepb.model.errors import HepbError, InputError
from hepb.model.evaluate import evaluate
from hepb.model.expr import Expr, substitute
from hepb.model.frozen import FrozenDict
from hepb.model.latex import to_latex
from hepb.model.model import Model
from hepb.model.printing import to_text
from hepb.solvers.program import Array
from hepb.solvers.simulation import checked_times
from hepb.solvers.single import check_start


def analyze(
    model: Model, *, at: float | None = None, until: float | None = None, quick: bool = False
) -> Analysis:
    """Checks, R0, equilibria, stability, sensitivity and thresholds.

    If the rates change in time, `at` holds them at their values at that time. `until` ends
    the run that the report draws; by default it lasts until the infection has settled. `quick`
    leaves out formulas and thresholds.
    """
    held, notes = held_at(model, at)
    if until is not None:
        checked_times(until, model)
    check_start(held)
    people = held if held.changes_in_time else with_total_defined(held)[0]
    balance = population_balance(people)
    checks = tuple(model_checks(people, balance))
    warnings = (*model.warnings, *(check.text for check in checks if not check.passed))
    if held.changes_in_time:
        r0 = ReproductionNumber(None, reason=time_varying_remark(held))
        return Analysis(
            model, r0, checks, notes, (*warnings, r0.reason or ""), balance, until=until
        )
    system = system_of(held)
    basics = Analysis(
        model,
        ReproductionNumber(None),
        checks,
        (*notes, *system.notes),
        (*warnings, *system.warnings),
        balance,
        infected=system.infected,
        proportions=system.growth is not None,
        analysed=system.model,
        family=system.has_family,
        until=until,
        held_at=at if model.changes_in_time else None,
    )
    return _Analyst(held, system, quick).complete(basics)


class _Analyst:
    def __init__(self, model: Model, system: System, quick: bool) -> None:
        self.model, self.system, self.quick = model, system, quick
        self.symbolic = not quick and model.can_be_written_out
        self.symbols = Symbols(system, name_exits=not quick)
        self.standing: Mapping[str, Expr] = {}
        self.r0: Expr | None = None

    def complete(self, result: Analysis) -> Analysis:
        system, work = self.system, WORK // 100 if self.quick else WORK
        healthy, found = disease_free_roots(system, work), None
        try:
            found = invasion(system, healthy)
        except NoR0 as reason:
            r0 = ReproductionNumber(None, reason=str(reason))
            result = replace(
                result, r0=r0, warnings=(*result.warnings, f"There is no R0. {reason}")
            )
        forms = [self._forms(system.healthy, x) for x in healthy.states]
        main = next(
            (i for i, x in enumerate(healthy.states) if found and (x == found.state).all()), None
        )
        if found and main is not None:
            self.standing = disease_free_names(self.symbols, forms[main])
            result = self._with_r0(result, found)
        endemic = endemic_roots(system, found.state if found else None, work)
        equilibria = [
            self._equilibrium(x, forms[i], self.standing if i == main else None)
            for i, x in enumerate(healthy.states)
        ]
        equilibria += [self._equilibrium(x, self._forms(system.whole, x)) for x in endemic.states]
        complete = endemic.complete and (healthy.complete or system.healthy is None)
        notes, warnings = remarks(system, found, healthy.states)
        return replace(
            result,
            equilibria=tuple(equilibria),
            equilibria_complete=complete,
            endemic_forms=FrozenDict({} if len(endemic.states) else self._latent_forms(result)),
            r0_name=self.symbols.r0_name,
            where=FrozenDict(self.symbols.abbreviations),
            notes=(*result.notes, *notes),
            warnings=(*result.warnings, *warnings),
        )

    def _with_r0(self, result: Analysis, found: Invasion) -> Analysis:
        r0, second = self._reproduction_number(found.generation, found.state), None
        self.r0 = r0.derivation.r0 if r0.derivation else None
        if self.system.split.births and not found.generation.with_births:
            second = self._reproduction_number(Generation(self.system, True), found.state)
        positive = all(check.passed for check in result.checks if check.name == "positivity")
        derivatives = slopes(found)
        used = self.model.needed_by(*self.model.equations.values(), *self.model.start.values())
        warnings = [*result.warnings, *found.warnings]
        if found.value and len(derivatives) < len(self.model.parameters):
            warnings.append("R0 has a corner at these values, so some parameters have no index.")
        return replace(
            result,
            r0=r0,
            r0_with_births=second if second and second.value is not None else None,
            checks=(*result.checks, *assumption_checks(found, positive)),
            sensitivity=FrozenDict(
                (n, v) for n, v in indices(found, derivatives).items() if n in used
            ),
            index_formulas=FrozenDict(
                index_formulas(self.symbols, self.r0) if self.r0 and found.value else {}
            ),
            thresholds=FrozenDict((t.parameter, t) for t in self._thresholds(found, derivatives)),
            warnings=tuple(warnings),
        )

    def _reproduction_number(self, generation: Generation, state: Array) -> ReproductionNumber:
        value = float(generation.radius(state, self.system.p))
        if math.isnan(value):
            return ReproductionNumber(None)
        F, V = generation.matrices(state, self.system.p)
        number = ReproductionNumber(
            value,
            new_infections=FrozenDict(generation.new),
            matrices=(F, V, solve_each(V.T, F.T).T),
        )
        if not self.standing:
            return number
        try:
            derivation = derive(self.symbols, generation, self.standing, value)
        except NoClosedForm:
            return number
        if derivation.r0 is None:
            return replace(number, derivation=derivation)
        whole = simplified(self.symbols.in_parameters(derivation.r0), self.symbols.values)
        routes = {s: float(evaluate(e, self.symbols.values)) for s, e in derivation.routes.items()}
        return replace(
            number,
            formula=to_text(whole),
            latex=to_latex(whole),
            routes=FrozenDict(routes),
            derivation=derivation,
        )

    def _thresholds(self, found: Invasion, derivatives: Mapping[str, float]) -> Iterator[Threshold]:
        """For the parameters that lower R0: all of them, or in a large model the strongest."""
        n, values = len(self.model.states), self.model.values
        lowering = [name for name, slope in derivatives.items() if slope < 0]
        lowering.sort(key=lambda name: derivatives[name] * values[name])
        explorer = Explorer(self.model, self.system, patient=n <= 8)
        for name in lowering[: 0 if self.quick else 20 if n <= 20 else 3 if n <= 100 else 0]:
            yield threshold_of(explorer, found, self.symbols, self.r0, name)

    def _forms(self, steady: Steady | None, state: Array) -> Mapping[str, Expr]:
        with suppress(NoClosedForm, InputError):
            if steady and self.symbolic:
                return closed_form(self.symbols, steady, state, None if steady.empty else self.r0)
        return {}

    def _equilibrium(
        self, x: Array, forms: Mapping[str, Expr], standing: Mapping[str, Expr] | None = None
    ) -> Equilibrium:
        healthy = not x[self.system.sick].any()
        shown = None if not self.symbolic else (standing or {}) if healthy else forms
        linear = linearise(self.symbols, x, shown, disease_free=healthy, r0=self.r0)
        smooth = not healthy or self.system.is_smooth_at(x)
        eigenvalues, stable = spectrum(linear.jacobian) if smooth else (np.empty(0), None)
        state = dict(zip(self.system.model.states, x.tolist(), strict=True))
        parts = {name: own.values() for name, own in self.model.strata.items()}
        totals = {
            n: sum(map(state.__getitem__, own))
            for n, own in parts.items()
            if state.keys() >= {*own}
        }
        return Equilibrium(
            "disease-free" if healthy else "endemic",
            FrozenDict(state),
            stable,
            tuple(eigenvalues.tolist()),
            FrozenDict(totals),
            FrozenDict((state, self._in_parameters(form)) for state, form in forms.items()),
            FrozenDict(forms),
            linear,
        )

    def _in_parameters(self, form: Expr) -> str:
        expr = self.symbols.in_parameters(form)
        r0 = {self.symbols.r0_name: self.symbols.in_parameters(self.r0)} if self.r0 else {}
        return to_text(substitute(expr, r0))

    def _latent_forms(self, result: Analysis) -> Mapping[str, Expr]:
        """The formulas of the endemic state that appears once transmission takes R0 above 1."""
        linear = [name for name, index in result.sensitivity.items() if abs(index - 1) < 1e-9]
        if not (linear and self.r0 and result.r0.value and result.r0.value <= 1):
            return {}
        with suppress(NoClosedForm, HepbError, NoR0):
            value = self.model.values[linear[0]] * 2 / result.r0.value
            raised = system_of(self.model.with_values({linear[0]: float(f"{value:.4g}")}))
            if len(states := endemic_roots(raised).states) == 1:
                symbols = Symbols(raised)
                for name, meaning in self.symbols.abbreviations.items():
                    symbols.define(name, meaning)
                forms = closed_form(symbols, raised.whole, states[0], self.r0)
                if symbols.used_by(*forms.values()).keys() <= self.symbols.abbreviations.keys():
                    return forms
        return {}
