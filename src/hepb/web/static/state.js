// Everything that the user has typed or chosen. Each tab has its own, and a reload keeps it.
// Edited models are also kept as drafts, which outlast the tab.

const MOST_DRAFTS = 20;
const DRAFT = "hepb-1-draft-";

export function recall(key, storage = sessionStorage) {
  try {
    return JSON.parse(storage.getItem(key));
  } catch {
    return null;
  }
}

/** False if the browser has no room. */
export function keep(key, value, storage = sessionStorage) {
  try {
    storage.setItem(key, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

export const state = {
  name: null, text: "", draft: null, scenario: "base", view: "explore",
  values: {}, typed: {}, until: null, pin: null, parts: {}, forms: {},
  ...recall("hepb-1"),
};

/** What the server said of the text: its `model` in outline, or its `fault`; then the `live` results. */
export const known = { model: null, fault: null, offer: null, live: null, liveFault: null };

export const remember = () => keep("hepb-1", state);

// If the browser has no room to keep the work, it asks before leaving the page.
addEventListener("beforeunload", (event) => state.name == null || remember() || event.preventDefault());

const listeners = {};
export const on = (event, listener, first = false) => (listeners[event] ??= [])[first ? "unshift" : "push"](listener);

/** The events are `opened`, `text`, `read`, `values`, `live`, `view` and `drafts`. */
export function emit(event) {
  remember();
  for (const listener of listeners[event] ?? []) listener();
}

/** The fields that give the server the model as it now stands. */
export const modelFields = () => ({ name: state.name, text: state.text, scenario: state.scenario, values: { ...state.values } });

export const valueOf = (entry) => state.values[entry.name] ?? entry.value;

/** The values that stand in for a `?`. They are the user's only copy, so a reset keeps them. */
export function fillings() {
  const open = (name) => known.model?.parameters.some((entry) => entry.name === name && entry.value == null);
  return Object.fromEntries(Object.entries(state.values).filter(([name]) => open(name)));
}

export const blanks = () => known.model?.parameters.filter((entry) => valueOf(entry) == null) ?? [];

export function drafts() {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(DRAFT));
  const found = keys.map((key) => ({ key, ...recall(key, localStorage) }));
  return found.filter((draft) => draft.text).sort((a, b) => b.time - a.time);
}

// A copied tab shares its parent's draft. Whichever finds it changed by the other starts a new one.
function keepDraft(before) {
  if (!state.text.trim()) return (state.draft = null);
  if (!state.draft || recall(state.draft, localStorage)?.text !== before) {
    const same = drafts().find((draft) => draft.text === state.text && draft.name === state.name);
    state.draft = same?.key ?? DRAFT + crypto.randomUUID();
  }
  const { name, text, scenario, values, typed } = state;
  keep(state.draft, { name, text, scenario, values, typed, time: Date.now() }, localStorage);
  for (const old of drafts().slice(MOST_DRAFTS)) localStorage.removeItem(old.key);
}

on("values", () => state.draft && keepDraft(state.text));

export function edit(text) {
  const before = state.text;
  state.text = text;
  keepDraft(before);
  emit("text");
  emit("drafts");
}

/** `own` marks a model that is not built in, and so is kept among the drafts. */
export function open({ name, text, key = null, scenario = "base", values = {}, typed = {} }, own = true) {
  const forms = { country: state.forms.country, plan: state.forms.plan, ranking: state.forms.ranking };
  text = text.replace(/\r\n?/g, "\n");
  Object.assign(state, { name, text, draft: key, scenario, values, typed, until: null, pin: null, forms });
  Object.assign(known, { model: null, fault: null, offer: null, live: null, liveFault: null });
  if (own) keepDraft(text);
  emit("opened");
  emit("drafts");
}

export function show(view) {
  state.view = view;
  emit("view");
}
