// One channel of a chart, drawn by uPlot: its readings, what was expected, and the shaded stretches.
/* global uPlot */

/**
 * @typedef {{start: number, end: number, label: string, channels: string, shade: string, href?: string}} Span
 * @typedef {{channel: string, isRise: boolean, isThinned: boolean, lines: (number | null)[][]}} Trace
 * @typedef {object} Scene What all the panels of a chart share.
 * @property {import("./clock.js").Clock} clock
 * @property {number[]} view
 * @property {number} step the usual distance between rows
 * @property {Span[]} spans
 * @property {number[]} changes where a model begins
 */

const [TIME, VALUE, EXPECTED, LOW, HIGH] = [0, 1, 2, 3, 4];
const SHADES = {
  incident: ["--alarm-wash", "--alarm"],
  faint: ["--quiet-wash", "--edge"],
  missed: ["--missed-wash", "--missed"],
};
const FONT = "11.5px -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif";
const MOST_FULL_LINES = 8; // for models that begin; more are drawn as stubs
const PIXELS_PER_DOT = 12; // with this much room for each reading, each gets a dot

const colour = (/** @type {string} */ name) => getComputedStyle(document.documentElement).getPropertyValue(name);

/** @param {number} value @param {number} digits */
function numberText(value, digits) {
  const isExtreme = value !== 0 && (Math.abs(value) >= 1e9 || Math.abs(value) < 1e-4);
  if (isExtreme) return value.toExponential(Math.min(digits, 4) - 1).replace(/\.?0+e/, "e");
  return value.toLocaleString("en", {
    maximumSignificantDigits: Math.max(digits, Math.trunc(value).toString().length),
  });
}

/** Short enough for the axis. */
function tickText(/** @type {number} */ value) {
  const isLong = Math.abs(value) >= 1e5 && Math.abs(value) < 1e15;
  return isLong ? value.toLocaleString("en", { notation: "compact", maximumFractionDigits: 4 }) : numberText(value, 7);
}

/** @param {string} tag @param {object} properties @returns {any} */
const element = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);

export class Panel {
  #scene;
  #name = element("bdi");
  #readout = element("output", { ariaLive: "off" });

  /** @param {HTMLElement} parent @param {string} channel @param {number} height @param {Scene} scene */
  constructor(parent, channel, height, scene) {
    this.#scene = scene;
    this.channel = channel;
    this.box = parent.appendChild(element("div", { className: "panel" }));
    this.box.appendChild(element("div", { className: "panel-name" })).append(this.#name, this.#readout);
    this.plot = new uPlot(this.#options(parent.clientWidth, height), [[], [], [], [], []], this.box);
  }

  /** @param {Trace} trace */
  show(trace) {
    this.#name.textContent = this.channel + (trace.isRise ? ", rise per step" : "");
    this.plot.batch(() => {
      this.plot.setData(/** @type {any} */ (trace.lines), false);
      this.follow();
    });
  }

  /** Move to the scene's view with what it has, until more arrives. */
  follow() {
    const [min, max] = this.#scene.view;
    this.plot.setScale("x", { min, max });
  }

  /**
   * Put the cursor on the reading so many from where it is.
   * @param {number} count
   */
  stepCursor(count) {
    const { plot } = this;
    const at = (plot.cursor.idx ?? plot.posToIdx(plot.over.clientWidth / 2)) + count;
    const left = plot.valToPos(plot.data[TIME][at], "x");
    this.#readout.ariaLive = "polite";
    if (left >= 0 && left <= plot.over.clientWidth) this.pointAt(left);
  }

  /** Show the values at this pixel, in every panel. */
  pointAt(/** @type {number} */ left) {
    /** @type {any} */ (this.plot).setCursor({ left, top: 1 }, true, true);
  }

  /**
   * The narrowest stretch under a place, allowing for one too thin to hit.
   * @param {number} place
   */
  spanAt(place) {
    const { spans, view, step } = this.#scene;
    const slack = Math.max(step / 2, (3 * (view[1] - view[0])) / this.plot.over.clientWidth);
    const under = spans.filter((span) => span.start - slack <= place && place <= span.end + slack);
    return under.toSorted((one, other) => one.end - one.start - (other.end - other.start))[0];
  }

  remove() {
    this.plot.destroy();
    this.box.remove();
  }

  /** @param {number} width @param {number} height @returns {any} */
  #options(width, height) {
    const { clock } = this.#scene;
    const axis = { stroke: () => colour("--muted"), font: FONT, ticks: { show: false }, gap: 4 };
    const grid = { stroke: () => colour("--grid"), width: 1 };
    const times = {
      splits: (_plot, _axis, start, end, step) => clock.ticks(start, end, step),
      values: (_plot, places, _axis, _space, step) => places.map((place) => clock.tickLabel(place, step)),
    };
    const bare = { points: { show: false } };
    return {
      width,
      height,
      padding: [6, 20, 0, 0],
      pxAlign: false,
      legend: { show: false },
      cursor: {
        y: false,
        drag: { x: false, y: false },
        points: { show: false },
        sync: { key: "chart" },
        bind: { dblclick: () => null },
      },
      scales: { x: { time: Boolean(clock.zone), range: () => this.#scene.view }, y: { range: () => this.#range() } },
      axes: [
        { ...axis, grid, size: 22, space: 75, ...(clock.zone ? times : {}) },
        {
          ...axis,
          grid,
          size: width < 500 ? 46 : 58,
          space: 22,
          values: (_plot, values) => values.map(tickText),
        },
      ],
      series: [
        {},
        { ...bare, paths: () => null },
        { ...bare, paths: () => null },
        { ...bare, width: 0 },
        { ...bare, width: 0 },
      ],
      bands: [{ series: [HIGH, LOW], fill: () => colour("--band") }],
      hooks: { drawAxes: [() => this.#shade()], draw: [() => this.#lines()], setCursor: [() => this.#read()] },
    };
  }

  get #isDense() {
    return this.plot.data[TIME].length > this.plot.over.clientWidth / 1.5;
  }

  #range() {
    const bounds = (/** @type {number[]} */ ...lines) => {
      const values = lines.flatMap((line) => Array.from(this.plot?.data[line] ?? [])).filter((value) => value !== null);
      return [Math.min(...values), Math.max(...values)];
    };
    const [[low, high], [lowest, highest]] = [bounds(VALUE, EXPECTED), bounds(VALUE, EXPECTED, LOW, HIGH)];
    const size = high - low || Math.abs(high) / 10 || 1;
    // A wide band is cut off before it flattens the readings.
    return low <= high
      ? [Math.max(lowest, low - size / 2) - size / 12, Math.min(highest, high + size / 2) + size / 12]
      : [0, 1];
  }

  /** @param {(context: CanvasRenderingContext2D, box: uPlot.BBox) => void} draw */
  #clipped(draw) {
    const { ctx: context, bbox: box } = this.plot;
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    draw(context, box);
    context.restore();
  }

  /**
   * The left edge and the width of each stretch of a shade that is in view, on the canvas.
   * @param {string} shade
   */
  #stretches(shade) {
    const { spans, step, view } = this.#scene;
    const x = (/** @type {number} */ place) => this.plot.valToPos(place, "x", true);
    return spans
      .filter((span) => this.#shadeOf(span) === shade && span.end + step >= view[0] && span.start - step <= view[1])
      .map((span) => [x(Math.max(span.start - step / 2, view[0])), x(Math.min(span.end + step / 2, view[1]))])
      .map(([left, right]) => [left - devicePixelRatio, right - left + 2 * devicePixelRatio]);
  }

  /**
   * An incident is faint on the channels that it does not name.
   * @param {Span} span
   */
  #shadeOf(span) {
    return `, ${span.channels}, `.includes(`, ${this.channel}, `) ? span.shade : "faint";
  }

  #shade() {
    this.#clipped((context, box) => {
      for (const [shade, [wash, cap]] of Object.entries(SHADES)) {
        for (const [name, height] of /** @type {const} */ ([
          [wash, box.height],
          [cap, 3 * devicePixelRatio],
        ])) {
          context.fillStyle = colour(name);
          for (const [left, width] of this.#stretches(shade)) context.fillRect(left, box.top, width, height);
        }
      }
      context.beginPath();
      const { changes, view } = this.#scene;
      const inView = changes.filter((place) => view[0] <= place && place <= view[1]);
      for (const place of inView) {
        const top = inView.length > MOST_FULL_LINES ? box.height - 12 * devicePixelRatio : 0;
        context.moveTo(this.plot.valToPos(place, "x", true), box.top + top);
        context.lineTo(this.plot.valToPos(place, "x", true), box.top + box.height);
      }
      this.#stroke("--good", 1.5, [2, 3]);
    });
  }

  /** Drawn here rather than as series, so that a lone reading shows, and the line turns red within an incident. */
  #lines() {
    this.#clipped((context, box) => {
      context.lineJoin = "round";
      if (!this.#isDense) {
        this.#trace(EXPECTED);
        this.#stroke("--accent", 1, [3, 4]);
      }
      this.#readings("--ink", 1);
      context.beginPath();
      for (const [left, width] of this.#stretches("incident")) context.rect(left, box.top, width, box.height);
      context.clip();
      this.#readings("--alarm", 1.6);
    });
  }

  /** @param {string} name @param {number} weight */
  #readings(name, weight) {
    const { ctx: context, data, over } = this.plot;
    const values = data[VALUE];
    this.#trace(VALUE);
    this.#stroke(name, weight * (this.#isDense ? 0.7 : 1.3));
    const hasRoom = values.length * PIXELS_PER_DOT < over.clientWidth;
    context.fillStyle = colour(name);
    values.forEach((value, at) => {
      if (value === null || !(hasRoom || (values[at - 1] ?? values[at + 1] ?? null) === null)) return;
      context.beginPath();
      context.arc(...this.#point(VALUE, at), 2.4 * devicePixelRatio, 0, 2 * Math.PI);
      context.fill();
    });
  }

  /** @param {number} line @param {number} at @returns {[number, number]} */
  #point(line, at) {
    const { plot } = this;
    return [plot.valToPos(plot.data[TIME][at], "x", true), plot.valToPos(plot.data[line][at], "y", true)];
  }

  /** @param {number} line */
  #trace(line) {
    const { ctx: context, data } = this.plot;
    context.beginPath();
    data[line].forEach((value, at) => {
      if (value !== null)
        context[(data[line][at - 1] ?? null) === null ? "moveTo" : "lineTo"](...this.#point(line, at));
    });
  }

  /** @param {string} name @param {number} width @param {number[]} dash */
  #stroke(name, width, dash = []) {
    const { ctx: context } = this.plot;
    Object.assign(context, { strokeStyle: colour(name), lineWidth: width * devicePixelRatio });
    context.setLineDash(dash.map((length) => length * devicePixelRatio));
    context.stroke();
  }

  #read() {
    const { cursor, data, over } = this.plot;
    const [time, value, expected] = data.map((line) => line[cursor.idx] ?? null);
    if (time === null || cursor.left < 0) return this.#readout.replaceChildren();
    const span = this.spanAt(this.plot.posToVal(cursor.left, "x"));
    over.classList.toggle("linked", Boolean(span?.href));
    over.title = span?.label ?? "";
    if (value === null) return this.#readout.replaceChildren("no reading");
    this.#readout.replaceChildren(
      `${this.#scene.clock.moment(time)}: `,
      element("b", { textContent: numberText(value, 8) }),
      expected === null ? "" : `, expected ${numberText(expected, 4)}`,
    );
  }
}
