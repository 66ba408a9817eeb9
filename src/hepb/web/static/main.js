// The tabs, and the start of the page.

import { ask, limits } from "./api.js";
import { VIEWS } from "./catalogue.js";
import { $, button, fault, fill, h, message, notify, warnings } from "./dom.js";
import "./editor.js";
import "./explore.js";
import { listModels } from "./header.js";
import { reread } from "./session.js";
import "./sliders.js";
import { blanks, emit, known, on, open, show, state } from "./state.js";
import { studyPanel } from "./study.js";

const FIRST_MODEL = "mseicr";

function build(view) {
  view.tab = h("button", { role: "tab", id: `tab-${view.id}`, "aria-controls": `view-${view.id}`, onclick: () => show(view.id) }, view.label);
  view.element = $(`view-${view.id}`) ?? $("main").appendChild(h("section", { id: `view-${view.id}`, hidden: true }));
  view.element.role = "tabpanel";
  view.element.setAttribute("aria-labelledby", view.tab.id);
  view.parts = (view.studies ?? []).map((study) => ({
    study,
    ...studyPanel(study),
    chooser: button(study.title, () => ((state.parts[view.id] = study.id), emit("view"))),
  }));
  if (view.parts.length > 1) view.element.append(h("div", { class: "parts" }, view.parts.map((part) => part.chooser)));
  view.element.append(...view.parts.map((part) => part.element));
}

/** Why a view of the model has nothing to show, if so. */
function obstacle(view) {
  const toEditor = button("Go to the equations", () => show("equations"), "primary");
  if (!state.text.trim()) return message("", "There are no equations yet.", toEditor);
  if (known.fault) return fault(known.fault, known.fault.line || known.offer ? toEditor : button("Try again", reread));
  if (blanks().length && view.id !== "fit") {
    const names = blanks().map((entry) => entry.symbol).join(", ");
    return message("warning", `Give a value to ${names}, in the boxes on the left or in the equations.`, toEditor);
  }
  return view.id === "explore" && known.liveFault && fault(known.liveFault, button("Try again", reread));
}

function arrange() {
  const current = VIEWS.find((view) => view.id === state.view) ?? VIEWS[0];
  const part = current.parts.find(({ study }) => study.id === state.parts[current.id]) ?? current.parts[0];
  const ofModel = current.id !== "equations" && !part?.study.alone;
  const blocked = ofModel && obstacle(current);
  fill($("blocked"), blocked);
  $("side").hidden = !ofModel;
  $("report").hidden = $("save").hidden = current.id === "country";
  for (const view of VIEWS) {
    Object.assign(view.tab, { ariaSelected: view === current, tabIndex: view === current ? 0 : -1 });
    view.element.hidden = view !== current || Boolean(blocked && !view.parts.length);
    for (const other of view.parts) {
      other.element.hidden = other !== part || Boolean(blocked);
      other.chooser.ariaPressed = other === part;
    }
  }
  document.title = `${known.model?.title || state.name} – hepb`;
  return blocked ? null : part;
}

$("tabs").addEventListener("keydown", (event) => {
  const at = VIEWS.findIndex((view) => view.tab === event.target);
  const to = { ArrowLeft: at - 1, ArrowRight: (at + 1) % VIEWS.length, Home: 0, End: -1 }[event.key];
  if (to !== undefined) VIEWS.at(to).tab.focus();
});

VIEWS.forEach(build);
fill($("tabs"), VIEWS.map((view) => view.tab));
// These go first: a plot must be in view to learn its width.
for (const event of ["opened", "values", "live"]) on(event, arrange, true);
for (const event of ["read", "view"]) on(event, () => arrange()?.enter(), true);
on("view", () => ($("main").scrollTo(0, 0), notify()));

// What was typed comes back at once, whether or not the server answers.
const returning = state.name != null;
if (returning) emit("opened");
else fill($("blocked"), message("", "Starting…"));
try {
  const { models, opening, most_upload } = await ask("start", {});
  limits.upload = most_upload;
  listModels(models);
  if (state.name == null) {
    const first = opening ?? models.find((model) => model.name === FIRST_MODEL);
    open(first, !models.some((model) => model.text === first.text));
    notify(warnings(first.warnings ?? []));
  }
  emit("drafts");
} catch (error) {
  notify(fault(error));
}
