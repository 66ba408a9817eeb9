// The editor: the text, its error marked in place, and the equations as hepb has read them.

import { ask, oneAtATime } from "./api.js";
import { $, button, fault, fill, h, message, notify, prose, warnings } from "./dom.js";
import { r0Is, setting } from "./explore.js";
import { reportBody } from "./report.js";
import { isRead, reread } from "./session.js";
import { blanks, edit, known, on, show, state } from "./state.js";

const text = $("text");
const MOST_NUMBERED = 5000;
let typesetFor;

/** The server counts characters, where JavaScript counts 𝛽 as two. */
function around(line, { column, length }) {
  const letters = [...line];
  return [letters.slice(0, column - 1), letters.slice(column - 1, column - 1 + length), letters.slice(column - 1 + length)].map((part) => part.join(""));
}

function drawMarks(place) {
  const rows = text.value.split("\n", MOST_NUMBERED).map((line, i) => {
    if (i + 1 !== place?.line) return h("div");
    const [before, wrong, after] = around(line, place);
    return h("div", { class: "wrong" }, before, h("mark", null, wrong || " "), after);
  });
  fill($("marks"), rows);
  followScroll();
}

function followScroll() {
  $("marks").style.transform = `translate(${-text.scrollLeft}px, ${-text.scrollTop}px)`;
  $("marks").style.setProperty("--left", `${text.scrollLeft}px`);
}

function goTo(place) {
  const lines = text.value.split("\n");
  const [before, wrong] = around(lines[place.line - 1] ?? "", place);
  const start = lines.slice(0, place.line - 1).reduce((sum, line) => sum + line.length + 1, 0) + before.length;
  text.focus();
  text.setSelectionRange(start, start + wrong.length);
  text.scrollTop = 20 * (place.line - 5);
}

function accept(offer) {
  text.focus();
  text.select();
  // Unlike setting the value, this can be undone with Ctrl+Z.
  if (!document.execCommand("insertText", false, offer.text)) edit((text.value = offer.text));
  notify(warnings(offer.warnings));
}

function status() {
  const { fault: error, offer, model, live, liveFault } = known;
  if (!state.text.trim()) return null;
  if (error) {
    const mend = offer && button(offer.label, () => accept(offer), "primary");
    if (offer && !error.line) return message("", "These equations are in LaTeX.", mend);
    return fault(error, mend, error.line ? button("Show me", () => goTo(error)) : button("Try again", reread));
  }
  if (!model) return null;
  if (blanks().length) {
    const names = blanks().map((entry) => entry.symbol).join(", ");
    return message("warning", prose(`The equations are read. Now type a number in place of each \`?\`: ${names}.`));
  }
  if (liveFault) return fault(liveFault);
  if (!live || live.partial) return message("", "The equations are read. Working…");
  const changed = setting(live.fields);
  const answer = [h("b", null, r0Is(live.r0)), ". ", prose(live.verdict), changed && h("p", { class: "hint" }, `With ${changed}, set beside the plots.`)];
  return [warnings(live.warnings), message("good", answer, button("Move the sliders", () => show("explore"), "primary"))];
}

const typeset = oneAtATime(async () => {
  const fields = { name: state.name, text: state.text, scenario: state.scenario };
  const key = JSON.stringify(fields);
  if (state.view !== "equations" || !isRead()) return;
  if (key !== typesetFor) {
    if (!typesetFor) fill($("typeset"), h("p", { class: "hint" }, "Working…"));
    const answer = await ask("typeset", fields).catch((error) => ({ error }));
    if (fields.text !== state.text) return typesetFor || clearTypeset();
    typesetFor = answer.error ? undefined : key;
    const title = known.model?.title && h("h2", null, known.model.title);
    fill($("typeset"), answer.error ? fault(answer.error) : [title, reportBody(answer, state.name)]);
  }
  $("typeset").classList.remove("stale");
});

function clearTypeset() {
  typesetFor = undefined;
  fill($("typeset"), h("p", { class: "hint" }, "The typeset equations and their flow diagram appear here."));
}

text.addEventListener("input", () => edit(text.value));
text.addEventListener("scroll", followScroll);

on("opened", () => {
  text.value = state.text;
  text.setSelectionRange(0, 0);
  text.scrollTo(0, 0);
  document.querySelector(".help").open = !state.text;
  drawMarks();
  fill($("reading"));
  clearTypeset();
});
on("text", () => {
  drawMarks();
  $("typeset").classList.add("stale");
  // An offer holds a whole text, so it must not outlive the text that it was made from.
  $("reading").inert = true;
  $("reading").classList.add("stale");
});
on("read", () => {
  drawMarks(state.text.trim() ? known.fault : null);
  fill($("reading"), status());
  $("reading").inert = false;
  $("reading").classList.remove("stale");
  if (known.model && !typesetFor) document.querySelector(".help").open = false;
  typeset();
});
on("live", () => fill($("reading"), status()));
on("view", typeset);
