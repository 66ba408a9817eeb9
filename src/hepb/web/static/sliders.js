// A slider and a number box for each value.

import { $, fill, h } from "./dom.js";
import { digits, readNumber, rounded, ticks } from "./numbers.js";
import { chooseScenario } from "./session.js";
import { emit, fillings, known, on, state, valueOf } from "./state.js";

/** The ends of a parameter's slider, about its present value. A bare `?` has none of its own. */
export function limitsOf(entry) {
  const [value, [low, high]] = [valueOf(entry), entry.limits];
  if (!value) return [Math.min(low, value ?? low), Math.max(high, value ?? high)];
  if (entry.value != null || entry.ranged || known.model.controls.includes(entry.name)) return [Math.min(low, value), Math.max(high, value)];
  const end = ticks(0, 2 * Math.abs(value), 1).at(-1);
  return value < 0 ? [-end, 0] : [0, end];
}

/** `changed` gets each new number, or null when the box is emptied. The box may pass the slider's ends,
 *  and `refit` may then give new ones. */
export function slider({ id, label, title, value, limits, refit, step, unit, empty = "?", changed }) {
  const box = h("input", { id, class: "number", inputmode: "decimal", autocomplete: "off", placeholder: empty });
  const range = limits && h("input", { type: "range", id: `${id}-slider`, "aria-label": `${title}, slider` });
  const slip = h("span", { class: "slip", role: "alert" });
  const row = h("div", { class: "slider" }, h("label", { for: id, title }, label), range, box, slip);

  function place(number) {
    if (!range) return;
    limits = [Math.min(limits[0], number ?? Infinity), Math.max(limits[1], number ?? -Infinity)];
    [range.min, range.max] = limits;
    range.step = step ?? rounded(10 ** Math.floor(Math.log10((limits[1] - limits[0]) / 100 || 1)));
    range.value = number ?? limits[0];
  }
  function complain(text = "") {
    slip.textContent = text;
    box.setAttribute("aria-invalid", Boolean(text));
  }
  row.set = (number) => {
    box.value = number == null ? "" : rounded(number, Math.abs(number) < 1e6 ? 6 : 12);
    place(number);
    complain();
  };
  range?.addEventListener("input", () => {
    box.value = rounded(range.valueAsNumber);
    complain();
    changed(Number(box.value));
  });
  box.addEventListener("change", () => {
    try {
      const number = box.value.trim() ? readNumber(box.value, unit) : null;
      // Whoever types 600.000 for six hundred thousand sees that it was read as 600.
      if (number != null && !box.value.includes("/")) box.value = number;
      complain();
      changed(number);
      limits = refit?.() ?? limits;
      if (number != null) place(number);
    } catch (error) {
      complain(`Not used. ${error.fix}`);
    }
  });
  row.set(value);
  return row;
}

function valueRow(entry) {
  const mark = () => {
    row.classList.toggle("changed", entry.name in state.values);
    row.classList.toggle("blank", Boolean(entry.limits) && valueOf(entry) == null);
  };
  const row = slider({
    id: `value-${entry.name}`,
    label: [h("b", null, entry.symbol), " ", h("span", { class: "hint" }, entry.about)],
    title: `${entry.symbol} ${entry.about}`.trim(),
    value: valueOf(entry),
    limits: entry.limits && limitsOf(entry),
    refit: entry.limits && (() => (entry.value == null ? limitsOf(entry) : null)),
    changed(number) {
      if (number == null || (entry.limits && number === entry.value)) delete state.values[entry.name];
      else state.values[entry.name] = number;
      if (number == null) row.set(entry.value);
      mark();
      emit("values");
    },
  });
  mark();
  return row;
}

function draw() {
  const { model } = known;
  $("scenario-row").hidden = !(model?.scenarios.length > 1);
  if (!model) return fill($("sliders"));
  fill($("scenario"), model.scenarios.map((name) => h("option", { value: name, selected: name === model.scenario }, name)));
  // What a health office can change comes first.
  const isControl = (entry) => model.controls.includes(entry.name);
  const ordered = model.parameters.toSorted((a, b) => isControl(b) - isControl(a));
  const open = model.starts.some((entry) => entry.name in state.values);
  fill($("sliders"), ordered.map(valueRow), h("details", { open }, h("summary", null, "Starting values"), model.starts.map(valueRow)));
}

/** A start may be a formula in other values, as S(0) = N - I(0) is. */
function followStarts() {
  for (const entry of known.model?.starts ?? []) {
    const [box, value] = [$(`value-${entry.name}`), known.live?.starts?.[entry.name]];
    if (entry.name in state.values || box === document.activeElement) continue;
    if (entry.value == null) box.placeholder = value == null ? "?" : digits(value).replaceAll(",", "");
    else if (value != null) box.parentElement.set(value);
  }
}

const allowReset = () => ($("reset").disabled = Object.keys(state.values).length === Object.keys(fillings()).length);

$("scenario").addEventListener("change", (event) => chooseScenario(event.target.value));
$("reset").addEventListener("click", () => {
  state.values = fillings();
  draw();
  emit("values");
  $("sliders").querySelector("input").focus();
});
on("opened", draw);
on("read", draw);
on("live", followStarts);
on("read", allowReset);
on("values", allowReset);
