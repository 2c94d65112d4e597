// What is drawn on a chart besides its lines: each change with its interval, and the threshold.

/** @import uPlot from "./vendor/uPlot.esm.js" */
/** @import { Change } from "./api.js" */
/** @import { Scene } from "./chart.js" */
/** @import { Palette } from "./theme.js" */

import { difference, mark } from "./format.js";

/** On a live chart, a slope or a spread is drawn over at most this many readings either side. */
const REACH = 120;

/** @param {Change} change @param {Palette} colours */
const colourOf = (change, colours) => (change.routine ? colours.muted : colours[change.direction]);

/** Draws on a chart's canvas, in readings' indexes and values. */
class Pen {
  /** @param {uPlot} plot @param {Scene} scene */
  constructor(plot, scene) {
    this.plot = plot;
    this.scene = scene;
    this.canvas = plot.ctx;
    this.box = plot.bbox;
  }

  /**
   * The pixel of an index, which may lie between two readings or beyond them all.
   * @param {number} index
   */
  x(index) {
    const { indexes } = this.scene;
    const places = this.plot.data[0];
    if (indexes.length < 2) return this.plot.valToPos(places[0], "x", true);
    const found = indexes.findIndex((held) => held >= index);
    const right = found < 0 ? indexes.length - 1 : Math.max(1, found);
    const share = (index - indexes[right - 1]) / (indexes[right] - indexes[right - 1]);
    return this.plot.valToPos(places[right - 1] + share * (places[right] - places[right - 1]), "x", true);
  }

  /** @param {number} value */
  y(value) {
    return this.plot.valToPos(value, "y", true);
  }

  /**
   * Runs `draw` in one colour, inside the plotting area.
   * @param {{ colour: string, width?: number, dash?: number[], opacity?: number }} style
   * @param {(canvas: CanvasRenderingContext2D) => void} draw
   */
  paint({ colour, width = 1, dash = [], opacity = 1 }, draw) {
    const { canvas, box } = this;
    canvas.save();
    canvas.beginPath();
    canvas.rect(box.left, box.top, box.width, box.height);
    canvas.clip();
    canvas.strokeStyle = canvas.fillStyle = colour;
    canvas.lineWidth = width * devicePixelRatio;
    canvas.globalAlpha = opacity;
    canvas.setLineDash(dash.map((length) => length * devicePixelRatio));
    canvas.beginPath();
    draw(canvas);
    canvas.stroke();
    canvas.restore();
  }

  /**
   * @param {Parameters<Pen["paint"]>[0]} style
   * @param {[number, number]} from pixels
   * @param {[number, number]} to
   */
  line(style, from, to) {
    this.paint(style, (canvas) => {
      canvas.moveTo(...from);
      canvas.lineTo(...to);
    });
  }
}

/**
 * Under the readings: a band over each change's 95% interval, and a line at its best location.
 * @param {uPlot} plot @param {Scene} scene @param {Palette} colours
 */
export function drawLocations(plot, scene, colours) {
  const pen = new Pen(plot, scene);
  const { top, height } = pen.box;
  for (const change of scene.changes) {
    const colour = colourOf(change, colours);
    // A change at `index` happened at some time since the reading before it.
    const [left, right] = [pen.x(change.index_low - 1), pen.x(change.index_high)];
    pen.paint({ colour, opacity: 0.16 }, (canvas) => canvas.fillRect(left, top, right - left, height));
    const x = pen.x(change.index - 0.5);
    pen.line({ colour, width: 1.25 }, [x, top], [x, top + height]);
  }
}

/**
 * Over the readings: what each change found on its two sides, and its label.
 * @param {uPlot} plot @param {Scene} scene @param {Palette} colours
 */
export function drawFindings(plot, scene, colours) {
  const pen = new Pen(plot, scene);
  scene.changes.forEach((change, at) => {
    const reach = change === scene.subject ? Infinity : REACH;
    const from = Math.max(scene.changes[at - 1]?.index ?? 0, change.index - reach);
    const to = Math.min(scene.changes[at + 1]?.index ?? Infinity, change.index + reach);
    // On a live chart the fit already shows the levels.
    if (change.kind === "level" && change !== scene.subject) return;
    const colour = change === scene.subject ? colours.fit : colours[change.direction];
    drawRegime(pen, change.kind, change.before, [from, change.index], colour);
    drawRegime(pen, change.kind, change.after, [change.index, to], colour);
  });
  if (scene.subject) ringDetection(pen, scene.subject, colours);
  drawLabels(pen, colours);
}

/**
 * A level as a line, a slope as a line through the readings' centre, a spread as two standard
 * deviations around their mean.
 * @param {Pen} pen
 * @param {Change["kind"]} kind
 * @param {number} amount
 * @param {[number, number]} range of indexes, without its end
 * @param {string} colour
 */
function drawRegime(pen, kind, amount, [from, to], colour) {
  const inside = (/** @type {number} */ index) => index >= from && index < to;
  const indexes = pen.scene.indexes.filter(inside);
  const values = pen.scene.values.filter((_, at) => inside(pen.scene.indexes[at]));
  if (indexes.length === 0) return;
  const [centre, mean] = [indexes, values].map((all) => all.reduce((sum, one) => sum + one / all.length, 0));
  const [first, last] = [indexes[0] - 0.5, indexes[indexes.length - 1] + 0.5];
  const [left, right] = [pen.x(first), pen.x(last)];
  if (kind === "spread") {
    const [top, bottom] = [pen.y(mean + 2 * amount), pen.y(mean - 2 * amount)];
    pen.paint({ colour, opacity: 0.1 }, (canvas) => canvas.fillRect(left, top, right - left, bottom - top));
    for (const y of [top, bottom]) pen.line({ colour, width: 1.5 }, [left, y], [right, y]);
  } else {
    const height = (/** @type {number} */ index) => pen.y(kind === "level" ? amount : mean + amount * (index - centre));
    pen.line({ colour, width: 2.5 }, [left, height(first)], [right, height(last)]);
  }
}

/** @param {Pen} pen @param {Change} change @param {Palette} colours */
function ringDetection(pen, change, colours) {
  const at = pen.scene.indexes.indexOf(change.detected_index);
  if (at < 0) return;
  pen.paint({ colour: colours[change.direction], width: 2 }, (canvas) =>
    canvas.arc(pen.x(change.detected_index), pen.y(pen.scene.values[at]), 6 * devicePixelRatio, 0, 2 * Math.PI),
  );
}

/**
 * Labels above the plotting area. Where two would collide, the later change keeps its own.
 * @param {Pen} pen @param {Palette} colours
 */
function drawLabels(pen, colours) {
  const { canvas, box } = pen;
  canvas.save();
  canvas.font = `600 ${12 * devicePixelRatio}px system-ui, sans-serif`;
  canvas.textAlign = "left";
  canvas.textBaseline = "bottom";
  let free = Infinity;
  for (const change of pen.scene.changes.toReversed()) {
    const x = pen.x(change.index - 0.5);
    const text = `${mark(change)} ${change.routine ? "routine" : difference(change)}`;
    const { width } = canvas.measureText(text);
    const left = Math.min(x - 5 * devicePixelRatio, canvas.canvas.width - width);
    if (x < box.left || x > box.left + box.width || left + width > free) continue;
    canvas.fillStyle = colourOf(change, colours);
    canvas.fillText(text, left, box.top - 4 * devicePixelRatio);
    free = left - 6 * devicePixelRatio;
  }
  canvas.restore();
}

/**
 * The threshold, on the chart of scores.
 * @param {uPlot} plot @param {Scene} scene @param {Palette} colours
 */
export function drawThreshold(plot, scene, colours) {
  const pen = new Pen(plot, scene);
  const y = pen.y(1);
  pen.line({ colour: colours.muted, dash: [4, 4] }, [pen.box.left, y], [pen.box.left + pen.box.width, y]);
}

/**
 * The change whose line is within `pixels` of a place on the chart.
 * @param {uPlot} plot @param {Scene} scene
 * @param {number} left in CSS pixels from the plotting area's left edge
 * @param {number} pixels
 */
export function changeNear(plot, scene, left, pixels) {
  const pen = new Pen(plot, scene);
  const distance = (/** @type {Change} */ change) =>
    Math.abs((pen.x(change.index - 0.5) - pen.box.left) / devicePixelRatio - left);
  return scene.changes.filter((change) => distance(change) <= pixels).sort((a, b) => distance(a) - distance(b))[0];
}
