// Light or dark: the system's choice, until the reader makes another.

import { byId } from "./dom.js";
import { recall, store } from "./storage.js";

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

/**
 * Applies the stored choice and works the button.
 * @param {() => void} changed called when the colours have changed
 */
export function followTheme(changed) {
  const root = document.documentElement.dataset;
  root.theme = recall("theme") ?? "system";
  systemIsDark.addEventListener("change", changed);
  byId("theme").addEventListener("click", () => {
    const [system, other] = systemIsDark.matches ? ["dark", "light"] : ["light", "dark"];
    root.theme = root.theme === "system" || root.theme === system ? other : "system";
    store("theme", root.theme, true);
    changed();
  });
}

/** The stylesheet's colours as they are now, in a form that a canvas takes. */
export function palette() {
  const probe = document.body.appendChild(document.createElement("span"));
  /** @param {string} name */
  const colour = (name) => {
    probe.style.color = `var(--${name})`;
    return getComputedStyle(probe).color;
  };
  const colours = {
    text: colour("text"),
    grid: colour("grid"),
    muted: colour("muted"),
    readings: colour("readings"),
    fit: colour("accent"),
    up: colour("up"),
    down: colour("down"),
    score: colour("score"),
    usual: colour("good"),
    warning: colour("warn"),
    critical: colour("bad"),
  };
  probe.remove();
  return colours;
}

/** @typedef {ReturnType<typeof palette>} Palette */
