// What the page turns to by itself. It leaves alone what the reader has chosen, until nobody has
// touched it for a while, and it never turns while a button could be about to be pressed.

import { listIncidents, listSeries } from "./api.js";
import { choose, currentPath, currentRoute, go, incidentLink, isAutomatic, seriesLink } from "./route.js";

/** After this long without a touch, the page has been left open. */
const IDLE_MS = 120_000;

/** How many open incidents are looked through for a new one. */
const WATCHED = 50;

/** @type {Set<string> | undefined} the incidents that were open at the last look */
let known;
let touched = Date.now();

for (const touch of ["pointermove", "pointerdown", "keydown", "wheel"]) addEventListener(touch, () => (touched = Date.now()), { passive: true });

/** @param {boolean} absent whether what the address names has gone */
export async function turn(absent) {
  const path = currentPath();
  const open = (await listIncidents({ state: "open", limit: WATCHED })).rows.map(({ incident }) => incident);
  const route = currentRoute();
  const isBlank = Object.keys(route).length === 0;
  const isIdle = Date.now() - touched > IDLE_MS;
  if (path !== currentPath() || (!isBlank && document.querySelector(isIdle ? "dialog[open]" : "dialog[open], main .actions:hover"))) return;
  const fresh = open.find((id) => known?.has(id) === false);
  known = new Set(open);
  if (!isAutomatic()) {
    if (fresh && isIdle) go(incidentLink(fresh));
    return;
  }
  const wanted = fresh ?? open.find((id) => id === route.incident) ?? open[0];
  if (wanted) return choose(incidentLink(wanted));
  if (!isBlank && !absent) return;
  // With no incident open, the series that changed last is the most likely to be wanted.
  const [series] = (await listSeries("", "changed", 1)).rows;
  if (path === currentPath()) choose(series ? seriesLink(series.key) : "#/");
}
