// A view, as `view.py` writes it, sorted into what the pages ask of it.

import { groupBy } from "./dom.js";
import { lanesOf } from "./lanes.js";
import { linkTasks } from "./links.js";
import { Strip, readCapacityChange } from "./strip.js";
import { keyOf, lastOf, stepOf } from "./tasks.js";
import { HOUR, WallClock, parse } from "./time.js";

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

/** By an order's lateness. */
export const LATENESS = {
  Late: "#ff8f8f",
  Tight: "#f7c566",
  "On time": "#86d4a8",
  "No due date": "#c4ccd6",
};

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

/** A stage with no units goes by its own id where a unit's is wanted. An `unstarted` task is all filling. */
const timed = (it, stage) =>
  it && {
    ...it,
    unit: it.unit ?? stage,
    enter: it.enter ? parse(it.enter) : undefined,
    start: parse(it.unstarted ? it.leave : it.start),
    end: parse(it.unstarted ? it.leave : it.end),
    leave: parse(it.leave),
  };
const byStart = (a, b) => a.start - b.start;

export function readOutage(it) {
  const label = it.downtime_id ? "Planned downtime" : it.spoils === false && !it.breakdown ? "Paused" : "Down";
  return {
    id: it.downtime_id,
    unit: it.unit,
    start: parse(it.from),
    leave: parse(it.until),
    estimated: it.estimated,
    planned: !!it.downtime_id,
    keeps: it.spoils === false,
    label,
  };
}

/** The open decisions, the holds and the extra shifts, of a schedule or of what has been accepted since. */
export function readStanding({ decisions, holds, extra_shifts: shifts }) {
  const period = (it) => ({ ...it, start: parse(it.from), leave: parse(it.until) });
  return {
    decisions: (decisions ?? []).map((it) => ({ ...it, asked: parse(it.asked), by: parse(it.by) })),
    holds: new Map((holds ?? []).map((it) => [it.batch, period(it)])),
    shifts: (shifts ?? []).map((it) => ({ ...period(it), id: it.shift_id })),
  };
}

/** "On hold until about 14:00". */
export function holdText({ leave, open_ended: openEnded }, clock, now) {
  return `On hold until ${openEnded || leave <= now ? "further notice" : `about ${clock.at(leave, now)}`}`;
}

/** What an order says besides its product and dates, such as "quantity 5,000 for Acme". */
export function orderTerms(order) {
  const quantity = order?.quantity?.toLocaleString("en-US", { maximumFractionDigits: 6 });
  return [quantity && `quantity ${quantity}`, order?.customer && `for ${order.customer}`].filter(Boolean).join(" ");
}

export class Plan {
  #colours;
  #byBatch;

  constructor({ layout, schedule }) {
    this.schedule = schedule;
    this.layout = layout;
    this.clock = new WallClock(layout.time_zone, layout.due_time);
    this.number = schedule.revision;
    this.effectiveAt = parse(schedule.effective_at ?? schedule.origin);
    this.tasks = schedule.tasks.map((it) => timed(it, it.stage));
    this.scrapped = schedule.scrapped.map((it) => ({ ...timed(it, it.stage), reason: this.local(it.reason) }));
    this.outages = schedule.outages.map(readOutage);
    this.changes = (schedule.changes ?? []).map((it) => ({
      ...it,
      from: timed(it.from, it.stage),
      to: timed(it.to, it.stage),
      retiming:
        ["moved", "held"].includes(it.kind) && !it.resequenced && !schedule.classes?.[it.batch] && !it.cause?.note,
    }));
    this.routes = groupBy(this.tasks, (it) => it.batch);
    for (const route of this.routes.values()) route.sort(byStart);
    linkTasks(this.routes.values(), layout);
    this.lostBranches = groupBy(schedule.lost_branches ?? [], (it) => it.batch);
    this.unscheduled = new Map(schedule.unscheduled.map((it) => [it.batch, this.local(it.reason)]));
    ({ decisions: this.decisions, holds: this.holds, shifts: this.shifts } = readStanding(schedule));
    this.orders = new Map(schedule.orders.map((it) => [it.id, it]));
    this.start = [...this.tasks, ...this.scrapped].reduce((first, it) => Math.min(first, it.start), this.effectiveAt);
    this.finish = this.tasks.reduce((last, it) => Math.max(last, it.leave), 0) || null;
    /** A unit may be washed after its last batch. */
    this.end = layout.cleanings.reduce((last, it) => Math.max(last, it.leave), this.finish ?? 0) || null;
    this.late = this.#lateOrders();
    const deliveries = new Map((schedule.deliveries ?? []).map((it) => [it.order, it]));
    this.deliveries = schedule.orders.map((it) => {
      const { finish, p50, p90, on_time: onTime, remedy } = deliveries.get(it.id) ?? {};
      const instants = Object.entries({ due: it.due, finish, p50, p90 }).map(([name, at]) => [name, at && parse(at)]);
      return { ...it, ...Object.fromEntries(instants), onTime, remedy };
    });
    const lengths = this.tasks.map((it) => it.end - it.start).sort((a, b) => a - b);
    this.usualLength = lengths[lengths.length >> 1] || HOUR;
    this.lost = [
      ...Object.keys(schedule.classes ?? {}).filter((it) => schedule.classes[it] === "tbr"),
      ...(schedule.aborted ?? []),
    ];
    this.isFirst = this.changes.length === this.tasks.length && this.changes.every((it) => it.kind === "added");
    const byOrder = groupBy(this.routes.values(), (route) => route[0].order);
    this.#byBatch = coloursOf(
      schedule.orders.flatMap((it) => (byOrder.get(it.id) ?? []).map((route) => route[0].batch).sort()),
    );
    this.colourBy("batch");
    this.#markTasks();
    this.#markSlips();
    this.#markBookings();
    this.rows = this.#rows();
    this.lanes = new Map([...this.rows.values()].flatMap(lanesOf));
    /** The real ones, which can fail or be taken out of use. */
    this.units = layout.stages.flatMap((it) => (it.unlimited ? [] : it.units));
    const capacityChanges = (schedule.capacity_changes ?? []).map(readCapacityChange);
    this.strips = layout.strips.map((it) => new Strip(it, capacityChanges));
    this.resources = this.strips.filter((it) => !it.tanks);
  }

  /** By "batch" or by "lateness". An order is tight if it has less than a usual task's time to spare. */
  colourBy(what) {
    this.#colours = what === "batch" ? this.#byBatch : new Map();
    for (const [id, tasks] of what === "batch" ? [] : groupBy(this.tasks, (it) => it.order)) {
      const { due, cancelled } = this.orders.get(id);
      const spare = due && !cancelled && parse(due) - tasks.reduce((last, it) => Math.max(last, it.leave), 0);
      const kind =
        typeof spare !== "number" ? "No due date" : spare < 0 ? "Late" : spare < this.usualLength ? "Tight" : "On time";
      for (const { batch } of tasks) this.#colours.set(batch, LATENESS[kind]);
    }
    for (const task of this.tasks) task.colour = this.colourOf(task.batch);
  }

  /** Grey for a batch that is no longer planned. */
  colourOf(batch) {
    return this.#colours.get(batch) ?? "#b8c0cb";
  }

  /** A refusal or the reason for a scrap, with the instants in it put on the plant's clock. */
  local(text, now = this.effectiveAt) {
    return text.replace(/\b\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (it) => (parse(it) ? this.clock.at(parse(it), now) : it));
  }

  /** The outage that has the unit out of use at that instant. A failure counts before planned downtime. */
  outageOf(unit, now, outages = this.outages) {
    const lasting = outages.filter((it) => it.unit === unit && it.start <= now && (it.estimated || now < it.leave));
    return lasting.findLast((it) => !it.planned) ?? lasting[0];
  }

  /** The steps that failures have taken from a batch whose other branches go on. */
  lostSteps(batch) {
    return this.lostBranches.get(batch)?.flatMap((it) => it.steps) ?? [];
  }

  /** The strip of the tanks after a stage, if it has any. */
  tanksAfter(stage) {
    return this.strips.find((it) => it.tanks && it.name === stage.id);
  }

  /** The resources that have less than their usual capacity at that instant, each with how it stands. */
  reduced(now, newer = []) {
    return this.resources.map((it) => ({ name: it.name, ...it.at(now, newer) })).filter((it) => it.reduced);
  }

  #lateOrders() {
    const late = new Map();
    for (const [order, tasks] of groupBy(this.tasks, (it) => it.order)) {
      const due = parse(this.orders.get(order)?.due);
      const last = lastOf(tasks);
      const done = tasks.reduce((latest, it) => Math.max(latest, this.holds.get(it.batch)?.leave ?? 0), last.leave);
      const unsure = tasks.some((it) => this.unscheduled.has(it.batch) || this.holds.get(it.batch)?.open_ended);
      if (done > due && !this.orders.get(order).cancelled)
        late.set(order, { order, due, last, done, unsure, by: done - due });
    }
    return late;
  }

  #markTasks() {
    const changes = new Map(this.isFirst ? [] : this.changes.filter((it) => it.to).map((it) => [keyOf(it), it]));
    const pushed = new Map((this.schedule.pushed_pins ?? []).map((it) => [keyOf(it), it]));
    for (const task of this.tasks) {
      const pin = pushed.get(keyOf(task));
      task.pushedFrom = pin && { unit: pin.unit ?? task.stage, start: parse(pin.start) };
      task.overtime = task.overtime_seconds;
      task.stranded = this.unscheduled.has(task.batch) && this.#lacksNext(task);
      task.change = changes.get(keyOf(task));
      task.late = this.late.has(task.order);
    }
  }

  #lacksNext({ batch, step, rules, links, unstarted }) {
    if (!step || unstarted) return !links.length;
    return rules?.next.filter((it) => !this.lostSteps(batch).includes(it)).length > links.length;
  }

  /** `overdue` is the report that a task lacks, and `overstay` the time past its wait limit before its batch goes on. */
  #markSlips() {
    const matters = (seconds) => seconds >= LEAST_SHOWN_SECONDS && seconds > this.layout.tolerance;
    const overdue = new Map((this.schedule.overdue ?? []).map((it) => [keyOf(it), { ...it, due: parse(it.due) }]));
    const excess = new Map((this.schedule.overstays ?? []).map((it) => [keyOf(it), it.excess * this.layout.time_unit]));
    for (const task of this.tasks) {
      const [report, seconds] = [overdue.get(keyOf(task)), excess.get(keyOf(task))];
      // A pour that is stopped may have begun in time.
      const last = task.links.at(-1);
      const until = last?.collected && last.stops ? task.end + seconds : (last?.start ?? task.leave);
      if (report && matters(this.effectiveAt - report.due)) task.overdue = report;
      if (matters(seconds)) task.overstay = { seconds, from: until - seconds, until };
    }
  }

  /** `pauses` are a task's breaks between shifts, and `stored` is its batch's wait in tanks or under a hold limit. */
  #markBookings() {
    const { pauses, needs, steps } = this.layout;
    if (!pauses.length && !needs.length && !steps.length) return;
    const pausesOf = groupBy(pauses, keyOf);
    const kindOf = (it) => `${it.product}\n${stepOf(it)}\n${it.unit}`;
    const needsOf = new Map(needs.map((it) => [kindOf(it), it.needs]));
    for (const task of this.tasks) {
      const [{ tanks, max_hold: hold }, next] = [task.rules ?? {}, task.links.at(-1)];
      task.pauses = pausesOf.get(keyOf(task));
      task.needs = needsOf.get(kindOf(task));
      if (!next || (!tanks && hold == null)) continue;
      if (hold != null) task.holdUntil = task.end + hold;
      if (next.start > task.leave) {
        task.stored = { until: next.start, place: tanks && !task.put_aside ? "a tank" : "storage" };
      }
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
      pins: byUnit(
        this.tasks
          .filter((it) => it.pushedFrom)
          .map((task) => ({ ...task.pushedFrom, leave: task.pushedFrom.start + task.end - task.start, task })),
      ),
      cleanings: byUnit(this.layout.cleanings),
      overstays: byUnit(
        this.tasks
          .filter((it) => it.overstay && it.stored)
          .map((task) => ({ unit: task.unit, start: task.leave, leave: task.stored.until, task })),
      ),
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
