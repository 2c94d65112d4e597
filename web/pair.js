// The two charts of an incident's member, on the page and in the report: its whole history, and
// its readings around the incident.

/** @import { Scene, Span } from "./plot.js" */

import { element, setText } from "./dom.js";
import { Plot } from "./plot.js";

export class Pair {
  /** @type {Plot[]} */
  #plots;

  /**
   * Adds the charts to `parent`.
   * @param {HTMLElement} parent
   * @param {{ undated?: boolean, synced?: boolean }} look
   */
  constructor(parent, { undated, synced } = {}) {
    const readout = parent.appendChild(element("span", "readout"));
    const described = (/** @type {string} */ text) => setText(readout, text);
    this.#plots = /** @type {const} */ ([
      ["past", "muted", "Its whole history"],
      ["present", "fit", "Its readings around the incident"],
    ]).map(([name, line, label]) => {
      const holder = parent.appendChild(element("div", name));
      holder.setAttribute("role", "img");
      holder.setAttribute("aria-label", label);
      return new Plot(holder, { line, small: true, undated, sync: synced ? name : undefined, described });
    });
  }

  /** @param {Scene} past @param {Scene} present @param {Span} around @param {Span} [whole] */
  show(past, present, around, whole) {
    this.#plots[0].show({ ...past, highlight: around }, whole);
    this.#plots[1].show(present, around);
  }

  destroy() {
    for (const plot of this.#plots) plot.destroy();
  }
}
