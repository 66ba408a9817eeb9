// The fields of a study's form. What is typed goes into `form`, which a reload keeps.
// A field is {element, value}, and `value()` gives its options for the server.

import { upload } from "./api.js";
import { button, fault, h, notify } from "./dom.js";
import { readNumber } from "./numbers.js";
import { limitsOf } from "./sliders.js";
import { keep, recall } from "./state.js";

const labelled = (label, control) => h("label", { class: "field" }, h("span", null, label), control);

export function words(form, name, label, { usual = "", placeholder, long, list } = {}) {
  const input = h("input", { placeholder, class: long && "long", list, autocomplete: "off", spellcheck: "false" });
  input.value = form[name] ?? usual;
  input.addEventListener("input", () => (form[name] = input.value));
  return { element: labelled(label, input), input, value: () => ({ [name]: input.value.trim() }) };
}

/** `unit` is that of `readNumber`. */
export function number(form, name, label, usual = "", placeholder = null, unit = null) {
  const field = words(form, name, label, { usual, placeholder });
  field.input.inputMode = "decimal";
  field.input.addEventListener("input", () => (field.input.ariaInvalid = null));
  function read() {
    try {
      return field.input.value.trim() ? readNumber(field.input.value, unit) : null;
    } catch (error) {
      throw { ...error, input: field.input };
    }
  }
  return { ...field, value: () => ({ [name]: read() }) };
}

/** A count or a sum of money, which may have been typed with a point between the thousands. */
export const amount = (form, name, label, usual, placeholder) => number(form, name, label, usual, placeholder, "many");

/** `options` are pairs of a value and its label. */
export function choice(form, name, label, options, usual = options[0]?.[0]) {
  const input = h("select", null, options.map(([value, text]) => h("option", { value }, text)));
  input.value = options.some(([value]) => value === form[name]) ? form[name] : usual;
  input.addEventListener("input", () => (form[name] = input.value));
  return { element: labelled(label, input), input, value: () => ({ [name]: input.value }) };
}

export function tick(form, name, label, usual = false, title = null) {
  const input = h("input", { type: "checkbox", checked: form[name] ?? usual });
  input.addEventListener("input", () => (form[name] = input.checked));
  return { element: h("label", { class: "tick", title }, input, label), input, value: () => ({ [name]: input.checked }) };
}

export const valuesOf = (fields) => Object.assign({}, ...fields.map((field) => field.value?.()));

export const elementsOf = (fields) => fields.map((field) => field.element);

export const named = (entries) => entries.map((entry) => [entry.name, entry.about ? `${entry.symbol}, ${entry.about}` : entry.symbol]);

/** A parameter and a range of it, which starts as its slider's. */
export function axis(form, name, label, parameters, usual, optional = false) {
  const which = choice(form, name, label, [...(optional ? [["", "none"]] : []), ...named(parameters)], usual?.name ?? "");
  const limits = () => parameters.filter((entry) => entry.name === which.input.value).map(limitsOf)[0] ?? ["", ""];
  // Ends that were typed for a parameter that has gone do not suit the one that takes its place.
  if ((form[name] ??= which.input.value) !== which.input.value) {
    Object.assign(form, { [name]: which.input.value, [`${name}_from`]: null, [`${name}_to`]: null });
  }
  const ends = ["from", "to"].map((end, i) => number(form, `${name}_${end}`, end, limits()[i]));
  which.input.addEventListener("input", () => {
    ends.forEach((end, i) => (end.input.value = limits()[i]));
    delete form[`${name}_from`];
    delete form[`${name}_to`];
  });
  ends.forEach((end) => (end.input.style.width = "76px"));
  return [which, ...ends];
}

const MOST_KEPT = 1_500_000;
const files = {};

/** The file last chosen under `key`. A small one is kept through a reload. */
export const chosenFile = (key) => (files[key] ??= recall(`hepb-1-file-${key}`));

export function fileChooser(key, label, accept, chosen) {
  const input = h("input", { type: "file", accept, hidden: true, id: `file-${key}` });
  input.addEventListener("change", async () => {
    try {
      if (!input.files.length) return;
      files[key] = await upload(input.files[0]);
      keep(`hepb-1-file-${key}`, files[key].data.length < MOST_KEPT ? files[key] : null);
      notify();
      chosen();
    } catch (error) {
      notify(fault(error));
    }
    input.value = "";
  });
  const file = chosenFile(key);
  const element = h("div", { class: "row" }, button(label, () => input.click(), file ? null : "primary"), input, file && h("b", null, file.name));
  return { element };
}
