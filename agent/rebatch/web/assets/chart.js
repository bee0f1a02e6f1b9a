// The Gantt chart: its rows, the stretch of time in view, and what is under the pointer.

import { address, count, el, fill, refill } from "./dom.js";
import { listen } from "./gestures.js";
import { AXIS, Painter, STAGE_STRIP } from "./paint.js";
import { orderTerms } from "./plan.js";
import { cleaningName, needsText } from "./strip.js";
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
  #scene = { ghosts: true, batch: null, alerted: [], capacities: [] };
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

  /** Any of plan, now, nowLabel, frozenFrom, alerted, capacities, ghosts and batch. */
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
    const { unit, start, end = found.leave } = found;
    const place =
      unit && `${unit}, ${clock.at(start, this.#scene.now)} – ${clock.at(end, start)} (${span(end - start)})`;
    const lines = [place, ...found.notes];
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
    const within = (key) => y >= tops.get(key) && y < tops.get(key) + rowHeight;
    const instant = from + (x / width) * (to - from);
    const row = [...plan.rows.values()].find((it) => within(it.unit));
    if (!row) return plan.strips.find(within)?.describe(instant, plan.clock);
    const find = (things, describe) => {
      const it = things.find(({ start, leave }) => start <= instant && instant < leave);
      const [title, ...notes] = it ? describe(it) : [];
      return it && { ...it, title, notes };
    };
    const inLane = ghosts && y > tops.get(row.unit) + rowHeight - 9;
    const above = y < tops.get(row.unit) + 6 ? row.overstays : [];
    return (
      find(above, ({ task }) => [`${task.batch} in ${task.stored.place}`, overstayNote(task)]) ??
      find(inLane ? row.ghosts : [], (it) => [`Where ${it.batch} was`, it.change.why]) ??
      find(row.tasks, (it) => [`${it.batch} · ${it.product}`, ...notesOn(it, plan)]) ??
      find(row.scrapped, (it) => [`${it.batch} · scrapped`, it.reason]) ??
      find([...row.outages, ...alerted.filter((it) => it.unit === row.unit)], (it) => [
        it.label,
        it.estimated && "The end is an estimate.",
      ]) ??
      find(row.cleanings, (it) => [cleaningName(it), `From ${it.before} to ${it.after}`, needsNote(it)])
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
    const bands = stages.map((stage) => [...stage.units, plan.tanksAfter(stage)].filter(Boolean));
    if (plan.resources.length) bands.push(plan.resources);
    const rows = plan.rows.size + plan.strips.length;
    const rowHeight = clamp(Math.floor((height - AXIS - bands.length * STAGE_STRIP) / rows), 30, 60);
    this.#labels.style.setProperty("--row", `${rowHeight}px`);
    this.#label();
    const width = this.#scroller.clientWidth - this.#labels.offsetWidth;
    this.#resize(width, height);

    const tops = new Map();
    let top = AXIS - this.#scroller.scrollTop;
    for (const band of bands) {
      band.forEach((row, index) => tops.set(row, top + STAGE_STRIP + index * rowHeight));
      top += STAGE_STRIP + band.length * rowHeight;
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
    const { plan, now, alerted, capacities } = this.#scene;
    if (this.#frame?.plan === plan && this.#frame.now === now) return;
    const unitLabel = (unit) => {
      const outage = plan.outageOf(unit, now, alerted);
      const href = this.#linked && address({ plant: plan.schedule.plant, unit });
      const tag = outage && el(outage.planned ? "b.tag" : "b.tag.bad", {}, outage.planned ? "Off" : outage.label);
      return el("a.unit", { href, title: unit }, el("span", {}, unit), tag);
    };
    const stripLabel = (strip) => {
      const { used, capacity, usual, reduced } = strip.at(now, capacities);
      const state = reduced
        ? el("b.tag.bad", {}, capacity ? `${capacity} of ${usual} left` : "Down")
        : el("small", {}, `${used} of ${capacity} in use`);
      return el("div.strip", { title: strip.title }, el("span", {}, strip.tanks ? "Tanks" : strip.name), state);
    };
    const stageLabel = (stage, index, all) => [
      el(
        "div.stage",
        { title: stage.id },
        el("span", {}, stage.id),
        index < all.length - 1 && el("small", {}, policyOf(stage)),
      ),
      stage.units.map(unitLabel),
      plan.tanksAfter(stage) && stripLabel(plan.tanksAfter(stage)),
    ];
    refill(
      this.#labels,
      el("div.corner", {}, plan.clock.zone),
      plan.layout.stages.map(stageLabel),
      plan.resources.length > 0 && el("div.stage", {}, el("span", {}, "Resources")),
      plan.resources.map(stripLabel),
    );
  }
}

function policyOf({ policy, tanks, max_hold: hold }) {
  const name = tanks ? count(tanks, "tank") : POLICIES[policy];
  return hold == null || policy === "NIS/ZW" ? name : `${name}, ${span(hold)} at most`;
}

const needsNote = ({ needs }) => needs?.length > 0 && `It needs ${needsText(needs)}.`;
const overstayNote = ({ overstay }) => overstay && `That is ${span(overstay.seconds)} past its wait limit.`;

function notesOn(task, plan) {
  const terms = orderTerms(plan.orders.get(task.order));
  const paused = task.pauses?.reduce((sum, it) => sum + it.leave - it.start, 0);
  return [
    terms && `Order ${task.order}, ${terms}.`,
    needsNote(task),
    paused && `It is paused for ${span(paused)} between shifts.`,
    task.leave > task.end && `Then it waits ${span(task.leave - task.end)} in the unit.`,
    task.stored && `Then it waits ${span(task.stored.until - task.leave)} in ${task.stored.place}.`,
    overstayNote(task),
    task.holdUntil && `Its hold limit ends at ${plan.clock.at(task.holdUntil, task.start)}.`,
    task.overdue && `Its ${task.overdue.awaited} was due at ${plan.clock.time(task.overdue.due)}, and is not reported.`,
    task.actual && "Reported from the plant floor.",
    task.pinned && "Pinned.",
    task.late && `Order ${task.order} is ${span(plan.late.get(task.order).by)} late.`,
    task.change && `${task.change.retiming ? "Retimed" : "Changed"}: ${task.change.why}`,
  ];
}
