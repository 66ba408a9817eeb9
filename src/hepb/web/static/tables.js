// The studies that take a table: fitting, and ranking strategies.

import { ask } from "./api.js";
import { button, fault, h, prose, table } from "./dom.js";
import { amount, choice, chosenFile, elementsOf, fileChooser, number, tick, valuesOf, words } from "./fields.js";
import { open, show } from "./state.js";

const KINDS = ".csv,.tsv,.txt,.xlsx,.xlsm,.xls,.ods";
const previews = {};
const same = (values) => values.map((value) => [value, value]);

/** The fields that choose a table and show how it was read, and that reading once it has come. */
function tableFields(key, form, redraw) {
  const chooser = fileChooser(key, "Choose a table (CSV or Excel)", KINDS, redraw);
  const file = chosenFile(key);
  if (!file) return [[{ ...chooser, waiting: true }], null];
  const reading = [
    words(form, "sheet", "Sheet"),
    words(form, "where", "Only rows where", { placeholder: "country=Indonesia", long: true }),
    choice(form, "decimal", "Decimal mark", [["", "automatic"], ...same(["point", "comma"])]),
    choice(form, "dates", "Dates", [["", "automatic"], ...same(["day-first", "month-first"])]),
  ];
  const options = valuesOf(reading);
  if (previews[key]?.file !== file || previews[key].options !== JSON.stringify(options)) {
    const asked = (previews[key] = { file, options: JSON.stringify(options) });
    ask("table", { file, options }).then((seen) => (asked.seen = seen), (error) => (asked.error = error)).then(redraw);
  }
  const { seen, error } = previews[key];
  const again = button("Read it again", () => (delete previews[key], redraw()));
  const how = h("details", { open: Boolean(error) }, h("summary", { class: "hint" }, "How to read the table"), h("div", { class: "row" }, elementsOf(reading), again));
  const view = seen && [table(seen.columns, seen.rows.map((cells) => ({ cells }))), h("p", { class: "hint" }, prose([seen.read].flat().join(" ")))];
  const element = h("fieldset", { class: "whole" }, error ? fault(error) : (view ?? "Reading…"), how);
  return [[chooser, { element, waiting: !seen, value: () => valuesOf(reading) }], seen];
}

/** Rows that each say what one column measures. */
function series(form, model, seen) {
  const columns = same(seen.columns);
  const usual = seen.numeric.find((column) => column !== seen.columns[0]) ?? seen.columns.at(-1);
  const hints = [...model.outputs.map((entry) => [entry.name, entry.about]), ...model.states.map((name) => [`new(${name})`, `those who enter ${name} in each period`])];
  const rows = [];
  const list = h("div");
  function add() {
    const own = ((form.series ??= [])[rows.length] ??= {});
    const row = [
      choice(own, "column", "Column", columns, usual),
      choice(own, "tested", "Out of (for a survey)", [["", "–"], ...columns]),
      words(own, "formula", "What it measures", { placeholder: "I, or new(I), or I/N", long: true, list: "measures" }),
    ];
    rows.push(row);
    list.append(h("div", { class: "row" }, elementsOf(row), rows.length === 1 && button("Add a column", add)));
  }
  do add();
  while (rows.length < form.series.length);
  const help = prose("`I` is the number in I at that time. `new(I)` is the number who entered I in the period, as notified cases are.");
  const options = h("datalist", { id: "measures" }, hints.map(([value, label]) => h("option", { value, label })));
  const written = ({ column, tested, formula }) => formula && `${column}${tested && `/${tested}`}=${formula}`;
  return {
    element: h("fieldset", { class: "whole" }, list, h("p", { class: "hint" }, help), options),
    value: () => ({ observe: rows.map((row) => written(valuesOf(row))).filter(Boolean) }),
  };
}

function freeValues(form, model) {
  const usual = (entry) => Boolean(entry.limits) && (entry.ranged || entry.value == null);
  const values = [...model.parameters, ...model.starts].map((entry) => {
    const free = tick((form.free ??= {}), entry.name, entry.symbol, usual(entry), entry.about);
    const own = ((form.bounds ??= {})[entry.name] ??= {});
    const ends = [number(own, "low", `${entry.symbol} from`, "", "automatic"), number(own, "high", "to", "", "automatic")];
    const bounds = h("div", { class: "row", hidden: !free.input.checked }, elementsOf(ends));
    free.input.addEventListener("input", () => (bounds.hidden = !free.input.checked));
    return { ...free, entry, ends, bounds };
  });
  function given({ entry, ends }) {
    const { low, high } = valuesOf(ends);
    if ((low == null) !== (high == null)) throw { cause: `only one bound of ${entry.symbol} is given`, fix: "Give both, or neither." };
    return low == null ? [] : [[entry.name, [low, high]]];
  }
  const legend = h("legend", null, "Values to estimate. A short series can determine only two or three.");
  return {
    element: h("fieldset", { class: "whole" }, legend, elementsOf(values), h("div", { class: "row bounds" }, values.map((value) => value.bounds))),
    value() {
      const ticked = values.filter((value) => value.input.checked);
      return { free: ticked.map(({ entry }) => entry.name), bounds: Object.fromEntries(ticked.flatMap(given)) };
    },
  };
}

export const fit = {
  id: "fit", task: "fit", file: "fit", title: "Fit to data", verb: "Fit",
  about: "Estimate values from a table with a column of times or dates, and see which of them the data determine.",
  fields(form, model, redraw) {
    const [fields, seen] = tableFields("fit", form, redraw);
    if (!seen) return fields;
    const likelihoods = [["least-squares", "least squares"], ["poisson", "Poisson counts"], ["negative-binomial", "negative binomial counts"]];
    return [
      fields,
      series(form, model, seen),
      freeValues(form, model),
      choice(form, "time", "Column of times", [["", "automatic"], ...same(seen.columns)]),
      words(form, "origin", "The model starts at", { placeholder: "automatic" }),
      choice(form, "likelihood", "Errors", [["", "automatic"], ...likelihoods]),
      number(form, "holdout", "Last times to forecast", "", "0"),
      tick(form, "bayes", "Sample the posterior"),
    ];
  },
  actions(answer, { name, scenario }) {
    // Estimates that were made under a scenario are written in that scenario.
    const fitted = { name: `${name}-fitted`, text: answer.fitted, scenario };
    return button("Open the fitted model", () => (open(fitted), show("explore")), "small primary");
  },
};

export const rank = {
  id: "ranking", task: "rank", file: "rank", alone: true, title: "Rank a table", verb: "Rank",
  about: "Rank strategies whose costs and effects you already have. The table needs the columns `name`, `cost` and `effect`.",
  fields(form, model, redraw) {
    const [fields, seen] = tableFields("rank", form, redraw);
    return [fields, seen && amount(form, "willingness", "Most to pay for one unit", "", "not stated")];
  },
};
