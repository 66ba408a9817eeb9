"""What the page needs to know of a model to lay out its sliders and forms."""

import json
import math
import re

import hepb
from hepb.web.messages import Message

_SHARE = re.compile("share|proportion|fraction|probability|chance|coverage|efficacy|proporsi", re.I)


def outline(model: hepb.Model) -> Message:
    blank = [name for name, parameter in model.parameters.items() if parameter.expr is None]
    values, starts = _numbers(model, blank)
    controls = dict(model.control.bounds) if model.control else {}
    symbols = symbols_of(model)

    def entry(name: str, value: float | None, about: str) -> Message:
        about = "" if name.removesuffix("(0)").endswith(f"_{about}") else about  # Only its stratum.
        return {"name": name, "symbol": symbols.get(name, name), "about": about, "value": value}

    parameters = [
        entry(name, value := values.get(name), model.descriptions.get(name, ""))
        | {"limits": _limits(model, name, value), "ranged": name in model.ranges}
        for name in model.parameters
    ]
    return {
        "title": model.title,
        "source": model.source,
        "unit": model.time_unit,
        "start_time": model.start_time,
        "scenario": model.scenario_name,
        "scenarios": model.scenarios,
        "parameters": parameters,
        "starts": [
            entry(f"{s}(0)", starts.get(s), model.descriptions.get(s, ""))
            | {"symbol": f"{symbols.get(s, s)}({model.start_time:g})"}
            for s in model.states
        ],
        "states": model.states,
        "outputs": [entry(n, None, model.descriptions.get(n, "")) for n in model.outputs],
        "controls": list(controls),
        "timed": model.changes_in_time,
        "claims": [name for name in model.scenarios if model.scenario(name).claims],
        "economics": model.economics is not None,
        "warnings": model.warnings,
    }


def _numbers(model: hepb.Model, blank: list[str]) -> tuple[dict[str, float], dict[str, float]]:
    """The values and starts that the text gives."""
    if not blank:
        inputs = json.loads(hepb.to_json(model))["model"]
        return inputs["parameters"], inputs["start"]
    # A model gives no values while any is missing. What differs between two fillings is unknown.
    try:
        one, other = (_numbers(model.with_values(dict.fromkeys(blank, x)), []) for x in (0.3, 0.4))
    except hepb.InputError:
        return {}, {}
    return dict(one[0].items() & other[0].items()), dict(one[1].items() & other[1].items())


def symbols_of(model: hepb.Model) -> dict[str, str]:
    """Names as the user spelled them: `β`, where hepb says `beta`."""
    symbols = {}
    for name, place in model.places.items():
        spelled = place.text[place.column - 1 :][: place.length]
        if re.fullmatch(r"\w+", spelled) and not spelled.isascii():
            symbols[name] = spelled
    for whole, parts in model.strata.items():
        symbols |= {name: symbols.get(whole, whole) + name[len(whole) :] for name in parts.values()}
    for name, spelled in list(symbols.items()):
        stem, _, label = name.partition("_")
        if label and symbols.get(stem) == spelled:
            symbols[name] = f"{spelled}_{label}"
    return symbols


def _limits(model: hepb.Model, name: str, value: float | None) -> tuple[float, float]:
    """A slider's ends: the control's bounds, the `~` range, or a round span about the value."""
    given = model.parameters[name].range
    if model.control and name in model.control.bounds:
        low, high = model.control.bounds[name]
    elif given and given.kind in ("uniform", "loguniform", "triangular"):
        low, high = given.arguments[0], given.arguments[-1]
    elif not value or (0 < value <= 1 and _is_share(model, name)):
        low, high = 0, 1
    else:
        unit = 10.0 ** max(-300, min(300, math.floor(math.log10(abs(value)))))
        end = next((k * unit for k in (5, 10, 20) if k * unit >= 3 * abs(value)), 30 * unit)
        low, high = sorted((0, math.copysign(float(f"{end:.3g}"), value)))
    return (low, high) if value is None else (min(low, value), max(high, value))


def _is_share(model: hepb.Model, name: str) -> bool:
    given = model.parameters[name].range
    return bool((given and given.kind == "beta") or _SHARE.search(model.descriptions.get(name, "")))
