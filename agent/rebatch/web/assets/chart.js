// The Gantt chart: its rows, the stretch of time in view, and what is under the pointer.

import { address, el, fill, refill } from "./dom.js";
import { listen } from "./gestures.js";
import { AXIS, Painter, STAGE_STRIP } from "./paint.js";
import { DAY, HOUR, span } from "./time.js";

const POLICIES = { UIS: "storage", "NIS/UW": "may wait", "NIS/FW": "limited wait", "NIS/ZW": "zero wait" };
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
  #scene = { ghosts: true, batch: null, alerted: [] };
  #range = null;
  #following = true;
  #frame = null;
  #due = false;
  #onPick;
  #linked;
  node = el("div.chart", {}, this.#scroller, this.#tip);

  /** With `linked`, each unit's name leads to its page. */
  constructor(onPick, linked) {
    this.#onPick = onPick;
    this.#linked = linked;
    listen(this.#canvas, this);
    new ResizeObserver(() => this.#redraw()).observe(this.#scroller);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      this.#frame = null;
      this.#redraw();
    });
  }

  /** Any of plan, now, nowLabel, frozenFrom, alerted, ghosts and batch. */
  show(scene) {
    Object.assign(this.#scene, scene);
    this.#redraw();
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
    const length = Math.max((plan.finish ?? plan.start + HOUR) - plan.start, 60);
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
    const [start, end] = [tasks[0].start, tasks.at(-1).leave];
    if (start >= this.#range.from && end <= this.#range.to) return;
    const length = Math.max(this.#range.to - this.#range.from, 1.3 * (end - start));
    this.#look((start + end - length) / 2, (start + end + length) / 2);
  }

  scrolls() {
    return this.#scroller.scrollHeight > this.#scroller.clientHeight + 1;
  }

  tap(x, y) {
    this.#onPick(this.#at(x, y)?.batch ?? null);
    this.hover(x, y);
  }

  hover(x, y) {
    const found = this.#at(x, y);
    this.#tip.hidden = !found;
    this.#canvas.classList.toggle("over", !!found?.batch);
    if (!found) return;
    const { clock } = this.#scene.plan;
    const times = `${clock.at(found.start, this.#scene.now)} – ${clock.at(found.end ?? found.leave, found.start)}`;
    const lines = [`${found.unit}, ${times} (${span((found.end ?? found.leave) - found.start)})`, ...found.notes];
    fill(
      this.#tip,
      el("strong", {}, found.title),
      lines.map((line) => line && el("div", {}, line)),
    );
    const left = clamp(this.#labels.offsetWidth + x + 14, 0, this.node.clientWidth - this.#tip.offsetWidth - 4);
    const below = y + 18 + this.#tip.offsetHeight < this.node.clientHeight;
    this.#tip.style.translate = `${left}px ${below ? y + 18 : y - 10 - this.#tip.offsetHeight}px`;
  }

  #at(x, y) {
    if (!this.#frame || y < AXIS) return null;
    const { plan, tops, rowHeight, from, to, width, ghosts, alerted } = this.#frame;
    const row = [...plan.rows.values()].find((it) => y >= tops.get(it.unit) && y < tops.get(it.unit) + rowHeight);
    if (!row) return null;
    const instant = from + (x / width) * (to - from);
    const find = (things, describe) => {
      const it = things.find(({ start, leave }) => start <= instant && instant < leave);
      const [title, ...notes] = it ? describe(it) : [];
      return it && { ...it, title, notes };
    };
    const inLane = ghosts && y > tops.get(row.unit) + rowHeight - 9;
    return (
      find(inLane ? row.ghosts : [], (it) => [`Where ${it.batch} was`, it.change.why]) ??
      find(row.tasks, (it) => [`${it.batch} · ${it.product}`, ...notesOn(it, plan)]) ??
      find(row.scrapped, (it) => [`${it.batch} · scrapped`, it.reason]) ??
      find([...row.outages, ...alerted.filter((it) => it.unit === row.unit)], (it) => [
        it.label,
        it.estimated && "The end is an estimate.",
      ]) ??
      find(row.changeovers, (it) => ["Changeover", `From ${it.before} to ${it.after}`])
    );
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
    const lengths = plan.tasks.map((it) => it.end - it.start).sort((a, b) => a - b);
    const usual = lengths[lengths.length >> 1] ?? HOUR;
    const finish = Math.max(plan.finish ?? 0, now + 2 * usual);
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
    const { stages } = plan.layout;
    const height = this.#scroller.clientHeight;
    const rowHeight = clamp(Math.floor((height - AXIS - stages.length * STAGE_STRIP) / plan.rows.size), 30, 60);
    this.#labels.style.setProperty("--row", `${rowHeight}px`);
    this.#label();
    const width = this.#scroller.clientWidth - this.#labels.offsetWidth;
    this.#resize(width, height);

    const tops = new Map();
    let top = AXIS - this.#scroller.scrollTop;
    for (const stage of stages) {
      stage.units.forEach((unit, index) => tops.set(unit, top + STAGE_STRIP + index * rowHeight));
      top += STAGE_STRIP + stage.units.length * rowHeight;
    }
    if (this.#following) this.#range = this.#aroundNow(width);
    if (!this.#frame) this.#painter.restyle();
    this.#frame = { ...this.#scene, ...this.#range, width, height, tops, rowHeight };
    this.#painter.paint(this.#frame);
  }

  #resize(width, height) {
    const pixels = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
    if (pixels.width !== this.#canvas.width || pixels.height !== this.#canvas.height)
      Object.assign(this.#canvas, pixels);
    Object.assign(this.#canvas.style, { width: `${width}px`, height: `${height}px` });
  }

  #label() {
    const { plan, now, alerted } = this.#scene;
    if (this.#frame?.plan === plan && this.#frame.now === now) return;
    const unitLabel = (unit) => {
      const outage = plan.outageOf(unit, now, alerted);
      const href = this.#linked && address({ plant: plan.schedule.plant, unit });
      const tag = outage && el(outage.planned ? "b.tag" : "b.tag.bad", {}, outage.planned ? "Off" : outage.label);
      return el("a.unit", { href, title: unit }, el("span", {}, unit), tag);
    };
    const stageLabel = (stage, index, all) => [
      el(
        "div.stage",
        { title: stage.id },
        el("span", {}, stage.id),
        index < all.length - 1 && el("small", {}, POLICIES[stage.policy]),
      ),
      stage.units.map(unitLabel),
    ];
    refill(this.#labels, el("div.corner", {}, plan.clock.zone), plan.layout.stages.map(stageLabel));
  }
}

function notesOn(task, plan) {
  return [
    task.leave > task.end && `Then it waits ${span(task.leave - task.end)} in the unit.`,
    task.overstay && `That is ${span(task.overstay.seconds)} past its wait limit.`,
    task.overdue && `Its ${task.overdue.awaited} was due at ${plan.clock.time(task.overdue.due)}, and is not reported.`,
    task.actual && "Reported from the plant floor.",
    task.pinned && "Pinned.",
    task.late && `Order ${task.order} is ${span(plan.late.get(task.order).by)} late.`,
    task.change && `${task.change.retiming ? "Retimed" : "Changed"}: ${task.change.why}`,
  ];
}
