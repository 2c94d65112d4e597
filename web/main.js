// Keeps the page in step with the service: asks once a second, and at once when the reader acts.
//
// One round of requests runs at a time, so answers cannot overtake each other, and a slow
// service is asked less often.

/** @import { Incident, Listing } from "./api.js" */

import { Feed, Unauthorized, Unreachable, listExpected, listIncidents, listMutes, listSeries, oneEvent, oneIncident, oneSeries } from "./api.js";
import { charts, showAbsent, showEvent, showLive, showWelcome } from "./detail.js";
import { byId, setText, steerWithArrows } from "./dom.js";
import { count, counted, dateTime, headline } from "./format.js";
import { memberCharts, showIncident, steerIncident } from "./incident.js";
import { fullName, showEvents, showIncidents, showSeries } from "./lists.js";
import { showExemptions, steerMutes } from "./mutes.js";
import { currentRoute } from "./route.js";
import { recall, store } from "./storage.js";
import { followTheme } from "./theme.js";

const INTERVAL_MS = 1000;

/** The list grows by a page on request. Beyond the longest, searching is the better way. */
const PAGE = 100;
const LONGEST_LIST = 1000;

const LISTED_INCIDENTS = 50;

/** @type {Record<string, Record<string, string>>} what each choice above the feed asks for */
const FEEDS = {
  alerts: { routine: "false" },
  changes: { type: "change" },
  incidents: { type: "incident" },
  silences: { type: "silent,resumed" },
  all: { type: "change,incident,silent,resumed" },
};

const search = byId("search", HTMLInputElement);
const sort = byId("sort", HTMLSelectElement);
const only = byId("only", HTMLInputElement);
const types = byId("types", HTMLSelectElement);
const feed = new Feed();

let limit = PAGE;
/** @type {string | undefined} the key of the series on show */
let chosen;
/** @type {string | undefined} the id of the incident on show */
let incidentShown;
/** @type {number | undefined} when the service last answered */
let answered;
let running = false;
/** Whether the round under way is already out of date. */
let again = false;
let timer = 0;

/** Shows what the address asks for. */
async function updateDetail() {
  const address = location.hash;
  const route = currentRoute();
  const event = route.event ? await oneEvent(route.event) : null;
  document.body.dataset.view = Object.keys(route)[0] ?? "home";
  const named = event?.type === "incident" ? event.incident : route.incident;
  const id = named ?? (route.event || route.series ? undefined : await leadingIncident());
  const incident = id === undefined ? null : await oneIncident(id);
  if (address !== location.hash) return;
  incidentShown = incident?.incident;
  if (incident) {
    chosen = undefined;
    return showIncident(incident, () => address === location.hash);
  }
  if (named !== undefined || event?.type === "incident") {
    return showAbsent("This incident is no longer held", "The service keeps an incident for as long as its events. Without a state folder, a restart forgets them.");
  }
  const key = route.event ? undefined : (route.series ?? chosen ?? (await firstChoice()));
  const which = event ? { event: event.id } : key !== undefined && { key };
  const series = which ? await oneSeries(which) : null;
  if (address !== location.hash) return;
  chosen = series?.key;
  if (event) {
    showEvent(event, series);
  } else if (series) {
    showLive(series);
  } else if (route.event) {
    showAbsent("This event is no longer held", "The service keeps its last 10,000 events, and more with a state folder. Without one, a restart forgets them.");
  } else if (route.series) {
    showAbsent("No such series", `The service is not watching ${route.series} now. It will appear here when a sample of it arrives.`);
  } else if (key !== undefined) {
    // The series on show has been forgotten, so another takes its place.
    again = true;
  } else {
    showWelcome(recall("token") !== null);
  }
}

/** With nothing named or chosen, an open incident comes first. It stays on show when it closes. */
async function leadingIncident() {
  if (chosen !== undefined) return undefined;
  return (await listIncidents({ state: "open", limit: 1 }))[0]?.incident ?? incidentShown;
}

/** With no series named, the one that changed last is the most likely to be wanted. */
async function firstChoice() {
  return (await listSeries("", "changed", 1)).rows[0]?.key;
}

async function updateLists() {
  /** @type {Record<string, string>} */
  const filter = only.checked && chosen !== undefined ? { key: chosen } : { search: search.value };
  // Both must have ended before another round may start, even if one fails.
  const asked = /** @type {const} */ ([
    listSeries(search.value, sort.value, limit),
    feed.update({ ...filter, ...FEEDS[types.value] }),
    listIncidents({ search: search.value, limit: LISTED_INCIDENTS }),
    listMutes(),
    listExpected(),
  ]);
  await Promise.allSettled(asked);
  const [listing, [news], incidents, mutes, expected] = await Promise.all(asked);
  showIncidents(incidents, incidentShown, search.value !== "");
  showExemptions(mutes, expected);
  showSeries(listing, chosen, limit < LONGEST_LIST);
  showTotals(listing, incidents);
  showEvents(feed.events, currentRoute().event, Object.values(filter).some(Boolean) || types.value !== "alerts");
  if (news) setText(byId("announcer"), `${fullName(news)}: ${headline(news)}`);
}

/** @param {Listing} listing @param {Incident[]} incidents */
function showTotals({ total, learning }, incidents) {
  const open = incidents.filter(({ outcome }) => !outcome).length;
  setText(byId("open"), open ? `${counted(open, "incident")}${open === LISTED_INCIDENTS ? " or more" : ""} open` : "");
  setText(byId("totals"), `${count(total)} series${learning ? `, ${count(learning)} still learning` : ""}`);
}

/** @param {"live" | "lost" | "locked"} state */
function showConnection(state) {
  byId("connection").dataset.state = state;
  setText(byId("connection"), { live: "Live", lost: "Disconnected", locked: "Locked" }[state]);
  const stale = answered ? ` What you see is from ${dateTime(answered)}.` : "";
  setText(byId("trouble"), state === "lost" ? `The service does not answer. The page keeps trying.${stale}` : "");
  byId("trouble").hidden = state !== "lost";
  byId("app").hidden = state === "locked";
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
    await updateDetail();
    await updateLists();
    answered = Date.now();
    showConnection("live");
  } catch (error) {
    locked = error instanceof Unauthorized;
    if (locked || error instanceof Unreachable) showConnection(locked ? "locked" : "lost");
    else reportError(error);
  }
  running = false;
  if (again) timer = setTimeout(refresh);
  else if (!locked && !document.hidden) timer = setTimeout(refresh, INTERVAL_MS);
}

for (const control of [search, sort]) {
  control.addEventListener("input", () => {
    limit = PAGE;
    refresh();
  });
}
for (const control of [only, types]) control.addEventListener("input", refresh);
byId("more").addEventListener("click", () => {
  limit += PAGE;
  refresh();
});
document.addEventListener("visibilitychange", refresh);
addEventListener("hashchange", () => {
  if (Object.keys(currentRoute()).length === 0) chosen = undefined;
  setText(byId("refusal"), "");
  // On a phone the lists are below the chart.
  scrollTo({ top: 0 });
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
  const first = byId("series").querySelector("a");
  if (press.key === "Enter") first?.click();
  if (press.key === "ArrowDown") {
    press.preventDefault();
    first?.focus();
  }
});
steerWithArrows(byId("series"), search);
steerWithArrows(byId("events"));
steerWithArrows(byId("incidents"));
steerIncident(refresh);
steerMutes(refresh);

followTheme(() => {
  charts.recolour();
  memberCharts.recolour();
  refresh();
});
refresh();
