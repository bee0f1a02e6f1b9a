// A view, as `view.py` writes it, sorted into what the pages ask of it.

import { groupBy } from "./dom.js";
import { WallClock, parse } from "./time.js";

// Light enough for dark text. Red is left for trouble.
const PALETTE = [
  "#8fbcf5",
  "#f7c566",
  "#86d4a8",
  "#c9a8f2",
  "#f6a97f",
  "#79d3de",
  "#d3dc72",
  "#f2a5cf",
  "#a9b1f7",
  "#d9bb96",
  "#b0e08f",
  "#c2e0fa",
  "#f5e48c",
  "#a3c4bc",
  "#e6c8f5",
  "#bff0dc",
  "#fbd3b8",
];

const TOLD_APART = 12;
const LEAST_SHOWN_SECONDS = 60; // Of an overstay, or of a report's lateness.

/** By name, unless one listed shortly before has that colour. So all screens agree, and few change between revisions. */
function coloursOf(batches) {
  const picks = [];
  for (const batch of batches) {
    const taken = picks.slice(-TOLD_APART);
    let pick = [...batch].reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)) % 65_521, 0) % PALETTE.length;
    while (taken.includes(pick)) pick = (pick + 1) % PALETTE.length;
    picks.push(pick);
  }
  return new Map(batches.map((batch, index) => [batch, PALETTE[picks[index]]]));
}

const timed = (it) => it && { ...it, start: parse(it.start), end: parse(it.end), leave: parse(it.leave) };
const byStart = (a, b) => a.start - b.start;
const keyOf = (task) => `${task.batch}\n${task.stage}`;

export function readOutage(it) {
  const label = it.downtime_id ? "Planned downtime" : it.spoils === false ? "Paused" : "Down";
  return {
    unit: it.unit,
    start: parse(it.from),
    leave: parse(it.until),
    estimated: it.estimated,
    planned: !!it.downtime_id,
    label,
  };
}

export class Plan {
  #colours;

  constructor({ layout, schedule }) {
    this.schedule = schedule;
    this.layout = layout;
    this.clock = new WallClock(layout.time_zone);
    this.number = schedule.revision;
    this.effectiveAt = parse(schedule.effective_at ?? schedule.origin);
    this.tasks = schedule.tasks.map(timed);
    this.scrapped = schedule.scrapped.map((it) => ({ ...timed(it), reason: this.local(it.reason) }));
    this.outages = schedule.outages.map(readOutage);
    this.changes = (schedule.changes ?? []).map((it) => ({
      ...it,
      from: timed(it.from),
      to: timed(it.to),
      why: this.local(it.why),
      retiming: ["moved", "held"].includes(it.kind) && !it.resequenced && !schedule.classes?.[it.batch],
    }));
    this.routes = groupBy(this.tasks, (it) => it.batch);
    this.orders = new Map(schedule.orders.map((it) => [it.id, it]));
    this.start = [...this.tasks, ...this.scrapped].reduce((first, it) => Math.min(first, it.start), this.effectiveAt);
    this.finish = this.tasks.reduce((last, it) => Math.max(last, it.leave), 0) || null;
    this.late = this.#lateOrders();
    this.lost = [
      ...Object.keys(schedule.classes ?? {}).filter((it) => schedule.classes[it] === "tbr"),
      ...(schedule.aborted ?? []),
    ];
    this.isFirst = this.changes.length === this.tasks.length && this.changes.every((it) => it.kind === "added");
    const byOrder = groupBy(this.routes.values(), (route) => route[0].order);
    this.#colours = coloursOf(
      schedule.orders.flatMap((it) => (byOrder.get(it.id) ?? []).map((route) => route[0].batch).sort()),
    );
    this.#markTasks();
    this.#markSlips();
    this.rows = this.#rows();
  }

  /** Grey for a batch that is no longer planned. */
  colourOf(batch) {
    return this.#colours.get(batch) ?? "#b8c0cb";
  }

  /** A reason, with the instants in it put on the plant's clock. */
  local(text) {
    return text.replace(/\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (it) =>
      parse(it) ? this.clock.at(parse(it), this.effectiveAt) : it,
    );
  }

  /** The outage that has the unit out of use at that instant. `newer` ones take the place of the plan's own. */
  outageOf(unit, now, newer = []) {
    const own = this.outages.filter((it) => !newer.some((other) => other.unit === it.unit && other.start === it.start));
    return [...newer, ...own].find((it) => it.unit === unit && it.start <= now && (it.estimated || now < it.leave));
  }

  #lateOrders() {
    const late = new Map();
    for (const [order, tasks] of groupBy(this.tasks, (it) => it.order)) {
      const due = parse(this.orders.get(order)?.due);
      const last = tasks.reduce((a, b) => (b.leave > a.leave ? b : a));
      if (last.leave > due && !this.orders.get(order).cancelled)
        late.set(order, { order, due, last, by: last.leave - due });
    }
    return late;
  }

  #markTasks() {
    const changes = new Map(this.isFirst ? [] : this.changes.filter((it) => it.to).map((it) => [keyOf(it), it]));
    for (const task of this.tasks) {
      task.colour = this.colourOf(task.batch);
      task.change = changes.get(keyOf(task));
      task.late = this.late.has(task.order);
    }
  }

  /** `overdue` is the report that a task lacks, and `overstay` the time past its wait limit before its batch goes on. */
  #markSlips() {
    const matters = (seconds) => seconds >= LEAST_SHOWN_SECONDS && seconds > this.layout.tolerance;
    const overdue = new Map((this.schedule.overdue ?? []).map((it) => [keyOf(it), { ...it, due: parse(it.due) }]));
    const excess = new Map((this.schedule.overstays ?? []).map((it) => [keyOf(it), it.excess * this.layout.time_unit]));
    for (const route of this.routes.values()) {
      route.forEach((task, index) => {
        const [report, seconds] = [overdue.get(keyOf(task)), excess.get(keyOf(task))];
        const until = route[index + 1]?.start ?? task.leave;
        if (report && matters(this.effectiveAt - report.due)) task.overdue = report;
        if (matters(seconds)) task.overstay = { seconds, from: until - seconds, until };
      });
    }
  }

  #rows() {
    const byUnit = (items) => groupBy([...items].sort(byStart), (it) => it.unit);
    const ghosts = this.changes.filter((it) => it.from && it.kind !== "held" && !it.retiming);
    const kinds = Object.entries({
      tasks: byUnit(this.tasks),
      scrapped: byUnit(this.scrapped),
      outages: byUnit(this.outages),
      ghosts: byUnit(ghosts.map((change) => ({ ...change.from, batch: change.batch, change }))),
      changeovers: byUnit(this.layout.changeovers),
    });
    const rows = new Map();
    for (const stage of this.layout.stages) {
      for (const unit of stage.units) {
        const closed = this.layout.calendars.find((it) => it.units.includes(unit))?.closed ?? [];
        rows.set(unit, {
          unit,
          stage,
          closed,
          ...Object.fromEntries(kinds.map(([kind, all]) => [kind, all.get(unit) ?? []])),
        });
      }
    }
    return rows;
  }
}
