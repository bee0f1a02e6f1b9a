// The Gantt chart: its rows, the stretch of time in view, and what is under the pointer.

import { el, fill, refill } from "./dom.js";
import { listen } from "./gestures.js";
import { bandsOf, labelsOf, topsOf } from "./labels.js";
import { AXIS, Painter, STAGE_STRIP } from "./paint.js";
import { thingAt } from "./pointing.js";
import { printWhole } from "./print.js";
import { lastOf } from "./tasks.js";
import { DAY, HOUR, span } from "./time.js";

const SNAPS = [1, 10, 60, 300, 900, HOUR];
const MAGNET_PIXELS = 6;
const TASK_PIXELS = 58;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Chart {
  #canvas = el("canvas", {
    tabindex: 0,
    role: "img",
    "aria-label": "Gantt chart. Arrow keys pan, and plus and minus zoom.",
  });
  #labels = el("div.labels");
  #scroller = el("div.scroller", { onscroll: () => this.#redraw() }, this.#labels, this.#canvas);
  #tip = el("div.tip", { hidden: true });
  #painter = new Painter(this.#canvas);
  #scene = { ghosts: true, batch: null, alerted: [], capacities: [] };
  #range = null;
  #following = true;
  #frame = null;
  #due = false;
  #onPick;
  #linked;
  #tools;
  #grabbed = null;
  /** How many of the page's pixels one of the chart's takes. It grows with the page's text. */
  magnification = 1;
  node = el("div.chart", {}, this.#scroller, this.#tip);

  /** With `linked`, each unit's name leads to its page. With `tools`, tasks can be dragged. */
  constructor(onPick, linked, tools) {
    this.#tools = tools;
    printWhole(() => this.#scene);
    this.#onPick = onPick;
    this.#linked = linked;
    listen(this.#canvas, this);
    new ResizeObserver(() => this.#redraw()).observe(this.#scroller);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.#frame = null;
      this.#redraw();
    });
  }

  /** Any of plan, now, nowLabel, frozenFrom, outages, alerted, capacities, ghosts, batch, dragged and editable. */
  show(scene) {
    Object.assign(this.#scene, scene);
    this.#redraw();
  }

  focus() {
    this.#canvas.focus({ preventScroll: true });
  }

  pan(pixels) {
    const { from, to } = this.#range;
    const shift = (pixels / this.#frame.width) * (to - from);
    this.#look(from + shift, to + shift);
  }

  zoom(factor, x = this.#frame.width / 2) {
    const { from, to } = this.#range;
    const share = x / this.#frame.width;
    const length = clamp((to - from) / factor, 30, 1500 * DAY);
    const start = from + share * (to - from - length);
    this.#look(start, start + length);
  }

  fit() {
    const { plan } = this.#scene;
    const length = Math.max((plan.end ?? plan.start + HOUR) - plan.start, 60);
    this.#look(plan.start - length / 50, plan.start + length * 1.02);
  }

  /** Keep the present in view, until the chart is moved by hand. */
  follow() {
    this.#following = true;
    this.#redraw();
  }

  reveal(batch) {
    const { plan } = this.#scene;
    const tasks = plan.routes.get(batch) ?? plan.scrapped.filter((it) => it.batch === batch);
    if (!tasks.length || !this.#range) return;
    const [start, end] = [tasks[0].start, lastOf(tasks).leave];
    if (start >= this.#range.from && end <= this.#range.to) return;
    const length = Math.max(this.#range.to - this.#range.from, 1.3 * (end - start));
    this.#look((start + end - length) / 2, (start + end + length) / 2);
  }

  scrolls() {
    return this.#scroller.scrollHeight > this.#scroller.clientHeight + 1;
  }

  tap(x, y) {
    this.#onPick(thingAt(this.#frame, x, y)?.batch ?? null);
    this.hover(x, y);
  }

  hover(x, y) {
    const found = thingAt(this.#frame, x, y);
    this.#tip.hidden = !found;
    this.#canvas.classList.toggle("over", !!found?.batch);
    this.#canvas.classList.toggle("movable", !!(found?.task && this.#tools?.movable(found.task)));
    if (!found) return;
    const { clock } = this.#scene.plan;
    const { unit, start, end = found.leave } = found;
    const place =
      unit && `${unit}, ${clock.at(start, this.#scene.now)} – ${clock.at(end, start)} (${span(end - start)})`;
    const lines = [place, ...found.notes];
    fill(
      this.#tip,
      el("strong", {}, found.title),
      lines.map((line) => line && el("div", {}, line)),
    );
    const [atX, atY] = [x * this.magnification, y * this.magnification];
    const left = clamp(this.#labels.offsetWidth + atX + 14, 0, this.node.clientWidth - this.#tip.offsetWidth - 4);
    const below = atY + 18 + this.#tip.offsetHeight < this.node.clientHeight;
    this.#tip.style.translate = `${left}px ${below ? atY + 18 : atY - 10 - this.#tip.offsetHeight}px`;
  }

  /** True if a task there can be dragged. A finger pans instead, unless the task's batch is being followed. */
  grab(x, y, byFinger) {
    const task = thingAt(this.#frame, x, y)?.task;
    const movable = task && this.#tools?.movable(task) && (!byFinger || task.batch === this.#scene.batch);
    this.#grabbed = movable ? { task, x } : null;
    return !!movable;
  }

  /** It goes to the nearest unit of its stage and to a round time, and keeps its start unless it is pulled off that. */
  drag(x, y) {
    const { task, x: grabbedAt } = this.#grabbed;
    const { plan, tops, rowHeight, from, to, width } = this.#frame;
    const distance = (unit) => Math.abs(tops.get(unit) + rowHeight / 2 - y);
    const unit = plan.rows.get(task.unit).stage.units.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const seconds = (to - from) / width;
    const step = Math.max(SNAPS.find((it) => it >= 2 * seconds) ?? HOUR, plan.layout.resolution);
    const pulled = Math.round((task.start + (x - grabbedAt) * seconds) / step) * step;
    this.#tip.hidden = true;
    this.show({ dragged: { task, unit, start: Math.abs(x - grabbedAt) < MAGNET_PIXELS ? task.start : pulled } });
  }

  async drop({ cancelled = false } = {}) {
    const { task, unit, start } = this.#scene.dragged ?? {};
    if (task && !cancelled && (unit !== task.unit || start !== task.start)) await this.#tools.drop(task, unit, start);
    this.show({ dragged: null });
  }

  #look(from, to) {
    const { plan, now } = this.#scene;
    const middle = (from + to) / 2;
    const shift = clamp(middle, Math.min(plan.start, now) - DAY, Math.max(plan.finish ?? 0, now) + 30 * DAY) - middle;
    this.#range = { from: from + shift, to: to + shift };
    this.#following = false;
    this.#tip.hidden = true;
    this.#redraw();
  }

  /** From a little before now to the finish, or as far as the tasks' labels can still be read. */
  #aroundNow(width) {
    const { plan, now } = this.#scene;
    const usual = plan.usualLength;
    const finish = Math.max(plan.end ?? 0, now + 2 * usual);
    const length = Math.min((finish - Math.min(plan.start, now)) * 1.04, (usual * width) / TASK_PIXELS);
    const from = Math.max(Math.min(plan.start, now) - length / 50, Math.min(now - length / 5, finish - length * 0.98));
    return { from, to: from + length };
  }

  #redraw() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      if (this.#scene.plan && this.#scroller.clientHeight) this.#draw();
    });
  }

  #draw() {
    const { plan } = this.#scene;
    const by = (this.magnification = parseFloat(getComputedStyle(document.documentElement).fontSize) / 16);
    const height = this.#scroller.clientHeight / by;
    const bands = bandsOf(plan);
    const rows = plan.lanes.size + plan.strips.length;
    const rowHeight = clamp(Math.floor((height - AXIS - bands.length * STAGE_STRIP) / rows), 25, 60);
    this.#labels.style.setProperty("--row", `${rowHeight * by}px`);
    this.#label(bands);
    const width = (this.#scroller.clientWidth - this.#labels.offsetWidth) / by;
    this.#resize(width * by, height * by);

    const { tops } = topsOf(bands, rowHeight, AXIS - this.#scroller.scrollTop / by);
    if (this.#following && !this.#scene.dragged) this.#range = this.#aroundNow(width);
    if (!this.#frame) this.#painter.restyle();
    this.#frame = {
      ...this.#scene,
      ...this.#range,
      width,
      height,
      bands,
      tops,
      rowHeight,
      scale: by * devicePixelRatio,
    };
    this.#canvas.classList.toggle("holding", !!(this.#scene.editable && this.#scene.batch));
    this.#painter.paint(this.#frame);
  }

  #resize(width, height) {
    const pixels = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
    if (pixels.width !== this.#canvas.width || pixels.height !== this.#canvas.height)
      Object.assign(this.#canvas, pixels);
    Object.assign(this.#canvas.style, { width: `${width}px`, height: `${height}px` });
  }

  #label(bands) {
    const { plan, now } = this.#scene;
    if (this.#frame?.plan !== plan || this.#frame.now !== now || this.#frame.outages !== this.#scene.outages)
      refill(this.#labels, labelsOf(this.#scene, bands, this.#linked));
  }
}
