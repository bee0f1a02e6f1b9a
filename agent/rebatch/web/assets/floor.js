// One unit as the agent has accepted it, with the reports that are still in this browser's queue on top.

import { isUnsettled, queue } from "./queue.js";
import { isSameTask } from "./tasks.js";
import { HOUR, parse } from "./time.js";

const RECENT_SECONDS = 1800;
const SHIFT_SECONDS = 8 * HOUR;
const MOST_SAMPLED = 5;

/** A batch may come to a stage twice, but is named only once in a question about batches. */
const eachBatchOnce = (stays) => stays.filter((stay) => stay === stays.find((other) => other.batch === stay.batch));

/** Null until the page knows how the unit stands. */
export function floorOf(live, plant, unit) {
  if (!live.pending?.units.has(unit) || !live.plan?.rows.has(unit)) return null;
  const isUnseen = (report) =>
    (isUnsettled(report) || (report.state === "accepted" && report.acceptedAt > live.pulse?.complete_at)) &&
    !live.pending.has(report.events[0].id);
  const own = queue.reports.filter((report) => report.plant === plant && report.unit === unit && isUnseen(report));
  const queued = own.flatMap((report) => report.events);
  return new Floor(live, unit, queued);
}

class Floor {
  #plan;
  #unit;
  #now;
  #stays;
  /** Those of the stage's other units. */
  #others;
  #outages;
  #facts;

  constructor({ plan, pending, now }, unit, queued) {
    [this.#plan, this.#unit, this.#now] = [plan, unit, now];
    const { stage, stays } = pending.units.get(unit);
    this.#stays = stays.map((stay) => ({ ...stay }));
    const others = [...pending.units].filter(([name, other]) => name !== unit && other.stage === stage);
    this.#others = others.flatMap(([, other]) => other.stays);
    this.#outages = pending.outages.filter((outage) => outage.unit === unit).map((outage) => ({ ...outage }));
    const retracted = new Set(queued.map((event) => event.event_id));
    const known = pending.facts.filter((fact) => fact.units.includes(unit));
    const stands = (fact) => !fact.ids.every((id) => retracted.has(id));
    const fresh = queued
      .filter((event) => !event.event_id)
      .map((event) => ({ ...event, ids: [event.id], fresh: true }));
    for (const fact of known.filter((fact) => !stands(fact)).reverse()) this.#forget(fact);
    for (const event of fresh.filter(stands)) this.#note(event, parse(event.time));
    this.#facts = [...known, ...fresh].filter(stands);
  }

  /** The stay of the batch that is in the unit, running or waiting. */
  get inside() {
    return this.#insideAt(this.#now);
  }

  /** All the stays that have begun and are not over. Only a stage with no units has more than one. */
  get present() {
    return this.#live.filter((stay) => stay.enters <= this.#now && this.#now < stay.leaves);
  }

  /** The stay for which the unit is taking in the output of earlier steps. Its own task has yet to start. */
  get filling() {
    return this.inside ? undefined : this.coming.find((stay) => stay.enter != null && stay.enter <= this.#now);
  }

  /** The stay of the batch that a failure would find in the unit. */
  get holding() {
    return this.inside ?? this.filling;
  }

  /** The batch inside, if somebody has reported its start. A question about the unit is outdated once this is new. */
  get reportedInside() {
    return this.inside?.started ? this.inside.batch : undefined;
  }

  get running() {
    return this.inside?.finished ? undefined : this.inside;
  }

  /** The stays that have yet to begin, in their order. */
  get coming() {
    return this.#live.filter((stay) => stay.enters > this.#now);
  }

  /** The stay of a batch that has just been scrapped in the unit. */
  lostWithin(seconds) {
    return this.#stays.findLast((stay) => stay.lost && stay.enters <= this.#now && this.#now < stay.leaves + seconds);
  }

  get outage() {
    return this.#outageAt(this.#now);
  }

  /** There is none while a batch that was reported as started is still due to run. */
  get toStart() {
    const { running } = this;
    return running && this.#now < running.due ? !running.started && running : this.coming[0];
  }

  /** The last batch before the one inside, if only the plan says that it has finished. It may well be running late. */
  get maybeLate() {
    const last = this.#gone.at(-1);
    const unreported = last && !last.finished && !this.inside?.started && !this.inside?.finished;
    return unreported && this.#now < last.leaves + RECENT_SECONDS ? last : undefined;
  }

  /** The batch inside, and then the last few before it, since a batch's sample comes back after it. */
  get toReject() {
    const recent = this.#gone.filter((stay) => this.#now < stay.leaves + SHIFT_SECONDS);
    const inside = this.#isShared ? this.present : [this.holding];
    return eachBatchOnce([...inside, ...recent.slice(-MOST_SAMPLED).reverse()].filter(Boolean));
  }

  /** The stage's batches that are not reported as started, with those that are planned nearest to now first. */
  get startable() {
    const elsewhere = this.#others.filter((other) => !this.#stays.some((stay) => isSameTask(stay, other)));
    const open = [...this.#stays, ...elsewhere].filter(
      (stay) => !stay.lost && !stay.started && !stay.finished && this.#now < stay.leaves + RECENT_SECONDS,
    );
    return open.sort((a, b) => Math.abs(a.start - this.#now) - Math.abs(b.start - this.#now));
  }

  /** The batches that could be in the unit although it is not known to hold them, the likeliest first. */
  get maybeInside() {
    const last = this.#gone.filter((stay) => this.#now < stay.leaves + RECENT_SECONDS).slice(-1);
    return eachBatchOnce([...last, ...this.startable]).filter((stay) => stay.batch !== this.holding?.batch);
  }

  /** The last report that was taken in of the unit, whatever its date, unless it is from an earlier shift. */
  get toUndo() {
    const last = this.#facts.at(-1);
    return last && (last.fresh || this.#now < parse(last.time) + SHIFT_SECONDS) && last;
  }

  get #isShared() {
    return this.#plan.rows.get(this.#unit).stage.unlimited;
  }

  get #live() {
    return this.#stays.filter((stay) => !stay.lost);
  }

  get #gone() {
    return this.#live.filter((stay) => stay.leaves <= this.#now).sort((a, b) => a.leaves - b.leaves);
  }

  #insideAt(time) {
    return this.#live.findLast((stay) => stay.enters <= time && time < stay.leaves);
  }

  #outageAt(time) {
    return this.#plan.outageOf(this.#unit, time, this.#outages);
  }

  /** A failure or a rejection names no step, and is about the batch's stay that is nearest to its time. */
  #stayOf(event, time) {
    const isNamed = (stay) =>
      !stay.lost && (event.type.startsWith("task.") ? isSameTask(stay, event) : stay.batch === event.batch);
    const own = this.#stays.filter(isNamed);
    const other = !own.length && event.type !== "batch.rejected" && this.#others.find(isNamed);
    if (other) this.#stays.push((own[0] = { ...other, enters: Infinity }));
    return own.find((stay) => time < stay.leaves) ?? own.at(-1);
  }

  /** A report that the agent does not have yet. It changes only what it speaks of, and the agent works out the rest. */
  #note(event, time) {
    const stay = this.#stayOf(event, time);
    const change = (fields) => stay && Object.assign(stay, fields, { pending: true });
    if (event.type === "task.started" && stay) {
      const end = time + stay.end - stay.start;
      this.#holdOnly(stay, time);
      change({ started: true, start: time, enters: time, end, due: end, leave: end, leaves: Infinity });
    } else if (event.type === "task.finished" && stay) {
      const leave = stay.waits_inside ? Math.max(stay.leave, time) : time;
      if (stay !== this.#insideAt(time)) this.#holdOnly(stay, time);
      change({ finished: true, enters: Math.min(stay.enters, time), end: time, leave, leaves: leave });
    } else if (event.type === "task.delayed" && stay) {
      const end = parse(event.end);
      this.#holdOnly(stay, time);
      change({ end, due: end, end_without_pause: null, leaves: Math.max(stay.leaves, end) });
    } else if (event.type === "unit.failed") {
      this.#holdOnly(stay, time);
      change({ enters: Math.min(stay?.enters, time), leaves: Infinity });
      const kind = { label: event.spoils === false ? "Paused" : "Down", keeps: !event.spoils, planned: false };
      this.#outages.push({ unit: this.#unit, start: time, estimated: true, ...kind, pending: true });
    } else if (event.type === "unit.recovered") {
      for (let outage; (outage = this.#outageAt(time)); ) Object.assign(outage, { estimated: false, leave: time });
    }
    if (event.type === "batch.rejected" || event.spoils) {
      change({ lost: "It is reported spoilt", leaves: Math.min(stay?.leaves, time) });
    }
  }

  /** The unit holds this stay's batch and no other, or else none, and it takes a report to start the next. */
  #holdOnly(held, time) {
    if (this.#isShared) return;
    for (const stay of this.#live.filter((other) => other !== held && time < other.leaves)) {
      const hasRun = stay.enters <= time && (stay.started || stay.finished || time > (stay.start + stay.end) / 2);
      Object.assign(stay, hasRun ? { leaves: time } : { enters: Infinity, leaves: Infinity, due: stay.start });
    }
  }

  /** An accepted report that this page has taken back, which the agent does not know yet. */
  #forget(fact) {
    const { type, batch, time } = fact;
    const stay = this.#stays.find((it) =>
      type.startsWith("task.") ? isSameTask(it, fact) : it.batch === batch && it.lost,
    );
    const at = Math.floor(parse(time));
    if (type === "unit.failed") this.#outages = this.#outages.filter((outage) => outage.start !== at);
    if (type === "unit.recovered") this.#outages.forEach((outage) => (outage.estimated ||= outage.leave === at));
    if (!stay) return;
    if (type === "task.started") Object.assign(stay, { started: false, leaves: stay.leave });
    if (type === "task.finished") Object.assign(stay, { finished: false, leaves: Infinity });
    if (stay.lost && !type.startsWith("task.")) {
      this.#stays = this.#stays.filter((other) => other === stay || other.batch !== batch);
      Object.assign(stay, { lost: null, leaves: stay.leaves >= at ? Infinity : stay.leaves });
    }
  }
}
