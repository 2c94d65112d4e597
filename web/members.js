// The charts of an incident's members. Each has two, on one scale of values: its long history, and
// its readings around the incident. The charts of a column share their x axis and their cursor.

/** @import { Detail, Incident, Member, StepEvent } from "./api.js" */
/** @import { Palette } from "./theme.js" */

import uPlot from "./vendor/uPlot.esm.js";
import { oneEvent, oneSeries } from "./api.js";
import { axes, makeAnAxis, padded, tickLabel } from "./chart.js";
import { byId, element, setChildren, setText } from "./dom.js";
import { count, cycleText, dateTime, duration, level, movement, number, rangeText } from "./format.js";
import { breakable, ownLabels } from "./lists.js";
import { eventLink, seriesLink } from "./route.js";
import { palette } from "./theme.js";

/** A member's series is asked for again after this long. */
const FRESH_MS = 3000;

/** The chart of the incident starts at least this many readings before it. */
const LEAD_IN = 100;

/**
 * @typedef {[place: number, value: number]} Point
 * @typedef {[from: number, to: number]} Span
 * @typedef {{ event: StepEvent | null, series: Detail | null, asked: number }} Known
 *
 * @typedef {object} Track what is drawn of one member
 * @property {Point[]} history
 * @property {Point[]} readings
 * @property {number} began where it moved
 * @property {Span | null} usual
 * @property {string} tone
 *
 * @typedef {{ item: HTMLElement, heading: HTMLElement, readout: HTMLElement, holders: HTMLElement[], plots: uPlot[] }} Row
 */

export class MemberCharts {
  /** @type {Map<string, Known>} by the id of the event by which the member joined */
  #known = new Map();
  /** @type {Row[]} */
  #rows = [];
  /** @type {Track[]} */
  #tracks = [];
  /** @type {Span[]} what the two columns cover */
  #spans = [];
  /** What the rows were built for. */
  #built = "";
  #observer = new ResizeObserver(() => {
    for (const { plots, holders } of this.#rows) plots.forEach((plot, at) => plot.setSize(sizeOf(holders[at])));
  });

  /** Fetches what is missing or stale. @param {Member[]} members */
  async load(members) {
    const loads = members.map(async (member) => {
      const id = member.change;
      const old = this.#known.get(id);
      if (old && Date.now() - old.asked < FRESH_MS) return /** @type {const} */ ([id, old]);
      const event = old ? old.event : await oneEvent(id);
      // The service finds a series faster by an event of it than by its key.
      const series = await oneSeries(event ? { event: id } : { key: keyOf(member) });
      return /** @type {const} */ ([id, { event, series, asked: Date.now() }]);
    });
    this.#known = new Map(await Promise.all(loads));
  }

  /** @param {Incident} incident @param {Member[]} members those that were loaded */
  show(incident, members) {
    const known = members.map(({ change }) => this.#known.get(change) ?? { event: null, series: null, asked: 0 });
    const timed = members.every(({ time }) => time) && known.every(({ series }) => !series || makeAnAxis(series.window.times));
    this.#tracks = members.map((member, at) => trackOf(member, known[at], timed));
    const ended = timed && incident.outcome && incident.latest_time ? seconds(incident.latest_time) : Infinity;
    this.#spans = spansOf(this.#tracks, ended);

    const wanted = JSON.stringify([members.map(({ change }) => change), timed]);
    if (wanted !== this.#built) this.#build(timed);
    this.#built = wanted;
    const labels = ownLabels(members);
    this.#rows.forEach(({ heading, plots }, at) => {
      setChildren(heading, headingOf(members[at], members[0], known[at].series, labels[at]));
      const { history, readings } = this.#tracks[at];
      [history, readings].forEach((points, column) => plots[column].setData([points.map(([x]) => x), points.map(([, y]) => y)]));
    });
  }

  /** Makes the next showing use the present colours. */
  recolour() {
    this.#built = "";
  }

  /** @param {boolean} timed */
  #build(timed) {
    for (const plot of this.#rows.flatMap(({ plots }) => plots)) plot.destroy();
    this.#observer.disconnect();
    this.#rows = this.#tracks.map(() => {
      const [heading, readout] = [element("div", "member-head"), element("span", "readout")];
      const holders = [element("div", "past"), element("div", "present")];
      for (const holder of holders) {
        holder.setAttribute("role", "img");
        holder.setAttribute("aria-label", holder === holders[0] ? "Its long history" : "Its readings around the incident");
      }
      return { item: element("li", "", heading, readout, ...holders), heading, readout, holders, plots: [] };
    });
    byId("members").replaceChildren(...this.#rows.map(({ item }) => item));
    const colours = palette();
    this.#rows.forEach((row, at) => {
      row.plots = row.holders.map((holder, column) => new uPlot(this.#options(at, column, timed, colours), [[], []], holder));
      for (const holder of row.holders) this.#observer.observe(holder);
    });
  }

  /**
   * @param {number} at the member
   * @param {number} column 0 for the history, 1 for the incident
   * @param {boolean} timed
   * @param {Palette} colours
   * @returns {uPlot.Options}
   */
  #options(at, column, timed, colours) {
    const { x, y } = axes(timed, colours, true);
    const { holders, readout } = this.#rows[at];
    // The shared axis is written under the first chart and the last.
    const isLabelled = at === 0 || at === this.#rows.length - 1;
    /** @param {uPlot} plot */
    const describeCursor = ({ cursor: { idx }, data: [places, values] }) => {
      if (idx === null || idx === undefined || idx >= places.length) return setText(readout, "");
      setText(readout, `${number(values[idx] ?? null)} at ${timed ? dateTime(places[idx] * 1000) : `reading ${count(places[idx])}`}`);
    };
    return {
      ...sizeOf(holders[column]),
      padding: [8, column ? 20 : 12, isLabelled ? 0 : 8, column ? 20 : 0],
      legend: { show: false },
      cursor: { y: false, sync: { key: `members ${column}` }, drag: { x: false }, points: { size: 6 } },
      scales: { x: { time: timed, range: () => this.#spans[column] }, y: { range: () => heightOf(this.#tracks[at], this.#spans[1]) } },
      axes: [
        isLabelled ? x : { ...x, size: 0, values: () => [] },
        { ...y, space: 28, size: column ? 0 : 58, values: (_, ticks, __, ___, step) => ticks.map((tick) => (column ? "" : tickLabel(tick, step))) },
      ],
      series: [{}, { stroke: column ? colours.fit : colours.muted, width: 1.25, points: { show: false } }],
      hooks: {
        drawAxes: [(plot) => drawBehind(plot, this.#tracks[at], column ? null : this.#spans[1], colours)],
        setCursor: [describeCursor],
      },
    };
  }
}

/** @param {HTMLElement} holder */
const sizeOf = (holder) => ({ width: holder.clientWidth, height: holder.clientHeight });

/** @param {Member} member */
function keyOf({ series, labels }) {
  const pairs = Object.entries(labels).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  return pairs.length > 0 ? `${series}{${pairs.join(",")}}` : series;
}

/** @param {string} time */
const seconds = (time) => Date.parse(time) / 1000;

/**
 * @param {Member} member
 * @param {Member} first
 * @param {Detail | null} series
 * @param {string} labels
 */
function headingOf(member, first, series, labels) {
  const name = element("a", "name", ...breakable(member.series));
  name.href = series ? seriesLink(series.key) : eventLink(member.change);
  const { text, tone } = movement(member);
  const lag = member.time && first.time ? seconds(member.time) - seconds(first.time) : 0;
  const remarks = [
    series && !member.outcome && member.kind === "level" && `now ${level(series.level, series.noise)}`,
    series?.history.usual && `usually ${rangeText(series.history.usual)}`,
    series?.cycle && `cycle: ${cycleText(series.cycle).toLowerCase()}`,
    lag >= 0.1 && `${duration(lag)} after the first`,
    !series && "its history is not held here",
  ];
  return [name, element("span", "minor", labels), element("span", tone, text), element("span", "minor", remarks.filter(Boolean).join(" · "))];
}

/**
 * The finest record that there is of each stretch: the window, before it the readings that the
 * member's event carries, and around those the long history.
 * @param {Member} member
 * @param {Known} known
 * @param {boolean} timed
 * @returns {Track}
 */
function trackOf(member, { event, series }, timed) {
  /** @param {{ indexes: number[], times: number[] | null }} at @param {(number | null)[]} values */
  const points = ({ indexes, times }, values) =>
    ((timed ? times : indexes) ?? []).flatMap((place, n) => (values[n] === null ? [] : [/** @type {Point} */ ([place, values[n]])]));
  const history = series ? points(series.history, series.history.means) : [];
  const window = series ? points(series.window, series.window.values) : [];
  const carried = event ? carriedBy(event, timed) : [];
  const began = timed ? seconds(member.time ?? "") : (member.index ?? carried.at(-1)?.[0] ?? 0);
  const readings = overlay(overlay(history, carried), window);
  return { history: history.length > 1 ? history : readings, readings, began, usual: series?.history.usual ?? null, tone: member.direction ?? "silent" };
}

/**
 * An event's readings have no times, so they are spaced evenly up to the one that raised it.
 * @param {StepEvent} event
 * @param {boolean} timed
 * @returns {Point[]}
 */
function carriedBy(event, timed) {
  const readings = event.readings ?? [];
  if (!timed) return readings;
  if (event.type !== "change" || !event.time || !event.detected_time) return [];
  const [start, pace] = [seconds(event.time), (seconds(event.detected_time) - seconds(event.time)) / (event.detected_index - event.index)];
  return pace > 0 && pace < Infinity ? readings.map(([index, value]) => [start + (index - event.index) * pace, value]) : [];
}

/** `fine`, with `coarse` on either side of it. @param {Point[]} coarse @param {Point[]} fine */
function overlay(coarse, fine) {
  if (fine.length === 0) return coarse;
  const [from, to] = [fine[0][0], fine[fine.length - 1][0]];
  return [...coarse.filter(([x]) => x < from), ...fine, ...coarse.filter(([x]) => x > to)];
}

/**
 * What the two columns cover: all that is known, and the incident with as much again before it.
 * @param {Track[]} tracks
 * @param {number} ended where the incident closed
 * @returns {Span[]}
 */
function spansOf(tracks, ended) {
  const drawn = tracks.map(({ readings }) => readings).filter((readings) => readings.length > 1);
  const began = Math.min(...tracks.map((track) => track.began));
  const first = Math.min(began - 1, ...drawn.map((readings) => readings[0][0]));
  const last = Math.max(began + 1, ...drawn.map((readings) => readings[readings.length - 1][0]));
  const recent = drawn[0]?.slice(-LEAD_IN) ?? [];
  const pace = recent.length > 1 ? (recent[recent.length - 1][0] - recent[0][0]) / (recent.length - 1) : 1;
  const end = Math.max(began, Math.min(ended, last));
  const margin = Math.max(end - began, LEAD_IN * pace);
  return [[first, last], [Math.max(first, began - margin), Math.min(last, end + margin / 2)]];
}

/**
 * The values that both charts of a member cover.
 * @param {Track} track
 * @param {Span} span of the incident's chart
 */
function heightOf({ history, readings, usual }, [from, to]) {
  const values = [...history, ...readings.filter(([x]) => x >= from && x <= to)].map(([, y]) => y).concat(usual ?? []);
  return values.length > 0 ? padded(values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))) : padded(null, null);
}

/**
 * The usual range, where the member moved, and on its history, the stretch that the other chart shows.
 * @param {uPlot} plot @param {Track} track @param {Span | null} stretch @param {Palette} colours
 */
function drawBehind(plot, { usual, began, tone }, stretch, colours) {
  const { ctx: canvas, bbox: box } = plot;
  const x = (/** @type {number} */ place) => plot.valToPos(place, "x", true);
  /** @param {string} colour @param {number} opacity @param {[number, number, number, number]} rectangle */
  const fill = (colour, opacity, ...rectangle) => {
    canvas.fillStyle = colour;
    canvas.globalAlpha = opacity;
    canvas.fillRect(...rectangle);
  };
  canvas.save();
  canvas.beginPath();
  canvas.rect(box.left, box.top, box.width, box.height);
  canvas.clip();
  if (usual) {
    const [bottom, top] = usual.map((value) => plot.valToPos(value, "y", true));
    fill(colours.usual, 0.16, box.left, top - devicePixelRatio, box.width, bottom - top + 2 * devicePixelRatio);
  }
  if (stretch) fill(colours.fit, 0.07, x(stretch[0]), box.top, x(stretch[1]) - x(stretch[0]), box.height);
  const colour = tone === "up" || tone === "down" ? colours[tone] : colours.silent;
  fill(colour, 1, x(began) - devicePixelRatio, box.top, 1.5 * devicePixelRatio, box.height);
  canvas.restore();
}
