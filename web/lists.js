// The lists of incidents and of series, and the feed of events.

/** @import { Change, Feed, IncidentListing, Listing, Series, StepEvent } from "./api.js" */

import { breakable, byId, element, setRankedRows, setRows, setText } from "./dom.js";
import { briefly, count, difference, fullName, grade, headline, isChange, level, ownLabels, standing, tone, when } from "./format.js";
import { eventLink, incidentLink, seriesLink } from "./route.js";

/** From this share of its threshold, a series' meter is coloured. */
const CLOSE = 0.75;

/** @param {Series} series */
export const closeness = ({ score, threshold }) => (score && threshold ? Math.max(0, score / threshold) : 0);

/**
 * @param {IncidentListing} listing
 * @param {string | undefined} chosen the id of the incident on show
 * @param {boolean} filtered
 */
export function showIncidents({ rows: incidents, matching }, chosen, filtered) {
  const links = incidents.map((incident) => {
    const { text, tone } = standing(incident);
    const severity = element("span", incident.muted || incident.expected ? "quiet" : incident.severity, grade(incident));
    return {
      href: incidentLink(incident.incident),
      title: incident.summary,
      current: incident.incident === chosen,
      cells: [element("span", "state", element("span", tone, text), " · ", severity), element("span", "minor", incident.time ? briefly(incident.time) : ""), element("span", "wide", ...breakable(incident.summary))],
    };
  });
  setRankedRows(byId("incidents"), links);
  byId("more-incidents").hidden = incidents.length >= matching;
  const none = filtered ? "No incident matches the search." : "None so far. One opens when a series does what it does not usually do.";
  setText(byId("incidents-note"), incidents.length === 0 ? none : "");
}

/**
 * @param {Listing} listing
 * @param {string | undefined} chosen the key of the series on show
 * @param {boolean} extendable whether the list may still be made longer
 */
export function showSeries({ rows, total, matching }, chosen, extendable) {
  const labels = ownLabels(rows);
  const links = rows.map((series, at) => ({
    href: seriesLink(series.key),
    title: series.key,
    current: series.key === chosen,
    cells: [
      element("span", series.muted ? "name quiet" : "name", ...breakable(series.series)),
      element("span", series.muted ? "quiet" : "", level(series.level, series.noise)),
      element("span", "minor", labels[at] || changes(series)),
      state(series),
    ],
  }));
  setRankedRows(byId("series"), links);

  const cut = rows.length < matching;
  let note = cut ? `The first ${count(rows.length)} of ${count(matching)}. Search to find others.` : "";
  if (matching === 0) note = total === 0 ? "No series yet." : "No series matches the search.";
  setText(byId("series-note"), note);
  byId("more").hidden = !(cut && extendable);
}

/** @param {Series} series */
const changes = ({ change_count: n }) => (n === 1 ? "1 change" : `${n ? count(n) : "no"} changes`);

/** @param {Series} series */
function state(series) {
  if (series.muted) return element("span", "label muted", "muted");
  if (series.silent) return element("span", "minor silent", "silent");
  if (series.learning) return element("span", "minor", "learning");
  const share = Math.min(1, closeness(series));
  const bar = element("span", "");
  bar.style.width = `${Math.round(share * 100)}%`;
  const meter = element("span", share >= CLOSE ? "meter close" : "meter", bar);
  meter.title = `Its score is at ${bar.style.width} of the threshold`;
  return meter;
}

/**
 * @param {Feed} feed
 * @param {string | undefined} chosen the id of the event on show
 * @param {boolean} filtered
 */
export function showEvents({ events, hasOlder }, chosen, filtered) {
  const labels = ownLabels(events);
  const links = events.map((event, at) => ({
    href: eventLink(event.id),
    title: fullName(event),
    current: event.id === chosen,
    cells: [
      event.type === "incident"
        ? element("span", "", ...breakable(event.summary))
        : element("span", "name", ...breakable(event.series), " ", element("span", "minor", labels[at])),
      element("span", "minor", when(event)),
      element("span", tone(event), headline(event), " ", element("span", "minor", remark(event))),
      isChange(event) && event.readings ? sparkline(event) : element("span", ""),
    ],
  }));
  setRows(byId("events"), links);
  byId("older").hidden = !hasOlder;
  const none = filtered ? "No events for this choice." : "No alerts yet. One appears here as soon as it is noticed.";
  setText(byId("events-note"), events.length === 0 ? none : "");
}

/** @param {StepEvent} event */
function remark(event) {
  const change = isChange(event) ? [difference(event), event.routine && "routine"] : [];
  return [...change, event.muted && "muted"].filter(Boolean).join(" · ");
}

/**
 * The readings before the change in grey, and those after it in its colour.
 * @param {Change} change
 */
function sparkline(change) {
  const all = change.readings ?? [];
  const after = all.filter(([index]) => index >= change.index).length;
  const values = all.slice(-(after + Math.max(14, after))).map(([, value]) => value);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const points = values.map((value, at) => {
    const height = (value - low) / (high - low) || 0;
    return `${((at / values.length) * 64).toFixed(1)},${(21 - height * 20).toFixed(1)}`;
  });

  const namespace = "http://www.w3.org/2000/svg";
  const picture = document.createElementNS(namespace, "svg");
  picture.setAttribute("class", `spark ${tone(change)}`);
  picture.setAttribute("aria-hidden", "true");
  const split = points.length - after;
  for (const part of [points.slice(0, split), points.slice(Math.max(0, split - 1))]) {
    picture.appendChild(document.createElementNS(namespace, "polyline")).setAttribute("points", part.join(" "));
  }
  return picture;
}
