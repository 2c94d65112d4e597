// The page's addresses: `#/`, `#/series/KEY` and `#/event/ID`.

/** @typedef {{ series?: string, event?: string }} Route */

/** @param {string} key */
export const seriesLink = (key) => `#/series/${encodeURIComponent(key)}`;

/** @param {string} id */
export const eventLink = (id) => `#/event/${encodeURIComponent(id)}`;

/** @returns {Route} */
export function currentRoute() {
  const [, kind, name] = /^#\/(series|event)\/(.+)$/s.exec(location.hash) ?? [];
  if (!kind) return {};
  try {
    return { [kind]: decodeURIComponent(name) };
  } catch {
    // A link that was typed, with a bare percent sign.
    return { [kind]: name };
  }
}
