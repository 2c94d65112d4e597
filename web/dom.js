// Building elements. Text only ever enters the page as text nodes, so a name can never be markup.

import { harmless } from "./format.js";

/** A longer name wraps anywhere, which bounds the elements that it takes. */
const LONGEST_BROKEN = 400;

/**
 * The element of index.html with this id.
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [type]
 * @returns {T}
 */
export function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof (type ?? HTMLElement))) throw new Error(`the page has no #${id}`);
  return /** @type {T} */ (found);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.map((child) => (typeof child === "string" ? harmless(child) : child)));
  return made;
}

/**
 * A name that wraps between its words. Long names may differ anywhere, so no part is cut off.
 * @param {string} name
 */
export function breakable(name) {
  const words = name.length > LONGEST_BROKEN ? [name] : name.split(/(?<=[_/])/);
  return words.flatMap((word, at) => (at === 0 ? [word] : [element("wbr", ""), word]));
}

/** Whether a mouse is over an element, or the keyboard is in it. @param {HTMLElement} target */
export const isPointedAt = (target) => target.matches(":hover, :has(:focus-visible)") && matchMedia("(hover: hover)").matches;

/**
 * Sets a text only if it differs, so that a selection survives and a screen reader stays quiet.
 * @param {HTMLElement} target
 * @param {string} text
 */
export function setText(target, text) {
  const shown = harmless(text);
  if (target.textContent !== shown) target.textContent = shown;
}

/**
 * Gives `target` these children, leaving alone those that are already the same.
 * @param {Element} target
 * @param {Node[]} children
 */
export function setChildren(target, children) {
  if (target.childNodes.length !== children.length) return target.replaceChildren(...children);
  children.forEach((child, at) => {
    if (!child.isEqualNode(target.childNodes[at])) target.childNodes[at].replaceWith(child);
  });
}

/**
 * @typedef {object} Row
 * @property {string} href where it leads, and its identity
 * @property {string} title
 * @property {boolean} current
 * @property {Node[]} cells
 */

/**
 * Makes a list of links show `rows`. A link that stays is the same element, and keeps its focus.
 * The list is one stop for the Tab key.
 * @param {HTMLElement} list
 * @param {Row[]} rows
 */
export function setRows(list, rows) {
  const focused = [...list.querySelectorAll("a")].find((link) => link === document.activeElement);
  const old = new Map([...list.querySelectorAll("a")].map((link) => [link.getAttribute("href"), link]));
  const links = rows.map((row) => {
    const link = old.get(row.href) ?? element("a", "row");
    old.delete(row.href);
    link.setAttribute("href", row.href);
    link.setAttribute("aria-current", String(row.current));
    link.title = harmless(row.title);
    setChildren(link, row.cells);
    return link;
  });
  for (const gone of old.values()) gone.parentElement?.remove();

  let next = list.firstElementChild;
  for (const link of links) {
    const item = link.parentElement ?? element("li", "", link);
    if (item === next) next = item.nextElementSibling;
    else list.insertBefore(item, next);
  }
  const stop = focused?.isConnected ? focused : links[Math.max(0, rows.findIndex((row) => row.current))];
  for (const link of links) link.tabIndex = link === stop ? 0 : -1;
  if (focused && document.activeElement !== focused) stop?.focus({ preventScroll: true });
}

/**
 * As `setRows`, for a list whose order changes. Rows keep their places under the pointer or the
 * cursor keys, which would otherwise open the wrong one.
 * @param {HTMLElement} list
 * @param {Row[]} rows
 */
export function setRankedRows(list, rows) {
  const held = isPointedAt(list) ? [...list.querySelectorAll("a")] : [];
  const places = new Map(held.map((link, place) => [link.getAttribute("href"), place]));
  setRows(list, rows.toSorted((a, b) => (places.get(a.href) ?? places.size) - (places.get(b.href) ?? places.size)));
}

/**
 * Lets the arrow keys, Home and End move through a list made by `setRows`.
 * @param {HTMLElement} list
 * @param {HTMLElement} [above] what takes the focus above the first row
 */
export function steerWithArrows(list, above) {
  list.addEventListener("keydown", (press) => {
    const links = [...list.querySelectorAll("a")];
    const at = links.findIndex((link) => link === press.target);
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: links.length - 1 }[press.key];
    if (to === undefined) return;
    press.preventDefault();
    if (to < 0) above?.focus();
    if (!links[to]) return;
    for (const link of links) link.tabIndex = link === links[to] ? 0 : -1;
    links[to].focus();
  });
}
