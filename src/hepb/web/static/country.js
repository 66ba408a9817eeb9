// The country model: its report, and sliders for a plan that is scored against WHO's targets.

import { ask, oneAtATime, saveAs } from "./api.js";
import { button, commandLine, fault, fill, h, table, warnings } from "./dom.js";
import { amount, choice, fileChooser, words } from "./fields.js";
import { digits, rounded } from "./numbers.js";
import { plot } from "./plot.js";
import { downloads } from "./report.js";
import { slider } from "./sliders.js";
import { remember, state } from "./state.js";
import { withProgress } from "./study.js";

const COVERAGE = {
  birth_dose: "Birth dose", three_doses: "Three doses", antivirals: "Antivirals in pregnancy",
  diagnosed: "Carriers diagnosed", treated: "Eligible people treated",
};
const TARGETS = {
  child_prevalence: "Young children infected", mother_to_child: "Mother-to-child spread",
  new_chronic: "New carriers, against 2015", deaths: "Deaths, against 2015",
};
const CHANGES = ["new_chronic", "deaths"];

const percent = (share) => `${digits(100 * share, 2)}%`;
const change = (fall) => `${fall > 0 ? "−" : "+"}${percent(Math.abs(fall))}`;

/** A few hundred draws cannot show that anything is certain or impossible. */
function chance(probability) {
  const share = 5 * Math.round(20 * probability);
  return share < 5 ? "under 5%" : share > 95 ? "over 95%" : `${share}%`;
}

function scorecard(current, plan) {
  const rows = Object.entries(TARGETS).map(([name, label]) => {
    const [now, mine] = [current.targets[name], plan.targets[name]];
    const shown = CHANGES.includes(name) ? change : percent;
    const ends = CHANGES.includes(name) ? [mine.high, mine.low] : [mine.low, mine.high];
    const value = [h("b", null, shown(mine.value)), h("span", { class: "hint" }, ` (${ends.map(shown).join(" to ")})`)];
    const likely = h("span", { class: mine.probability >= 0.5 && "met" }, chance(mine.probability));
    return { cells: [label, shown(now.goal), shown(now.value), value, likely, mine.year ?? "after 2100"] };
  });
  const coverage = Object.keys(COVERAGE).filter((name) => plan.targets[name]).map((name) => {
    const { goal, probability } = plan.targets[name];
    const verdict = probability == null ? "no figures" : probability ? "met" : "not met";
    return h("span", { class: verdict === "met" && "met" }, ` ${COVERAGE[name]} ${percent(goal)}: ${verdict}.`);
  });
  const headers = ["In 2030", "WHO's target", "As now", "Your plan (95% range)", "Chance", "Met from"];
  return [table(headers, rows), h("p", { class: "hint" }, "Coverage targets.", coverage)];
}

function planner(answer, sent) {
  const { token, current } = answer;
  const goals = (state.forms.plan ??= {});
  const [card, plots, moment, lines, status, full] = [h("div", { id: "scorecard" }), h("div", { class: "plots" }), h("p", { class: "hint" }), h("div"), h("div", { role: "status" }), h("div")];
  let reporting;
  const request = () => ({ token, options: { ...sent.options, ...goals } });

  function draw(plan) {
    fill(card, scorecard(current, plan), warnings(plan.warnings.filter((text) => !current.warnings.includes(text))));
    const curve = (name, symbol) => ({ symbol, about: "a year", t: plan.t, values: plan.curves[name], before: { t: current.t, values: current.curves[name] } });
    const pointed = (year) => fill(moment, `Medians; the numbers are for ${year}. The dashed line is coverage as now.`);
    plot(plots, [curve("new_chronic", "New carriers"), curve("deaths", "Deaths")], 130, pointed);
    const label = `Add this to a copy of the profile${sent.options.profile === "file" ? "" : ` (hepb profile ${sent.options.profile} -o my-profile.toml)`}`;
    fill(lines, plan.toml && commandLine(plan.toml, label));
  }

  const score = oneAtATime(async () => {
    const asked = JSON.stringify(goals);
    try {
      draw(await ask("scorecard", request()));
    } catch (error) {
      [plots, moment, lines].forEach((part) => fill(part));
      fill(card, fault(error));
    }
    if (asked === JSON.stringify(goals)) results.classList.remove("stale");
  });

  function row(name, label, usual, limits, unit) {
    const element = slider({
      id: `goal-${name}`, label: [label, " ", h("span", { class: "hint" }, unit)], title: label, value: goals[name] ?? usual, limits, step: 1, unit, empty: name === "by" ? "usual" : "as now",
      changed(value) {
        if (value == null) delete goals[name], element.set(usual);
        else goals[name] = value;
        remember();
        results.classList.add("stale");
        reporting?.abort();
        fill(full);
        score();
      },
    });
    return element;
  }

  async function report() {
    reporting?.abort();
    const found = await withProgress(status, "plan", request(), (reporting = new AbortController()));
    if (!found) return;
    saveAs("hepb-plan.html", found.html);
    fill(full, h("div", { class: "tools" }, downloads(found, "hepb-plan"), commandLine(found.command, "With the plan in the profile")));
  }

  const now = (name) => (current.targets[name]?.value == null ? null : rounded(100 * current.targets[name].value, 3));
  const sliders = Object.entries(COVERAGE).map(([name, label]) => row(name, label, now(name), [0, 100], "%"));
  const controls = h("div", null, sliders, row("by", "Reached by the year", null, [2027, 2060]), button("Download a report with this plan", report));
  const results = h("div", null, card, plots, moment);
  requestAnimationFrame(() => (Object.keys(goals).length ? score() : draw(current)));
  const surveys = (fitted) => Object.keys(answer.surveys).filter((name) => answer.surveys[name] === fitted).join(", ");
  const basis = `Fitted to ${surveys(true)}.${surveys(false) && ` Other surveys that you could believe: ${surveys(false)}.`}`;
  return h("div", { class: "card" },
    h("h2", null, "Try a plan against WHO's targets"),
    h("p", { class: "hint" }, basis),
    h("div", { class: "plan" }, controls, results),
    h("div", { class: "tools" }, status, full, lines),
  );
}

export const country = {
  id: "country", task: "country", file: "profile", alone: true, title: "Project a country", verb: "Project",
  about: "A national model by age and sex, fitted to surveys and run to 2100. It is separate from the equations in the other views. Read its warnings, in the report below, before you plan with it.",
  fields(form, model, redraw) {
    const profile = choice(form, "profile", "Country", [["indonesia", "Indonesia"], ["china", "China"], ["file", "another, from a profile"]]);
    profile.input.addEventListener("change", redraw);
    return [
      profile,
      profile.input.value === "file" && fileChooser("profile", "Choose a profile (.toml)", ".toml,.txt", redraw),
      words(form, "fit", "Surveys to believe", { placeholder: "as the profile says", long: true }),
      amount(form, "willingness", "Most to pay for a DALY", "", "not stated"),
      amount(form, "draws", "Draws", 200),
    ];
  },
  extra: planner,
};
