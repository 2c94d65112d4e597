// Numbers, times and events as text, with the same digits and words as in the terminal.

/** @import { Change, IncidentFields, Member, Named, Series, StepEvent } from "./api.js" */

/** The prefixes from 10⁻¹⁵ to 10¹⁵. */
const PREFIXES = ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T", "P"];

/** Words of a series' name that mark a scale with an arbitrary zero, or one that is already a share. */
const NO_RATIO = new Set(["temperature", "celsius", "fahrenheit", "degc", "degf", "dbm", "rssi", "ph", "angle", "timestamp", "percent", "humidity"]);

/** @param {number} x */
const exponent = (x) => Math.floor(Math.log10(x));

/**
 * A value with three digits of `size`, or more where that is needed to show a difference of `step`.
 * Below 0.001 and from 100,000 on it takes an SI prefix, unless it needs more than seven digits.
 * @param {number | null} value
 * @param {number | null} step
 * @param {number} [size]
 * @returns {string}
 */
export function numberTo(value, step, size = Math.abs(value ?? 0)) {
  if (value === null || !Number.isFinite(value)) return "–";
  if (size === 0) return "0";
  const first = exponent(size);
  const wanted = step ? exponent(Math.abs(step)) - 1 : first;
  const last = Math.min(Math.max(wanted, first - 15), first - 2);
  if (first < -15 || first >= 18) return value === 0 ? "0" : value.toExponential(first - last);
  const plain = (first >= -3 && first < 5) || (first >= 0 && first < 13 && first - last >= 7);
  const power = plain ? 0 : Math.floor(first / 3) * 3;
  if (power !== 0 && Math.abs(value) < size / 10) return trimmed(numberTo(value, null));
  return (value / 10 ** power).toFixed(Math.max(0, power - last)).replace(/^-(?=[0.]*$)/, "") + PREFIXES[power / 3 + 5];
}

/**
 * Drops the zeros that end the decimals of a number.
 * @param {string} text
 * @returns {string}
 */
export const trimmed = (text) => text.replace(/(\.\d*?)0+(?!\d)/, "$1").replace(/\.(?!\d)/, "");

/** A value to about four significant digits. @param {number | null} value */
export const number = (value) => trimmed(numberTo(value, (value ?? 0) / 100));

/**
 * A value to the digits that its series' noise leaves meaningful, and at most five.
 * @param {number | null} value
 * @param {number | null} noise
 */
export function level(value, noise) {
  const finest = Math.abs(value ?? 0) / 1e3;
  return noise !== null && noise >= finest ? numberTo(value, noise) : trimmed(numberTo(value, finest));
}

/** Two values to the same decimal place. @param {number} a @param {number} b */
const pair = (a, b) => [a, b].map((value) => numberTo(value, b - a, Math.max(Math.abs(a), Math.abs(b))));

/** @param {[number, number]} range */
export const rangeText = ([low, high]) => (low === high ? number(low) : pair(low, high).join(" to "));

/** @param {NonNullable<Series["cycle"]>} cycle */
export function cycleText({ kind, readings }) {
  if (readings !== undefined) return `${number(readings)} readings`;
  return { day: "Daily", workweek: "Weekday and weekend", week: "Weekly", given: "As set" }[kind] ?? kind;
}

/** @param {number} n */
export const count = (n) => n.toLocaleString("en");

/** @param {number} n @param {string} noun */
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** Unix seconds. @param {string} time */
export const seconds = (time) => Date.parse(time) / 1000;

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  /** @type {[number, number, string][]} */
  const units = [[90, 1, "s"], [5400, 60, "min"], [172800, 3600, "h"]];
  const [, size, unit] = units.find(([below]) => seconds < below) ?? [0, 86400, "d"];
  const amount = seconds / size;
  return `${Number(amount.toFixed(amount < 10 ? 1 : 0))} ${unit}`;
}

/**
 * A local date and time, such as `2014-02-25 07:15:00`.
 * @param {string | number} time RFC 3339, or Unix milliseconds
 */
export function dateTime(time) {
  const at = new Date(time);
  /** @param {number[]} parts */
  const padded = (...parts) => parts.map((part) => String(part).padStart(2, "0"));
  const date = padded(at.getFullYear(), at.getMonth() + 1, at.getDate()).join("-");
  return `${date} ${padded(at.getHours(), at.getMinutes(), at.getSeconds()).join(":")}`;
}

/** A time in brief, without the date if that is today. @param {string} time */
export function briefly(time) {
  const [date, clock] = dateTime(time).split(" ");
  return dateTime(Date.now()).startsWith(date) ? clock : `${date} ${clock.slice(0, 5)}`;
}

/**
 * When an event happened: its time, or else its reading.
 * @param {StepEvent} event
 */
export function when(event) {
  const time = event.type === "incident" ? event.detected_time : event.time;
  if (time) return briefly(time);
  return isChange(event) ? `reading ${count(event.index)}` : "";
}

/** @param {{ before: number, after: number }} change */
export const beforeAndAfter = ({ before, after }) => pair(before, after).join(" → ");

/**
 * How far a series moved, as a share of `before`. The difference stands in where a share means
 * nothing: for a slope or a temperature, below zero, from about zero, or too small to show.
 * @param {{ series: string, kind: string, before: number, after: number }} change
 */
export function difference({ series, kind, before, after }) {
  const size = Math.abs((after - before) / before) * 100;
  const sign = after >= before ? "+" : "−";
  const hasRatio = kind !== "slope" && !/[°%]/.test(series) && !series.toLowerCase().split(/[^\p{L}\p{N}]/u).some((word) => NO_RATIO.has(word));
  if (hasRatio && before >= 0 && after >= 0 && size >= 0.005 && size < 9999.5) {
    return `${sign}${size.toFixed(Number(size < 9.95) + Number(size < 0.095))}%`;
  }
  return sign + trimmed(numberTo(Math.abs(after - before), null));
}

/**
 * An incident's state in a word, with the class that colours it.
 * @param {IncidentFields & { muted?: boolean, expected?: boolean }} incident
 */
export function standing({ state, outcome, severity, muted, expected }) {
  if (expected) return { text: "✓ Expected", tone: "quiet" };
  if (outcome) return { text: outcome === "reverted" ? "✓ Reverted" : "■ Settled", tone: outcome };
  if (muted) return { text: "◆ Open, muted", tone: "quiet" };
  return { text: state === "updated" ? "◆ Updated" : "◆ Open", tone: severity };
}

/** @param {{ severity: string }} incident */
export const grade = ({ severity }) => (severity === "critical" ? "Critical" : "Warning");

/**
 * What a member of an incident has done, with the class that colours it. One that is back still
 * says how far it went.
 * @param {Member} member
 */
export function movement({ series, kind, direction, before, after: latest, furthest, outcome }) {
  const after = outcome === "reverted" ? (furthest ?? latest) : latest;
  if (before === undefined || after === undefined) {
    return outcome === "reverted" ? { text: "✓ was silent, and resumed", tone: outcome } : { text: "○ silent", tone: "silent" };
  }
  const text = `${kind === "level" ? "" : `${kind} `}${beforeAndAfter({ before, after })} (${difference({ series, kind, before, after })})`;
  if (outcome) return { text: outcome === "reverted" ? `✓ ${text}, and back` : `■ ${text}, settled`, tone: outcome };
  return { text: `${direction === "up" ? "▲" : "▼"} ${text}`, tone: direction ?? "" };
}

/** When a member that is heading for a limit will get there. @param {Member} member */
export const forecast = ({ reaches, outcome }) => (reaches?.time && !outcome ? `reaches ${number(reaches.value)} at about ${dateTime(reaches.time).slice(0, 16)}` : "");

/** @param {StepEvent} event @returns {event is Change} */
export const isChange = (event) => event.type === "change" || event.type === "anomaly";

/** @param {number} rarity */
export const rarityText = (rarity) => (rarity < 1e15 ? `1 in ${rarity.toLocaleString("en", { maximumSignificantDigits: 2, ...(rarity >= 1e6 && { notation: "compact", compactDisplay: "long" }) })} readings` : "beyond 1 in 10¹⁵");

/** A clause as a sentence. @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");

/** @param {Change} change */
export const arrow = (change) => (change.direction === "up" ? "▲" : "▼");

/**
 * The arrow, and the kind unless it is a change of level.
 * @param {Change} change
 */
export const mark = (change) => (change.kind === "level" ? arrow(change) : `${arrow(change)} ${change.kind}`);

/**
 * What happened, in a few words.
 * @param {StepEvent} event
 */
export function headline(event) {
  if (isChange(event)) return `${mark(event)} ${beforeAndAfter(event)}`;
  if (event.type === "incident") return standing(event).text;
  return { silent: "○ fell silent", resumed: "● resumed" }[event.type] ?? event.type;
}

/**
 * The class that colours an event.
 * @param {StepEvent} event
 */
export function tone(event) {
  if (event.type === "incident") return standing(event).tone;
  if (event.muted || (isChange(event) && event.routine)) return "quiet";
  return isChange(event) ? event.direction : event.type;
}

/**
 * How many readings of the new regime it took to notice a change, and how long that was.
 * @param {Change} change
 */
export function delay(change) {
  const readings = counted(change.detected_index - change.index + 1, "reading");
  const lag = seconds(change.detected_time ?? "") - seconds(change.time ?? "");
  return lag >= 0.1 ? `${readings} (${duration(lag)})` : readings;
}

/**
 * Users' text with its control characters and marks of writing direction spelled out.
 * @param {string} text
 */
export function harmless(text) {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, (character) => {
    const code = character.charCodeAt(0);
    return code < 256 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16).padStart(4, "0")}`;
  });
}

/** Whether a change's `before` and `after` are values that its series could have. @param {{ kind: string }} change */
export const isAboutLevels = ({ kind }) => !["slope", "spread", "noise"].includes(kind);

/** @param {Record<string, string>} labels */
export const labelTexts = (labels) => Object.entries(labels).map(([name, value]) => `${name}=${value}`);

/** @param {Named} named */
export const fullName = ({ series, labels }) => [series, ...labelTexts(labels)].join(" ");

/** The key by which the service knows a series. @param {Named} named */
export function keyOf({ series, labels }) {
  /** @param {string} text */
  const escaped = (text) => text.replace(/\p{Cc}/gu, (control) => ({ "\t": "\\t", "\n": "\\n", "\r": "\\r" })[control] ?? `\\u{${control.charCodeAt(0).toString(16)}}`);
  const pairs = Object.entries(labels).sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, value]) => `${name}="${value.replace(/["\\]/g, "\\$&")}"`);
  return escaped(pairs.length > 0 ? `${series}{${pairs.join(",")}}` : series);
}

/**
 * The labels of each row as text, without those that all the rows share.
 * @param {Named[]} rows
 * @param {Record<string, string>} [common] what they share with rows that are not among them
 */
export function ownLabels(rows, common) {
  const texts = rows.map(({ labels }) => labelTexts(labels));
  const shared = rows.length > 1 ? (common ? labelTexts(common) : texts[0]).filter((label) => texts.every((own) => own.includes(label))) : [];
  return texts.map((own) => own.filter((label) => !shared.includes(label)).join(" "));
}
