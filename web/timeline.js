// The report's timeline: a lane for each group, and in it a bar for each incident.

/** @import { Incident } from "./api.js" */

import { breakable, element } from "./dom.js";
import { count, dateTime, harmless, seconds } from "./format.js";

/** The groups with the fewest incidents share the last lane. */
const LANES = 12;

/** The steps of a time axis, in seconds. */
const STEPS = [1, 10, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, ...[0.5, 1, 2, 7, 14, 28, 91, 182, 365, 3650].map((days) => days * 86400)];

/** The pixels that one label of the axis needs. */
const LABEL_WIDTH = 84;

/**
 * Without times, incidents are placed by the index of their leads' first reading.
 * @param {HTMLElement} holder
 * @param {Incident[]} incidents each with its lead first
 * @param {number[]} covered times that it must include, in Unix seconds
 */
export function drawTimeline(holder, incidents, covered) {
  const timed = incidents.every(({ time }) => time);
  const start = (/** @type {Incident} */ { time, members }) => (timed && time ? seconds(time) : (members[0].index ?? 0));
  const known = timed ? [...covered, ...incidents.flatMap(({ ended_time: time }) => (time ? [seconds(time)] : []))] : [0];
  const places = [...known, ...incidents.map(start)].sort((a, b) => a - b);
  const [first, last] = [places[0], Math.max(places[places.length - 1], places[0] + 1)];
  const share = (/** @type {number} */ length) => `${((100 * length) / (last - first)).toFixed(3)}%`;

  /** @type {Map<string, Incident[]>} */
  const groups = new Map();
  for (const one of incidents) groups.set(one.group, [...(groups.get(one.group) ?? []), one]);
  const lanes = [...groups].sort(([, a], [, b]) => b.length - a.length);
  const rest = lanes.length > LANES ? lanes.splice(LANES - 1) : [];
  if (rest.length > 0) lanes.push([`${count(rest.length)} other groups`, rest.flatMap(([, some]) => some)]);

  const bar = (/** @type {Incident} */ one) => {
    const link = element("a", one.severity);
    const end = !timed ? start(one) : one.outcome ? seconds(one.ended_time ?? one.latest_time ?? "") : last;
    Object.assign(link, { href: `#${one.incident}`, title: harmless(`${one.time ? `${dateTime(one.time)} ` : ""}${one.summary}`) });
    Object.assign(link.style, { left: `min(${share(start(one) - first)}, 100% - 5px)`, width: share(Math.min(end, last) - start(one)) });
    return link;
  };
  const scale = element("div", "scale minor");
  holder.replaceChildren(...lanes.flatMap(([name, some]) => [element("span", "minor", ...breakable(name)), element("div", "lane", ...some.map(bar))]), scale);

  new ResizeObserver(() => {
    const room = ((last - first) * LABEL_WIDTH) / Math.max(scale.clientWidth, LABEL_WIDTH);
    const labels = ticks(first, last - room * 0.8, room, timed).map(([place, text]) => {
      const label = element("span", "", text);
      label.style.left = share(place - first);
      return label;
    });
    scale.replaceChildren(...labels);
  }).observe(scale);
}

/**
 * Round places that are at least `room` apart, with their labels.
 * @param {number} first @param {number} last @param {number} room @param {boolean} timed
 * @returns {[number, string][]}
 */
function ticks(first, last, room, timed) {
  const decade = 10 ** Math.max(0, Math.floor(Math.log10(room)));
  const step = (timed ? STEPS : [1, 2, 5, 10].map((factor) => factor * decade)).find((size) => size >= room) ?? room;
  const zone = timed ? new Date(first * 1000).getTimezoneOffset() * 60 : 0;
  const from = Math.ceil((first - zone) / step) * step + zone;
  return Array.from({ length: Math.max(0, Math.floor((last - from) / step) + 1) }, (_, at) => {
    const place = from + at * step;
    if (!timed) return [place, `#${count(place)}`];
    // An hour is added so that a change of the clocks does not name the day before.
    return [place, step >= 86400 ? dateTime((place + 3600) * 1000).slice(0, 10) : dateTime(place * 1000).slice(...(step >= 60 ? [5, 16] : [11]))];
  });
}
