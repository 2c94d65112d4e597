// The page's addresses: `#/`, `#/incident/ID`, `#/series/KEY` and `#/event/ID`. A query after one
// holds the search, the filters and the zoom, so that Back and a reload restore them.

/** @typedef {{ incident?: string, series?: string, event?: string }} Route */

/** The filters go along from page to page. The zoom belongs to one chart. */
const FILTERS = ["search", "sort", "types", "only"];
const QUERY = /^([^]*)\?((?:search|sort|types|only|from|to)=[^?]*)$/;

/** @param {string} id */
export const incidentLink = (id) => `#/incident/${encodeURIComponent(id)}`;

/** @param {string} key */
export const seriesLink = (key) => `#/series/${encodeURIComponent(key)}`;

/** @param {string} id */
export const eventLink = (id) => `#/event/${encodeURIComponent(id)}`;

/** The address without its query. */
export const currentPath = () => QUERY.exec(location.hash)?.[1] ?? (location.hash || "#/");

export const currentQuery = () => new URLSearchParams(QUERY.exec(location.hash)?.[2]);

/** @returns {Route} */
export function currentRoute() {
  const [, kind, name] = /^#\/(incident|series|event)\/(.+)$/s.exec(currentPath()) ?? [];
  if (!kind) return {};
  try {
    return { [kind]: decodeURIComponent(name) };
  } catch {
    // A link that was typed, with a bare percent sign.
    return { [kind]: name };
  }
}

/** @param {string} path @param {URLSearchParams} query */
const address = (path, query) => (query.size > 0 ? `${path}?${query}` : path);

/** @param {string} path */
const withFilters = (path) => address(path, new URLSearchParams([...currentQuery()].filter(([name]) => FILTERS.includes(name))));

/** Goes to another page, with the same filters. @param {string} path */
export function go(path) {
  if (path === currentPath()) pin();
  else location.hash = withFilters(path);
}

/** Sets parts of the query, and removes those that are empty. @param {Record<string, string>} values */
export function amend(values) {
  const query = currentQuery();
  for (const [name, value] of Object.entries(values)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  history.replaceState(history.state, "", address(currentPath(), query));
}

/** Whether the page, and not the reader, has chosen what is shown. */
export const isAutomatic = () => Object.keys(currentRoute()).length === 0 || history.state === "automatic";

/** Makes the address name the page's own choice. @param {string} path */
export function choose(path) {
  if (path !== currentPath()) history.replaceState("automatic", "", withFilters(path));
}

/** Makes what is shown the reader's choice, which the page leaves alone. */
export const pin = () => history.replaceState(null, "");
