// The chart of readings and, under it, the chart of scores. They share one x axis and one cursor.

/** @import { Change } from "./api.js" */
/** @import { Palette } from "./theme.js" */

import uPlot from "./vendor/uPlot.esm.js";
import { byId, setText } from "./dom.js";
import { count, dateTime, level, numberTo, trimmed } from "./format.js";
import { changeNear, drawFindings, drawLocations, drawThreshold } from "./marks.js";
import { eventLink } from "./route.js";
import { palette } from "./theme.js";

/**
 * @typedef {object} Scene
 * @property {string} name which series or event this is; a zoom lasts while it stays the same
 * @property {number[]} indexes
 * @property {number[] | null} times Unix seconds
 * @property {number[]} values
 * @property {(number | null)[] | null} fit
 * @property {(number | null)[] | null} scores as shares of the threshold
 * @property {Change[]} changes in the order of their indexes
 * @property {Change} [subject] the one of them that the scene is about
 * @property {number | null} noise how fine a difference between values is worth showing
 */

const FONT = "12px system-ui, sans-serif";

/** Scores are cut off here, since one large step would flatten all the others. */
const HIGHEST_SCORE = 1.4;

/** A 24-hour clock and ISO dates, as in the rest of the page. The columns are uPlot's. */
const TIME_LABELS = [
  [86400 * 365, "{YYYY}", null, null, null, null, null, null, 1],
  [86400 * 28, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86400, "{MMM} {D}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{YYYY}-{MM}-{DD}", null, "\n{MMM} {D}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{YYYY}-{MM}-{DD}", null, "\n{MMM} {D}", null, null, null, 1],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}", null, null, null, "\n{HH}:{mm}", null, 1],
];

/**
 * Whether the times spread the readings out. Those that arrive in bursts would pile up.
 * @param {number[] | null} times
 */
export function makeAnAxis(times) {
  if (!times || times.length < 2) return false;
  const steps = times.slice(1).map((time, at) => time - times[at]).sort((a, b) => a - b);
  const mean = (times[times.length - 1] - times[0]) / steps.length;
  return steps[0] >= 0 && mean >= 0.001 && steps[steps.length >> 2] > mean / 4;
}

/**
 * The look that all charts' axes share.
 * @param {boolean} timed
 * @param {Palette} colours
 * @param {boolean} [narrow] whether there is no room for a whole date at the edge
 * @returns {{ x: uPlot.Axis, y: uPlot.Axis }}
 */
export function axes(timed, colours, narrow) {
  const y = { stroke: colours.muted, font: FONT, grid: { stroke: colours.grid, width: 1 }, ticks: { show: false } };
  const short = TIME_LABELS.map((row) => row.map((cell) => (cell === "\n{YYYY}-{MM}-{DD}" ? "\n{MMM} {D}" : cell)));
  if (timed) return { x: { ...y, space: narrow ? 64 : 84, size: 42, values: narrow ? short : TIME_LABELS }, y };
  return { x: { ...y, space: 84, size: 28, values: (_, ticks) => ticks.map((tick) => (Number.isInteger(tick) ? `#${count(tick)}` : "")) }, y };
}

export class Charts {
  /** @type {Scene | null} */
  #scene = null;
  /** @type {uPlot[]} */
  #plots = [];
  /** What the plots were built for. */
  #built = "";
  #timed = false;
  #zoomed = false;
  #axisWidth = 50;
  #holders = [byId("chart"), byId("score-chart")];

  constructor() {
    const observer = new ResizeObserver(() => this.#plots.forEach((plot, at) => plot.setSize(this.#size(at))));
    for (const holder of this.#holders) observer.observe(holder);
    this.#holders[0].addEventListener("keydown", (press) => this.#steer(press));
  }

  /** @param {Scene} scene */
  show(scene) {
    this.#scene = scene;
    this.#timed = makeAnAxis(scene.times);
    byId("score").hidden = !scene.scores;
    const places = (this.#timed && scene.times) || scene.indexes;
    /** @type {uPlot.AlignedData[]} */
    const data = [[places, scene.values, scene.fit ?? places.map(() => null)]];
    if (scene.scores) data.push([places, scene.scores.map((score) => score && Math.min(score, HIGHEST_SCORE))]);
    this.#axisWidth = this.#measureAxis(scene);

    const wanted = JSON.stringify([scene.name, this.#timed, data.length]);
    if (wanted !== this.#built) {
      for (const plot of this.#plots) plot.destroy();
      this.#zoomed = false;
      this.#plots = data.map((columns, at) => this.#build(at, columns));
      this.#built = wanted;
    } else {
      this.#zoomed &&= (this.#plots[0].scales.x.max ?? 0) > places[0];
      this.#plots.forEach((plot, at) => {
        plot.setData(data[at], !this.#zoomed);
        if (this.#zoomed) plot.redraw();
      });
    }
    this.#describeCursor();
  }

  /** Draws the scene again in the present colours. */
  recolour() {
    this.#built = "";
    if (this.#scene) this.show(this.#scene);
  }

  /** @param {number} at */
  #size(at) {
    return { width: this.#holders[at].clientWidth, height: this.#holders[at].clientHeight };
  }

  /** Both charts get the same margin, so that their readings line up. @param {Scene} scene */
  #measureAxis({ values }) {
    const low = values.reduce((a, b) => Math.min(a, b), Infinity);
    const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
    const digits = Math.max(...[low, high].map((value) => numberTo(value, high - low).length));
    return 18 + 7.5 * Math.max(4, digits);
  }

  /** @param {number} at 0 for readings, 1 for scores @param {uPlot.AlignedData} data */
  #build(at, data) {
    const colours = palette();
    /** @param {typeof drawLocations} draw */
    const hook = (draw) => (/** @type {uPlot} */ plot) => this.#scene && draw(plot, this.#scene, colours);
    const { x: xAxis, y: axis } = axes(this.#timed, colours);
    const yAxis = { ...axis, size: () => this.#axisWidth };
    /** @type {uPlot.Options} */
    const shared = {
      ...this.#size(at),
      legend: { show: false },
      cursor: { y: false, sync: { key: "x" }, drag: { dist: 4 }, points: { size: 7 } },
      series: [],
    };
    const x = { time: this.#timed };

    if (at === 1) {
      return new uPlot({
        ...shared,
        padding: [6, 16, 10, 0],
        scales: { x, y: { range: [0, HIGHEST_SCORE] } },
        axes: [{ ...xAxis, size: 0, values: () => [] }, { ...yAxis, splits: [0, 1], filter: (_, all) => all, values: ["0", "100%"] }],
        series: [{}, { stroke: colours.score, fill: colours.score.replace(")", ", 0.1)"), width: 1, points: { show: false } }],
        hooks: { drawAxes: [hook(drawLocations)], draw: [hook(drawThreshold)] },
      }, data, this.#holders[at]);
    }
    const plot = new uPlot({
      ...shared,
      padding: [22, 16, 0, 0],
      scales: { x: { ...x, range: (_, low, high) => (low === high ? [low - 1, high + 1] : [low, high]) }, y: { range: (_, low, high) => padded(low, high) } },
      axes: [xAxis, { ...yAxis, space: 44, values: (_, ticks, __, ___, step) => ticks.map((tick) => tickLabel(tick, step)) }],
      series: [
        {},
        { stroke: colours.readings, width: 1, points: { size: 4, space: 5, fill: colours.readings } },
        { stroke: colours.fit, width: 2, points: { show: false } },
      ],
      hooks: {
        drawAxes: [hook(drawLocations)],
        draw: [hook(drawFindings)],
        setCursor: [() => this.#describeCursor()],
        setScale: [(changed, key) => key === "x" && this.#noteZoom(changed)],
      },
    }, data, this.#holders[at]);
    plot.over.addEventListener("click", (click) => this.#open(click.offsetX));
    return plot;
  }

  /** @param {uPlot} plot */
  #noteZoom({ data: [places], scales: { x } }) {
    this.#zoomed = (x.min ?? 0) > places[0] || (x.max ?? 0) < places[places.length - 1];
  }

  /** Opens the change at a place on the chart. @param {number} left */
  #open(left) {
    const change = this.#scene && changeNear(this.#plots[0], this.#scene, left, 10);
    if (change) location.hash = eventLink(change.id);
  }

  /** The arrow keys move the cursor, and Enter opens the change there. @param {KeyboardEvent} press */
  #steer(press) {
    const [plot] = this.#plots;
    const places = plot.data[0];
    if (press.key === "Enter") return this.#open(plot.cursor.left ?? -Infinity);
    const [at, stride] = [plot.cursor.idx ?? places.length, press.shiftKey ? 20 : 1];
    const to = { ArrowLeft: at - stride, ArrowRight: at + stride, Home: 0, End: places.length }[press.key];
    if (to === undefined || press.altKey) return;
    press.preventDefault();
    const place = places[Math.min(Math.max(to, 0), places.length - 1)];
    for (const each of this.#plots) each.setCursor({ left: each.valToPos(place, "x"), top: 1 });
  }

  #describeCursor() {
    const [scene, plot] = [this.#scene, this.#plots[0]];
    if (!scene || !plot) return;
    const at = plot.cursor.idx ?? scene.indexes.length;
    const parts = [];
    if (at < scene.indexes.length) {
      parts.push(level(scene.values[at], scene.noise));
      if (scene.fit) parts.push(`fit ${level(scene.fit[at], scene.noise)}`);
      if (scene.scores) parts.push(`score ${Math.round((scene.scores[at] ?? 0) * 100)}%`);
      parts.push(`reading ${count(scene.indexes[at])}`);
      if (scene.times) parts.push(dateTime(scene.times[at] * 1000));
      plot.over.style.cursor = changeNear(plot, scene, plot.cursor.left ?? 0, 10) ? "pointer" : "";
    }
    if (this.#zoomed) parts.push("Zoomed in: double-click to see it all");
    setText(byId("readout"), parts.join("  ·  "));
  }
}

/**
 * A range with some air, also around a constant series at any offset.
 * @param {number | null} low @param {number | null} high
 * @returns {[number, number]}
 */
export function padded(low, high) {
  if (low === null || high === null) return [0, 1];
  const air = Math.max((high - low) * 0.08, Math.abs(high) * 1e-13);
  const margin = high === low ? Math.abs(high) * 0.05 || 1 : air;
  return [low - margin, high + margin];
}

/** @param {number} tick @param {number} step between ticks */
export function tickLabel(tick, step) {
  // A tick at zero may be off by a rounding error.
  return Math.abs(tick) < step / 1e6 ? "0" : trimmed(numberTo(tick, step));
}
