// Numbers, times and events as text, with the same digits and words as in the terminal.

/** @import { Change, StepEvent } from "./api.js" */

/** @param {number} x */
const exponent = (x) => Math.floor(Math.log10(x));

/**
 * A value with three digits of `size`, or more where that is needed to show a difference of `step`.
 * @param {number | null} value
 * @param {number | null} step
 * @param {number} [size]
 */
export function numberTo(value, step, size = Math.abs(value ?? 0)) {
  if (value === null || !Number.isFinite(value)) return "–";
  if (size === 0) return "0";
  const first = exponent(size);
  const wanted = step ? exponent(Math.abs(step)) - 1 : first;
  const last = Math.min(Math.max(wanted, first - 15), first - 2);
  if (first < -5 || first >= 13) return value === 0 ? "0" : value.toExponential(first - last);
  return value.toFixed(Math.max(0, -last)).replace(/^-(?=[0.]*$)/, "");
}

/** @param {number} n */
export const count = (n) => n.toLocaleString("en");

/** @param {number} n @param {string} noun */
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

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

/**
 * When an event happened: its time, without the date if that is today, or else its reading.
 * @param {StepEvent} event
 */
export function when(event) {
  if (!event.time) return event.type === "change" ? `reading ${count(event.index)}` : "";
  const [date, time] = dateTime(event.time).split(" ");
  return dateTime(Date.now()).startsWith(date) ? time : `${date} ${time.slice(0, 5)}`;
}

/**
 * The values before and after, to the same decimal place.
 * @param {Change} change
 */
export function beforeAndAfter({ before, after }) {
  const size = Math.max(Math.abs(before), Math.abs(after));
  return [before, after].map((value) => numberTo(value, after - before, size)).join(" → ");
}

/**
 * The change as a share of `before`. Empty where that would mislead: for a slope, from about zero,
 * across zero, or too small to show.
 * @param {Change} change
 */
export function percent({ kind, before, after }) {
  const share = ((after - before) / Math.abs(before)) * 100;
  const size = Math.abs(share);
  if (kind === "slope" || before * after < 0 || !(size >= 0.005 && size < 9999.5)) return "";
  return `${share > 0 ? "+" : "−"}${size.toFixed(Number(size < 9.95) + Number(size < 0.095))}%`;
}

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
  if (event.type === "change") return `${mark(event)} ${beforeAndAfter(event)}`;
  return { silent: "○ fell silent", resumed: "● resumed" }[event.type] ?? event.type;
}

/**
 * The class that colours an event.
 * @param {StepEvent} event
 */
export const tone = (event) => (event.type === "change" ? event.direction : event.type);

/**
 * How many readings of the new regime it took to notice a change, and how long that was.
 * @param {Change} change
 */
export function delay(change) {
  const readings = counted(change.detected_index - change.index + 1, "reading");
  const seconds = (Date.parse(change.detected_time ?? "") - Date.parse(change.time ?? "")) / 1000;
  return seconds >= 0.1 ? `${readings} (${duration(seconds)})` : readings;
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
