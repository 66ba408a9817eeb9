// The views, and the studies in each.

import { country } from "./country.js";
import { button, h, message, prose } from "./dom.js";
import { setting } from "./explore.js";
import { amount, axis, choice, named, number, tick } from "./fields.js";
import { fillings, show } from "./state.js";
import { fit, rank } from "./tables.js";

function needs(what, example) {
  const content = [h("p", null, prose(what)), h("pre", { class: "example" }, example)];
  return message("", content, button("Edit the equations", () => show("equations")));
}

/** The parameters most worth varying come first: controls, then those with a range. */
function telling({ parameters, controls }) {
  const rank = (entry) => 2 * controls.includes(entry.name) + entry.ranged;
  return parameters.toSorted((a, b) => rank(b) - rank(a));
}

const noParameters = (model) => !model.parameters.length && needs("This model has no parameters. Give its numbers names, as in", "beta = 0.3");
const spread = (form, model, usual) => number(form, "spread", "Vary every value by ± %", model.parameters.some((entry) => entry.ranged) ? "" : usual, "by ranges", "%");
const held = (form, model, usual = model.start_time) => model.timed && number(form, "at", "Hold changing rates at time", usual);

const derivation = {
  id: "analysis", task: "analyze", auto: true, title: "The derivation",
  about: "R0 by the next-generation matrix, the equilibria and their stability, step by step.",
  fields: (form, model) => [held(form, model, "")],
};

const indices = {
  id: "sensitivity", task: "analyze", auto: true, brief: true, title: "Indices", section: /^Sensitivity/,
  about: "Which parameters move R0 most, and the values that bring it to 1.",
  fields: (form, model) => [held(form, model)],
};

const sweep = {
  id: "sweep", task: "sweep", auto: true, brief: true, title: "Contours", lacks: noParameters,
  about: "R0 and the equilibria over one or two parameters.",
  fields: (form, model) => [
    axis(form, "x", "Parameter", model.parameters, telling(model)[0]),
    axis(form, "y", "Second parameter", model.parameters, telling(model)[1], true),
    amount(form, "points", "Points on each axis", 31),
    held(form, model),
  ],
};

const threshold = {
  id: "threshold", task: "threshold", auto: true, brief: true, title: "Threshold", lacks: noParameters,
  about: "The value of one parameter at which R0 = 1.",
  fields: (form, model) => [choice(form, "parameter", "Parameter", named(model.parameters), telling(model)[0].name), held(form, model)],
};

const bifurcation = {
  id: "bifurcation", task: "bifurcate", auto: true, brief: true, title: "Bifurcation diagram", lacks: noParameters,
  about: "Every equilibrium as one parameter varies. It shows whether infection can persist with R0 below 1.",
  fields: (form, model) => [axis(form, "x", "Parameter", model.parameters, telling(model)[0]), held(form, model)],
};

const phase = {
  id: "phase", task: "phase", auto: true, brief: true, title: "Phase portrait",
  about: "Runs from many starts, in the plane of two compartments.",
  fields(form, model) {
    const states = [["", "automatic"], ...named(model.outputs.filter((entry) => model.states.includes(entry.name)))];
    return [choice(form, "x", "Across", states), choice(form, "y", "Up", states), number(form, "until", "Until", "", "automatic")];
  },
};

const claims = {
  id: "claims", task: "verify", auto: true, title: "Check a paper's claims",
  about: "Each printed result is computed again from the equations, and judged.",
  lacks({ claims, scenario }) {
    if (!claims.length) return needs("This model has no claims. Add what the paper prints, as in", "claim R0 = 1.4393\nclaim endemic I = 0.00443\nclaim endemic stable");
    return scenario !== "base" && !claims.includes(scenario) && message("", `Scenario ${scenario} has no claims. Choose base, on the left, to check them all.`);
  },
  fields: () => [],
  extra(answer, { values }) {
    const moved = Object.keys(values).some((name) => !(name in fillings()));
    return moved && message("warning", `The claims were judged with ${setting({ scenario: "base", values })}. Reset the values to judge the paper's own.`);
  },
};

const uncertainty = {
  id: "uncertainty", task: "uncertainty", title: "Uncertainty",
  about: "Intervals for R0 and the curves, and the inputs that drive them. Values are drawn from their `~` ranges, except those set with a slider. A ± % varies them all instead.",
  fields: (form, model) => [amount(form, "runs", "Runs", 2000), spread(form, model, 20), number(form, "until", "Until", "", "automatic"), number(form, "seed", "Seed", 0)],
};

const control = {
  id: "control", task: "control", title: "Optimal control", verb: "Find the best plan",
  about: "How much of each control to use, and when.",
  lacks: (model) => !model.controls.length && needs("This model has no `[control]` section. Add one at the end, as in", "[control]\nuntil: 20\ncontrols: u1 in [0, 0.9]\nminimize: 100 I + 5 u1^2"),
  fields: (form) => [tick(form, "subsets", "Also try plans with only some of the controls", true)],
};

const compare = {
  id: "strategies", task: "compare", title: "Cost-effectiveness", verb: "Compare",
  about: "The model's scenarios, ranked by their cost and by what they avert.",
  lacks: (model) => !model.economics && needs("This model has no `[economics]` section. Add one, and a scenario for each strategy, as in", "[scenario vaccination]\nu1 = 0.2\n\n[economics]\nuntil: 30\ndiscount: 3%\ncost: 5 u1 S\nburden: 0.1 I"),
  fields: (form, model) => [
    choice(form, "effect", "What to avert", [["burden", "the burden"], ["infections", "infections"]]),
    amount(form, "willingness", "Most to pay for one unit", "", "not stated"),
    amount(form, "runs", "Runs", 1000),
    spread(form, model, ""),
    model.controls.length > 0 && tick(form, "controls", "Compare the optimal plans instead"),
  ],
};

export const VIEWS = [
  { id: "equations", label: "Equations" },
  { id: "explore", label: "Explore" },
  { id: "derivation", label: "Derivation", studies: [derivation] },
  { id: "sensitivity", label: "Sensitivity", studies: [indices, sweep, threshold] },
  { id: "bifurcation", label: "Bifurcation", studies: [bifurcation, phase] },
  { id: "claims", label: "Claims", studies: [claims] },
  { id: "uncertainty", label: "Uncertainty", studies: [uncertainty] },
  { id: "fit", label: "Fit to data", studies: [fit] },
  { id: "strategies", label: "Control and costs", studies: [control, compare, rank] },
  { id: "country", label: "Country", studies: [country] },
];
