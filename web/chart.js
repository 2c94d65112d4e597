// The large chart of a series and, under it, the chart of scores. They share one x axis and one
// cursor. The stretch on show is kept in the address.

/** @import { Scene, Span } from "./plot.js" */

import uPlot from "./vendor/uPlot.esm.js";
import { byId, setText } from "./dom.js";
import { BAR, stretchOf } from "./marks.js";
import { Pen, placeOf } from "./pen.js";
import { Plot, axes, extentOf, placesOf, sizeOf } from "./plot.js";
import { amend, currentPath, currentQuery, eventLink, go, incidentLink, pin } from "./route.js";
import { palette } from "./theme.js";
import { followGestures, scaled, shifted } from "./zoom.js";

/** Scores are cut off here, since one large step would flatten all the others. */
const HIGHEST_SCORE = 1.4;

/** Zooming in stops at about this many readings. */
const FEWEST_READINGS = 8;

/** "Latest" shows this many readings. */
const LATEST_READINGS = 500;

/** A click opens what is within this many pixels. */
const NEAR = 10;

/** The address follows a zoom once that has rested this long, since browsers limit how often it may. */
const REST_MS = 150;

export class Charts {
  #plot = new Plot(byId("chart"), { line: "readings", sync: "x", dragged: (span) => this.#zoom(span), described: (text) => setText(byId("readout"), text) });
  #scoreHolder = byId("score-chart");
  /** @type {uPlot | null} */
  #scores = null;
  #scoresBuilt = "";
  /** @type {Span | undefined} what is shown until the reader zooms, if not everything */
  #home;
  /** @type {{ path: string, span: Span } | null} a zoom that the address does not have yet */
  #unsaved = null;
  #timer = 0;

  constructor() {
    const { holder } = this.#plot;
    new ResizeObserver(() => this.#scores?.setSize(sizeOf(this.#scoreHolder))).observe(this.#scoreHolder);
    followGestures(this.#plot, (span) => this.#zoom(span));
    holder.addEventListener("keydown", (press) => this.#steer(press));
    holder.addEventListener("dblclick", () => this.#command("all"));
    holder.addEventListener("click", ({ target, offsetX, offsetY }) => target === this.#plot.drawn?.over && this.#open(offsetX, offsetY));
    holder.addEventListener("mousemove", ({ offsetX, offsetY }) => (holder.style.cursor = this.#linkAt(offsetX, offsetY) ? "pointer" : ""));
    for (const button of byId("zoom").querySelectorAll("button")) button.addEventListener("click", () => this.#command(button.value));
  }

  /** @param {Scene} scene @param {Span} [home] */
  show(scene, home) {
    this.#home = home;
    const query = currentQuery();
    const [from, to] = ["from", "to"].map((name) => parseFloat(query.get(name) ?? ""));
    const [first, last] = extentOf(scene.chart);
    /** @type {Span | undefined} */
    const saved = from < last && !(to <= Math.max(from, first)) ? [from, to < last ? to : last] : undefined;
    const unsaved = this.#unsaved?.path === currentPath() ? this.#unsaved.span : undefined;
    const [start, end] = unsaved ?? saved ?? home ?? [first, last];
    this.#plot.show(scene, [Math.max(start, first), Math.min(end, last)]);
    this.#showScores();
  }

  /** @param {Span} wanted @returns {boolean} whether the chart has moved */
  #zoom([from, to]) {
    const { scene, span } = this.#plot;
    const [first, last] = extentOf(scene.chart);
    const newest = scene.chart.indexes.at(-1) ?? 0;
    const narrowest = Math.min(last - placeOf(scene.chart, newest - FEWEST_READINGS), span[1] - span[0]);
    const width = Math.min(Math.max(to - from, narrowest), last - first);
    const start = Math.max(first, Math.min((from + to - width) / 2, last - width));
    if (Math.abs(start - span[0]) + Math.abs(start + width - span[1]) <= width / 1e6) return false;
    const path = currentPath();
    this.#unsaved = { path, span: [start, start + width] };
    this.show(scene, this.#home);
    pin();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      // A stretch that reaches the latest reading is left open, so that new ones come into view.
      const [isOpen, isAll] = [last - start - width <= width / 1e6, width === last - first && !this.#home];
      const text = (/** @type {number} */ place) => String(Number(place.toFixed(3)));
      if (path === currentPath()) amend({ from: isAll ? "" : text(start), to: isOpen ? "" : text(start + width) });
      this.#unsaved = null;
    }, REST_MS);
    return true;
  }

  /** @param {string} name the value of one of the buttons */
  #command(name) {
    const { scene: { chart }, span, drawn } = this.#plot;
    const [first, last] = extentOf(chart);
    const cursor = placesOf(chart)[drawn?.cursor.idx ?? -1];
    const centre = cursor ?? (span[1] === last && !this.#home ? last : (span[0] + span[1]) / 2);
    /** @type {Record<string, Span>} */
    const spans = {
      in: scaled(span, 0.5, centre),
      out: scaled(span, 2, centre),
      earlier: shifted(span, -0.5),
      later: shifted(span, 0.5),
      latest: [placeOf(chart, (chart.indexes.at(-1) ?? 0) - LATEST_READINGS), last],
      all: [first, last],
    };
    this.#zoom(spans[name]);
  }

  /** @param {KeyboardEvent} press */
  #steer(press) {
    const { drawn, scene, span } = this.#plot;
    if (!drawn || press.altKey || press.ctrlKey || press.metaKey) return;
    if (press.key === "Enter") return this.#open(drawn.cursor.left ?? -Infinity, Infinity);
    const command = { "+": "in", "=": "in", "-": "out", 0: "all", PageUp: "earlier", PageDown: "later" }[press.key];
    const places = placesOf(scene.chart);
    const [at, stride] = [drawn.cursor.idx ?? places.findLastIndex((place) => place <= span[1]) + 1, press.shiftKey ? 20 : 1];
    const to = { ArrowLeft: at - stride, ArrowRight: at + stride, Home: 0, End: places.length }[press.key];
    if (command === undefined && to === undefined) return;
    press.preventDefault();
    const place = places[Math.min(Math.max(to ?? at, 0), places.length - 1)];
    if (command) this.#command(command);
    else if (place < span[0] || place > span[1]) this.#zoom(shifted(span, (place - span[0]) / (span[1] - span[0]) - 0.5));
    // The chart takes its new scale once the present task is over.
    queueMicrotask(() => {
      const left = drawn.valToPos(place, "x");
      for (const each of [drawn, this.#scores]) each?.setCursor({ left: left >= 0 && left <= drawn.over.clientWidth + 1 ? left : -10, top: 1 });
    });
  }

  /** @param {number} left @param {number} top */
  #open(left, top) {
    const link = this.#linkAt(left, top);
    if (link) go(link);
  }

  /**
   * The incident whose bar is at a point of the plotting area, or else the nearest change.
   * @param {number} left @param {number} top in CSS pixels
   */
  #linkAt(left, top) {
    const { drawn, scene: { chart, changes = [], incidents = [] } } = this.#plot;
    if (!drawn) return undefined;
    const offset = (/** @type {number} */ place) => drawn.valToPos(place, "x") - left;
    const barred = incidents.find((incident) => {
      const [from, to] = stretchOf(chart, incident).map(offset);
      return top <= BAR + NEAR && from <= NEAR && to >= -NEAR;
    });
    if (barred) return incidentLink(barred.incident);
    const distances = changes.map(({ id, index }) => ({ id, distance: Math.abs(offset(placeOf(chart, index - 0.5))) }));
    const [nearest] = distances.filter(({ distance }) => distance <= NEAR).sort((a, b) => a.distance - b.distance);
    return nearest && eventLink(nearest.id);
  }

  /** Only the latest readings have scores, so their chart shows when it would be half full. */
  #showScores() {
    const { scene: { chart }, span } = this.#plot;
    const scores = chart.scores ?? [];
    const scored = placesOf(chart)[scores.findIndex((score) => score !== null)];
    byId("score").hidden = !(scored <= (span[0] + span[1]) / 2);
    if (byId("score").hidden) return;
    const colours = palette();
    const wanted = JSON.stringify([Boolean(chart.times), colours]);
    if (!this.#scores || wanted !== this.#scoresBuilt) {
      this.#scores?.destroy();
      const { x, y } = axes(Boolean(chart.times), colours);
      const drawThreshold = (/** @type {uPlot} */ plot) => {
        const pen = new Pen(plot, chart);
        pen.line({ colour: colours.muted, dash: [4, 4] }, [pen.box.left, pen.y(1)], [pen.box.left + pen.box.width, pen.y(1)]);
      };
      this.#scores = new uPlot({
        ...sizeOf(this.#scoreHolder),
        padding: [6, 20, 10, 0],
        legend: { show: false },
        cursor: { y: false, sync: { key: "x", filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } }, drag: { x: false }, points: { size: 6 } },
        scales: { x: { time: Boolean(chart.times), range: () => this.#plot.span }, y: { range: [0, HIGHEST_SCORE] } },
        axes: [{ ...x, size: 0, values: () => [] }, { ...y, size: () => this.#plot.axisWidth, splits: [0, 1], filter: (_, all) => all, values: ["0", "100%"] }],
        series: [{}, { stroke: colours.score, fill: colours.score.replace(")", ", 0.1)"), width: 1, points: { show: false } }],
        hooks: { draw: [drawThreshold] },
      }, [[], []], this.#scoreHolder);
      this.#scoresBuilt = wanted;
    }
    this.#scores.setData([placesOf(chart), scores.map((score) => score && Math.min(score, HIGHEST_SCORE))]);
  }
}
