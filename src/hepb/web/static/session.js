// Keeping what is known in step with what is typed: read the text, then compute from the values.

import { ask, oneAtATime } from "./api.js";
import { blanks, emit, fillings, known, modelFields, on, state } from "./state.js";

const TYPING_PAUSE = 300;
const SLIDER_PAUSE = 200;
// If the whole answer takes longer than this, the equilibria wait until the slider rests.
const SLOW_SECONDS = 0.06;

let running = new AbortController();
let timer, resting, readText, horizon;
let slow = false;
let haste = false;

export const isRead = () => readText === state.text && known.model != null;

const liveFields = () => ({ ...modelFields(), options: { until: state.until } });

/** Whether the live results are for something other than what is now typed and chosen. */
export const isBehind = () => known.live != null && JSON.stringify(known.live.fields) !== JSON.stringify(liveFields());

const read = oneAtATime(async () => {
  const fields = modelFields();
  const answer = await ask("read", fields).catch((fault) => ({ fault }));
  if (fields.text !== state.text || fields.scenario !== state.scenario) return;
  Object.assign(known, { model: null, fault: null, offer: null, live: null, liveFault: null }, answer);
  readText = fields.text;
  if (known.model) adopt(known.model);
  emit("read");
  restart();
});

/** A value that is retyped or removed in the text no longer obeys its slider. */
function adopt(model) {
  const typed = Object.fromEntries([...model.parameters, ...model.starts].map((entry) => [entry.name, entry.value]));
  for (const name of Object.keys(state.values)) {
    if (!(name in typed) || typed[name] !== state.typed[name]) delete state.values[name];
  }
  Object.assign(state, { typed, scenario: model.scenario });
  if (state.until <= model.start_time) state.until = null;
}

const compute = oneAtATime(async () => {
  if (!isRead()) return;
  if (blanks().length) {
    Object.assign(known, { live: null, liveFault: null });
    return emit("live");
  }
  const { signal } = running;
  const fields = liveFields();
  try {
    const answer = await ask("live", { ...fields, until: state.until ?? horizon, haste }, { signal });
    if (signal.aborted) return;
    horizon ??= state.until == null ? answer.t?.at(-1) : undefined;
    const partial = !answer.verdict;
    if (!partial) slow = answer.seconds > SLOW_SECONDS;
    // The last equilibria stay, faded, until the slider rests. The last curves never do.
    const { equilibria = [], complete, proportions, infected = [], notes = [] } = known.live ?? {};
    Object.assign(known, { live: { equilibria, complete, proportions, infected, notes, ...answer, partial, fields }, liveFault: null });
  } catch (error) {
    if (signal.aborted) return;
    Object.assign(known, { live: null, liveFault: error });
  }
  emit("live");
});

function restart() {
  running.abort();
  running = new AbortController();
  horizon = undefined;
  haste = false;
  compute();
}

on("opened", () => {
  running.abort();
  read();
});

on("text", () => {
  running.abort();
  clearTimeout(timer);
  timer = setTimeout(read, TYPING_PAUSE);
});

on("values", () => {
  clearTimeout(resting);
  haste = slow && known.live != null;
  if (haste) resting = setTimeout(() => ((haste = false), compute()), SLIDER_PAUSE);
  compute();
});

export function chooseScenario(name) {
  Object.assign(state, { scenario: name, values: fillings() });
  readText = undefined;
  running.abort();
  emit("values");
  read();
}

export const reread = read;
