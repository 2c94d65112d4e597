// The service's API, as docs/http.md describes it.
//
// The page polls, and holds no connection open. Each link in an alert opens another tab, and a
// browser allows one host only six connections for all its tabs.

import { recall } from "./storage.js";

/**
 * @typedef {object} Common
 * @property {string} id
 * @property {number} seq
 * @property {string} series
 * @property {Record<string, string>} labels
 * @property {boolean} [muted]
 * @property {string} [time]
 * @property {string} [detected_time]
 * @property {[number, number][]} [readings]
 *
 * @typedef {object} ChangeFields
 * @property {"change"} type
 * @property {"level" | "slope" | "spread"} kind
 * @property {"up" | "down"} direction
 * @property {number} before
 * @property {number} after
 * @property {number} index
 * @property {number} index_low
 * @property {number} index_high
 * @property {number} detected_index
 * @property {number} score
 * @property {number} threshold
 * @property {boolean} routine
 *
 * @typedef {Common & ChangeFields} Change
 * @typedef {Change | Common & { type: "silent" | "resumed", silent_seconds?: number } | Common & IncidentFields & { type: "incident" }} StepEvent
 */

/**
 * @typedef {object} Member
 * @property {string} series
 * @property {Record<string, string>} labels
 * @property {Change["kind"] | "silent"} kind
 * @property {Change["direction"]} [direction]
 * @property {number} [before]
 * @property {number} [after]
 * @property {string} change the id of the event by which it joined
 * @property {string} [time]
 * @property {number} [index]
 * @property {"reverted" | "settled"} [outcome]
 *
 * @typedef {object} IncidentFields
 * @property {string} incident
 * @property {"opened" | "updated" | "closed"} state
 * @property {Member["outcome"]} [outcome]
 * @property {string} summary
 * @property {string} group
 * @property {number} series_count
 * @property {Member[]} members
 *
 * @typedef {object} ReportFields
 * @property {string | null} time
 * @property {string | null} latest_time
 * @property {string[]} groups
 * @property {number} group_count
 * @property {boolean} historical
 * @property {boolean} muted
 * @property {boolean} expected
 *
 * @typedef {IncidentFields & ReportFields} Incident
 * @typedef {{ id: string, series?: string, group?: string, until: string, comment?: string }} Mute
 * @typedef {{ incident: string, summary: string, since: string }} Expected
 */

/**
 * @typedef {object} Series
 * @property {string} key
 * @property {string} series
 * @property {Record<string, string>} labels
 * @property {number} readings
 * @property {boolean} learning
 * @property {boolean} silent
 * @property {number | null} level
 * @property {number | null} noise
 * @property {number | null} score
 * @property {number | null} threshold
 * @property {string | null} last_time
 * @property {number} change_count
 * @property {{ kind: string, readings?: number } | null} cycle
 *
 * @typedef {object} SeriesWindow
 * @property {number[]} indexes
 * @property {number[] | null} times Unix seconds
 * @property {number[]} values
 * @property {(number | null)[]} fit
 * @property {(number | null)[]} scores
 *
 * @typedef {{ indexes: number[], times: number[] | null, means: (number | null)[], usual: [number, number] | null }} History
 * @typedef {Series & { window: SeriesWindow, changes: Change[], history: History }} Detail
 * @typedef {{ rows: Series[], total: number, matching: number, learning: number }} Listing
 */

const PATIENCE_MS = 10_000;

/** The service wants a token, or another one. */
export class Unauthorized extends Error {}

/** The service would not do what it was asked, for the reason in the message. */
export class Refused extends Error {}

/** No usable answer came. */
export class Unreachable extends Error {}

/** @param {unknown} cause @returns {never} */
function unreachable(cause) {
  throw new Unreachable("no answer", { cause });
}

/**
 * @param {string} method
 * @param {string} route
 * @param {object} [body]
 */
async function send(method, route, body) {
  const token = recall("token");
  // No header can carry anything else, and the service has no such token.
  if (token && !/^[!-~]+$/.test(token)) throw new Unauthorized();
  const response = await fetch(`api/v1/${route}`, {
    method,
    body: body && JSON.stringify(body),
    headers: { ...(token && { Authorization: `Bearer ${token}` }), ...(body && { "Content-Type": "application/json" }) },
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch(unreachable);
  if (response.status === 401) throw new Unauthorized();
  return response;
}

/** @param {Parameters<typeof send>} request */
async function write(...request) {
  const response = await send(...request);
  if (response.ok) return;
  const answer = await response.json().catch(() => ({}));
  throw new Refused(answer.error ?? `HTTP ${response.status}`);
}

/**
 * The body and headers of an answer. The body is null if there is no such thing.
 * @param {string} route
 * @param {Record<string, string | number>} query
 */
async function get(route, query = {}) {
  const parameters = new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)]));
  const response = await send("GET", `${route}?${parameters}`);
  if (!response.ok && response.status !== 404) throw new Unreachable(`HTTP ${response.status}`);
  return { body: response.ok ? await response.json().catch(unreachable) : null, headers: response.headers };
}

/**
 * @param {string} search
 * @param {string} sort
 * @param {number} limit
 * @returns {Promise<Listing>}
 */
export async function listSeries(search, sort, limit) {
  const { body, headers } = await get("series", { search, sort, limit });
  if (!body) throw new Unreachable("HTTP 404");
  const [total, matching, learning] = ["total", "matching", "learning"].map((name) =>
    Number(headers.get(`stepwatch-${name}`)),
  );
  return { rows: body, total, matching, learning };
}

/**
 * @param {{ key: string } | { event: string }} which
 * @returns {Promise<Detail | null>}
 */
export const oneSeries = async (which) => (await get("series", which)).body;

/**
 * @param {string} id
 * @returns {Promise<StepEvent | null>}
 */
export const oneEvent = async (id) => (await get(`events/${encodeURIComponent(id)}`)).body;

/**
 * The open incidents and then the closed ones, each newest first, without their members.
 * @param {Record<string, string | number>} filter
 * @returns {Promise<Incident[]>}
 */
export const listIncidents = async (filter) => (await get("incidents", { ...filter, members: 0 })).body ?? [];

/**
 * @param {string} id
 * @returns {Promise<Incident | null>}
 */
export const oneIncident = async (id) => (await get(`incidents/${encodeURIComponent(id)}`)).body;

/** @returns {Promise<Mute[]>} */
export const listMutes = async () => (await get("mutes")).body ?? [];

/** @returns {Promise<Expected[]>} */
export const listExpected = async () => (await get("expected")).body ?? [];

/** @param {Omit<Mute, "id">} request */
export const mute = (request) => write("POST", "mutes", request);

/** @param {string} id */
export const unmute = (id) => write("DELETE", `mutes/${encodeURIComponent(id)}`);

/** @param {string} incident @param {boolean} expected */
export const expect = (incident, expected) => write(expected ? "PUT" : "DELETE", `expected/${encodeURIComponent(incident)}`);

/** The latest events that a filter accepts, kept up to date by asking only for what is new. */
export class Feed {
  static LENGTH = 100;

  /** @type {StepEvent[]} newest first */
  events = [];
  #filter = "";

  /**
   * Gives the events that are news: none when the filter has just changed.
   * @param {Record<string, string>} filter
   */
  async update(filter) {
    const continued = JSON.stringify(filter) === this.#filter;
    const newest = continued ? this.events[0] : undefined;
    const cursor = newest && { after: newest.seq, after_id: newest.id };
    const { body, headers } = await get("events", { ...filter, ...cursor, last: Feed.LENGTH });
    /** @type {StepEvent[]} */
    const fresh = (body ?? []).toReversed();
    const kept = continued && !headers.has("stepwatch-restarted") ? this.events : [];
    this.events = [...fresh, ...kept].slice(0, Feed.LENGTH);
    this.#filter = JSON.stringify(filter);
    return continued ? fresh : [];
  }
}
