// The charts of an incident's members. The charts of a column share their x axis and their cursor.

/** @import { Charted, Incident, Member } from "./api.js" */
/** @import { Scene, Span } from "./plot.js" */

import { oneChart } from "./api.js";
import { breakable, byId, element, setChildren } from "./dom.js";
import { count, cycleText, duration, forecast, keyOf, level, movement, ownLabels, rangeText, seconds } from "./format.js";
import { Pair } from "./pair.js";
import { placeOf } from "./pen.js";
import { extentOf } from "./plot.js";
import { eventLink, seriesLink } from "./route.js";

/** A member's series is asked for again after this long. */
const FRESH_MS = 3000;

/** The chart of the incident starts at least this many readings before it. */
const LEAD_IN = 100;

export class MemberCharts {
  /** @type {Map<string, { charted: Charted | null, asked: number }>} by the id of the event by which the member joined */
  #known = new Map();
  /** @type {{ heading: HTMLElement, pair: Pair }[]} */
  #rows = [];

  /** Fetches what is missing or stale. @param {Member[]} members */
  async load(members) {
    const loads = members.map(async (member) => {
      const old = this.#known.get(member.change);
      if (old && Date.now() - old.asked < FRESH_MS) return /** @type {const} */ ([member.change, old]);
      const charted = await oneChart({ event: member.change, key: keyOf(member) });
      return /** @type {const} */ ([member.change, { charted, asked: Date.now() }]);
    });
    this.#known = new Map(await Promise.all(loads));
  }

  /** @param {Incident} incident @param {Member[]} members those that were loaded */
  show(incident, members) {
    const known = members.map(({ change }) => this.#known.get(change)?.charted ?? null);
    const timed = known.every((charted) => !charted?.chart.values.length || charted.chart.times);
    const scenes = members.map((member, at) => sceneOf(member, known[at], timed));
    const [whole, around] = spansOf(members, scenes, timed ? incident.ended_time : undefined);
    if (members.length !== this.#rows.length) this.#build(members.length);
    byId("members-prediction").hidden = !scenes.some(({ prediction }) => prediction);
    byId("members-marker").hidden = !(timed && scenes.some(({ markers }) => markers?.length));
    const labels = ownLabels(members, incident.shared_labels);
    this.#rows.forEach(({ heading, pair }, at) => {
      setChildren(heading, headingOf(members[at], incident, known[at], labels[at]));
      const { chart, incidents, changes = [] } = scenes[at];
      pair.show({ chart, incidents }, { ...scenes[at], changes: changes.filter(({ routine }) => !routine) }, around, whole);
    });
  }

  /** @param {number} length */
  #build(length) {
    for (const { pair } of this.#rows) pair.destroy();
    byId("members").replaceChildren();
    this.#rows = Array.from({ length }, (_, at) => {
      const heading = element("div", "member-head");
      const item = byId("members").appendChild(element("li", "pair", heading));
      // The shared axis is written under the first chart and the last.
      return { heading, pair: new Pair(item, { undated: at > 0 && at < length - 1, synced: true }) };
    });
  }
}

/**
 * @param {Member} member
 * @param {Incident} incident
 * @param {Charted | null} charted
 * @param {string} labels
 */
function headingOf(member, incident, charted, labels) {
  const series = charted?.series;
  const name = element("a", "name", ...breakable(member.series));
  name.href = series ? seriesLink(series.key) : eventLink(member.change);
  const { text, tone } = movement(member);
  const lag = member.time && incident.time ? seconds(member.time) - seconds(incident.time) : 0;
  const remarks = [
    series && !member.outcome && member.kind === "level" && `now ${level(series.level, series.noise)}`,
    // The usual range is the present one, which a series that has settled did not have before.
    member.outcome !== "settled" && charted?.usual && `usually ${rangeText(charted.usual)}`,
    series?.cycle && `cycle: ${cycleText(series.cycle).toLowerCase()}`,
    lag >= 0.1 && `${duration(lag)} after the first`,
    member.explained && "follows its relatives",
    series?.muted && "muted",
    !series && "its history is not held here",
  ];
  return [
    element("span", "rank", incident.series_count > 1 ? count(member.rank) : ""),
    name,
    element("span", "minor", labels),
    element("span", tone, text),
    element("span", "critical", forecast(member)),
    element("span", "minor", remarks.filter(Boolean).join(" · ")),
    element("span", "reason", member.reason ?? ""),
  ];
}

/** @param {Member} member @param {Charted | null} charted @param {boolean} timed @returns {Scene} */
function sceneOf(member, charted, timed) {
  if (!charted) return { chart: { indexes: [], times: timed ? [] : null, values: [] } };
  const { chart, changes, incidents, markers, relations, series } = charted;
  return {
    chart: { ...chart, times: timed ? (chart.times ?? []) : null },
    subject: changes.find(({ id }) => id === member.change),
    prediction: relations.find(({ kind }) => kind === member.kind)?.points,
    changes,
    incidents,
    markers,
    noise: series?.noise,
  };
}

/**
 * What the two columns cover: all that is known, and the incident with as much again before it.
 * @param {Member[]} members
 * @param {Scene[]} scenes
 * @param {string | undefined} ended
 * @returns {Span[]}
 */
function spansOf(members, scenes, ended) {
  const drawn = scenes.flatMap(({ chart }, at) => {
    if (chart.values.length === 0) return [];
    const index = members[at].index ?? chart.indexes[chart.indexes.length - 1];
    return [{ extent: extentOf(chart), began: placeOf(chart, index), leadIn: placeOf(chart, index) - placeOf(chart, index - LEAD_IN) }];
  });
  if (drawn.length === 0) return [[0, 1], [0, 1]];
  const [first, last] = [Math.min(...drawn.map(({ extent }) => extent[0])), Math.max(...drawn.map(({ extent }) => extent[1]))];
  const began = Math.min(Math.max(first, Math.min(...drawn.map((one) => one.began))), last);
  const end = Math.max(began, Math.min(ended ? seconds(ended) : last, last));
  const margin = Math.max(end - began, drawn[0].leadIn);
  return [[first, last], [Math.max(first, began - margin), Math.min(last, end + margin / 2)]];
}
