// Hearing less: the dialog that mutes, and the list of what is muted or expected.

/** @import { Expected, Mute } from "./api.js" */

import { Refused, expect, mute, unmute } from "./api.js";
import { byId, element, isPointedAt, setText } from "./dom.js";
import { dateTime } from "./format.js";

/** @typedef {{ label: string, target: { key: string } | { group: string } }} Choice */

const PROPOSED_HOURS = 2;

const dialog = byId("mute", HTMLDialogElement);
const form = byId("mute-form", HTMLFormElement);
const what = byId("mute-what", HTMLSelectElement);
const until = byId("mute-until", HTMLInputElement);
const plan = byId("mute-plan", HTMLDetailsElement);
const list = byId("exemptions-list");

/** @type {Choice[]} */
let choices = [];
let proposed = "";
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
  form.reset();
  plan.open = false;
  what.replaceChildren(...offered.map(({ label }) => element("option", "", label)));
  until.value = proposed = dateTime(Date.now() + PROPOSED_HOURS * 3_600_000).slice(0, 16).replace(" ", "T");
  setText(byId("mute-refusal"), "");
  dialog.showModal();
}

/** What the dialog asks for. */
function request() {
  const fields = new FormData(form);
  const text = (/** @type {string} */ name) => String(fields.get(name) ?? "").trim() || undefined;
  const time = (/** @type {string} */ name) => text(name) && new Date(text(name) ?? "").toISOString();
  const weekdays = fields.getAll("weekdays").map(String);
  const recurrence = {
    weekdays: weekdays.length > 0 ? weekdays : undefined,
    hours: (text("start") ?? text("end")) && `${text("start") ?? "00:00"}-${text("end") ?? "24:00"}`,
    dates: text("dates")?.split(/[\s,]+/).filter(Boolean),
  };
  const zone = Object.values(recurrence).some(Boolean) ? Intl.DateTimeFormat().resolvedOptions().timeZone : undefined;
  return { ...choices[what.selectedIndex].target, from: time("from"), until: time("until"), ...recurrence, zone, comment: text("comment") };
}

/** @param {Mute} one */
function describe({ active, from, until: end, weekdays, dates, hours, zone, matching, partial, configured, comment }) {
  const minute = (/** @type {string} */ time) => dateTime(time).slice(0, 16);
  const when = [
    active ? "Muted" : "Planned",
    from && Date.parse(from) > Date.now() && `from ${minute(from)}`,
    (weekdays?.length || dates?.length) && `on ${[...(weekdays ?? []), ...(dates ?? [])].join(", ")}`,
    hours && `at ${hours}${zone ? ` (${zone})` : ""}`,
    !end.startsWith("9999") && `until ${minute(end)}`,
  ];
  const remarks = [when.filter(Boolean).join(" "), matching === 0 && !partial && "matches no series", configured && "set in the configuration", comment];
  return remarks.filter(Boolean).join(" · ");
}

/** @param {Mute[]} mutes @param {Expected[]} expected */
export function showExemptions(mutes, expected) {
  const active = mutes.filter((one) => one.active).length;
  const counts = Object.entries({ muted: active, planned: mutes.length - active, expected: expected.length }).filter(([, n]) => n > 0);
  byId("exemptions").hidden = counts.length === 0;
  setText(byId("exemptions-count"), counts.map(([word, n]) => `${n} ${word}`).join(", "));
  const rows = [
    ...mutes.map((one) => {
      const name = [one.key, one.series, one.group && `group ${one.group}`].filter(Boolean).join(" in ");
      return { id: one.id, name, remark: describe(one), verb: one.configured ? "" : "Unmute", undo: () => unmute(one.id) };
    }),
    ...expected.map(({ incident: id, summary: name, since }) => ({ id, name, remark: `Expected since ${dateTime(since).slice(0, 16)}`, verb: "Undo", undo: () => expect(id, false) })),
  ];
  // A row that has gone keeps its place under the pointer, or a second click would undo the next.
  for (const item of list.querySelectorAll("li")) {
    item.inert = !rows.some(({ id }) => id === item.dataset.id);
    if (item.inert && !(rows.length > 0 && isPointedAt(list))) item.remove();
  }
  for (const { id, name, remark, verb, undo } of rows) {
    const old = [...list.querySelectorAll("li")].find((item) => item.dataset.id === id)?.querySelector("small");
    if (old) {
      setText(old, remark);
      continue;
    }
    const button = element("button", "", verb);
    button.hidden = !verb;
    button.addEventListener("click", ({ detail: clicks }) => clicks < 2 && act(undo()));
    list.appendChild(element("li", "", element("span", "", name, element("small", "minor", remark)), button)).dataset.id = id;
  }
}

/** Works the dialog. @param {() => void} changed called after each request that writes */
export function steerMutes(changed) {
  refresh = changed;
  byId("mute-cancel").addEventListener("click", () => dialog.close());
  // The proposed end suits only a mute that starts now.
  plan.addEventListener("input", () => until.value === proposed && (until.value = ""));
  form.addEventListener("submit", async (submission) => {
    submission.preventDefault();
    const wanted = request();
    if (!wanted.until && !wanted.zone) setText(byId("mute-refusal"), "Say when it ends, or when it recurs.");
    else if (await act(mute(wanted), "mute-refusal")) dialog.close();
  });
}
