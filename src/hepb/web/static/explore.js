// R0, its verdict, the curves and the equilibria, as they follow the sliders.

import { ask, download } from "./api.js";
import { $, commandLine, fault, fill, h, notify, prose, table, warnings } from "./dom.js";
import { besideOne, digits, readNumber } from "./numbers.js";
import { plot } from "./plot.js";
import { action } from "./report.js";
import { isBehind } from "./session.js";
import { emit, known, modelFields, on, state } from "./state.js";

export const r0Is = (value) => (value == null ? ["No R", h("sub", null, "0")] : ["R", h("sub", null, "0"), ` = ${besideOne(value)}`]);

/** The scenario and the values that differ from the text, in words. */
export function setting({ scenario, values }) {
  const entries = [...(known.model?.parameters ?? []), ...(known.model?.starts ?? [])];
  const symbol = (name) => entries.find((entry) => entry.name === name)?.symbol ?? name;
  const changes = Object.entries(values).map(([name, value]) => `${symbol(name)} = ${digits(value, 6)}`);
  return [scenario !== "base" && `scenario ${scenario}`, ...changes].filter(Boolean).join(", ");
}

function drawAnswer(live) {
  // Green is for no infection. Below 1 there may still be an endemic state.
  const clear = live.r0 != null && live.r0 < 1 && !live.partial && !live.equilibria.some((e) => e.kind === "endemic");
  $("answer").className = `answer-card ${live.r0 > 1 ? "above" : clear ? "below" : ""}`;
  fill($("r0"), r0Is(live.r0));
  fill($("verdict"), live.partial ? "Finding the equilibria…" : prose(live.verdict));
  $("verdict").classList.toggle("long", $("verdict").textContent.length > 90);
  const meaning = live.r0 == null ? "" : `One case causes ${besideOne(live.r0)} new ones when infection is rare. `;
  fill($("meaning"), meaning, !Object.keys(state.values).length && "Move a slider to see what changes.");
}

let extending;

/** The pinned model is run again whenever the plots end at another time. */
async function extendPin(pin, until) {
  if (pin.t?.at(-1) === until || (extending?.pin === pin && extending.until === until)) return;
  const own = (extending = { pin, until });
  Object.assign(pin, { t: null, curves: null });
  const { t, curves } = await ask("live", { ...pin.fields, until }).catch(() => ({}));
  if (own !== extending) return;
  Object.assign(pin, { t, curves });
  emit("live");
}

function drawCurves(live) {
  const { pin } = state;
  if (pin && live.t) extendPin(pin, live.t.at(-1));
  const curves = Object.entries(live.curves ?? {}).map(([name, values]) => ({
    symbol: name,
    ...known.model.outputs.find((entry) => entry.name === name),
    kind: live.infected.includes(name) ? "infected" : null,
    t: live.t,
    values,
    before: pin?.curves?.[name] && { t: pin.t, values: pin.curves[name] },
  }));
  const { unit } = known.model;
  const legend = live.infected.length ? " Infected compartments are orange." : "";
  const pointed = (time) => fill($("moment"), `Numbers are for ${unit || "time"} ${time}.${legend}`);
  fill($("moment"));
  plot($("plots"), curves, curves.length > 4 ? 132 : 230, pointed);
  $("until").placeholder = live.t ? live.t.at(-1) : "";
  $("curves").hidden = !live.t;
}

function drawEquilibria(live) {
  const names = Object.keys(live.equilibria[0]?.state ?? {});
  const stability = (e) => ({ true: "stable", false: "unstable", null: "stability undecided" })[e.stable];
  const row = (kind, prefix) => (e) => ({
    kind,
    cells: [`${prefix}${e.kind}, ${stability(e)}`, ...names.map((name) => digits(e.state[name]))],
  });
  const { pin } = state;
  const unit = pin?.proportions === live.proportions ? "" : pin?.proportions ? ", in shares" : ", in numbers";
  const rows = [...live.equilibria.map(row(null, "")), ...(pin?.equilibria ?? []).map(row("before", `pinned${unit}: `))];
  const how = live.complete ? "There are proved to be no others." : "Found by a numerical search; there may be others.";
  const symbol = (name) => known.model.outputs.find((entry) => entry.name === name)?.symbol ?? name;
  const heading = h("div", { class: "card-head" }, h("h2", null, "Equilibria"), h("span", { class: "hint" }, how, live.proportions && " They are shares of the population."));
  const notes = live.notes.map((note) => h("p", { class: "hint" }, prose(note)));
  fill($("equilibria"), names.length > 0 && [heading, table(["", ...names.map(symbol)], rows)], notes);
  $("equilibria").classList.toggle("stale", live.partial);
}

function drawPin() {
  const { pin } = state;
  $("pin").textContent = pin ? "Remove the pin" : "Pin to compare";
  $("pin").disabled = !pin && (!known.live || known.live.partial);
  $("pinned").hidden = !pin;
  if (!pin) return;
  const edited = pin.fields?.text !== state.text;
  const how = `${edited ? " before the equations were edited" : ""}, with ${pin.setting || `the values as typed${edited ? " then" : ""}`}`;
  fill($("pinned"), `Pinned${how}: `, h("b", null, r0Is(pin.r0)), ". ", prose(pin.verdict));
}

function draw() {
  const { live } = known;
  fill($("side-r0"), live && [h("b", null, r0Is(live.r0)), " ", live.r0 != null && !live.partial && h("span", { class: "hint", title: live.verdict }, live.verdict)]);
  $("side-r0").hidden = !live || state.view === "explore";
  if (state.view !== "explore") return;
  drawPin();
  if (!live) {
    $("answer").className = "answer-card";
    fill($("verdict"), "Working…");
    $("curves").hidden = true;
    return ["r0", "meaning", "warnings", "moment", "plots", "equilibria", "explore-command"].forEach((id) => fill($(id)));
  }
  drawAnswer(live);
  fill($("warnings"), warnings(live.warnings));
  drawCurves(live);
  drawEquilibria(live);
  fill($("explore-command"), !live.partial && commandLine(live.command));
}

$("pin").addEventListener("click", () => {
  const { r0, verdict, t, curves, equilibria, proportions, fields } = known.live ?? {};
  state.pin = state.pin ? null : { r0, verdict, t, curves, equilibria, proportions, fields, setting: setting(fields) };
  emit("live");
});

$("until").addEventListener("change", ({ target }) => {
  try {
    const until = target.value.trim() ? readNumber(target.value) : null;
    const start = known.model?.start_time;
    if (until != null && until <= start) throw { cause: `the plot cannot end at ${target.value}`, fix: `Give a time after the start, ${start}.` };
    state.until = until;
    notify();
    emit("values");
  } catch (error) {
    notify(fault(error));
  }
  target.value = state.until ?? "";
});

const saveCurves = (form) => download(`${state.name}-curves`, "curves", { ...modelFields(), form, options: { until: state.until ?? known.live.t.at(-1) } });
$("curves").append(...Object.entries({ Excel: "xlsx", Figure: "png" }).map(([label, form]) => action(label, () => saveCurves(form))));

on("read", () => ($("until").value = state.until ?? ""));

let fading;

/** Numbers that lag behind what is typed fade, after a delay that a quick answer never reaches.
 *  A delay in the style sheet would repaint the whole view at each move of a slider. */
function fadeIfBehind(behind = isBehind()) {
  const fade = () => ["view-explore", "side-r0"].forEach((id) => $(id).classList.toggle("stale", behind));
  if (behind) return (fading ??= setTimeout(fade, 250));
  clearTimeout(fading);
  fading = undefined;
  fade();
}

for (const event of ["values", "text"]) on(event, () => fadeIfBehind());
for (const event of ["opened", "read", "live", "view"]) on(event, () => (fadeIfBehind(false), draw(), fadeIfBehind()));
addEventListener("resize", draw);
