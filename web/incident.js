// An incident's page: its summary, what can be done about it, and a row of charts for each member.

/** @import { Incident } from "./api.js" */
/** @import { Fact } from "./detail.js" */

import { expect } from "./api.js";
import { reveal, showFacts } from "./detail.js";
import { byId, setText } from "./dom.js";
import { count, counted, dateTime, duration, harmless, standing } from "./format.js";
import { MemberCharts } from "./members.js";
import { act, offerMute } from "./mutes.js";

/** The members get their charts this many at a time. */
const PAGE = 6;

export const memberCharts = new MemberCharts();

/** @type {Incident | undefined} */
let shown;
let limit = PAGE;

/**
 * @param {Incident} incident
 * @param {() => boolean} isWanted whether the reader is still on this page, once its series have come
 */
export async function showIncident(incident, isWanted) {
  if (incident.incident !== shown?.incident) limit = PAGE;
  const members = incident.members.slice(0, limit);
  await memberCharts.load(members);
  if (!isWanted()) return;
  shown = incident;
  reveal("incident");
  document.title = `${harmless(incident.summary)} · stepwatch`;
  setText(byId("incident-context"), `Incident ${incident.incident.slice(0, 8)}${incident.historical ? " · found in history" : ""}`);
  setText(byId("summary"), incident.summary);
  showFacts(byId("incident-facts"), facts(incident));
  setText(byId("expect"), incident.expected ? "No longer expected" : "Mark as expected");
  memberCharts.show(incident, members);
  const unlisted = incident.series_count - members.length;
  setText(byId("members-note"), unlisted > 0 ? `The first ${count(members.length)} of ${count(incident.series_count)} series.` : "");
  byId("more-members").hidden = members.length === incident.members.length;
}

/** @param {Incident} incident */
function facts(incident) {
  const { text, tone } = standing(incident);
  const { time, latest_time: latest } = incident;
  /** @type {Fact[]} */
  const all = [
    ["State", text, tone],
    ["Series", count(incident.series_count)],
    incident.group_count > 1 ? ["Groups", counted(incident.group_count, "group")] : ["Group", incident.group],
  ];
  if (time) all.push(["Began", dateTime(time)]);
  if (time && latest && incident.outcome) all.push(["Lasted", duration(Math.abs(Date.parse(latest) - Date.parse(time)) / 1000)]);
  return all;
}

/** Works the page's buttons. @param {() => void} refresh */
export function steerIncident(refresh) {
  byId("more-members").addEventListener("click", () => {
    limit += PAGE;
    refresh();
  });
  byId("mute-group").addEventListener("click", () => {
    if (shown) offerMute(shown.groups.map((group) => ({ label: `The group ${group}`, target: { group } })));
  });
  byId("expect").addEventListener("click", () => {
    if (shown) act(expect(shown.incident, !shown.expected));
  });
}
