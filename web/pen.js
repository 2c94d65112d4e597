// Drawing on a chart's canvas, in readings' indexes and values.

/** @import uPlot from "./vendor/uPlot.esm.js" */
/** @import { Chart } from "./api.js" */

/** @typedef {{ colour: string, width?: number, dash?: number[], opacity?: number }} Style */

/**
 * The place on the x axis of an index, which may lie between two points or beyond them all.
 * @param {Chart} chart @param {number} index
 */
export function placeOf({ indexes, times }, index) {
  if (!times) return index;
  let [left, right] = [0, indexes.length - 1];
  while (right - left > 1) {
    const middle = (left + right) >> 1;
    if (indexes[middle] < index) left = middle;
    else right = middle;
  }
  const share = left < right ? (index - indexes[left]) / (indexes[right] - indexes[left]) : 0;
  return times[left] + share * (times[right] - times[left]);
}

export class Pen {
  /** @param {uPlot} plot @param {Chart} chart */
  constructor(plot, chart) {
    this.plot = plot;
    this.chart = chart;
    this.canvas = plot.ctx;
    this.box = plot.bbox;
  }

  /** The pixel of a place on the x axis. @param {number} place */
  at(place) {
    return this.plot.valToPos(place, "x", true);
  }

  /** @param {number} index */
  x(index) {
    return this.at(placeOf(this.chart, index));
  }

  /** @param {number} value */
  y(value) {
    // A canvas drops a path with a point that is very far off.
    return Math.min(Math.max(this.plot.valToPos(value, "y", true), -1e5), 1e5);
  }

  /** @param {number} x a pixel */
  shows(x) {
    return x >= this.box.left && x <= this.box.left + this.box.width;
  }

  /**
   * Runs `draw` in one colour, inside the plotting area, and strokes the path that it leaves.
   * @param {Style} style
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

  /** @param {Style} style @param {[number, number][]} points in pixels */
  line(style, ...points) {
    this.paint(style, (canvas) => points.forEach((point) => canvas.lineTo(...point)));
  }

  /** A line from top to bottom. @param {Style} style @param {number} x a pixel */
  upright(style, x) {
    this.line(style, [x, this.box.top], [x, this.box.top + this.box.height]);
  }

  /** Fills a rectangle of pixels. @param {Style} style @param {number} left @param {number} right */
  shade(style, left, right, top = this.box.top, height = this.box.height) {
    this.paint(style, (canvas) => canvas.fillRect(left, top, right - left, height));
  }

  /**
   * Fills what lies between two columns of the chart, with breaks where the first has no value.
   * @param {Style} style @param {(number | null)[]} lows @param {(number | null)[]} highs
   */
  between(style, lows, highs) {
    for (const run of runsOf(lows)) {
      const outline = new Path2D();
      for (const at of run) outline.lineTo(...this.#point(lows, at));
      for (const at of run.toReversed()) outline.lineTo(...this.#point(highs, at));
      this.paint(style, (canvas) => canvas.fill(outline));
    }
  }

  /** Draws a column of the chart. @param {Style} style @param {(number | null)[]} values */
  trace(style, values) {
    for (const run of runsOf(values)) this.line(style, ...run.map((at) => this.#point(values, at)));
  }

  /** @param {(number | null)[]} column @param {number} at @returns {[number, number]} */
  #point(column, at) {
    return [this.at(this.plot.data[0][at]), this.y(column[at] ?? 0)];
  }
}

/** The positions of each unbroken run of values. @param {(number | null)[]} column */
function runsOf(column) {
  /** @type {number[][]} */
  const runs = [];
  column.forEach((value, at) => {
    if (value === null) return;
    if (at === 0 || column[at - 1] === null) runs.push([]);
    runs[runs.length - 1].push(at);
  });
  return runs;
}
