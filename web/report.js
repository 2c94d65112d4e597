// The report: a file that carries its data, and draws them as the page would.

/** @import { Change, Chart, Incident, Relation } from "./api.js" */
/** @import { Fact } from "./facts.js" */

import { breakable, byId, element, setText } from "./dom.js";
import { factItems, incidentFacts, storyItems } from "./facts.js";
import { count, counted, dateTime, duration, forecast, fullName, movement, rarityText, seconds, sentence } from "./format.js";
import { Pair } from "./pair.js";
import { extentOf } from "./plot.js";
import { followTheme } from "./theme.js";
import { drawTimeline } from "./timeline.js";

/**
 * @typedef {{ critical: number, warning: number, other: number }} Counts
 * @typedef {{ sensitivity: string, incidents: Counts, sinks: [name: string, messages: Counts][] }} Trial
 * @typedef {{ key: string, incidents: number, led: number, setting: string, removes: number }} Noisy
 * @typedef {{ subject: string, version: string, made: string, since: string | null, until: string | null, series: number, trials: Trial[], noisy: Noisy[] }} About
 * @typedef {Incident & { alert: Change | null, chart: Chart, prediction: Relation["points"], history: string }} Card its members are in the order of rank
 */

/** Charts are drawn as they come within this distance of the screen. */
const AHEAD = "1500px";

/** At most this many are drawn for a printer. */
const PRINTED = 100;

/** @type {[About, Card[], Record<string, Chart>]} */
const [about, cards, histories] = JSON.parse(byId("data").textContent ?? "");

/** @type {Map<Element, { card: Card, pair?: Pair }>} */
const figures = new Map();

/** @type {Map<string, Card[]>} by the key of their lead */
const ledBy = new Map();
for (const card of cards) ledBy.set(card.history, [...(ledBy.get(card.history) ?? []), card]);

/** @param {Card} card */
function spanOf({ incident, severity, outcome, ended_time, members: [lead] }) {
  return { incident, severity, open: !outcome, index: lead.index, time: lead.time, ended_time: lead.ended_time ?? ended_time };
}

/** @param {Element} holder */
function draw(holder) {
  const figure = figures.get(holder);
  if (!figure || !(holder instanceof HTMLElement)) return;
  const { card } = figure;
  const whole = Object.hasOwn(histories, card.history) ? histories[card.history] : card.chart;
  // The stretch is shown on the history only if both have the same kind of x axis.
  const [past, chart] = whole.times && card.chart.times ? [whole, card.chart] : [whole, card.chart].map((one) => ({ ...one, times: null }));
  const present = { chart, incidents: [spanOf(card)], markers: card.markers, prediction: card.prediction, ...(card.alert && { changes: [card.alert], subject: card.alert }) };
  figure.pair ??= new Pair(holder);
  figure.pair.show({ chart: past, incidents: ledBy.get(card.history)?.map(spanOf) }, present, extentOf(chart));
}

const watcher = new IntersectionObserver((sightings) => {
  for (const { target, isIntersecting } of sightings) {
    const figure = figures.get(target);
    if (isIntersecting) draw(target);
    else if (figure?.pair) {
      // A browser has memory for only so many canvases.
      figure.pair.destroy();
      figure.pair = undefined;
      target.replaceChildren();
    }
  }
}, { rootMargin: AHEAD });

/** @param {Card} card */
function cardItem(card) {
  const { alert, members } = card;
  const [lead] = members;
  const reason = alert?.reason ?? lead.reason;
  const rarity = lead.rarity ?? alert?.rarity;
  /** @type {Fact[]} */
  const facts = [...incidentFacts(card), ...(rarity ? [/** @type {Fact} */ (["Rarity", rarityText(rarity)])] : [])];
  const why = [reason && sentence(reason), alert?.expected && "Dashes show what was expected.", forecast(lead) && sentence(`it ${forecast(lead)}`)];
  const item = element("li", "card", element("h3", "", ...breakable(card.summary)), element("dl", "", ...factItems(facts)), element("ul", "story", ...storyItems(card)));
  item.id = card.incident;
  item.append(element("p", "", element("span", "name", ...breakable(fullName(lead))), " ", element("span", "reason", why.filter(Boolean).join(" "))));
  if (card.chart.values.length > 0) {
    const holder = item.appendChild(element("div", "pair"));
    figures.set(holder, { card });
    watcher.observe(holder);
  }
  if (members.length > 1) {
    const rows = members.map((member) => element("li", "", `${fullName(member)} `, element("span", movement(member).tone, movement(member).text)));
    const title = members.length < card.series_count ? `The first ${members.length} of its ${count(card.series_count)} series, by rank` : `Its ${members.length} series, by rank`;
    item.append(element("details", "", element("summary", "", title), element("ol", "", ...rows)));
  }
  return item;
}

function showHeading() {
  const { since, until } = about;
  const critical = cards.filter(({ severity }) => severity === "critical").length;
  const kind = about.trials.length > 0 ? "Back-test" : "Report";
  document.title = `stepwatch ${kind.toLowerCase()}: ${counted(cards.length, "incident")}`;
  setText(byId("totals"), kind);
  setText(byId("heading"), cards.length > 0 ? `${counted(cards.length, "incident")}, ${critical ? count(critical) : "none"} critical` : "No incidents");
  setText(byId("subject"), `From ${about.subject}`);
  /** @type {(Fact | false | null | "")[]} */
  const facts = [
    since && ["From", dateTime(since).slice(0, 16)],
    until && ["To", dateTime(until).slice(0, 16)],
    since && until && ["Period", duration(Math.max(0, seconds(until) - seconds(since)))],
    ["Series watched", count(about.series)],
    ["Still open", count(cards.filter(({ outcome }) => !outcome).length)],
  ];
  byId("facts").append(...factItems(facts.filter((fact) => Array.isArray(fact))));
  byId("none").hidden = cards.length > 0;
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  setText(byId("made"), `Made by stepwatch ${about.version} on ${dateTime(about.made).slice(0, 16)}. Times are in your zone, ${zone}.`);
}

function showTrials() {
  const { trials } = about;
  byId("trials-section").hidden = trials.length === 0;
  if (trials.length === 0) return;
  const titles = ["Incidents", ...trials[0].sinks.map(([name]) => `Messages to ${name}`)];
  const rows = titles.flatMap((title, row) =>
    trials.map((trial, at) => {
      const { critical, warning, other } = row === 0 ? trial.incidents : trial.sinks[row - 1][1];
      const cells = [trial.sensitivity, ...[critical + warning + other, critical, warning, other].map(count)];
      return element("tr", at === 0 ? "chosen" : "other", element("th", "", at === 0 ? title : ""), ...cells.map((cell) => element("td", "", cell)));
    }),
  );
  const head = ["", "Sensitivity", "In all", "Critical", "Warning", "Other"].map((name) => element("th", "", name));
  byId("trials").append(element("thead", "", element("tr", "", ...head)), element("tbody", "", ...rows));
}

function showNoisy() {
  const advice = "If their incidents are no faults, add these settings to the configuration. A back-test shows the exact effect.";
  setText(byId("noisy-note"), about.noisy.length > 0 ? advice : "No series took part in more than one incident.");
  for (const { key, incidents, led, setting, removes } of about.noisy) {
    const remark = `In ${counted(incidents, "incident")}, and led ${count(led)}. The setting would have kept it out of about ${count(removes)}.`;
    const lines = setting.split("\n").flatMap((line) => [line, document.createTextNode("\n")]);
    byId("noisy").append(element("li", "card", element("span", "name", ...breakable(key), element("span", "minor", remark)), element("pre", "", ...lines)));
  }
}

followTheme(() => figures.forEach(({ pair }, holder) => pair && draw(holder)));
showHeading();
showTrials();
showNoisy();
for (const severity of ["critical", "warning"]) {
  const items = cards.filter((card) => card.severity === severity).map(cardItem);
  for (const item of items) byId(severity).append(item);
  byId(`${severity}-section`).hidden = items.length === 0;
}
byId("timeline-section").hidden = byId("noisy-section").hidden = byId("key").hidden = cards.length === 0;
// Without a period, the timeline starts with the earliest readings.
const starts = about.since ? [seconds(about.since)] : Object.values(histories).flatMap(({ times }) => times?.slice(0, 1) ?? []);
if (cards.length > 0) drawTimeline(byId("timeline"), cards, about.until ? [...starts, seconds(about.until)] : starts);
addEventListener("beforeprint", () => [...figures.keys()].slice(0, PRINTED).forEach(draw));
