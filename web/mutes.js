// Hearing less: the dialog that mutes, and the list of what is muted or expected.

/** @import { Expected, Mute } from "./api.js" */

import { Refused, expect, mute, unmute } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { dateTime } from "./format.js";

/** @typedef {{ label: string, target: { series: string } | { group: string } }} Choice */

const PROPOSED_HOURS = 2;

const dialog = byId("mute", HTMLDialogElement);
const what = byId("mute-what", HTMLSelectElement);
const until = byId("mute-until", HTMLInputElement);
const comment = byId("mute-comment", HTMLInputElement);

/** @type {Choice[]} */
let choices = [];
let listed = "";
let refresh = () => {};

/**
 * Awaits a request that writes, and shows why if it fails.
 * @param {Promise<unknown>} request
 * @param {string} [place] the id of the element for the reason
 */
export async function act(request, place = "refusal") {
  const reason = await request.then(
    () => "",
    (error) => (error instanceof Refused ? `The service refused: ${error.message}.` : "The service did not take the request. Try again."),
  );
  setText(byId(place), reason);
  refresh();
  return !reason;
}

/** @param {Choice[]} offered */
export function offerMute(offered) {
  choices = offered;
  what.replaceChildren(...offered.map(({ label }) => element("option", "", label)));
  until.value = dateTime(Date.now() + PROPOSED_HOURS * 3_600_000).slice(0, 16).replace(" ", "T");
  comment.value = "";
  setText(byId("mute-refusal"), "");
  dialog.showModal();
}

/** The pattern that matches a series' name and labels as they are written. @param {{ series: string, labels: Record<string, string> }} named */
export function patternOf({ series, labels }) {
  const literal = (/** @type {string} */ text) => text.replace(/[\\*?[\]{}"]/g, "\\$&");
  const pairs = Object.entries(labels).map(([name, value]) => `${name}="${literal(value)}"`);
  return literal(series) + (pairs.length > 0 ? `{${pairs.join(",")}}` : "");
}

/** @param {Mute[]} mutes @param {Expected[]} expected */
export function showExemptions(mutes, expected) {
  // The rows hold buttons, so they are built only when they differ.
  const wanted = JSON.stringify([mutes, expected]);
  if (wanted === listed) return;
  listed = wanted;
  byId("exemptions").hidden = mutes.length + expected.length === 0;
  const counts = [mutes.length && `${mutes.length} muted`, expected.length && `${expected.length} expected`];
  setText(byId("exemptions-count"), counts.filter(Boolean).join(", "));
  /** @param {string} name @param {string} remark @param {string} verb @param {() => Promise<unknown>} undo */
  const row = (name, remark, verb, undo) => {
    const button = element("button", "", verb);
    button.addEventListener("click", () => act(undo()));
    return element("li", "", element("span", "", name, element("span", "minor", remark)), button);
  };
  byId("exemptions-list").replaceChildren(
    ...mutes.map((one) => {
      const name = [one.series, one.group && `group ${one.group}`].filter(Boolean).join(" in ");
      const remark = [`Muted until ${dateTime(one.until).slice(0, 16)}`, one.comment].filter(Boolean).join(" · ");
      return row(name, remark, "Unmute", () => unmute(one.id));
    }),
    ...expected.map((one) => row(one.summary, `Expected since ${dateTime(one.since).slice(0, 16)}`, "Undo", () => expect(one.incident, false))),
  );
}

/** Works the dialog. @param {() => void} changed called after each request that writes */
export function steerMutes(changed) {
  refresh = changed;
  byId("mute-cancel").addEventListener("click", () => dialog.close());
  dialog.addEventListener("submit", async (submission) => {
    submission.preventDefault();
    const request = { ...choices[what.selectedIndex].target, until: new Date(until.value).toISOString(), comment: comment.value || undefined };
    if (await act(mute(request), "mute-refusal")) dialog.close();
  });
}
