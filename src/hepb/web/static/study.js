// One study: a form, the work with its progress, and the report.
//
// A study has an `id`, a `task`, a `title`, a sentence `about` it, and `fields(form, model, redraw)`.
// It may have: `auto` (run when opened), `alone` (needs no model), `verb`, `section` (the part of
// the report to show), `brief` (its figure comes before the downloads), `file` (the key of its
// upload), `lacks(model)` (why it cannot run), `actions(answer, request)` and
// `extra(answer, request)` (more to show with the result).

import { ask } from "./api.js";
import { button, commandLine, fault, fill, h, message, prose } from "./dom.js";
import { chosenFile, elementsOf, valuesOf } from "./fields.js";
import { analyses, downloads, reportBody } from "./report.js";
import { isRead } from "./session.js";
import { blanks, known, modelFields, on, remember, state } from "./state.js";

/** Shows a bar and a Cancel button in `place` while the server works. */
export async function withProgress(place, task, request, controller = new AbortController()) {
  const [bar, share] = [h("progress", { "aria-label": "Progress" }), h("span", null, "Working…")];
  const shown = h("div", { class: "card working" }, share, bar, button("Cancel", () => controller.abort()));
  const progress = (done, total) => {
    if (!total) return;
    if (done < total) Object.assign(bar, { max: total, value: done });
    else bar.removeAttribute("value");
    share.textContent = done < total ? `Working… ${Math.floor((100 * done) / total)}%` : "Finishing…";
  };
  fill(place, shown);
  try {
    return await ask(task, request, { signal: controller.signal, progress });
  } catch (error) {
    if (shown.isConnected) fill(place, error.cancelled ? message("", "Cancelled.") : fault(error));
    return null;
  } finally {
    shown.remove();
  }
}

export function studyPanel(study) {
  const form = h("form", { class: "card", onsubmit: (event) => (event.preventDefault(), run()) });
  const [status, outdated, result] = [h("div", { role: "status" }), h("div"), h("div", { class: "result" })];
  const element = h("div", { class: "study", id: `study-${study.id}`, hidden: true }, form, status, outdated, result);
  let fields = [];
  let controller, drawnFor, triedFor, shownFor;

  const ready = () => study.alone || (isRead() && (study.task === "fit" || !blanks().length));
  const modelKey = () => (study.alone ? "" : JSON.stringify(modelFields()));
  const request = () => ({ ...(!study.alone && modelFields()), options: valuesOf(fields), file: study.file && chosenFile(study.file) });

  function drawForm() {
    if (!study.alone && !known.model) return;
    drawnFor = known.model ?? study;
    const lack = study.lacks?.(known.model);
    fields = lack ? [] : study.fields((state.forms[study.id] ??= {}), known.model, drawForm).flat().filter(Boolean);
    const heading = h("div", { class: lack || fields.length ? "whole" : "beside" }, h("h2", null, study.title), h("p", { class: "hint" }, prose(study.about)));
    const waiting = fields.some((field) => field.waiting);
    const go = lack ? h("div", { class: "whole" }, lack) : !waiting && h("button", { class: "primary" }, study.verb ?? "Run");
    const controls = () => [...form.querySelectorAll("button, input, select, summary")];
    const focused = controls().indexOf(document.activeElement);
    fill(form, heading, elementsOf(fields), go);
    controls()[focused]?.focus();
    if (lack) forget();
  }

  function forget() {
    controller?.abort();
    controller = triedFor = shownFor = null;
    [status, outdated, result].forEach((part) => fill(part));
  }

  function markOutdated() {
    let changed;
    try {
      changed = shownFor && JSON.stringify({ ...request(), file: 0 }) !== shownFor.key;
    } catch {
      changed = Boolean(shownFor);
    }
    changed ||= shownFor && study.file && shownFor.file !== chosenFile(study.file);
    result.classList.toggle("stale", Boolean(changed));
    const note = changed && !controller && message("warning", "Something has changed since the result below was computed.", button("Run again", () => run(), "primary"));
    // Redrawing a button between the press and the release would lose the click.
    if (Boolean(note) !== outdated.hasChildNodes()) fill(outdated, note);
  }

  async function run(reuse = false) {
    let sent;
    try {
      sent = request();
    } catch (error) {
      error.input?.setAttribute("aria-invalid", true);
      return fill(status, fault(error));
    }
    // "Run again" is about to go, and the keyboard's place with it.
    if (outdated.contains(document.activeElement)) form.lastElementChild.focus();
    controller?.abort();
    fill(status);
    const own = (controller = new AbortController());
    triedFor = modelKey();
    markOutdated();
    const plain = study.task === "analyze" && sent.options.at == null && triedFor;
    const answer = (reuse && plain && analyses.get(plain)) || (await withProgress(status, study.task, sent, own));
    if (own !== controller) return;
    if (plain && answer) analyses.keep(plain, answer);
    controller = null;
    if (answer) {
      shownFor = { key: JSON.stringify({ ...sent, file: 0 }), file: sent.file };
      const stem = `${study.alone ? "hepb" : sent.name}-${study.id}`;
      const tools = h("div", { class: "card tools" }, downloads(answer, stem, study.actions?.(answer, sent)), commandLine(answer.command));
      const report = h("div", { class: "card report" }, reportBody(answer, stem, study.section));
      fill(result, study.extra?.(answer, sent), study.brief ? [report, tools] : [tools, report]);
      if (element.checkVisibility() && result.getBoundingClientRect().top > innerHeight * 0.6) result.scrollIntoView();
    }
    markOutdated();
  }

  /** Called when the panel comes into view, and when the model is read while it is in view. */
  function enter() {
    if (!ready()) return markOutdated();
    if (!drawnFor || (!study.alone && drawnFor !== known.model)) drawForm();
    if (study.auto && !study.lacks?.(known.model) && triedFor !== modelKey()) run(true);
    markOutdated();
  }

  form.addEventListener("input", () => (remember(), markOutdated()));
  form.addEventListener("change", () => setTimeout(markOutdated, 100));
  on("values", () => element.checkVisibility() && (drawnFor ? markOutdated() : enter()));
  on("opened", () => {
    if (study.alone) return;
    forget();
    drawnFor = null;
    fill(form);
  });
  return { element, enter };
}
