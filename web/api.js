// The service's API, as docs/http.md describes it.
//
// The page polls, and holds no connection open. Each link in an alert opens another tab, and a
// browser allows one host only six connections for all its tabs.

import { recall } from "./storage.js";

/**
 * @typedef {{ series: string, labels: Record<string, string> }} Named
 * @typedef {"warning" | "critical"} Severity
 * @typedef {{ id: string, text: string, time: string }} Marker
 *
 * @typedef {object} Common
 * @property {string} id
 * @property {number} seq
 * @property {string} series
 * @property {Record<string, string>} labels
 * @property {boolean} [muted]
 * @property {string} [reason]
 * @property {string} [time]
 * @property {string} [detected_time]
 * @property {[number, number][]} [readings]
 *
 * @typedef {object} ChangeFields
 * @property {"change" | "anomaly"} type
 * @property {string} kind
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
 * @property {number} [rarity]
 * @property {boolean} [expected] in a chart: whether `before` is an expected level, and not an earlier one
 *
 * @typedef {Common & ChangeFields} Change
 * @typedef {Change | Common & { type: "silent" | "resumed", silent_seconds?: number } | Common & IncidentFields & { type: "incident" }} StepEvent
 */

/**
 * @typedef {object} Member
 * @property {string} series
 * @property {Record<string, string>} labels
 * @property {string} kind
 * @property {number} rank
 * @property {Change["direction"]} [direction]
 * @property {number} [before]
 * @property {number} [after]
 * @property {number} [furthest]
 * @property {number} [rarity]
 * @property {string} [ended_time]
 * @property {string} [reason]
 * @property {{ value: number, time?: string }} [reaches]
 * @property {boolean} [explained]
 * @property {string} change the id of the event by which it joined
 * @property {string} [time]
 * @property {number} [index]
 * @property {"reverted" | "settled"} [outcome]
 *
 * @typedef {object} IncidentFields
 * @property {string} incident
 * @property {"opened" | "updated" | "closed"} state
 * @property {Member["outcome"]} [outcome]
 * @property {Severity} severity
 * @property {string} [ended_time]
 * @property {Record<string, string>} [shared_labels]
 * @property {{ text: string, count: number }[]} [lines]
 * @property {Marker[]} [markers]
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
 * @typedef {{ rows: Incident[], matching: number, open: number, critical: number }} IncidentListing
 * @typedef {{ key?: string, series?: string, group?: string, from?: string, until?: string, weekdays?: string[], dates?: string[], hours?: string, zone?: string, comment?: string }} MuteRequest
 * @typedef {MuteRequest & { id: string, until: string, active: boolean, matching: number, partial?: boolean, configured?: boolean }} Mute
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
 * @property {boolean} [muted]
 * @property {number | null} lower
 * @property {number | null} upper
 * @property {number | null} level
 * @property {number | null} noise
 * @property {number | null} score
 * @property {number | null} threshold
 * @property {string | null} last_time
 * @property {number} change_count
 * @property {{ kind: string, readings?: number } | null} cycle
 *
 * @typedef {{ rows: Series[], total: number, matching: number, learning: number, ended: boolean }} Listing
 *
 * @typedef {"least" | "most" | "expected" | "lower" | "upper" | "fit" | "scores"} Column
 * @typedef {{ indexes: number[], times: number[] | null, values: (number | null)[] } & { [name in Column]?: (number | null)[] }} Chart
 * @typedef {{ incident: string, severity: Severity, open: boolean, index?: number, time?: string, ended_time?: string }} IncidentSpan
 *
 * @typedef {object} Relation
 * @property {"relation" | "peers"} kind
 * @property {Named[]} relatives
 * @property {number} peers
 * @property {number} explains
 * @property {number} error
 * @property {boolean} in_use
 * @property {boolean} alert
 * @property {{ index: number, expected: number }[]} points
 *
 * @typedef {object} Charted
 * @property {Series | null} series
 * @property {Chart} chart
 * @property {[number, number] | null} usual
 * @property {Change[]} changes
 * @property {IncidentSpan[]} incidents
 * @property {Marker[]} markers
 * @property {Relation[]} relations
 *
 * @typedef {Record<string, string | number | string[]>} Query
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
 * @param {Query} query
 */
async function get(route, query = {}) {
  const parameters = new URLSearchParams(Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, String(value)])));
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
  const [total, matching, learning] = counts(headers, "total", "matching", "learning");
  return { rows: body, total, matching, learning, ended: headers.has("stepwatch-input-ended") };
}

/** @param {Headers} headers @param {string[]} names */
const counts = (headers, ...names) => names.map((name) => Number(headers.get(`stepwatch-${name}`)));

/**
 * @param {{ key?: string, event?: string }} which
 * @returns {Promise<Charted | null>}
 */
export const oneChart = async (which) => (await get("chart", which)).body;

/** @param {Query} filter */
export const hasEvents = async (filter) => (await get("events", { ...filter, last: 1 })).body?.length > 0;

/**
 * The open incidents and then the closed ones, each by severity, without their members.
 * @param {Query} filter
 * @returns {Promise<IncidentListing>}
 */
export async function listIncidents(filter) {
  const { body, headers } = await get("incidents", { ...filter, members: 0 });
  const [matching, open, critical] = counts(headers, "matching", "open", "critical");
  return { rows: body ?? [], matching, open, critical };
}

/**
 * An incident's members by rank. Of an old incident, only those that it lists are left.
 * @param {Incident} incident @param {number} offset @param {number} limit
 * @returns {Promise<Member[]>}
 */
export async function listMembers({ incident, members, series_count: total }, offset, limit) {
  const all = members.length < total && (await get(`incidents/${encodeURIComponent(incident)}/members`, { offset, limit })).body;
  return all || members.toSorted((a, b) => a.rank - b.rank).slice(offset, offset + limit);
}

/**
 * @param {string} id
 * @returns {Promise<StepEvent | null>}
 */
export const oneEvent = async (id) => (await get(`events/${encodeURIComponent(id)}`)).body;

/**
 * @param {string} id
 * @returns {Promise<Incident | null>}
 */
export const oneIncident = async (id) => (await get(`incidents/${encodeURIComponent(id)}`)).body;

/** @returns {Promise<Mute[]>} */
export const listMutes = async () => (await get("mutes")).body ?? [];

/** @returns {Promise<Expected[]>} */
export const listExpected = async () => (await get("expected")).body ?? [];

/** @param {MuteRequest} request */
export const mute = (request) => write("POST", "mutes", request);

/** @param {string} id */
export const unmute = (id) => write("DELETE", `mutes/${encodeURIComponent(id)}`);

/** @param {string} incident @param {boolean} expected */
export const expect = (incident, expected) => write(expected ? "PUT" : "DELETE", `expected/${encodeURIComponent(incident)}`);

/** The latest events that a filter accepts, kept up to date by asking only for what is missing. */
export class Feed {
  static PAGE = 100;

  /** @type {StepEvent[]} newest first */
  events = [];
  /** Whether there may be events before these. */
  hasOlder = false;
  #filter = "";
  #length = Feed.PAGE;

  /** Makes the next update go a page further back. */
  lengthen() {
    this.#length += Feed.PAGE;
  }

  /**
   * Gives the events that are news: none when the filter has just changed.
   * @param {Query} filter
   */
  async update(filter) {
    const continued = JSON.stringify(filter) === this.#filter;
    if (!continued) this.#length = Feed.PAGE;
    const length = this.#length;
    const newest = continued ? this.events[0] : undefined;
    const cursor = newest && { after: newest.seq, after_id: newest.id };
    // One more than is shown tells whether there are older ones.
    const { body, headers } = await get("events", { ...filter, ...cursor, last: length + 1 });
    /** @type {StepEvent[]} */
    const fresh = (body ?? []).toReversed();
    const keeps = newest && !headers.has("stepwatch-restarted");
    const all = [...fresh, ...(keeps ? this.events : [])];
    let hadOlder = Boolean(keeps) && this.hasOlder;
    if (hadOlder && all.length < length) {
      const older = await get("events", { ...filter, before: all[all.length - 1].seq, last: length + 1 - all.length });
      all.push(...(older.body ?? []).toReversed());
      hadOlder = false;
    }
    this.hasOlder = hadOlder || all.length > length;
    this.events = all.slice(0, length);
    this.#filter = JSON.stringify(filter);
    return continued ? fresh : [];
  }
}
