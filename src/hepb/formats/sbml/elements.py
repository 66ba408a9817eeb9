"""The elements of an SBML model, read into a `System`."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from hepb.formats.sbml.document import place_of, unsupported
from hepb.formats.sbml.logic import as_condition, as_number
from hepb.formats.sbml.mathml import Formulas, finite
from hepb.formats.sbml.naming import Names
from hepb.formats.sbml.system import Event, Reaction, System
from hepb.model.errors import InputError
from hepb.model.expr import ONE, ZERO, Expr, Name, add, div, mul, neg


def read_elements(model: Any, file: str) -> System:
    return _Elements(model, file).read()


def _references(reaction: Any) -> list[tuple[Any, bool]]:
    """Each reactant and product, and whether it is made."""
    used = [(reference, False) for reference in reaction.getListOfReactants()]
    return used + [(reference, True) for reference in reaction.getListOfProducts()]


class _Elements:
    def __init__(self, model: Any, file: str) -> None:
        self.model, self.file = model, file
        self.formulas = Formulas(model)
        self.reactions = list(model.getListOfReactions())
        self.species = {s.getId(): s for s in model.getListOfSpecies()}
        shares = [r for each in self.reactions for r, _ in _references(each) if r.isSetId()]
        values = [*model.getListOfCompartments(), *model.getListOfParameters(), *shares]
        self.elements = self._index([*model.getListOfSpecies(), *values, *self.reactions], "getId")
        self.values = {element.getId(): element for element in values}
        self.rules = self._targets(model.getListOfRules(), "getVariable")
        self.assigned = self._targets(model.getListOfInitialAssignments(), "getSymbol")
        self.events = [e for e in model.getListOfEvents() if e.getNumEventAssignments()]
        self.changing = {*self.rules} | {
            target
            for event in self.events
            for target in self._targets(event.getListOfEventAssignments(), "getVariable")
        }
        self.system = System(Names(self.elements))
        self.name = self.system.names.of
        self.scope: dict[str, Expr] = {i: Name(name) for i, name in self.name.items()}
        # For each species whose id means a concentration: the size that it is divided by.
        self.divisor: dict[str, Expr] = {}

    def _index(self, elements: Any, key: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for element in elements:
            if found.setdefault(identifier := getattr(element, key)(), element) is not element:
                raise self._invalid(f"`{identifier}` is given twice", element)
        return found

    def _targets(self, elements: Any, key: str) -> dict[str, Any]:
        found = self._index(elements, key)
        for identifier, element in found.items():
            if identifier not in self.values and identifier not in self.species:
                raise self._invalid(f"`{identifier}` is set, but never declared", element)
        return {i: element for i, element in found.items() if element.isSetMath()}

    def _invalid(self, cause: str, element: Any) -> InputError:
        return InputError(cause, "Correct this element of the file.", place_of(element, self.file))

    def _math(self, element: Any, scope: Mapping[str, Expr] | None = None) -> Expr:
        place = place_of(element, self.file)
        return as_number(self.formulas.read(element.getMath(), scope or self.scope, place))

    def _number(self, element: Any, attribute: str) -> Expr | None:
        if not getattr(element, f"isSet{attribute}")():
            return None
        return finite(getattr(element, f"get{attribute}")(), place_of(element, self.file))

    def read(self) -> System:
        system = self.system
        for identifier, element in self.elements.items():
            self._describe(self.name[identifier], element)
        for identifier, element in self.values.items():
            if self._is_plain_one(element):
                self.scope[identifier] = ONE
        for species in self.species.values():
            self._declare(species)
        for species in self.species.values():
            self._read_species(species)
        for identifier, element in self.values.items():
            if self.scope[identifier] != ONE:
                self._read_value(identifier, self.name[identifier], self._stated(element))
        system.reactions = [self._reaction(reaction) for reaction in self.reactions]
        system.rules |= {reaction.name: reaction.rate for reaction in system.reactions}
        system.events = [self._event(event) for event in self.events if event.isSetTrigger()]
        return system

    def _describe(self, name: str, element: Any) -> None:
        identifier, label = element.getId(), element.getName().strip()
        parts = [label if label != identifier else ""]
        if identifier in self.system.names.changed:
            parts.append(f"(SBML id {identifier})")
        if text := " ".join(parts).strip():
            self.system.descriptions[name] = text
        self.system.places[name] = place_of(element, self.file)

    def _is_plain_one(self, element: Any) -> bool:
        """A size or a stoichiometry that is always 1 would only clutter the equations."""
        is_set = element.getId() in self.changing or element.getId() in self.assigned
        is_parameter = element.getElementName() == "parameter"
        return not is_set and not is_parameter and self._stated(element) == ONE

    def _stated(self, element: Any) -> Expr | None:
        kind = element.getElementName()
        if kind in ("compartment", "parameter"):
            return self._number(element, "Size" if kind == "compartment" else "Value")
        return self._stoichiometry(element)

    def _stoichiometry(self, reference: Any) -> Expr | None:
        return self._number(reference, "Stoichiometry") or (
            ONE if reference.getLevel() < 3 else None
        )

    def _size(self, species: Any) -> Expr:
        if self.model.getCompartment(species.getCompartment()) is None:
            raise self._invalid(f"`{species.getId()}` is in no known compartment", species)
        return self.scope[species.getCompartment()]

    def _declare(self, species: Any) -> None:
        identifier, size, system = species.getId(), self._size(species), self.system
        compartment = self.model.getCompartment(species.getCompartment())
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        is_amount = species.getHasOnlySubstanceUnits()
        is_sized = compartment.isSetSize() or compartment.getId() in {*self.rules, *self.assigned}
        if size == ONE or is_point or (is_amount and not is_sized):
            return
        name = self.name[identifier]
        concentration = system.names.new(f"{name}_conc")
        if is_amount:
            system.rules[concentration] = div(Name(name), size)
        else:
            self.scope[identifier], self.divisor[identifier] = Name(concentration), size
        about = system.descriptions.get(name, "")
        system.descriptions[name] = f"{about} (amount)".strip()
        system.descriptions[concentration] = f"{about or name} (concentration)"
        system.places[concentration] = system.places[name]

    def _read_species(self, species: Any) -> None:
        identifier, system = species.getId(), self.system
        name, symbol = self.name[identifier], self.scope[identifier]
        amount = self._number(species, "InitialAmount")
        concentration = self._number(species, "InitialConcentration")
        if concentration is not None:
            amount = mul(concentration, self._size(species))
        size = self.divisor.get(identifier)
        if size is None or not isinstance(symbol, Name):
            self._read_value(identifier, name, amount)
            return
        rule = self.rules.get(identifier)
        if rule is not None and (rule.isAssignment() or species.getCompartment() in self.changing):
            # The rule governs the concentration, so the amount follows from it.
            self._read_value(
                identifier, symbol.name, concentration or (amount and div(amount, size))
            )
            system.rules[name] = mul(symbol, size)
        else:
            self._read_value(identifier, name, amount, size)
            system.rules[symbol.name] = div(Name(name), size)

    def _read_value(
        self, identifier: str, name: str, stated: Expr | None, scale: Expr = ONE
    ) -> None:
        rule = self.rules.get(identifier)
        if rule is not None and rule.isAssignment():
            self.system.rules[name] = self._math(rule)
            return
        if identifier in self.assigned:
            stated = mul(self._math(self.assigned[identifier]), scale)
        self.system.initial[name] = stated
        if rule is not None:
            self.system.rates[name] = mul(self._math(rule), scale)

    def _reaction(self, reaction: Any) -> Reaction:
        identifier, law = reaction.getId(), reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            raise self._invalid(f"reaction `{identifier}` has no kinetic law", reaction)
        local = {
            parameter.getId(): self._local(parameter, identifier)
            for parameter in map(law.getParameter, range(law.getNumParameters()))
        }
        changes: dict[str, Expr] = {}
        for reference, made in _references(reaction):
            if (species := self.species.get(reference.getSpecies())) is None:
                raise self._invalid(f"there is no species `{reference.getSpecies()}`", reference)
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if species.getId() in self.rules:
                cause = f"`{species.getId()}` is changed both by a rule and by a reaction"
                raise self._invalid(cause, reference)
            name, gain = self.name[species.getId()], self._gain(reference, species)
            changes[name] = add(changes.get(name, ZERO), gain if made else neg(gain))
        rate = self._math(law, ChainMap(local, self.scope))
        return Reaction(
            self.name[identifier], rate, {n: c for n, c in changes.items() if c != ZERO}
        )

    def _local(self, parameter: Any, reaction: str) -> Expr:
        name = self.system.names.new(f"{parameter.getId()}_{reaction}")
        self.system.initial[name] = self._number(parameter, "Value")
        self.system.descriptions[name] = f"{parameter.getId()} in reaction {reaction}"
        self.system.places[name] = place_of(parameter, self.file)
        return Name(name)

    def _gain(self, reference: Any, species: Any) -> Expr:
        if reference.isSetStoichiometryMath():
            count: Expr | None = self._math(reference.getStoichiometryMath())
        elif reference.isSetId():
            count = self.scope[reference.getId()]
        else:
            count = self._stoichiometry(reference)
        if count is None:
            raise self._invalid(f"the stoichiometry of `{species.getId()}` is missing", reference)
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        if factor and factor not in self.scope:
            raise self._invalid(f"the conversion factor `{factor}` is never declared", species)
        return mul(count, self.scope[factor] if factor else ONE)

    def _event(self, event: Any) -> Event:
        place, trigger = place_of(event, self.file), event.getTrigger()
        assignments = {}
        for target, item in self._targets(event.getListOfEventAssignments(), "getVariable").items():
            name, value = self.name[target], self._math(item)
            if target in self.rules and self.rules[target].isAssignment():
                raise self._invalid(f"`{target}` is set both by a rule and by an event", item)
            if target in self.divisor:
                if self.species[target].getCompartment() in self.changing:
                    feature = f"events that set a concentration (`{target}`) in a changing volume"
                    raise unsupported(feature, place)
                value = mul(value, self.divisor[target])
            assignments[name] = value
        condition = as_condition(self.formulas.read(trigger.getMath(), self.scope, place))
        label = event.getId() or event.getName() or f"on line {place.line}"
        return Event(label, condition, trigger.getInitialValue(), assignments, place)
