// The middle of the page: one series live, or one event with the readings around it.

/** @import { Change, Detail, StepEvent } from "./api.js" */
/** @import { Scene } from "./chart.js" */

import { Charts } from "./chart.js";
import { byId, element, setChildren, setText } from "./dom.js";
import { arrow, beforeAndAfter, count, counted, cycleText, dateTime, delay, difference, duration, harmless, headline, level, numberTo, rangeText, tone } from "./format.js";
import { closeness, fullName, labelTexts } from "./lists.js";
import { offerMute, patternOf } from "./mutes.js";
import { seriesLink } from "./route.js";

/** An event's chart goes on for at most this many readings after its detection. */
const HINDSIGHT = 60;

const KINDS = {
  level: { fact: "Level", lines: "Level before and after" },
  slope: { fact: "Slope, per reading", lines: "Slope before and after" },
  spread: { fact: "Standard deviation", lines: "Two standard deviations, before and after" },
};

/** @typedef {[term: string, value: string, className?: string]} Fact */

export const charts = new Charts();

/** @param {"welcome" | "absent" | "incident" | "detail"} id */
export function reveal(id) {
  for (const section of ["welcome", "absent", "incident", "detail"]) byId(section).hidden = section !== id;
}

/** @param {HTMLElement} list @param {Fact[]} facts */
export function showFacts(list, facts) {
  setChildren(list, facts.map(([term, value, className = ""]) => element("div", "", element("dt", "", term), element("dd", className, value))));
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
 * @param {Detail | StepEvent} named
 * @param {{ context: string, facts: Fact[], explanation: string, lines: string, scene: Scene | null, live: string | null }} view
 */
function show(named, { context, facts, explanation, lines, scene, live }) {
  reveal("detail");
  document.title = `${harmless(fullName(named))} · stepwatch`;
  setText(byId("context"), context);
  const labels = labelTexts(named.labels).map((label) => element("span", "label", label));
  setChildren(byId("title"), [element("bdi", "", named.series), ...labels]);
  showFacts(byId("facts"), facts);
  byId("mute-series").onclick = () => offerMute([{ label: fullName(named), target: { series: patternOf(named) } }]);
  setText(byId("explanation"), explanation);
  setText(byId("fit-key"), lines);
  byId("fit-key").hidden = !lines;
  byId("to-live").hidden = live === null;
  if (live !== null) byId("to-live").setAttribute("href", seriesLink(live));
  byId("figure").hidden = !scene?.values.length;
  if (!scene?.values.length) return;
  const summary = `${counted(scene.values.length, "reading")} with ${counted(scene.changes.length, "change")}`;
  byId("chart").setAttribute("aria-label", `A chart of ${summary}. The arrow keys move through it.`);
  charts.show(scene);
}

/** @param {Detail} series */
export function showLive(series) {
  /** @type {Fact} */
  let state = ["Score", `${Math.round(closeness(series) * 100)}% of threshold`];
  let explanation = "A change is reported when the score passes the threshold. Click a change to see why; drag to zoom.";
  if (series.silent) {
    state = ["State", "Silent", "silent"];
    explanation = "This series used to arrive regularly, and has stopped.";
  } else if (series.learning) {
    state = ["State", "Learning"];
    explanation = "No change is reported until there are enough readings to know this series' noise.";
  }
  /** @type {Fact[]} */
  const routine = [];
  if (series.history.usual) routine.push(["Usual range", rangeText(series.history.usual)]);
  if (series.cycle) routine.push(["Cycle", cycleText(series.cycle)]);
  show(series, {
    context: series.last_time ? `Live · last reading ${dateTime(series.last_time)}` : "Live",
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
    scene: { ...series.window, name: `series ${series.key}`, changes: inOrder(series.changes), noise: series.noise },
    live: null,
  });
}

/** @param {Change[]} changes */
const inOrder = (changes) => changes.toSorted((a, b) => a.index - b.index);

/**
 * @param {Exclude<StepEvent, { type: "incident" }>} event
 * @param {Detail | null} series as it is now, if the service still has it
 */
export function showEvent(event, series) {
  const time = event.time ? ` · ${dateTime(event.time)}` : "";
  const live = series?.key ?? null;
  if (event.type !== "change") {
    const silence = event.silent_seconds === undefined ? "–" : duration(event.silent_seconds);
    const silent = event.type === "silent";
    return show(event, {
      context: `Event ${count(event.seq)}${time}`,
      facts: [["Event", headline(event), tone(event)], [silent ? "Noticed after" : "Silent for", silence]],
      explanation: silent ? "This series used to arrive regularly, and stopped." : "This series came back after a silence.",
      lines: "",
      scene: storedScene(event, []),
      live,
    });
  }
  const { index, index_low: low, index_high: high } = event;
  show(event, {
    context: `${event.routine ? "Routine change" : "Change"} of ${event.kind}${event.muted ? ", muted" : ""}${time}`,
    facts: [
      [KINDS[event.kind].fact, `${arrow(event)} ${beforeAndAfter(event)}  ${difference(event)}`, tone(event)],
      ["At reading", low === high ? count(index) : `${count(index)} (${count(low)} to ${count(high)})`],
      ["Noticed in", delay(event)],
      ["Score / threshold", `${numberTo(event.score, null)} / ${numberTo(event.threshold, null)}`],
    ],
    explanation: "The ring marks the reading that took the score past the threshold. This page's address is the event's own link.",
    lines: KINDS[event.kind].lines,
    scene: (series && windowScene(event, series)) ?? storedScene(event, [event]),
    live,
  });
}

/**
 * The readings that the event itself carries.
 * @param {StepEvent} event
 * @param {Change[]} changes
 * @returns {Scene}
 */
function storedScene({ id, readings = [] }, changes) {
  const values = readings.map(([, value]) => value);
  const indexes = readings.map(([index]) => index);
  const noise = (Math.max(...values) - Math.min(...values)) / 10;
  return { name: `event ${id}`, indexes, values, times: null, fit: null, scores: null, changes, subject: changes[0], noise };
}

/**
 * The same readings with their times and scores and what came next, while the window has them.
 * @param {Change} event
 * @param {Detail} series
 * @returns {Scene | null}
 */
function windowScene(event, { window: held, changes, noise }) {
  const subject = changes.find((change) => change.id === event.id);
  const from = held.indexes.indexOf(event.readings?.[0]?.[0] ?? NaN);
  if (!subject || from < 0) return null;
  const to = held.indexes.findLastIndex((index) => index <= event.detected_index) + 1 + HINDSIGHT;
  const indexes = held.indexes.slice(from, to);
  return {
    name: `event ${event.id}`,
    indexes,
    times: held.times?.slice(from, to) ?? null,
    values: held.values.slice(from, to),
    fit: null,
    scores: held.scores.slice(from, to),
    changes: inOrder(changes.filter(({ index }) => index >= indexes[0] && index <= indexes[indexes.length - 1])),
    subject,
    noise,
  };
}
