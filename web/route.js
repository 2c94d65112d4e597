// The page's addresses: `#/`, `#/incident/ID`, `#/series/KEY` and `#/event/ID`.

/** @typedef {{ incident?: string, series?: string, event?: string }} Route */

/** @param {string} id */
export const incidentLink = (id) => `#/incident/${encodeURIComponent(id)}`;

/** @param {string} key */
export const seriesLink = (key) => `#/series/${encodeURIComponent(key)}`;

/** @param {string} id */
export const eventLink = (id) => `#/event/${encodeURIComponent(id)}`;

/** @returns {Route} */
export function currentRoute() {
  const [, kind, name] = /^#\/(incident|series|event)\/(.+)$/s.exec(location.hash) ?? [];
  if (!kind) return {};
  try {
    return { [kind]: decodeURIComponent(name) };
  } catch {
    // A link that was typed, with a bare percent sign.
    return { [kind]: name };
  }
}
