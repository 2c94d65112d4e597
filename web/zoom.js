// Zooming and panning by wheel and by touch. The other ways need only `scaled` and `shifted`.

/** @import { Plot, Span } from "./plot.js" */

/** @param {Span} span @param {number} factor @param {number} centre stays where it is @returns {Span} */
export const scaled = ([from, to], factor, centre) => [centre + (from - centre) * factor, centre + (to - centre) * factor];

/** @param {Span} span @param {number} share of its width @returns {Span} */
export const shifted = ([from, to], share) => [from + (to - from) * share, to + (to - from) * share];

/**
 * @param {Plot} plot
 * @param {(span: Span) => boolean} zoom takes the stretch that is wanted, and says whether the chart moved
 */
export function followGestures(plot, zoom) {
  const { holder } = plot;
  /** How far across the plotting area a point of the screen is, from 0 to 1. @param {number} x */
  const across = (x) => {
    const { left, width } = (plot.drawn?.over ?? holder).getBoundingClientRect();
    return (x - left) / width;
  };
  const placeAt = (/** @type {number} */ share) => plot.span[0] + share * (plot.span[1] - plot.span[0]);

  holder.addEventListener("wheel", (turn) => {
    const notches = Math.min(Math.max(turn.deltaY / (turn.deltaMode ? 3 : 100), -2), 2);
    const sideways = Math.abs(turn.deltaX) > Math.abs(turn.deltaY);
    const wanted = sideways ? shifted(plot.span, turn.deltaX / holder.clientWidth) : scaled(plot.span, 1.4 ** notches, placeAt(across(turn.clientX)));
    // A chart that can go no further lets the page scroll.
    if (zoom(wanted)) turn.preventDefault();
  }, { passive: false });

  /** @type {Map<number, number>} where each finger is */
  const fingers = new Map();
  holder.addEventListener("pointerdown", ({ pointerType, pointerId, clientX }) => {
    if (pointerType === "touch") fingers.set(pointerId, across(clientX));
  });
  holder.addEventListener("pointermove", ({ pointerId, clientX }) => {
    const [was, now] = [fingers.get(pointerId), across(clientX)];
    if (was === undefined) return;
    const other = [...fingers].find(([id]) => id !== pointerId)?.[1];
    fingers.set(pointerId, now);
    if (other === undefined) zoom(shifted(plot.span, was - now));
    else if (Math.min(Math.abs(was - other), Math.abs(now - other)) > 0.02) zoom(scaled(plot.span, Math.abs((was - other) / (now - other)), placeAt(other)));
  });
  for (const end of /** @type {const} */ (["pointerup", "pointercancel"])) holder.addEventListener(end, ({ pointerId }) => fingers.delete(pointerId));
}
