// Choosing, opening and saving a model.

import { ask, checkSize, download, saveAs, upload } from "./api.js";
import { $, fault, fill, h, notify, warnings } from "./dom.js";
import { action, analyses, busy } from "./report.js";
import { drafts, modelFields, on, open, show, state } from "./state.js";

const MOST_TEXT = 2_000_000;
const FORMS = { epi: "Model file (.epi)", xml: "SBML", tex: "LaTeX", py: "Python script", m: "MATLAB or Octave script" };
let builtIn = [];

export function listModels(models) {
  builtIn = models;
}

function drawPicker() {
  const own = drafts();
  const when = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const title = (draft) => /^title:\s*(.+)$/m.exec(draft.text)?.[1].slice(0, 60) ?? draft.name;
  fill($("picker"),
    h("option", { value: "", hidden: true }, "A new model"),
    own.length > 0 && h("optgroup", { label: "Yours, kept in this browser" }, own.map((draft) => h("option", { value: draft.key }, `${title(draft)} (yours, ${when(draft.time)})`))),
    h("optgroup", { label: "Built in" }, builtIn.map((model) => h("option", { value: model.name }, `${model.name}: ${model.title}`))),
  );
  const untouched = builtIn.find((model) => model.name === state.name && model.text === state.text);
  $("picker").value = own.find((draft) => draft.key === state.draft)?.key ?? untouched?.name ?? "";
}

/** Text as Notepad saves it, and a warning if the encoding is a guess. */
function decode(bytes) {
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  try {
    return { text: new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes), warnings: [] };
  } catch {
    const warning = "The file is not UTF-8, so it was read as Windows-1252. Check its Greek letters.";
    return { text: new TextDecoder("windows-1252").decode(bytes), warnings: [warning] };
  }
}

async function openFile(file) {
  checkSize(file);
  if (/\.(csv|tsv|xls[xm]?|ods)$/i.test(file.name)) {
    throw { cause: `\`${file.name}\` is a table, not a model`, fix: "To estimate values from it, choose it under Fit to data." };
  }
  const name = file.name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\p{N}_.-]+/gu, "-").replace(/^[.-]+|[.-]+$/g, "") || "model";
  let found = decode(new Uint8Array(await file.arrayBuffer()));
  if (/^\s*<(\?xml|sbml)/.test(found.text)) found = await ask("import", { name, file: await upload(file) });
  else checkSize(file, MOST_TEXT);
  if (!found.text.trim()) throw { cause: `the file ${file.name} is empty`, fix: "Check that it is the right file." };
  if (found.text.includes("\0")) {
    throw { cause: `\`${file.name}\` is not a text file`, fix: "Open an .epi, .tex or SBML file. From Word or a PDF, copy the equations and paste them." };
  }
  open({ name, text: found.text });
  show("equations");
  notify(warnings(found.warnings));
}

$("picker").addEventListener("change", ({ target }) => {
  const model = builtIn.find((model) => model.name === target.value);
  const chosen = model ?? drafts().find((draft) => draft.key === target.value);
  if (chosen) open(chosen, !model);
  if (state.view === "country") show("explore");
  notify();
});

$("new").addEventListener("click", () => {
  open({ name: "my-model", text: "" });
  show("equations");
  notify();
  $("text").focus();
});

$("open").addEventListener("click", () => $("file").click());
$("file").addEventListener("change", async ({ target }) => {
  if (target.files.length) await openFile(target.files[0]).catch((error) => notify(fault(error)));
  target.value = "";
});

$("report").addEventListener("click", () =>
  busy($("report"), async () => {
    const fields = modelFields();
    const key = JSON.stringify(fields);
    const whole = async () => analyses.get(key) ?? analyses.keep(key, await ask("analyze", fields));
    const { html } = await (state.until == null ? whole() : ask("analyze", { ...fields, options: { until: state.until } }));
    saveAs(`${fields.name}-report.html`, html);
  }),
);

/** The commands in the views name the model as typed, so a changed one must not take its file's name. */
function exportedName() {
  const scenario = state.scenario === "base" ? "" : `-${state.scenario}`;
  return state.name + scenario + (Object.keys(state.values).length ? "-changed" : "");
}

const saving = (label, work) => action(label, async () => (await work(), ($("save").open = false)), null);
fill($("save").lastElementChild,
  saving("As typed (.epi)", () => saveAs(`${state.name}.epi`, state.text)),
  h("p", { class: "hint" }, "With the sliders' values"),
  Object.entries(FORMS).map(([form, label]) => saving(label, () => download(exportedName(), "export", { ...modelFields(), form }))),
);
addEventListener("click", ({ target }) => $("save").contains(target) || ($("save").open = false));
addEventListener("keydown", ({ key }) => key === "Escape" && ($("save").open = false));

on("drafts", drawPicker);
