// Keeps the page in step with the service: asks once a second, and at once when the reader acts.
//
// One round of requests runs at a time, so answers cannot overtake each other, and a slow
// service is asked less often.

/** @import { IncidentListing, Listing } from "./api.js" */

import { Feed, Unauthorized, Unreachable, hasEvents, listExpected, listIncidents, listMutes, listSeries, oneChart, oneEvent, oneIncident } from "./api.js";
import { showAbsent, showEvent, showSeriesChart, showWelcome } from "./detail.js";
import { byId, setText, steerWithArrows } from "./dom.js";
import { count, counted, dateTime, fullName, headline, keyOf } from "./format.js";
import { showIncident, steerIncident } from "./incident.js";
import { showEvents, showIncidents, showSeries } from "./lists.js";
import { showExemptions, steerMutes } from "./mutes.js";
import { amend, currentPath, currentQuery, currentRoute, go, isAutomatic } from "./route.js";
import { recall, store } from "./storage.js";
import { followTheme } from "./theme.js";
import { turn } from "./turn.js";

const INTERVAL_MS = 1000;

/** The lists grow by a page on request. Beyond the longest list of series, searching is the better way. */
const SERIES_PAGE = 100;
const LONGEST_LIST = 1000;
const INCIDENT_PAGE = 50;

/** @type {Record<string, Record<string, string>>} what each choice above the feed asks for */
const FEEDS = {
  alerts: { type: "change,anomaly,silent,resumed", routine: "false" },
  changes: { type: "change,anomaly" },
  incidents: { type: "incident" },
  silences: { type: "silent,resumed" },
  all: { type: "change,anomaly,incident,silent,resumed" },
};

const search = byId("search", HTMLInputElement);
const sort = byId("sort", HTMLSelectElement);
const only = byId("only", HTMLInputElement);
const types = byId("types", HTMLSelectElement);
const feed = new Feed();

let [seriesLimit, incidentLimit] = [SERIES_PAGE, INCIDENT_PAGE];
/** @type {{ incident?: string, keys: string[] }} the incident and the series on show */
let shown = { keys: [] };
/** @type {number | undefined} when the service last answered */
let answered;
/** Whether Enter was pressed in the search, which then opens the first of its results. */
let entered = false;
let running = false;
/** Whether the round under way is already out of date. */
let again = false;
let timer = 0;

/** Shows what the address asks for. @param {boolean} ended whether the service's input has ended */
async function updateDetail(ended) {
  const path = currentPath();
  const isWanted = () => path === currentPath();
  const route = currentRoute();
  const event = route.event ? await oneEvent(route.event) : null;
  const id = event?.type === "incident" ? event.incident : route.incident;
  const incident = id === undefined ? null : await oneIncident(id);
  const which = event ? event.type !== "incident" && { event: event.id } : route.series !== undefined && { key: route.series };
  const charted = which ? await oneChart(which) : null;
  if (!isWanted()) return;
  document.body.dataset.view = isAutomatic() ? "home" : Object.keys(route)[0];
  shown = { incident: incident?.incident, keys: charted?.series ? [charted.series.key] : [] };
  if (incident) {
    shown.keys = (await showIncident(incident, isWanted)).map(keyOf);
  } else if (id !== undefined) {
    showAbsent("This incident is no longer held", "The service keeps an incident for as long as its events. Without a state folder, a restart forgets them.");
  } else if (charted && event && event.type !== "incident") {
    showEvent(event, charted);
  } else if (charted?.series) {
    showSeriesChart(charted, charted.series, ended);
  } else if (route.event) {
    showAbsent("This event is no longer held", "The service keeps its last 10,000 events, and more with a state folder. Without one, a restart forgets them.");
  } else if (route.series) {
    showAbsent("No such series", `The service is not watching ${route.series} now. It will appear here when a sample of it arrives.`);
  } else {
    showWelcome(recall("token") !== null);
  }
}

/** Shows the series, and gives the state of the service's input. */
async function updateSeries() {
  const words = search.value;
  const listing = await listSeries(words, sort.value, seriesLimit);
  if (entered && words === search.value) {
    entered = false;
    showSeries(listing, undefined, seriesLimit < LONGEST_LIST);
    byId("series").querySelector("a")?.click();
  }
  return listing;
}

/** @param {Listing} listing */
async function updateLists(listing) {
  /** @type {Record<string, string | string[]>} */
  const filter = only.checked && shown.keys.length > 0 ? { key: shown.keys } : { search: search.value };
  // All must have ended before another round may start, even if one fails.
  const asked = /** @type {const} */ ([
    feed.update({ ...filter, ...FEEDS[types.value] }),
    types.value === "alerts" && hasEvents({ ...filter, routine: "true" }),
    listIncidents({ search: search.value, limit: incidentLimit }),
    listMutes(),
    listExpected(),
  ]);
  await Promise.allSettled(asked);
  const [[news], hidesRoutine, incidents, mutes, expected] = await Promise.all(asked);
  showIncidents(incidents, shown.incident, search.value !== "");
  showExemptions(mutes, expected);
  showSeries(listing, shown.incident ? undefined : shown.keys[0], seriesLimit < LONGEST_LIST);
  showTotals(listing, incidents);
  showEvents(feed, currentRoute().event, Object.values(filter).some(Boolean) || types.value !== "alerts");
  byId("routine").hidden = !hidesRoutine;
  setText(byId("only-label"), shown.keys.length > 1 ? "These series" : "This series");
  if (news) setText(byId("announcer"), `${fullName(news)}: ${headline(news)}`);
}

/** @param {Listing} listing @param {IncidentListing} incidents */
function showTotals({ total, learning }, { open, critical }) {
  setText(byId("open"), open ? `${counted(open, "incident")} open${critical ? `, ${count(critical)} critical` : ""}` : "");
  byId("open").className = critical ? "critical" : "warning";
  setText(byId("totals"), `${count(total)} series${learning ? `, ${count(learning)} still learning` : ""}`);
}

/** @param {"live" | "ended" | "lost" | "locked"} state */
function showConnection(state) {
  byId("connection").dataset.state = state;
  setText(byId("connection"), { live: "Live", ended: "Recording", lost: "Disconnected", locked: "Locked" }[state]);
  const stale = answered ? ` What you see is from ${dateTime(answered)}.` : "";
  setText(byId("trouble"), state === "lost" ? `The service does not answer. The page keeps trying.${stale}` : "");
  byId("trouble").hidden = state !== "lost";
  byId("app").hidden = search.hidden = state === "locked";
  byId("login").hidden = state !== "locked";
  if (state === "locked") {
    byId("refused").hidden = recall("token") === null;
    byId("token").focus();
  }
}

async function refresh() {
  again = running;
  if (running) return;
  running = true;
  clearTimeout(timer);
  let locked = false;
  try {
    const listing = await updateSeries();
    await turn(!byId("absent").hidden);
    await updateDetail(listing.ended);
    await updateLists(listing);
    answered = Date.now();
    showConnection(listing.ended ? "ended" : "live");
  } catch (error) {
    locked = error instanceof Unauthorized;
    if (locked || error instanceof Unreachable) showConnection(locked ? "locked" : "lost");
    else reportError(error);
  }
  running = false;
  if (again) timer = setTimeout(refresh);
  else if (!locked && !document.hidden) timer = setTimeout(refresh, INTERVAL_MS);
}

function readFilters() {
  const query = currentQuery();
  search.value = query.get("search") ?? "";
  only.checked = query.has("only");
  for (const list of [sort, types]) list.selectedIndex = Math.max(0, [...list.options].findIndex(({ value }) => value === query.get(list.id)));
}

function writeFilters() {
  const chosen = (/** @type {HTMLSelectElement} */ list) => (list.selectedIndex > 0 ? list.value : "");
  amend({ search: search.value, sort: chosen(sort), types: chosen(types), only: only.checked ? "1" : "" });
  refresh();
}

for (const control of [search, sort]) control.addEventListener("input", () => (seriesLimit = SERIES_PAGE));
for (const control of [search, sort, only, types]) control.addEventListener("input", writeFilters);
// On a phone the lists are below the chart, so the results of a search come up above it.
search.addEventListener("input", () => document.body.classList.toggle("searching", search.value !== ""));
/** @type {Record<string, () => unknown>} */
const buttons = {
  more: () => (seriesLimit += SERIES_PAGE),
  "more-incidents": () => (incidentLimit += INCIDENT_PAGE),
  older: () => feed.lengthen(),
  "show-routine": () => (types.value = "changes"),
};
for (const [id, action] of Object.entries(buttons)) {
  byId(id).addEventListener("click", () => {
    action();
    writeFilters();
  });
}
document.addEventListener("click", (click) => {
  const path = click.target instanceof Element && click.target.closest("a[href^='#/']:not(.brand)")?.getAttribute("href");
  if (!path || click.ctrlKey || click.metaKey || click.shiftKey) return;
  click.preventDefault();
  document.body.classList.remove("searching");
  scrollTo({ top: 0 });
  go(path);
  refresh();
});
document.addEventListener("visibilitychange", refresh);
addEventListener("popstate", () => {
  readFilters();
  setText(byId("refusal"), "");
  refresh();
});

byId("login").addEventListener("submit", (submission) => {
  submission.preventDefault();
  const token = byId("token", HTMLInputElement);
  store("token", token.value.trim(), byId("remember", HTMLInputElement).checked);
  token.value = "";
  refresh();
});

document.addEventListener("keydown", (press) => {
  if (press.key === "/" && !(press.target instanceof HTMLInputElement && press.target.type !== "checkbox")) {
    press.preventDefault();
    search.select();
    search.focus();
  }
});
search.addEventListener("keydown", (press) => {
  entered = press.key === "Enter";
  if (entered) refresh();
  if (press.key === "ArrowDown") {
    press.preventDefault();
    byId("series").querySelector("a")?.focus();
  }
});
steerWithArrows(byId("series"), search);
steerWithArrows(byId("events"));
steerWithArrows(byId("incidents"));
steerIncident(refresh);
steerMutes(refresh);
followTheme(refresh);
readFilters();
refresh();
