// Building the page. A string always becomes text, never markup.

export const $ = (id) => document.getElementById(id);

const present = (children) => children.flat(9).filter((child) => child || child === 0);

function dressed(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const h = (tag, attributes, ...children) => dressed(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  dressed(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const fill = (element, ...children) => element.replaceChildren(...present(children));

export const button = (label, onclick, kind) => h("button", { type: "button", class: kind, onclick }, label);

/** hepb's messages put names in backticks. */
export const prose = (text) => text.split("`").map((part, i) => (i % 2 ? h("code", null, part) : part));

export const message = (kind, content, ...actions) => h("div", { class: `message ${kind}` }, h("div", null, content), actions);

export const warnings = (texts) => texts.length > 0 && message("warning", texts.map((text) => h("p", null, prose(text))));

export function fault(error, ...actions) {
  const cause = error.cause ?? String(error);
  const place = error.line ? `${/\.(epi|tex)$/.test(error.file) ? "Line" : `${error.file}, line`} ${error.line}: ` : "";
  // A sentence that starts with a file's name or a symbol keeps its case.
  const sentence = place || !/^(?!hepb)[a-z]{2,} /.test(cause) ? cause : cause[0].toUpperCase() + cause.slice(1);
  const content = [h("p", null, h("b", null, place, prose(sentence), ".")), h("p", null, prose(error.fix ?? ""))];
  return message("fault", content, actions);
}

/** Show something across the top of the page, until it is dismissed. */
export function notify(box) {
  if (box) box.append(button("Dismiss", () => notify(), "small"));
  fill($("notice"), box);
}

export function table(headers, rows) {
  const line = ({ cells: [first, ...rest], kind }) =>
    h("tr", { class: kind }, h("th", { scope: "row" }, first), rest.map((cell) => h("td", null, cell)));
  const head = h("thead", null, h("tr", null, headers.map((text) => h("th", { scope: "col" }, text))));
  return h("div", { class: "wide" }, h("table", { class: "plain" }, head, h("tbody", null, rows.map(line))));
}

export function commandLine(text, label = "The same in a terminal") {
  const copy = button("Copy", async () => {
    await navigator.clipboard.writeText(text);
    copy.textContent = "Copied";
  }, "small");
  const save = text.includes(".epi") && text.startsWith("hepb") ? ", once the model is saved as typed" : "";
  return h("div", { class: "command" }, h("span", { class: "hint" }, label + save), h("code", null, text), copy);
}
