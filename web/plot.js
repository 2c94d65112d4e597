// One chart of a series: its readings, what was expected of them, and what happened. The page and
// the report both draw with this.

/** @import { Change, Chart, IncidentSpan, Marker, Relation } from "./api.js" */
/** @import { Palette } from "./theme.js" */

import uPlot from "./vendor/uPlot.esm.js";
import { count, dateTime, isAboutLevels, level, numberTo, trimmed } from "./format.js";
import { drawBehind, drawOver } from "./marks.js";
import { palette } from "./theme.js";

/**
 * @typedef {[from: number, to: number]} Span of times, or of indexes where there are none
 *
 * @typedef {object} Scene
 * @property {Chart} chart
 * @property {Change[]} [changes] in the order of their indexes
 * @property {Change} [subject] the one of them that the scene is about
 * @property {IncidentSpan[]} [incidents]
 * @property {Marker[]} [markers]
 * @property {Relation["points"]} [prediction] by the series' relatives
 * @property {Span} [highlight] the stretch that another chart shows
 * @property {number | null} [noise] how fine a difference between values is worth showing
 *
 * @typedef {object} Look
 * @property {keyof Palette} line
 * @property {boolean} [small] whether there is room only for short dates, and for no labels
 * @property {boolean} [undated] whether it leaves its x axis to another chart
 * @property {string} [sync] charts with the same name share their cursor
 * @property {(span: Span) => void} [dragged] takes the stretch that was dragged over
 * @property {(text: string) => void} [described] takes the words for what is under the cursor
 */

const FONT = "12px system-ui, sans-serif";

/** A 24-hour clock and ISO dates, as in the rest of the page. The columns are uPlot's. */
const TIME_LABELS = [
  [86400 * 365, "{YYYY}", null, null, null, null, null, null, 1],
  [86400 * 28, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86400, "{MMM} {D}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{YYYY}-{MM}-{DD}", null, "\n{MMM} {D}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{YYYY}-{MM}-{DD}", null, "\n{MMM} {D}", null, null, null, 1],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}", null, null, null, "\n{HH}:{mm}", null, 1],
];
const SHORT_TIME_LABELS = TIME_LABELS.map((row) => row.map((cell) => (cell === "\n{YYYY}-{MM}-{DD}" ? "\n{MMM} {D}" : cell)));

/** Where a chart's points are on its x axis. @param {Chart} chart */
export const placesOf = (chart) => chart.times ?? chart.indexes;

/** All that a chart covers. @param {Chart} chart @returns {Span} */
export function extentOf(chart) {
  const places = placesOf(chart);
  const [first, last] = [places[0] ?? 0, places.at(-1) ?? 0];
  return first < last ? [first, last] : [first - 1, last + 1];
}

/**
 * The look that all charts' axes share.
 * @param {boolean} timed
 * @param {Palette} colours
 * @param {boolean} [small]
 * @returns {{ x: uPlot.Axis, y: uPlot.Axis }}
 */
export function axes(timed, colours, small) {
  const y = { stroke: colours.muted, font: FONT, grid: { stroke: colours.grid, width: 1 }, ticks: { show: false } };
  if (timed) return { x: { ...y, space: small ? 64 : 76, size: 42, values: small ? SHORT_TIME_LABELS : TIME_LABELS }, y };
  return { x: { ...y, space: 84, size: 28, values: (_, ticks) => ticks.map((tick) => (Number.isInteger(tick) ? `#${count(tick)}` : "")) }, y };
}

/** @param {HTMLElement} holder */
export const sizeOf = (holder) => ({ width: holder.clientWidth, height: holder.clientHeight });

export class Plot {
  /** @type {uPlot | null} */
  drawn = null;
  /** @type {Scene} */
  scene = { chart: { indexes: [], times: null, values: [] } };
  /** @type {Span} */
  span = [0, 1];
  /** The room for the numbers of the y axis, in pixels. */
  axisWidth = 50;
  /** @type {Span} */
  #height = [0, 1];
  #built = "";
  #observer = new ResizeObserver(() => this.holder.clientWidth > 0 && this.drawn?.setSize(sizeOf(this.holder)));

  /** @param {HTMLElement} holder @param {Look} look */
  constructor(holder, look) {
    this.holder = holder;
    this.look = look;
    this.#observer.observe(holder);
  }

  /** @param {Scene} scene @param {Span} [span] */
  show(scene, span = extentOf(scene.chart)) {
    const { chart } = scene;
    [this.scene, this.span, this.#height] = [scene, span, heightOf(scene, span)];
    const [low, high] = this.#height;
    const digits = Math.max(4, ...this.#height.map((value) => numberTo(value, high - low).length));
    this.axisWidth = Math.max(this.look.small ? 54 : 0, 18 + 7.5 * digits);
    const colours = palette();
    const wanted = JSON.stringify([Boolean(chart.times), colours]);
    if (!this.drawn || wanted !== this.#built) {
      this.drawn?.destroy();
      this.drawn = new uPlot(this.#options(colours), [[], [], []], this.holder);
      this.#built = wanted;
    }
    // Squeezed into a corner, the fit would only hide the readings.
    const fitted = placesOf(chart)[chart.fit?.findIndex((value) => value !== null) ?? -1];
    const hasRoom = span[1] - fitted >= (span[1] - span[0]) / 4;
    const fit = (!scene.subject && !this.look.small && hasRoom && chart.fit) || chart.values.map(() => null);
    this.drawn.setData([placesOf(chart), chart.values, fit]);
    this.#describe();
  }

  destroy() {
    this.#observer.disconnect();
    this.drawn?.destroy();
    this.drawn = null;
  }

  /** @param {Palette} colours @returns {uPlot.Options} */
  #options(colours) {
    const { line, small, undated, sync, dragged } = this.look;
    const timed = Boolean(this.scene.chart.times);
    const { x, y } = axes(timed, colours, small);
    return {
      ...sizeOf(this.holder),
      padding: [small ? 10 : 22, 20, undated ? 8 : 0, 0],
      legend: { show: false },
      cursor: { y: false, ...(sync && { sync: { key: sync, filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } } }), drag: { x: Boolean(dragged), dist: 4, setScale: false }, points: { size: 6 } },
      scales: { x: { time: timed, range: () => this.span }, y: { range: () => this.#height } },
      axes: [
        undated ? { ...x, size: 0, values: () => [] } : x,
        { ...y, space: small ? 26 : 44, size: () => this.axisWidth, values: (_, ticks, __, ___, step) => ticks.map((tick) => tickLabel(tick, step)) },
      ],
      series: [
        {},
        { stroke: colours[line], width: small ? 1.25 : 1, points: { show: small ? false : undefined, size: 4, space: 5, fill: colours[line] } },
        { stroke: colours.fit, width: 2, points: { show: false } },
      ],
      hooks: {
        drawAxes: [(plot) => drawBehind(plot, this.scene, colours)],
        draw: [(plot) => drawOver(plot, this.scene, colours, !small)],
        setCursor: [() => this.#describe()],
        setSelect: [
          (plot) => {
            const { left, width } = plot.select;
            plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
            if (width > 0) dragged?.([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
          },
        ],
      },
    };
  }

  #describe() {
    const { chart, noise = (this.#height[1] - this.#height[0]) / 20 } = this.scene;
    const at = this.drawn?.cursor.idx ?? Infinity;
    if (at >= chart.values.length) return this.look.described?.("");
    /** @param {"values" | "least" | "most" | "lower" | "upper" | "fit"} name */
    const shown = (name) => (typeof chart[name]?.[at] === "number" ? level(chart[name][at], noise) : "");
    const score = chart.scores?.[at];
    const parts = [
      shown("least") ? `mean ${shown("values")} (${shown("least")} to ${shown("most")})` : shown("values") || "no readings",
      chart.times && dateTime(chart.times[at] * 1000),
      shown("lower") && `expected ${shown("lower")} to ${shown("upper")}`,
      !this.look.small && shown("fit") && `fit ${shown("fit")}`,
      !this.look.small && typeof score === "number" && `score ${Math.round(score * 100)}%`,
      !(this.look.small && chart.times) && `reading ${count(Math.round(chart.indexes[at]))}`,
    ];
    this.look.described?.(parts.filter(Boolean).join("  ·  "));
  }
}

/**
 * The values that a stretch needs: its readings and the levels that the scene quotes. Of the band,
 * which may be very wide, it takes as much as leaves the readings half the height.
 * @param {Scene} scene @param {Span} span
 */
function heightOf({ chart, subject, prediction = [] }, [from, to]) {
  const places = placesOf(chart);
  // The line runs on to the points just outside.
  const inside = (/** @type {unknown} */ _, /** @type {number} */ at) => (places[at + 1] ?? to) >= from && (places[at - 1] ?? from) <= to;
  /** @param {((number | null)[] | undefined)[]} columns */
  const within = (...columns) => columns.flatMap((column) => column?.filter(inside) ?? []).filter((value) => value !== null);
  const indexes = within(chart.indexes);
  const isShown = (/** @type {number} */ index) => index >= indexes[0] && index <= indexes[indexes.length - 1];
  const values = within(chart.values, chart.least, chart.most);
  values.push(...prediction.filter(({ index }) => isShown(index)).map(({ expected }) => expected));
  if (subject && isAboutLevels(subject) && isShown(subject.index)) values.push(subject.before, subject.after);
  if (values.length === 0) return padded(0, 1);
  const [low, high] = bounds(values);
  const [lower, upper] = bounds([low, high, ...within(chart.lower, chart.upper)]);
  return padded(Math.max(lower, low - (high - low) / 2), Math.min(upper, high + (high - low) / 2));
}

/** @param {number[]} values @returns {Span} */
const bounds = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];

/**
 * A range with some air, also around a constant series at any offset.
 * @param {number} low @param {number} high
 * @returns {Span}
 */
function padded(low, high) {
  const air = Math.max((high - low) * 0.08, Math.abs(high) * 1e-13);
  const margin = high === low ? Math.abs(high) * 0.05 || 1 : air;
  return [low - margin, high + margin];
}

/** @param {number} tick @param {number} step between ticks */
function tickLabel(tick, step) {
  // A tick at zero may be off by a rounding error.
  return Math.abs(tick) < step / 1e6 ? "0" : trimmed(numberTo(tick, step));
}
