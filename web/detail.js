// The middle of the page: one series with all that is held of it, or one event among its readings.

/** @import { Change, Charted, Relation, Series, StepEvent } from "./api.js" */
/** @import { Fact } from "./facts.js" */
/** @import { Scene, Span } from "./plot.js" */

import { Charts } from "./chart.js";
import { breakable, byId, element, setChildren, setText } from "./dom.js";
import { factItems } from "./facts.js";
import { arrow, beforeAndAfter, count, counted, cycleText, dateTime, delay, difference, duration, fullName, harmless, headline, isChange, keyOf, labelTexts, level, number, numberTo, rangeText, rarityText, sentence, tone } from "./format.js";
import { closeness } from "./lists.js";
import { offerMute } from "./mutes.js";
import { placeOf } from "./pen.js";
import { incidentLink, seriesLink } from "./route.js";

/** An event's chart starts with at least this many readings on either side of it. */
const MARGIN = 60;

/** @type {Record<string, { fact: string, lines: string }>} */
const KINDS = {
  level: { fact: "Level", lines: "Level before and after" },
  slope: { fact: "Slope, per reading", lines: "Slope before and after" },
  spread: { fact: "Standard deviation", lines: "Two standard deviations, before and after" },
  floor: { fact: "Lowest readings", lines: "The floor before and after" },
  ceiling: { fact: "Highest readings", lines: "The ceiling before and after" },
  noise: { fact: "Typical move", lines: "" },
};
const EXPECTED = { fact: "Expected → seen", lines: "What was expected, dashed, and what was seen" };

const charts = new Charts();

/** @param {"welcome" | "absent" | "incident" | "detail"} id */
export function reveal(id) {
  for (const section of ["welcome", "absent", "incident", "detail"]) byId(section).hidden = section !== id;
}

/** For a service that has no series yet. @param {boolean} guarded whether it needs a token */
export function showWelcome(guarded) {
  reveal("welcome");
  document.title = "stepwatch";
  const token = guarded ? ' -H "Authorization: Bearer $TOKEN"' : "";
  const url = new URL("api/v1/samples", location.href);
  setText(byId("example"), `stepwatch simulate | curl${token} --data-binary @- ${url}`);
}

/** @param {string} title @param {string} text */
export function showAbsent(title, text) {
  reveal("absent");
  document.title = "stepwatch";
  setText(byId("absent-title"), title);
  setText(byId("absent-text"), text);
}

/**
 * @param {Series | StepEvent} named
 * @param {Charted} charted
 * @param {{ context: string, facts: Fact[], reason?: string, explanation: string, lines: string, subject?: Change, home?: Span }} view
 */
function show(named, charted, { context, facts, reason = "", explanation, lines, subject, home }) {
  const { series, chart, changes, incidents, markers, relations } = charted;
  reveal("detail");
  document.title = `${harmless(fullName(named))} · stepwatch`;
  setText(byId("context"), context);
  const labels = labelTexts(named.labels).map((label) => element("span", "label", label));
  setChildren(byId("title"), [element("bdi", "", ...breakable(named.series)), ...labels, ...(series?.muted ? [element("span", "label muted", "Muted")] : [])]);
  setChildren(byId("facts"), factItems(facts));
  byId("mute-series").onclick = () => offerMute([{ label: fullName(named), target: { key: series?.key ?? keyOf(named) } }]);
  setText(byId("reason"), reason);
  setText(byId("explanation"), explanation);
  setChildren(byId("relations"), relations.filter((relation) => relation.in_use).map(describeRelation));
  const during = subject && !subject.routine && incidents.findLast(({ index = Infinity }) => index <= subject.index);
  offerLink("to-live", series && named !== series && seriesLink(series.key));
  offerLink("to-incident", during && incidentLink(during.incident));
  byId("figure").hidden = chart.values.length === 0;
  if (chart.values.length === 0) return;

  const relation = relations.find(({ kind, in_use: used }) => (subject ? kind === subject.kind : used));
  setText(byId("fit-key"), lines);
  const keys = { fit: lines, band: chart.lower, change: changes.length, incident: incidents.length, marker: chart.times && markers.length, prediction: relation };
  for (const [name, used] of Object.entries(keys)) byId(`${name}-key`).hidden = !used;
  const summary = `${counted(changes.length, "change")} and ${counted(incidents.length, "incident")}`;
  byId("chart").setAttribute("aria-label", `A chart with ${summary}. The arrow keys move through it, and plus and minus zoom.`);
  /** @type {Scene} */
  const scene = { chart, changes, subject, incidents, markers, prediction: relation?.points, noise: series?.noise };
  charts.show(scene, home);
}

/** @param {string} id @param {string | false | null | undefined} address */
function offerLink(id, address) {
  byId(id).hidden = !address;
  if (address) byId(id).setAttribute("href", address);
}

/** @param {Relation} relation */
function describeRelation({ relatives, peers, explains, error, alert }) {
  const links = relatives.flatMap((relative, at) => {
    const link = element("a", "", ...breakable(fullName(relative)));
    link.href = seriesLink(keyOf(relative));
    return [at === 0 ? "" : at === relatives.length - 1 ? " and " : ", ", link];
  });
  const quality = `, which explain ${Math.floor(explains * 100)}% of its variance and typically miss by ${number(Number(error.toPrecision(2)))}.`;
  return element("li", "", "Predicted from ", ...(peers > 0 ? [`its ${counted(peers, "peer")}`] : links), quality, element("span", "critical", alert ? " It is off that prediction now." : ""));
}

/** @param {Charted} charted @param {Series} series @param {boolean} ended whether the input has ended */
export function showSeriesChart(charted, series, ended) {
  /** @type {Fact} */
  let state = ["Score", `${Math.round(closeness(series) * 100)}% of threshold`];
  let explanation = "Click a change or an incident's bar to see why. Drag, scroll or pinch to zoom. Older readings are held as means, shaded from their least to their most.";
  if (series.silent) {
    state = ["State", "Silent", "silent"];
    explanation = "This series used to arrive regularly, and has stopped.";
  } else if (series.learning) {
    state = ["State", "Learning"];
    explanation = "No change is reported until there are enough readings to know this series' noise.";
  }
  /** @type {Fact[]} */
  const routine = [];
  if (series.cycle && series.lower !== null && series.upper !== null) routine.push([ended ? "Expected at the end" : "Expected now", rangeText([series.lower, series.upper])]);
  if (charted.usual) routine.push(["Usual range", rangeText(charted.usual)]);
  if (series.cycle) routine.push(["Cycle", cycleText(series.cycle)]);
  const kind = ended ? "Recording" : "Series";
  show(series, charted, {
    context: series.last_time ? `${kind} · last reading ${dateTime(series.last_time)}` : kind,
    facts: [
      ["Level", level(series.level, series.noise)],
      ["Noise", series.noise === null ? "–" : `± ${numberTo(series.noise, null)}`],
      ...routine,
      state,
      ["Changes", count(series.change_count)],
      ["Readings", count(series.readings)],
    ],
    explanation,
    lines: "Fused lasso fit",
  });
}

/** @param {Exclude<StepEvent, { type: "incident" }>} event @param {Charted} charted */
export function showEvent(event, charted) {
  const time = event.time ? ` · ${dateTime(event.time)}` : "";
  /** @param {number} first @param {number} last @returns {Span} */
  const around = (first, last) => {
    const margin = Math.max(MARGIN, last - first);
    return [placeOf(charted.chart, first - margin), placeOf(charted.chart, last + margin)];
  };
  if (!isChange(event)) {
    const silence = event.silent_seconds === undefined ? "–" : duration(event.silent_seconds);
    const [silent, last] = [event.type === "silent", event.readings?.at(-1)?.[0]];
    return show(event, charted, {
      context: `Event ${count(event.seq)}${time}`,
      facts: [["Event", headline(event), tone(event)], [silent ? "Noticed after" : "Silent for", silence]],
      explanation: silent ? "This series used to arrive regularly, and stopped." : "This series came back after a silence.",
      lines: "",
      home: last === undefined ? undefined : around(last, last),
    });
  }
  const subject = charted.changes.find(({ id }) => id === event.id) ?? event;
  const { index, index_low: low, index_high: high, rarity } = event;
  const words = (!subject.expected && KINDS[event.kind]) || EXPECTED;
  /** @type {Fact[]} */
  const facts = [[words.fact, `${arrow(event)} ${beforeAndAfter(event)}  ${difference(event)}`, tone(event)]];
  if (rarity) facts.push(["Rarity", rarityText(rarity)]);
  facts.push(["At reading", low === high ? count(index) : `${count(index)} (${count(low)} to ${count(high)})`], ["Noticed in", delay(event)]);
  if (event.type === "change" && event.threshold) facts.push(["Score / threshold", `${numberTo(event.score, null)} / ${numberTo(event.threshold, null)}`]);
  const what = event.type === "anomaly" ? `Anomaly: ${event.kind}` : `${event.routine ? "Routine change" : "Change"} of ${event.kind}`;
  show(event, charted, {
    context: `${what}${event.muted ? ", muted" : ""}${time}`,
    facts,
    reason: event.reason && sentence(event.reason),
    explanation: "The ring marks the reading that raised the event. This page's address is the event's own link.",
    lines: words.lines,
    subject,
    home: around(index, event.detected_index),
  });
}
