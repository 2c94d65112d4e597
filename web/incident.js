// An incident's page: its summary, what can be done about it, charts of the members that matter
// most, and a list of all the others.

/** @import { Incident, Member } from "./api.js" */

import { expect, listMembers } from "./api.js";
import { reveal } from "./detail.js";
import { breakable, byId, element, setChildren, setRows, setText, steerWithArrows } from "./dom.js";
import { factItems, incidentFacts, storyItems } from "./facts.js";
import { count, fullName, harmless, keyOf, movement, ownLabels } from "./format.js";
import { MemberCharts } from "./members.js";
import { act, offerMute } from "./mutes.js";
import { pin, seriesLink } from "./route.js";

/** The members get their charts this many at a time, up to the most. */
const CHARTED = 6;
const MOST_CHARTED = 24;

/** The others are listed in pages of this many. */
const LISTED = 100;

const memberCharts = new MemberCharts();
const rank = byId("from-rank", HTMLInputElement);

/** @type {{ incident: Incident, members: Member[] } | undefined} */
let shown;
let limit = CHARTED;

/**
 * Gives the members that it has charted.
 * @param {Incident} incident
 * @param {() => boolean} isWanted whether the reader is still on this page, once its series have come
 */
export async function showIncident(incident, isWanted) {
  if (incident.incident !== shown?.incident.incident) [limit, rank.value] = [CHARTED, ""];
  const total = incident.series_count;
  const offset = Math.max(limit, Math.min((Math.floor(rank.valueAsNumber) || 0) - 1, total - 1));
  const members = await listMembers(incident, 0, limit);
  const others = total > limit ? await listMembers(incident, offset, LISTED) : [];
  await memberCharts.load(members);
  if (!isWanted()) return [];
  shown = { incident, members };
  reveal("incident");
  document.title = `${harmless(incident.summary)} · stepwatch`;
  setText(byId("incident-context"), `Incident ${incident.incident.slice(0, 8)}${incident.historical ? " · found in history" : ""}`);
  setChildren(byId("summary"), [element("span", "", ...breakable(incident.summary))]);
  setChildren(byId("incident-facts"), factItems(incidentFacts(incident)));
  setChildren(byId("story"), storyItems(total > CHARTED ? incident : { ...incident, lines: [] }));
  byId("expect", HTMLButtonElement).disabled = incident.expected;
  byId("expected").hidden = !incident.expected;
  memberCharts.show(incident, members);
  byId("more-members").hidden = others.length === 0 || limit >= MOST_CHARTED;
  showOthers(incident, others, offset);
  return members;
}

/** @param {Incident} incident @param {Member[]} others @param {number} offset of the first */
function showOthers({ series_count: total, shared_labels: shared }, others, offset) {
  byId("others").hidden = total <= limit;
  const labels = ownLabels(others, shared);
  setRows(byId("other-members"), others.map((member, at) => {
    const { text, tone } = movement(member);
    const name = element("span", "name", element("span", "rank", count(member.rank)), " ", ...breakable(member.series), " ", element("span", "minor", labels[at]));
    return { href: seriesLink(keyOf(member)), title: member.reason ?? "", current: false, cells: [name, element("span", tone, text)] };
  }));
  const end = offset + others.length;
  setText(byId("members-note"), others.length > 0 ? `Series ${count(offset + 1)} to ${count(end)} of ${count(total)}, by rank` : `The other series of ${count(total)} are no longer held.`);
  byId("member-pages").hidden = total <= limit + LISTED;
  for (const [id, to, possible] of /** @type {const} */ ([["higher-ranks", offset - LISTED, offset > limit], ["lower-ranks", end, end < total]])) {
    Object.assign(byId(id), { value: Math.max(limit, to) + 1, disabled: !possible });
  }
}

/** Works the page's buttons. Using one keeps the page on its incident. @param {() => void} refresh */
export function steerIncident(refresh) {
  /** @param {string} id @param {(on: NonNullable<typeof shown>) => unknown} action */
  const onClick = (id, action) =>
    byId(id).addEventListener("click", () => {
      pin();
      if (shown) action(shown);
      refresh();
    });
  onClick("more-members", () => (limit += CHARTED));
  for (const id of ["higher-ranks", "lower-ranks"]) onClick(id, () => (rank.value = byId(id, HTMLButtonElement).value));
  rank.addEventListener("input", refresh);
  onClick("expect", ({ incident }) => act(expect(incident.incident, true)));
  onClick("unexpect", ({ incident }) => act(expect(incident.incident, false)));
  onClick("mute-group", ({ incident, members }) =>
    offerMute([
      ...incident.groups.map((group) => ({ label: `The group ${group}`, target: { group } })),
      ...members.map((member) => ({ label: `Only ${fullName(member)}`, target: { key: keyOf(member) } })),
    ]),
  );
  steerWithArrows(byId("other-members"));
}
