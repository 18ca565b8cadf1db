// A chart of several panels with one view: zooming, panning, fetching what the view needs, and marking a stretch.

import { Clock } from "./clock.js";
import { Panel } from "./panel.js";

const DAY = 86_400;
const CONTEXT_ROWS = 48; // at least, on either side of what is shown
const LEAST_DRAG = 5; // pixels: a shorter one is a click
const FETCH_DELAY = 80; // milliseconds, so that a drag asks once it pauses

class Chart {
  /** @type {Panel[]} */
  #panels = [];
  #request = new AbortController();
  #timer = 0;
  #root;
  #area;
  #scene;
  #firstView;

  /** @param {HTMLElement} root */
  constructor(root) {
    this.#root = root;
    this.#area = this.#find(".panels");
    this.#scene = JSON.parse(root.dataset.chart);
    this.#scene.clock = new Clock(this.#scene.zone);
    this.#firstView = this.#scene.view;
    this.#listen();
    this.#scene.view = this.#bounded(this.#viewIn(location.search) ?? this.#firstView);
    this.#layOut();
  }

  /** @param {string} selector @returns {any} */
  #find(selector) {
    return this.#root.querySelector(selector);
  }

  get #tool() {
    return this.#find("[name=tool]:checked").value;
  }

  /** @returns {HTMLInputElement[]} */
  get #channelBoxes() {
    return Array.from(this.#root.querySelectorAll(".channels input"));
  }

  #listen() {
    this.#find(".channels").addEventListener("change", () => this.#layOut());
    this.#find(".tools").addEventListener("click", ({ target }) => this.#press(target.dataset.key));
    this.#find(".tools").addEventListener("change", () => this.#showDraft());
    this.#find(".marking")?.addEventListener("input", () => this.#showDraft());
    this.#area.addEventListener("dblclick", () => this.#press("0"));
    this.#area.addEventListener("keydown", (/** @type {KeyboardEvent} */ event) => {
      if (!(event.ctrlKey || event.metaKey || event.altKey) && this.#press(event.key, event.shiftKey))
        event.preventDefault();
    });
    new ResizeObserver(() => {
      for (const { plot } of this.#panels) plot.setSize({ width: this.#area.clientWidth, height: plot.height });
    }).observe(this.#area);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#layOut());
    for (const link of document.querySelectorAll("a[data-show]")) {
      link.addEventListener("click", (event) => {
        event.preventDefault();
        this.#reveal(/** @type {HTMLAnchorElement} */ (link));
      });
    }
  }

  #layOut() {
    const { blamed } = this.#scene;
    const channels = this.#channelBoxes.filter((box) => box.checked).map((box) => box.value);
    for (const panel of this.#panels) panel.remove();
    this.#panels = channels.map((channel) => {
      const isMain = blamed.length ? channel === blamed[0] : channels.length < 3;
      const panel = new Panel(this.#area, channel, isMain ? Math.min(260, innerHeight / 3.4) : 120, this.#scene);
      panel.plot.over.addEventListener("pointerdown", (event) => this.#drag(panel, event));
      panel.plot.over.addEventListener("wheel", (event) => this.#wheel(panel, event), { passive: false });
      return panel;
    });
    this.#redraw(0);
  }

  /** @param {HTMLAnchorElement} link */
  #reveal(link) {
    const box = this.#channelBoxes.find((one) => one.value === link.dataset.channel);
    if (box && !box.checked) box.click();
    this.#move(this.#viewIn(link.search));
    this.#area.focus({ preventScroll: true });
    scrollBy(0, this.#root.getBoundingClientRect().top - 10);
  }

  /**
   * The view that an address asks for, if any.
   * @param {string} search
   */
  #viewIn(search) {
    const [query, { clock, step }] = [new URLSearchParams(search), this.#scene];
    const day = Date.parse(query.get("day")) / 1000;
    const [start, end] = query.has("day")
      ? [day, day + DAY * Number(query.get("days") ?? 1)]
      : [clock.fromAddress(query.get("from")), clock.fromAddress(query.get("to"))];
    const margin = query.has("day") || query.has("around") ? Math.max(end - start, CONTEXT_ROWS * step) : 0;
    return start <= end ? [start - margin, end + margin] : null;
  }

  /**
   * Within the readings, and no narrower than a few of them.
   * @param {number[]} view
   */
  #bounded([start, end]) {
    const { extent, step } = this.#scene;
    const narrowest = this.#scene.zone ? Math.max(Math.min(2 * step, 2), 0.01) : 4;
    const width = Math.min(Math.max(end - start, narrowest), extent[1] - extent[0]);
    const left = Math.min(Math.max((start + end - width) / 2, extent[0]), extent[1] - width);
    return [left, left + width];
  }

  /** @param {number[]} view */
  #move(view) {
    this.#scene.view = this.#bounded(view);
    this.#redraw(FETCH_DELAY, true);
  }

  /** @param {number} factor @param {number} centre */
  #zoom(factor, centre = (this.#scene.view[0] + this.#scene.view[1]) / 2) {
    this.#move(this.#scene.view.map((/** @type {number} */ edge) => centre + factor * (edge - centre)));
  }

  /** @param {number} share of the view's width @param {number[]} view */
  #pan(share, view = this.#scene.view) {
    this.#move(view.map((edge) => edge + share * (view[1] - view[0])));
  }

  /**
   * Says whether the key means anything here.
   * @param {string} key
   */
  #press(key, isShifted = false) {
    const step = (/** @type {number} */ way) => (isShifted ? this.#panels[0]?.stepCursor(way) : this.#pan(way / 3));
    const action = {
      ArrowLeft: () => step(-1),
      ArrowRight: () => step(1),
      "+": () => this.#zoom(0.5),
      "=": () => this.#zoom(0.5),
      "-": () => this.#zoom(2),
      0: () => this.#move(this.#firstView),
    }[key];
    action?.();
    return Boolean(action);
  }

  /**
   * The wheel alone scrolls the page; a pinch on a touchpad comes with Ctrl.
   * @param {Panel} panel
   * @param {WheelEvent} event
   */
  #wheel({ plot }, event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    this.#zoom(Math.exp(Math.max(-30, Math.min(30, event.deltaY)) / 100), plot.posToVal(event.offsetX, "x"));
  }

  /** @param {Panel} panel @param {PointerEvent} down */
  #drag(panel, down) {
    if (down.button !== 0 || !down.isPrimary) return;
    const [{ plot }, { view }, tool] = [panel, this.#scene, down.shiftKey ? "pan" : this.#tool];
    const [box, dragging] = [plot.over.getBoundingClientRect(), new AbortController()];
    const x = (/** @type {PointerEvent} */ event) => Math.min(Math.max(event.clientX - box.left, 0), box.width);
    const on = (/** @type {string} */ type, /** @type {(event: PointerEvent) => void} */ listener) =>
      addEventListener(type, listener, { signal: dragging.signal });
    const select = (/** @type {number} */ left, /** @type {number} */ width) => {
      for (const one of this.#panels)
        one.plot.setSelect({ left, width, top: 0, height: one.plot.over.clientHeight }, false);
    };
    const finish = () => {
      dragging.abort();
      select(0, 0);
    };
    on("pointercancel", finish);
    on("pointermove", (event) => {
      if (tool === "pan") this.#pan((down.clientX - event.clientX) / box.width, view);
      else select(Math.min(x(down), x(event)), Math.abs(x(event) - x(down)));
    });
    on("pointerup", (up) => {
      finish();
      const stretch = [Math.min(x(down), x(up)), Math.max(x(down), x(up))].map((left) => plot.posToVal(left, "x"));
      if (Math.abs(up.clientX - down.clientX) < LEAST_DRAG) {
        panel.pointAt(x(up)); // all that a finger's tap does, as it has no hover
        const href = up.pointerType === "mouse" && tool !== "mark" && panel.spanAt(stretch[0])?.href;
        if (href && href !== location.pathname) location.assign(href);
      } else if (tool === "zoom") this.#move(stretch);
      else if (tool === "mark") this.#propose(panel, stretch);
    });
  }

  /**
   * Fill in the form for a missed fault, from the first reading that was dragged over to the last.
   * @param {Panel} panel
   * @param {number[]} stretch
   */
  #propose(panel, [start, end]) {
    const fields = this.#find(".marking").elements;
    const within = Array.from(panel.plot.data[0]).filter((place) => start <= place && place <= end);
    fields.channel.value = panel.channel;
    fields.start.value = this.#scene.clock.wall(Math.floor(within.length > 1 ? within[0] : start));
    fields.end.value = this.#scene.clock.wall(Math.ceil(within.length > 1 ? within.at(-1) : end));
    fields.comment.focus({ preventScroll: getComputedStyle(fields.comment.form).position === "sticky" });
    this.#showDraft();
  }

  #showDraft() {
    const [form, scene] = [this.#find(".marking"), this.#scene];
    if (!form) return;
    form.hidden = this.#tool !== "mark";
    const [start, end] = [form.elements.start, form.elements.end].map((field) => scene.clock.fromWall(field.value));
    const draft = { start, end, channels: form.elements.channel.value, label: "", shade: "missed", isDraft: true };
    scene.spans = scene.spans.filter((span) => !span.isDraft).concat(!form.hidden && start <= end ? [draft] : []);
    for (const { plot } of this.#panels) plot.redraw(false);
  }

  /** @param {number} delay */
  #redraw(delay, isRemembered = false) {
    const { clock, view, extent, step } = this.#scene;
    const read = [Math.max(view[0], extent[0] + step / 2), Math.min(view[1], extent[1] - step / 2)];
    this.#find(".view").textContent =
      clock.period(...read) + (clock.zone && clock.zone !== "UTC" ? ` (${clock.zone})` : "");
    this.#area.ariaBusy = "true";
    for (const panel of this.#panels) panel.follow();
    this.#request.abort();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      if (isRemembered) this.#remember();
      this.#fetch();
    }, delay);
  }

  /** In the address, so that it can be sent to someone. */
  #remember() {
    const [address, { clock, view }] = [new URL(location.href), this.#scene];
    for (const name of ["day", "days", "around"]) address.searchParams.delete(name);
    address.searchParams.set("from", clock.toAddress(view[0]));
    address.searchParams.set("to", clock.toAddress(view[1]));
    history.replaceState(null, "", address.href.replaceAll("%3A", ":"));
  }

  async #fetch() {
    const [{ source, view }, panels, { signal }] = [this.#scene, this.#panels, (this.#request = new AbortController())];
    const columns = Math.min(Math.max(Math.round(this.#area.clientWidth), 100), 2000);
    const query = new URLSearchParams({ start: view[0], end: view[1], columns: String(columns) });
    for (const panel of panels) query.append("channel", panel.channel);
    let problem = "";
    try {
      const answer = await fetch(`${source}?${query}`, { signal });
      if (!answer.ok) throw new Error(await answer.text());
      const traces = await answer.json();
      panels.forEach((panel, at) => panel.show(traces[at]));
      this.#find(".thinned").hidden = !traces.some((trace) => trace.isThinned);
    } catch (error) {
      if (signal.aborted) return;
      problem = `The readings could not be fetched. ${error.message}`;
    }
    Object.assign(this.#find(".problem"), { textContent: problem, hidden: !problem });
    this.#area.ariaBusy = "false";
  }
}

export const chart = new Chart(document.querySelector("[data-chart]"));
