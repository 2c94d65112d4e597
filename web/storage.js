// What the page remembers. Where the browser forbids storage, it lasts until the page is closed.

/** @type {Map<string, string>} */
const memory = new Map();

/** @param {string} name */
export function recall(name) {
  const key = `stepwatch.${name}`;
  try {
    return memory.get(key) ?? sessionStorage.getItem(key) ?? localStorage.getItem(key);
  } catch {
    return null;
  }
}

/**
 * @param {string} name
 * @param {string} value
 * @param {boolean} lasting whether it outlives this tab
 */
export function store(name, value, lasting) {
  const key = `stepwatch.${name}`;
  memory.set(key, value);
  try {
    (lasting ? sessionStorage : localStorage).removeItem(key);
    (lasting ? localStorage : sessionStorage).setItem(key, value);
  } catch {
    // `memory` has it.
  }
}
