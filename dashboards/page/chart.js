// One figure: a readout for each line, over a plot with the stalls shaded.

import { create, find } from "./dom.js";
import { duration } from "./format.js";

/** @import { Format } from "./format.js" */
/** @import { Point } from "./timeline.js" */

/**
 * @typedef {object} Line
 * @property {string} label
 * @property {string} color the name of a colour in the theme
 * @property {(point: Point) => number | null} value
 * @property {boolean} [filled]
 * @property {boolean} [dashed]
 *
 * @typedef {object} Figure
 * @property {string} id
 * @property {Line[]} lines
 * @property {Format} format for the readouts
 * @property {Format} [tick] for the axis, if it differs
 * @property {number} floor the least that the axis reaches, so that noise stays small
 * @property {boolean} [binary] whether ticks fall on powers of two
 * @property {boolean} [large]
 */

const LEAST_SECONDS = 30;
const FONT = "Inter, system-ui, sans-serif";
const POWERS_OF_TWO = Array.from({ length: 48 }, (_, power) => 2 ** power);

/** @param {string} name */
const themed = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export class Chart {
  /** @type {Point[]} */
  #points = [];
  #figure;
  #readouts;
  #plot;

  /** @param {Figure} figure */
  constructor(figure) {
    this.#figure = figure;
    const list = create("dl", "readouts");
    this.#readouts = figure.lines.map(({ label, color }) => {
      const readout = create("dd", "");
      readout.style.color = `var(--${color})`;
      list.append(create("div", "", create("dt", "", label), readout));
      return readout;
    });
    const box = create("div", "plot");
    box.ariaHidden = "true";
    find(figure.id, HTMLElement).append(list, box);

    this.#plot = new uPlot(this.#options(), [[], ...figure.lines.map(() => [])], box);
    new ResizeObserver(([{ contentRect }]) => {
      const { width, height } = contentRect;
      if (width > 0) this.#plot.setSize({ width, height });
    }).observe(box);
  }

  /** @param {Point[]} points */
  draw(points) {
    this.#points = points;
    const now = points.at(-1)?.time ?? 0;
    this.#plot.setData([
      points.map(({ time }) => time - now),
      ...this.#figure.lines.map(({ value }) =>
        points.map((point) => (point.afterGap ? null : value(point))),
      ),
    ]);
    this.#showReadouts();
  }

  /** Shows the point under the pointer, or else the latest. */
  #showReadouts() {
    const point = this.#points.at(this.#plot.cursor.idx ?? -1);
    this.#figure.lines.forEach((line, index) => {
      const value = point ? line.value(point) : null;
      this.#readouts[index].textContent = value === null ? "–" : this.#figure.format(value);
    });
  }

  /** @param {uPlot} plot */
  #shadeStalls(plot) {
    const { ctx, bbox } = plot;
    const points = this.#points;
    const x = (/** @type {number} */ index) => plot.valToPos(plot.data[0][index], "x", true);
    ctx.save();
    ctx.font = `600 ${13 * uPlot.pxRatio}px ${FONT}`;
    ctx.textAlign = "left";
    ctx.textBaseline = "top";
    let first = 0;
    points.forEach(({ stalled }, index) => {
      // A stall began some time after the last reading without it.
      if (!stalled) first = index;
      if (!stalled || points[index + 1]?.stalled) return;
      const [left, width] = [x(first), x(index) - x(first)];
      ctx.fillStyle = themed("shade");
      ctx.fillRect(left, bbox.top, width, bbox.height);
      const [label, inset] = ["Thread stalled", 8 * uPlot.pxRatio];
      if (this.#figure.large && ctx.measureText(label).width + 2 * inset < width) {
        ctx.fillStyle = themed("muted");
        ctx.fillText(label, left + inset, bbox.top + inset);
      }
    });
    ctx.restore();
  }

  /** @returns {uPlot.Options} */
  #options() {
    const { lines, format, tick = format, floor, binary, large } = this.#figure;
    /** @type {uPlot.Axis} */
    const axis = {
      font: `${large ? 13 : 11}px ${FONT}`,
      stroke: () => themed("muted"),
      ticks: { show: false },
      grid: { stroke: () => themed("rule"), width: 1 },
    };
    return {
      width: 300,
      height: 120,
      padding: [10, 14, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: "time" } },
      scales: {
        x: { time: false, range: (_, oldest) => [Math.min(oldest, -LEAST_SECONDS), 0] },
        y: { range: (_, __, highest) => [0, Math.max(highest * 1.15, floor)] },
      },
      axes: [
        {
          ...axis,
          size: 24,
          space: large ? 90 : 60,
          incrs: [5, 10, 15, 30, 60],
          grid: { show: false },
          values: (_, ticks) => ticks.map((at) => (at === 0 ? "now" : `−${duration(-at)}`)),
        },
        {
          ...axis,
          size: 54,
          space: large ? 48 : 26,
          ...(binary && { incrs: POWERS_OF_TWO }),
          values: (_, ticks) => ticks.map((at) => (at === 0 ? "0" : tick(at))),
        },
      ],
      series: [
        {},
        ...lines.map(({ color, filled, dashed }) => ({
          stroke: () => themed(color),
          fill: filled ? () => `${themed(color)}24` : undefined,
          dash: dashed ? [8 * uPlot.pxRatio, 6 * uPlot.pxRatio] : [],
          width: large ? 3 : 2,
          points: { show: false },
        })),
      ],
      hooks: {
        drawAxes: [(plot) => this.#shadeStalls(plot)],
        setCursor: [() => this.#showReadouts()],
      },
    };
  }
}
