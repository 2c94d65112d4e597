// What is drawn on a chart besides its lines: the expected band, incidents, markers and changes.

/** @import uPlot from "./vendor/uPlot.esm.js" */
/** @import { Change, Chart, IncidentSpan } from "./api.js" */
/** @import { Scene, Span } from "./plot.js" */
/** @import { Palette } from "./theme.js" */

import { difference, harmless, isAboutLevels, mark, seconds } from "./format.js";
import { Pen, placeOf } from "./pen.js";

/** A change's levels, slopes or spreads are drawn over this many readings either side. */
const REACH = 120;

/** With more changes than this in view, routine ones are only ticks along the bottom. */
const CROWD = 12;

/** The height of the bar that marks an incident, in pixels. */
export const BAR = 5;

/** @param {Change} change @param {Palette} colours */
const colourOf = (change, colours) => (change.routine ? colours.muted : colours[change.direction]);

/**
 * Where an incident lies on a chart. Without times, only its start is known unless it is open.
 * @param {Chart} chart @param {IncidentSpan} incident
 * @returns {Span}
 */
export function stretchOf(chart, { time, index, ended_time: ended, open }) {
  const last = (chart.times ?? chart.indexes).at(-1) ?? 0;
  const from = chart.times && time ? seconds(time) : index === undefined ? last : placeOf(chart, index);
  return [from, Math.max(from, open ? last : chart.times && ended ? seconds(ended) : from)];
}

/**
 * Under the readings: the bands, the incidents, and each change with its 95% interval.
 * @param {uPlot} plot @param {Scene} scene @param {Palette} colours
 */
export function drawBehind(plot, { chart, changes = [], incidents = [], highlight }, colours) {
  const pen = new Pen(plot, chart);
  const { left, top, width, height } = pen.box;
  if (chart.lower && chart.upper) pen.between({ colour: colours.usual, opacity: 0.14 }, chart.lower, chart.upper);
  if (chart.expected) pen.trace({ colour: colours.usual, opacity: 0.55 }, chart.expected);
  if (chart.least && chart.most) pen.between({ colour: colours.readings, opacity: 0.36 }, chart.least, chart.most);
  if (highlight) pen.shade({ colour: colours.fit, opacity: 0.08 }, pen.at(highlight[0]), pen.at(highlight[1]));
  for (const incident of incidents) {
    const [from, to] = stretchOf(chart, incident).map((place) => pen.at(place));
    if (from > left + width) continue;
    const [colour, least] = [colours[incident.severity], BAR * devicePixelRatio];
    pen.shade({ colour, opacity: 0.035 }, from, to);
    pen.shade({ colour }, Math.min(from, left + width - least), Math.max(to, from + least), top, least);
  }
  const shown = changes.filter(({ index }) => pen.shows(pen.x(index)));
  for (const change of shown) {
    const [colour, x] = [colourOf(change, colours), pen.x(change.index - 0.5)];
    if (change.routine && shown.length > CROWD) {
      pen.line({ colour }, [x, top + height - 7 * devicePixelRatio], [x, top + height]);
      continue;
    }
    // A change at `index` happened at some time since the reading before it.
    pen.shade({ colour, opacity: 0.16 }, pen.x(change.index_low - 1), pen.x(change.index_high));
    pen.upright({ colour, width: 1.25 }, x);
  }
}

/**
 * Over the readings: the relatives' prediction, what changes found on their two sides, and markers.
 * @param {uPlot} plot @param {Scene} scene @param {Palette} colours
 * @param {boolean} roomy whether there is room for labels
 */
export function drawOver(plot, { chart, changes = [], subject, prediction = [], markers = [] }, colours, roomy) {
  const pen = new Pen(plot, chart);
  pen.paint({ colour: colours.score, width: 1.75, dash: [5, 3] }, (canvas) => {
    // Each point is the mean of the rows up to its index.
    const rows = prediction.length > 1 ? prediction[1].index - prediction[0].index : 1;
    for (const { index, expected } of prediction) canvas.lineTo(pen.x(index - (rows - 1) / 2), pen.y(expected));
  });
  changes.forEach((change, at) => {
    // Without a subject, the fit already shows the levels.
    if (change !== subject && (isAboutLevels(change) || !roomy)) return;
    const from = Math.max(changes.findLast(({ index }) => index < change.index)?.index ?? 0, change.index - REACH);
    const next = changes.slice(at).find(({ index }) => index > change.detected_index)?.index ?? Infinity;
    const to = change.type === "anomaly" || change.expected ? change.detected_index + 1 : Math.min(next, change.detected_index + REACH);
    const colour = change === subject && roomy ? colours.fit : colours[change.direction];
    if (change.expected) drawExpected(pen, change, colour, roomy);
    else drawRegime(pen, change, change.before, [from, change.index], colour);
    if (roomy) drawRegime(pen, change, change.after, [change.index, to], colour);
  });
  if (subject && roomy) ringDetection(pen, subject, colours);
  const marked = chart.times ? markers.map(({ time, text }) => ({ x: pen.at(seconds(time)), text: `⚑ ${harmless(text).slice(0, 40)}`, colour: colours.text })) : [];
  for (const { x, colour } of marked) pen.upright({ colour, dash: [2, 3] }, x);
  if (!roomy) return;
  const label = (/** @type {Change} */ change) => ({
    x: pen.x(change.index - 0.5),
    text: `${mark(change)} ${change.routine ? "routine" : difference(change)}`,
    colour: colourOf(change, colours),
  });
  const shown = changes.filter(({ index }) => pen.shows(pen.x(index))).toReversed();
  const [alerts, routine] = [false, true].map((wanted) => shown.filter((change) => change.routine === wanted).map(label));
  drawLabels(pen, [...(subject ? [label(subject)] : []), ...alerts, ...marked, ...(shown.length > CROWD ? [] : routine)]);
}

/**
 * The level that was expected, which no reading need ever have had.
 * @param {Pen} pen @param {Change} change @param {string} colour @param {boolean} labelled
 */
function drawExpected(pen, { before, index, detected_index: detected }, colour, labelled) {
  const least = 24 * devicePixelRatio;
  const [left, right, y] = [pen.x(index) - least, pen.x(detected) + least, pen.y(before)];
  pen.line({ colour, width: 2, dash: [5, 3] }, [left, y], [right, y]);
  if (!labelled) return;
  pen.paint({ colour }, (canvas) => {
    Object.assign(canvas, { font: `600 ${12 * devicePixelRatio}px system-ui, sans-serif`, textAlign: "right", textBaseline: "middle" });
    canvas.fillText("expected ", left, y);
  });
}

/**
 * A level as a line, a slope as a line through the readings' centre, a spread as two standard
 * deviations around their mean.
 * @param {Pen} pen
 * @param {Change} change
 * @param {number} amount
 * @param {Span} range of indexes, without its end
 * @param {string} colour
 */
function drawRegime(pen, change, amount, [from, to], colour) {
  const { indexes: all, values: readings } = pen.chart;
  const inside = [...all.keys()].filter((at) => all[at] >= from && all[at] < to && readings[at] !== null);
  if (inside.length === 0) return;
  const [centre, mean] = [all, readings].map((column) => inside.reduce((sum, at) => sum + (column[at] ?? 0) / inside.length, 0));
  const [first, last] = [all[inside[0]] - 0.5, all[inside[inside.length - 1]] + 0.5];
  const [left, right] = [pen.x(first), pen.x(last)];
  if (change.kind === "spread") {
    const [top, bottom] = [pen.y(mean + 2 * amount), pen.y(mean - 2 * amount)];
    pen.shade({ colour, opacity: 0.1 }, left, right, top, bottom - top);
    for (const y of [top, bottom]) pen.line({ colour, width: 1.5 }, [left, y], [right, y]);
  } else if (change.kind === "slope" || isAboutLevels(change)) {
    const height = (/** @type {number} */ index) => pen.y(change.kind === "slope" ? mean + amount * (index - centre) : amount);
    pen.line({ colour, width: 2.5 }, [left, height(first)], [right, height(last)]);
  }
}

/** @param {Pen} pen @param {Change} change @param {Palette} colours */
function ringDetection(pen, change, colours) {
  const value = pen.chart.values[pen.chart.indexes.indexOf(change.detected_index)];
  if (typeof value !== "number") return;
  pen.paint({ colour: colours[change.direction], width: 2 }, (canvas) =>
    canvas.arc(pen.x(change.detected_index), pen.y(value), 6 * devicePixelRatio, 0, 2 * Math.PI),
  );
}

/**
 * Labels above the plotting area. Where two would collide, the one that is listed first stays.
 * @param {Pen} pen @param {{ x: number, text: string, colour: string }[]} labels
 */
function drawLabels(pen, labels) {
  const { canvas, box } = pen;
  canvas.save();
  Object.assign(canvas, { font: `600 ${12 * devicePixelRatio}px system-ui, sans-serif`, textAlign: "left", textBaseline: "bottom" });
  /** @type {Span[]} */
  const taken = [];
  for (const { x, text, colour } of labels.filter(({ x }) => pen.shows(x))) {
    const width = canvas.measureText(text).width + 6 * devicePixelRatio;
    const left = Math.min(x - 5 * devicePixelRatio, canvas.canvas.width - width);
    if (taken.some(([from, to]) => left < to && left + width > from)) continue;
    canvas.fillStyle = colour;
    canvas.fillText(text, left, box.top - 4 * devicePixelRatio);
    taken.push([left, left + width]);
  }
  canvas.restore();
}
