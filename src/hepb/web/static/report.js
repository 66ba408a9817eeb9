// Showing one of hepb's reports, with ways to download its parts.

import { download, saveAs } from "./api.js";
import { button, fault, h, notify } from "./dom.js";

/** The last full analysis, which two views and the main download share. */
export const analyses = {
  get: (key) => (analyses.key === key ? analyses.answer : null),
  keep: (key, answer) => Object.assign(analyses, { key, answer }).answer,
};

/** A button that waits while its work lasts, and reports a failure. */
export function action(label, work, kind = "small") {
  const element = button(label, () => busy(element, work), kind);
  return element;
}

export async function busy(element, work) {
  if (element.ariaBusy === "true") return;
  const label = element.textContent;
  Object.assign(element, { ariaBusy: "true", textContent: "Preparing…" });
  try {
    await work();
  } catch (error) {
    notify(fault(error));
  } finally {
    Object.assign(element, { ariaBusy: "false", textContent: label });
  }
}

function figureButtons(figure, { token }, stem) {
  const { name } = figure.dataset;
  const save = (form) => action(form.toUpperCase(), () => download(`${stem}-${name}`, "save", { token, form, figure: name }));
  if (name) figure.append(h("div", { class: "row" }, h("span", { class: "hint" }, "Download this figure"), ["png", "svg", "pdf"].map(save)));
}

function keepSection(body, pattern) {
  if (![...body.querySelectorAll("h2")].some((heading) => pattern.test(heading.textContent))) return;
  let wanted = true;
  for (const child of [...body.children]) {
    if (child.tagName === "H2") wanted = pattern.test(child.textContent);
    if (!wanted) child.remove();
  }
}

/** The report's body. Its writer has escaped the user's text, and the page's policy lets no script in. */
export function reportBody(answer, stem, section) {
  const body = new DOMParser().parseFromString(answer.html, "text/html").querySelector(".hepb");
  if (section) keepSection(body, section);
  for (const figure of body.querySelectorAll("figure")) figureButtons(figure, answer, stem);
  const headings = [...body.querySelectorAll("h2")];
  const link = (heading) => button(heading.textContent, () => heading.scrollIntoView(), "small");
  return [headings.length > 2 && h("div", { class: "row contents" }, headings.map(link)), body];
}

export function downloads(answer, stem, more) {
  const save = (label, form) => action(label, () => download(stem, "save", { token: answer.token, form }));
  return h("div", { class: "row" },
    h("span", { class: "hint" }, "Download"),
    action("Report (HTML)", () => saveAs(`${stem}.html`, answer.html)),
    save("Report (LaTeX)", "tex"), save("Tables (Excel)", "xlsx"), save("Main table (CSV)", "csv"), save("JSON", "json"),
    more,
  );
}
