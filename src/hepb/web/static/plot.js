// Small plots that are quick enough to follow a slider. Figures for print come from the reports.

import { fill, h, svg } from "./dom.js";
import { digits, moment, rounded, ticks } from "./numbers.js";

const LEFT = 46, RIGHT = 14, TOP = 8, BOTTOM = 19;

function short(value) {
  const [size, mark] = [[1e9, "bn"], [1e6, "M"], [1e3, "k"]].find(([size]) => Math.abs(value) >= size) ?? [];
  if (value && Math.abs(value) < 1e-3) return value.toExponential();
  if (Math.abs(value) >= 1e12 || Math.abs(value) < 1e4) return digits(value);
  return rounded(value / size, 4) + mark;
}

/** No more digits than the solver's tolerance supports. */
function reliable(values, index) {
  const value = values[index];
  if (!value) return digits(value);
  return Math.abs(value) < 1e-6 * Math.max(...values.map(Math.abs)) ? "≈ 0" : digits(rounded(value, 4));
}

function path(t, values, x, y, kind) {
  const step = (value, i) => `${values[i - 1] == null ? "M" : "L"}${x(t[i]).toFixed(1)} ${y(value).toFixed(1)}`;
  return svg("path", { class: kind, d: values.map((value, i) => (value == null ? "" : step(value, i))).join("") });
}

/** The axis takes in zero, so that a small change does not look large. */
function levelsFor(values) {
  const finite = values.filter((value) => value != null);
  const [low, high] = [Math.min(0, ...finite), Math.max(0, ...finite)];
  // A solver's error may dip just below zero.
  return ticks(-low < 1e-4 * high ? 0 : low, high - low > 1e-300 ? high : 1, 4);
}

function panel({ t, values, before }, width, height) {
  const earlier = before?.values.map((value, i) => (before.t[i] >= t[0] && before.t[i] <= t.at(-1) ? value : null));
  const levels = levelsFor([...values, ...(earlier ?? [])]);
  const x = (time) => LEFT + ((width - LEFT - RIGHT) * (time - t[0])) / (t.at(-1) - t[0]);
  const y = (value) => TOP + ((height - TOP - BOTTOM) * (levels.at(-1) - value)) / (levels.at(-1) - levels[0]);
  const span = t.at(-1) - t[0];
  const times = ticks(t[0], t.at(-1), span < 5 && t[0] > 1000 ? 3 : 5).filter((time) => time >= t[0] && time <= t.at(-1));
  const timeLabel = (time) => (time >= 1e4 && span > time / 10 ? short(time) : moment(time, span / 10));
  const cursor = svg("line", { class: "cursor", y1: TOP, y2: height - BOTTOM, visibility: "hidden" });
  const parts = [
    levels.map((level) => [
      svg("line", { x1: LEFT, x2: width - RIGHT, y1: y(level), y2: y(level) }),
      svg("text", { x: LEFT - 5, y: y(level) + 4, "text-anchor": "end" }, short(level)),
    ]),
    times.map((time) => svg("text", { x: x(time), y: height - 4, "text-anchor": "middle" }, timeLabel(time))),
    earlier && path(before.t, earlier, x, y, "before"),
    path(t, values, x, y, "now"),
    cursor,
  ];
  return { parts, cursor, x };
}

/** Each curve has `symbol`, `about`, `t`, `values`, and perhaps a `kind` and a dashed `before`.
 *  Captions give the last value, or the one under the pointer; `pointed` is told that time. */
export function plot(container, curves, height, pointed) {
  const figures = curves.map((curve) => {
    const reading = h("span");
    const caption = h("figcaption", null, h("b", null, curve.symbol), h("span", { class: "hint", title: curve.about }, curve.about), reading);
    const label = `${curve.symbol} over time, from ${digits(curve.values[0])} to ${digits(curve.values.at(-1))}`;
    const canvas = svg("svg", { height, role: "img", "aria-label": label });
    return { curve, reading, canvas, element: h("figure", { class: curve.kind }, caption, canvas) };
  });
  fill(container, figures.map((figure) => figure.element));
  if (!figures.length) return;
  const width = figures[0].canvas.clientWidth || 240;
  const { t } = curves[0];

  function point(index, visibility) {
    for (const { curve, reading, cursor, x } of figures) {
      reading.textContent = reliable(curve.values, index);
      for (const [name, value] of Object.entries({ x1: x(t[index]), x2: x(t[index]), visibility })) cursor.setAttribute(name, value);
    }
    pointed(moment(t[index], (t.at(-1) - t[0]) / 1000));
  }
  for (const figure of figures) {
    Object.assign(figure, panel(figure.curve, width, height));
    fill(figure.canvas, figure.parts);
    figure.canvas.onpointerleave = () => point(t.length - 1, "hidden");
    figure.canvas.onpointermove = ({ clientX }) => {
      const across = clientX - figure.canvas.getBoundingClientRect().left;
      const index = t.findIndex((time) => figure.x(time) >= across);
      point(index < 0 ? t.length - 1 : index, "visible");
    };
  }
  point(t.length - 1, "hidden");
}
