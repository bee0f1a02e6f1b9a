// Paints one frame of the Gantt chart. Each kind of thing has a shape or a label of its own, as well as a colour.

import { cleaningName, untilText } from "./strip.js";
import { isSameTask, titleOf } from "./tasks.js";

export const AXIS = 46;
export const STAGE_STRIP = 22;
const FONT = 'system-ui, -apple-system, "Segoe UI", sans-serif';
const ON_BAR = "#14202e";
const ON_WASH = "#ffffff";
const FAINT = 0.18;
const DETAILED = 26; // Pixels. A shorter bar is a plain box, since there may be thousands of them.

const AMBER = "#ffc233";

/** The extra shifts in which a unit works. */
export const shiftsOn = (unit, shifts) =>
  shifts.filter((it) => it.units?.includes(unit) ?? true).map((it) => ({ ...it, unit }));

export class Painter {
  #context;
  #frame;
  #ink;
  #hatches;
  #widths = new Map();

  constructor(canvas) {
    this.#context = canvas.getContext("2d", { alpha: false });
  }

  /** Whether a bar of this length has room for all of its batch's name. */
  names(task, length) {
    return length >= DETAILED && this.#width(task.batch, "600 10px") * 0.75 <= length - (length < 60 ? 4 : 7);
  }

  /** Take the colours from the style sheet. */
  restyle() {
    const style = getComputedStyle(this.#context.canvas);
    const names = [
      "surface",
      "text",
      "muted",
      "line",
      "shade",
      "bad",
      "accent",
      "freeze",
      "wash",
      "load",
      "full",
      "good",
      "overtime",
    ];
    const ink = (this.#ink = Object.fromEntries(names.map((it) => [it, style.getPropertyValue(`--${it}`).trim()])));
    this.#hatches = {
      bad: this.#hatch(ink.bad, 9),
      planned: this.#hatch(ink.muted, 9),
      changeover: this.#hatch(ink.muted, 4),
    };
  }

  /** `frame` has the plan, the size, the time range, where each row lies, and what is picked out. */
  paint(frame) {
    const context = this.#context;
    const { plan, width, height, tops, rowHeight } = (this.#frame = frame);
    context.setTransform(frame.scale, 0, 0, frame.scale, 0, 0);
    context.textBaseline = "middle";
    this.#box(this.#ink.surface, 0, 0, width, height);
    const seconds = (frame.to - frame.from) / width;
    const ticks = plan.clock.ticks(frame.from, frame.to, 64 * seconds);
    const days = plan.clock.days(frame.from, frame.to, 90 * seconds);
    for (const band of frame.bands) this.#band(band);
    for (const { at } of ticks) this.#box(this.#ink.line, Math.round(this.#x(at)), 0, 1, height, 0.5);
    for (const { at } of days) this.#box(this.#ink.muted, Math.round(this.#x(at)), 0, 1, height, 0.5);
    for (const [lane, row] of plan.lanes) {
      const top = tops.get(lane);
      if (top + rowHeight > AXIS && top < height) this.#row(row, top);
    }
    for (const strip of plan.strips) {
      const top = tops.get(strip);
      if (top + rowHeight > AXIS && top < height) this.#strip(strip, top);
    }
    if (frame.batch) this.#route(plan.routes.get(frame.batch) ?? []);
    if (frame.dragged) this.#dragged(frame.dragged);
    this.#axis(ticks, days);
    this.#now();
  }

  #band({ stage, rows }) {
    const { tops, rowHeight, frozenFrom, width } = this.#frame;
    const top = tops.get(rows[0]) - STAGE_STRIP;
    const height = STAGE_STRIP + rowHeight * rows.filter((it) => typeof it === "string").length;
    this.#box(this.#ink.shade, 0, top, width, STAGE_STRIP);
    this.#box(this.#ink.line, 0, top, width, 1);
    if (!stage || frozenFrom == null) return;
    const intervals = [
      ["freeze", 0, stage.freeze, 0.2],
      ["critical", stage.freeze, stage.critical, 0.08],
    ];
    for (const [name, from, to, alpha] of intervals) {
      const [x, length] = this.#extent(frozenFrom + from, frozenFrom + to);
      if (length <= 0) continue;
      this.#box(this.#ink.freeze, x, top, length, height, alpha);
      this.#box(this.#ink.freeze, x + length - 1, top, 1, height, 0.55);
      this.#label([name], x, top + STAGE_STRIP / 2, length, this.#ink.freeze, "600 10px");
    }
  }

  #row(row, top) {
    const { rowHeight, ghosts, alerted, shifts } = this.#frame;
    const [y, height] = [top + 4, rowHeight - 13];
    for (const [, x, length] of this.#seen(row.closed)) {
      this.#box(this.#ink.muted, x, top, length, rowHeight, 0.2);
      this.#label(["Closed"], x, y + height / 2, length, this.#ink.muted);
    }
    for (const [shift, x, length] of this.#seen(shiftsOn(row.unit, shifts))) {
      if (shift.pending) this.#box(this.#ink.surface, x, top, length, rowHeight);
      this.#box(this.#ink.good, x, top, length, rowHeight, 0.12);
      this.#label(["Extra shift"], x, y + height / 2, length, this.#ink.good);
    }
    for (const [cleaning, x, length] of this.#seen(row.cleanings)) this.#cleaning(cleaning, x, y, length, height);
    for (const [outage, x, length] of this.#seen(row.outages)) this.#outage(outage, x, top, length);
    for (const [task, x, length] of this.#seen(row.scrapped)) this.#scrap(task, x, y, length, height);
    for (const [task] of this.#seen(row.tasks)) this.#task(task, y, height);
    for (const [{ task }, x] of this.#seen(row.pins)) this.#pin(task, x, top);
    for (const [{ task }, x, length] of this.#seen(row.overstays)) this.#storedTooLong(task, x, top, length);
    for (const [outage, x, length] of this.#seen(alerted.filter((it) => it.unit === row.unit))) {
      this.#box(this.#ink.surface, x, top + 1, length, rowHeight - 2, 0.6);
      this.#outage(outage, x, top, length);
    }
    for (const [ghost, x, length] of ghosts ? this.#seen(row.ghosts) : []) this.#ghost(ghost, x, y, length, height);
  }

  /** A wash is solid. A changeover is hatched, and has a border if it needs a resource. */
  #cleaning(cleaning, x, y, length, height) {
    const [top, size, faint] = [y + height / 5, height * 0.6, this.#frame.batch && FAINT];
    if (!cleaning.wash && !cleaning.needs?.length) {
      const [fill, alpha] = length < 6 ? [this.#ink.line, 1] : [this.#hatches.changeover, 0.8];
      if (length >= 1) this.#box(fill, x, top, length, size, faint || alpha);
      return;
    }
    this.#box(this.#ink.wash, x, top, Math.max(length - 1, 0.5), size, faint || 1);
    if (faint) return;
    if (cleaning.wash) {
      const names = [...(cleaning.late ? ["Late wash"] : []), cleaningName(cleaning), "W"];
      this.#label(names, x, y + height / 2 + 0.5, length, ON_WASH, "700 11px");
      if (cleaning.late) {
        this.#outline(x - 1, top - 1, Math.max(length, 2) + 1, size + 2, 1);
        this.#stroke(this.#ink.bad, 2.5);
      }
      return;
    }
    for (const fill of [this.#ink.surface, this.#hatches.changeover]) {
      this.#box(fill, x + 1.5, top + 1.5, length - 4, size - 3);
    }
  }

  /** Above the bars, since the unit may have gone on to other work. */
  #storedTooLong(task, x, top, length) {
    const [from, excess] = this.#extent(task.overstay.from, task.overstay.until);
    this.#box(this.#ink.bad, x, top + 2, length, 1, this.#alpha(task));
    this.#box(this.#ink.bad, from, top, Math.max(excess, 3), 5, this.#alpha(task));
  }

  /** Use is filled in under the line of the capacity. What a change has taken away is hatched, as an outage is. */
  #strip(strip, top) {
    const { rowHeight, plan, now, batch, capacities } = this.#frame;
    const ink = this.#ink;
    const floor = top + rowHeight - 4;
    const y = (amount) => Math.round(floor - (amount / strip.peak) * (rowHeight - 9));
    const band = (fill, x, length, low, high, alpha) =>
      high > low && this.#box(fill, x, y(high), length, y(low) - y(high), alpha);
    const lost = (x, length, low, high) => {
      band(ink.bad, x, length, low, high, 0.1);
      band(this.#hatches.bad, x, length, low, high, 0.35);
    };
    const levels = [...this.#seen(strip.levels)];
    levels.forEach(([{ used, capacity, usual }, x, length], index) => {
      band(ink.muted, x, length, 0, capacity, 0.08);
      lost(x, length, capacity, usual);
      band(used < capacity ? ink.load : ink.full, x, length, 0, Math.min(used, capacity), batch ? 2 * FAINT : 1);
      band(ink.bad, x, length, capacity, used, 0.7);
      this.#box(ink.muted, x, y(capacity) - 1, length, 1);
      const before = levels[index - 1]?.[0].capacity ?? capacity;
      band(ink.muted, x, 1, Math.min(before, capacity), Math.max(before, capacity), 1);
    });
    for (const [, x, length] of batch ? this.#seen(strip.holders.filter((it) => it.batch === batch)) : []) {
      this.#box(plan.colourOf(batch), x, floor, length, 3);
    }
    for (const [{ used, capacity }, x, length] of levels) {
      if (used && length >= 28) this.#label([`${used}/${capacity}`], x, floor - 6, length, ink.text, "600 10px");
    }
    for (const [change, x, length] of this.#seen(strip.changesWith(capacities).reverse())) {
      const { usual } = strip.at(Math.max(change.start, this.#frame.from));
      if (capacities.includes(change)) lost(x, length, change.capacity, usual);
      const down = change.capacity < usual;
      const name = change.capacity ? `${down ? "Down" : "Set"} to ${change.capacity}` : "Down";
      const texts = [`${name} ${untilText(change, plan.clock, now)}`, name];
      this.#label(texts, x, top + 10, length, down ? ink.bad : ink.text, "700 11px", ink.surface);
    }
  }

  #outage(outage, x, top, length) {
    const { rowHeight, plan, now } = this.#frame;
    const colour = outage.planned ? this.#ink.muted : this.#ink.bad;
    this.#box(colour, x, top + 1, length, rowHeight - 2, 0.1);
    this.#box(outage.planned ? this.#hatches.planned : this.#hatches.bad, x, top + 1, length, rowHeight - 2, 0.35);
    const until = `${outage.label} until ${outage.estimated ? "about " : ""}${plan.clock.at(outage.leave, now)}`;
    this.#label([until, outage.label], x, top + rowHeight / 2 - 2, length, colour, "700 12px", this.#ink.surface);
  }

  #task(task, y, height) {
    const alpha = this.#alpha(task);
    if (task.enter < task.start) this.#ramp(task, task.enter, task.start, y, height, "Filling");
    let waitsFrom = task.end;
    for (const drain of task.drains ?? []) {
      this.#wait(task, waitsFrom, drain.start, y, height);
      this.#ramp(task, drain.leave, drain.start, y, height, "Transfer");
      waitsFrom = drain.leave;
    }
    this.#wait(task, waitsFrom, task.leave, y, height);
    if (task.overstay && !task.stored) {
      const [from, excess] = this.#extent(task.overstay.from, task.overstay.until);
      this.#box(this.#ink.bad, from - 1, y + height * 0.25, Math.max(excess, 3), height * 0.5, alpha);
    }
    let start = task.start;
    for (const pause of task.pauses ?? []) {
      this.#bar(task, start, pause.start, y, height);
      this.#pause(task, pause, y, height);
      start = pause.leave;
    }
    this.#bar(task, start, task.end, y, height);
    if (task.overtime) {
      const [from, length] = this.#extent(task.end - task.overtime, task.end);
      if (length > 0) this.#box(this.#ink.overtime, from - 1, y + height - 5, Math.max(length, 3), 8, alpha);
    }
    if (task.stranded) this.#box(this.#ink.bad, this.#x(task.leave) - 2, y - 3, 5, height + 6, alpha);
  }

  #wait(task, start, end, y, height) {
    const [from, wait] = this.#extent(start, end);
    if (end > start) this.#box(task.colour, from - 2, y + height * 0.36, wait + 1, height * 0.28, this.#alpha(task));
  }

  /** The level in a unit, between the instants at which it is `empty` and `full`. */
  #ramp(task, empty, full, y, height, name) {
    const context = this.#context;
    const [x, length] = this.#extent(Math.min(empty, full), Math.max(empty, full));
    if (length <= 0) return;
    const level = (at) => y + height * (1 - (at - this.#x(empty)) / (this.#x(full) - this.#x(empty)));
    this.#box(task.colour, x, y, length, height, 0.25 * this.#alpha(task));
    context.globalAlpha = this.#alpha(task);
    context.beginPath();
    context.moveTo(x, level(x));
    context.lineTo(x + length, level(x + length));
    if (length >= DETAILED) this.#stroke(this.#ink.muted, 1);
    context.lineTo(x + length, y + height);
    context.lineTo(x, y + height);
    context.fillStyle = task.colour;
    context.fill();
    if (this.#width(name, "600 10px") + 10 < length)
      this.#label([name], x, y + height / 2, length, this.#ink.text, "600 10px", this.#ink.surface);
    context.globalAlpha = 1;
  }

  /** Where a task that has been pushed is pinned. */
  #pin(task, x, top) {
    const context = this.#context;
    if (x < 0) return;
    this.#box(this.#ink.text, x - 1, top + 2, 2, this.#frame.rowHeight - 6, this.#alpha(task));
    context.globalAlpha = this.#alpha(task);
    this.#outline(x - 4, top, 8, 8, 4);
    context.fillStyle = task.colour;
    context.fill();
    this.#stroke(this.#ink.text, 1.5);
    context.globalAlpha = 1;
  }

  /** The batch keeps its unit, so two rails join the parts of its bar. */
  #pause(task, pause, y, height) {
    const [x, length] = this.#extent(pause.start, pause.leave);
    const alpha = this.#alpha(task);
    if (length <= 0) return;
    this.#box(this.#ink.surface, x, y, length, height);
    this.#box(task.colour, x - 2, y, length + 3, height, 0.2 * alpha);
    for (const top of [y, y + height - 2]) this.#box(task.colour, x - 3, top, length + 6, 2, alpha);
    const texts = [`${task.batch} paused until ${this.#frame.plan.clock.at(pause.leave, pause.start)}`, "Paused"];
    if (alpha === 1) this.#label(texts, x, y + height / 2, length, this.#ink.muted, "600 11px");
  }

  /** A stretch of time in which the task is worked on. */
  #bar(task, start, end, y, height) {
    const context = this.#context;
    const [x, length] = this.#extent(start, end);
    const alpha = this.#alpha(task);
    if (task.pauses && length <= 0) return;
    const { holds, decisions, now } = this.#frame;
    const isHeld = holds.has(task.batch) && (task.leave > now || !task.links.length);
    const isAsked = decisions.some((it) => isSameTask(it, task));
    if (length < DETAILED) {
      return this.#box(
        task.overdue || isAsked ? this.#ink.bad : isHeld ? AMBER : task.colour,
        x,
        y,
        Math.max(length - 1, 0.5),
        height,
        alpha,
      );
    }
    context.globalAlpha = alpha;
    context.fillStyle = task.colour;
    this.#outline(x, y, length - 1, height);
    context.fill();
    if (isHeld) this.#stroke(AMBER, 3);
    if (task.overdue) this.#stroke(this.#ink.bad, 2.5, [5, 3]);
    context.fillStyle = ON_BAR;
    if (task.change && !task.change.retiming) this.#corner(x + length - 1, y, Math.min(9, length / 2));
    if (task.pinned) context.fillRect(x, y, 4, height);
    const snug = this.#width(task.batch, "600 12px") > length - 7;
    const fitting = (texts, font) => texts.find((it) => this.#width(it, font) < length - 10);
    const details = task.step ? [`${task.product} · ${task.step}`, task.step] : [task.product];
    const detail = !snug && height >= 30 && fitting(details, "400 11px");
    const name = (!detail && task.step && fitting([titleOf(task)], "600 12px")) || task.batch;
    this.#label([name], x, y + height / 2 - (detail ? 6 : -0.5), length, ON_BAR, snug ? "600 10px" : "600 12px");
    if (detail) this.#label([detail], x, y + height / 2 + 8, length, ON_BAR, "400 11px");
    const badges = [task.late && "!", isAsked && "?", isHeld && "H"].filter(Boolean);
    badges.forEach((sign, index) => this.#badge(sign, x + 1 + 12 * index, y + 1));
    context.globalAlpha = 1;
  }

  #scrap(task, x, y, length, height) {
    const context = this.#context;
    context.globalAlpha = this.#alpha(task);
    this.#outline(x + 0.5, y + 0.5, Math.max(length - 2, 1), height - 1);
    context.fillStyle = this.#ink.surface;
    context.fill();
    this.#stroke(this.#ink.bad, 1.5);
    this.#label([`× ${titleOf(task)}`, `× ${task.batch}`, "×"], x, y + height / 2, length, this.#ink.bad, "600 12px");
    context.globalAlpha = 1;
  }

  /** In a lane under the bars, so that it hides nothing. That of the batch being followed is shown whole. */
  #ghost(ghost, x, y, length, height) {
    const followed = ghost.batch === this.#frame.batch;
    const [top, size] = followed ? [y, height] : [y + height + 2.5, 4];
    this.#box(
      this.#frame.plan.colourOf(ghost.batch),
      x,
      top,
      length - 1,
      size,
      (followed ? 0.25 : 0.7) * this.#alpha(ghost),
    );
    if (length < DETAILED || this.#alpha(ghost) === FAINT) return;
    this.#outline(x + 0.5, top, length - 2, size, 1);
    this.#stroke(followed ? this.#ink.text : this.#ink.muted, 1, [3, 2]);
  }

  #dragged({ task, unit, start }) {
    const { tops, rowHeight, plan, now } = this.#frame;
    const top = tops.get(unit === task.unit ? task.lane : unit);
    const [x, length] = this.#extent(start, start + task.end - task.start);
    this.#outline(x, top + 4, Math.max(length - 1, 3), rowHeight - 13);
    this.#context.fillStyle = task.colour;
    this.#context.fill();
    this.#stroke(this.#ink.text, 2);
    const text = `${titleOf(task)} to ${unit}, ${plan.clock.at(start, now)}`;
    this.#label([text], x - 4, top - 7, 400, this.#ink.text, "700 12px", this.#ink.surface);
  }

  /** A line runs along each link, and ends in a dot. A transfer also shades the time between its two rows. */
  #route(tasks) {
    const context = this.#context;
    const { tops, rowHeight } = this.#frame;
    const middle = (task) => tops.get(task.lane) + rowHeight / 2 - 2;
    for (const task of tasks) {
      const [x, length] = this.#extent(task.start, task.end);
      this.#outline(x, tops.get(task.lane) + 4, Math.max(length - 1, 1), rowHeight - 13);
      if (length > 0) this.#stroke(this.#ink.text, 1.5);
    }
    for (const { from, to, start, leave } of tasks.flatMap((task) => task.links)) {
      const [upper, lower] = [from, to].map((task) => tops.get(task.lane)).sort((a, b) => a - b);
      const [x, length] = this.#extent(start, leave);
      if (upper < lower) this.#box(from.colour, x, upper + rowHeight - 9, length, lower - upper - rowHeight + 13, 0.3);
      context.beginPath();
      context.moveTo(this.#x(Math.min(from.leave, start)), middle(from));
      context.lineTo(this.#x(start), middle(to));
      this.#stroke(this.#ink.text, 1.5);
      this.#outline(this.#x(start) - 3, middle(to) - 3, 6, 6, 3);
      context.fillStyle = this.#ink.text;
      context.fill();
    }
  }

  #axis(ticks, days) {
    const { width } = this.#frame;
    this.#box(this.#ink.surface, 0, 0, width, AXIS);
    this.#box(this.#ink.line, 0, AXIS, width, 1);
    days.forEach(({ at, label }, index) => {
      const [x, length] = this.#extent(at, days[index + 1]?.at ?? Infinity);
      this.#box(this.#ink.muted, Math.round(this.#x(at)), 4, 1, AXIS - 4, 0.5);
      if (length > 80) this.#label([label], x, 14, length, this.#ink.text, "600 12px");
    });
    for (const { at, label } of ticks) {
      this.#box(this.#ink.line, Math.round(this.#x(at)), 28, 1, AXIS - 28);
      const underNow = Math.abs(this.#x(at) + 20 - this.#x(this.#frame.now)) < 58;
      if (this.#x(at) >= 0 && !underNow) this.#label([label], this.#x(at), 36, 64, this.#ink.muted, "400 11px");
    }
  }

  #now() {
    const { now, nowLabel, height, width, plan } = this.#frame;
    const x = Math.round(this.#x(now));
    if (x < 0 || x > width) return;
    const text = `${nowLabel} ${plan.clock.time(now)}`;
    const length = this.#width(text, "700 11px") + 12;
    const left = Math.min(Math.max(x - length / 2, 0), width - length);
    this.#box(this.#ink.accent, x - 1, AXIS - 4, 2, height);
    this.#outline(left, AXIS - 20, length, 19, 9);
    this.#context.fillStyle = this.#ink.accent;
    this.#context.fill();
    this.#label([text], left + 1, AXIS - 10, length, this.#ink.surface, "700 11px");
  }

  /** The things that are in view, each with its left edge and length. */
  *#seen(things) {
    for (const it of things) {
      const start = it.enter ?? it.start;
      if (it.leave > this.#frame.from && start < this.#frame.to) yield [it, ...this.#extent(start, it.leave)];
    }
  }

  #x(instant) {
    const { from, to, width } = this.#frame;
    return ((instant - from) / (to - from)) * width;
  }

  #extent(start, end) {
    const left = Math.max(this.#x(start), -4);
    return [left, Math.min(this.#x(end), this.#frame.width + 12) - left];
  }

  #alpha(task) {
    return this.#frame.batch && task.batch !== this.#frame.batch ? FAINT : 1;
  }

  #box(fill, x, y, width, height, alpha = 1) {
    if (width <= 0) return;
    const context = this.#context;
    context.globalAlpha = alpha;
    context.fillStyle = fill;
    // On whole pixels it is sharper, and far quicker to fill.
    const { scale } = this.#frame;
    const snap = (it) => Math.round(it * scale) / scale;
    context.fillRect(snap(x), snap(y), snap(x + width) - snap(x) || 1 / scale, snap(height));
    context.globalAlpha = 1;
  }

  #outline(x, y, width, height, radius = 3) {
    this.#context.beginPath();
    this.#context.roundRect(x, y, width, height, radius);
  }

  #badge(sign, x, y) {
    const [ground, ink] = sign === "H" ? [AMBER, ON_BAR] : [this.#ink.bad, this.#ink.surface];
    this.#outline(x - 5, y - 5, 11, 11, 6);
    this.#context.fillStyle = ground;
    this.#context.fill();
    Object.assign(this.#context, { font: `800 9px ${FONT}`, fillStyle: ink });
    this.#context.fillText(sign, x + 0.5 - this.#context.measureText(sign).width / 2, y + 1);
  }

  #corner(right, top, size) {
    const context = this.#context;
    context.beginPath();
    context.moveTo(right - size, top);
    context.lineTo(right, top);
    context.lineTo(right, top + size);
    context.fill();
  }

  #stroke(colour, width, dashes = []) {
    Object.assign(this.#context, { strokeStyle: colour, lineWidth: width });
    this.#context.setLineDash(dashes);
    this.#context.stroke();
  }

  /** The first of the texts that fits, or else the last one with its middle left out. */
  #label(texts, x, y, length, colour, font = "400 12px", backing = null) {
    const left = Math.max(x, 0) + (length < 60 ? 2 : 5);
    const room = x + length - left - 2;
    if (room < 7) return;
    const text = texts.find((it) => this.#width(it, font) * 0.75 <= room) ?? this.#shortened(texts.at(-1), room, font);
    if (!text) return;
    if (backing) this.#box(backing, left - 2, y - 8, Math.min(this.#width(text, font) + 4, room + 2), 16, 0.85);
    this.#context.font = `${font} ${FONT}`;
    this.#context.fillStyle = colour;
    this.#context.fillText(text, left, y, room);
  }

  /** Orders' and batches' numbers are at the ends of their names, so more of that is kept. */
  #shortened(text, room, font) {
    const letters = [...text];
    const kept = Math.floor((letters.length * room) / this.#width(text, font));
    const tail = Math.ceil(kept * 0.6);
    return kept < 5 ? "" : `${letters.slice(0, kept - tail - 1).join("")}…${letters.slice(-tail).join("")}`;
  }

  #width(text, font) {
    const key = `${font} ${text}`;
    if (!this.#widths.has(key)) {
      if (this.#widths.size > 50_000) this.#widths.clear();
      this.#context.font = `${font} ${FONT}`;
      this.#widths.set(key, this.#context.measureText(text).width);
    }
    return this.#widths.get(key);
  }

  #hatch(colour, size) {
    const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
    const pen = Object.assign(tile.getContext("2d"), { strokeStyle: colour, lineWidth: size > 5 ? 2 : 1 });
    for (const shift of [-size, 0, size]) {
      pen.moveTo(shift - 1, size + 1);
      pen.lineTo(shift + size + 1, -1);
    }
    pen.stroke();
    return this.#context.createPattern(tile, "repeat");
  }
}
