// The facts of an incident, as the page and the report list them.

/** @import { Incident } from "./api.js" */

import { breakable, element } from "./dom.js";
import { count, counted, dateTime, duration, grade, seconds, standing } from "./format.js";

/** @typedef {[term: string, value: string, className?: string]} Fact */

/** More lines than these would push the charts out of sight. */
const LINES = 5;

/** The items of a `dl`. @param {Fact[]} facts */
export const factItems = (facts) => facts.map(([term, value, className = ""]) => element("div", "", element("dt", "", term), element("dd", className, value)));

/** @param {Incident} incident */
export function incidentFacts(incident) {
  const { text, tone } = standing(incident);
  const { time, ended_time: ended } = incident;
  /** @type {Fact[]} */
  const all = [["Severity", grade(incident), incident.severity], ["State", text, tone]];
  if (time) all.push(["Began", dateTime(time)]);
  if (time && ended && incident.outcome) all.push(["Lasted", duration(Math.max(0, seconds(ended) - seconds(time)))]);
  all.push(["Series", count(incident.series_count)], incident.group_count > 1 ? ["Groups", counted(incident.group_count, "group")] : ["Group", incident.group]);
  return all;
}

/**
 * The items of a list of what people did just before, and of what moved, with like series folded.
 * @param {Incident} incident
 */
export function storyItems({ markers = [], lines = [], time, series_count: total }) {
  const marked = markers.map((marker) => {
    const lead = time ? seconds(time) - seconds(marker.time) : 0;
    return element("li", "marker", `⚑ ${marker.text} `, element("span", "minor", lead > 0 ? `${duration(lead)} before it began` : dateTime(marker.time)));
  });
  const folded = total > 1 ? lines.slice(0, LINES) : [];
  return [...marked, ...folded.map(({ text }) => element("li", "", ...breakable(text)))];
}
