// A load strip: the use of a resource, or of a stage's tanks, against its capacity. `view.py` has worked out its levels.

import { parse } from "./time.js";

const MOST_HOLDERS = 8;

export function readCapacityChange(it) {
  const leave = it.until ? parse(it.until) : Infinity;
  return { resource: it.resource, capacity: it.capacity, start: parse(it.from), leave, estimated: !!it.estimated };
}

export const cleaningName = (it) => (it.wash ? "Wash" : "Changeover");

/** "A → B". A wash that is done only because the unit may not stand dirty has no next product. */
export const cleaningProducts = ({ before, after }) => (after ? `${before} → ${after}` : `After ${before}`);

/** "cip and 2 crew". */
export function needsText(needs) {
  return needs.map(([name, amount]) => (amount > 1 ? `${amount} ${name}` : name)).join(" and ");
}

/** "cip down", or "crew down to 2". */
export const reductionText = (name, capacity) => `${name} down${capacity ? ` to ${capacity}` : ""}`;

export class Strip {
  constructor({ kind, name, levels, holders }, changes) {
    Object.assign(this, { name, levels, holders, tanks: kind === "tanks" });
    this.changes = this.tanks ? [] : changes.filter((it) => it.resource === name);
    this.peak = levels.reduce((most, it) => Math.max(most, it.used, it.capacity, it.usual), 1);
  }

  get title() {
    return this.tanks ? `Tanks after ${this.name}` : this.name;
  }

  /** Its changes, where `newer` ones take the place of the plan's own. */
  changesWith(newer) {
    const told = this.tanks ? [] : newer.filter((it) => it.resource === this.name);
    return [...told, ...this.changes.filter((it) => !told.some((other) => other.start === it.start))];
  }

  /** The most that it usually has in that time. */
  mostUsual(start, leave) {
    const levels = this.levels.filter((it) => it.start < leave && start < it.leave);
    return (levels.length ? levels : this.levels).reduce((most, it) => Math.max(most, it.usual), 0);
  }

  /** The level at that instant, with the change in force. `newer` changes take the place of the plan's own. */
  at(now, newer = []) {
    const level = this.levels.findLast((it) => it.start <= now) ?? this.levels[0];
    const changes = this.changesWith(newer);
    const told = changes.filter((it) => newer.includes(it) && it.start <= now);
    const change = changes.find((it) => it.start <= now && (it.estimated || now < it.leave));
    // The levels know nothing of an open window, nor of an estimate that has been overrun.
    const planned = !told.length && !(change && now >= change.leave);
    const capacity = planned ? level.capacity : (change?.capacity ?? level.usual);
    return { ...level, capacity, change, reduced: capacity < level.usual };
  }

  /** What a tip says of that instant. */
  describe(instant, clock) {
    const level = this.levels.find((it) => it.start <= instant && instant < it.leave);
    if (!level) return null;
    const holders = this.holders.filter((it) => it.start <= instant && instant < it.leave);
    const change = this.changes.find((it) => it.start <= instant && instant < it.leave);
    const who = (it) =>
      (this.tanks ? it.batch : it.batch ? `${it.batch} on ${it.unit}` : `${cleaningName(it)} of ${it.unit}`) +
      (it.amount > 1 ? ` (${it.amount})` : "");
    return {
      title: `${this.title}: ${level.used} of ${level.capacity} in use`,
      notes: [
        ...holders.slice(0, MOST_HOLDERS).map(who),
        holders.length > MOST_HOLDERS && `And ${holders.length - MOST_HOLDERS} more`,
        change && `It usually has ${level.usual}, and has ${level.capacity} ${untilText(change, clock, instant)}.`,
        level.used > level.capacity && "Work that has begun is finished first.",
      ],
    };
  }
}

export function untilText({ leave, estimated }, clock, now) {
  return leave === Infinity ? "until further notice" : `until ${estimated ? "about " : ""}${clock.at(leave, now)}`;
}
