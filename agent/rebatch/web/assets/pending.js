// @ts-check
// All that the agent has accepted of a plant, as `pending_view.py` writes it. What no revision answers yet is pending.

import { readOutage, readStanding } from "./plan.js";
import { readCapacityChange } from "./strip.js";
import { isSameTask } from "./tasks.js";

/**
 * @typedef {object} Stay One batch's time in one unit. Instants are seconds since the epoch.
 * @property {string} batch
 * @property {string} stage
 * @property {string} [step]
 * @property {string} product
 * @property {number | null} enter From when its unit is filling, if the task collects.
 * @property {number} start
 * @property {number} end
 * @property {number} due When the report that it lacks was or will be due.
 * @property {boolean} pending
 * @property {number} enters It is Infinity if only a report can show that the batch has gone in.
 * @property {number} leaves It is Infinity if only a report can show that the batch has come out.
 * @property {boolean} started Its start has been reported.
 * @property {boolean} finished Its finish has been reported.
 * @property {string | null} lost Why the batch was scrapped here, if it was.
 *
 * @typedef {{ unit: string, start: number }} Place
 * @typedef {import("./tasks.js").TaskName} TaskName
 * @typedef {{ id: string, cancelled?: boolean | null }} Order
 * @typedef {import("./plan.js").Plan} Plan
 *
 * @typedef {object} View
 * @property {string[]} answered The ids of the events that the last revision answers.
 * @property {string[]} waiting The ids of the events that have been accepted since.
 * @property {Order[]} orders Those that the waiting events create, change or cancel.
 * @property {[batch: string, order: string][]} owners Of the batches that the waiting events exchange.
 * @property {{ pending: boolean }[]} outages All of them.
 * @property {object[]} decisions All that are still open.
 * @property {{ batch: string, steps: string[] }[]} lost_branches All of them.
 * @property {import("./materials.js").Supply[]} supplies All of them.
 * @property {object[]} holds All of them.
 * @property {object[]} extra_shifts All of them.
 * @property {object[]} capacity_changes Those that the waiting events make.
 * @property {(TaskName & { place: Place | null })[]} pins Those that the waiting events set or take away.
 * @property {{ ids: string[] }[]} facts The events that can be taken back, the oldest first.
 * @property {Record<string, { stage: string, stays: Stay[] }>} units
 */

export class Pending {
  #view;
  #known;

  /** @param {View} view */
  constructor(view) {
    this.#view = view;
    this.#known = new Set([...view.answered, ...view.waiting, ...view.facts.flatMap((fact) => fact.ids)]);
    this.waiting = view.waiting;
    this.facts = view.facts;
    this.supplies = view.supplies;
    this.units = new Map(Object.entries(view.units));
    this.outages = view.outages.map((outage) => ({ ...readOutage(outage), pending: outage.pending }));
    const { decisions, holds, shifts } = readStanding(view);
    /** @type {import("./decision-list.js").Decision[]} */
    this.decisions = decisions;
    this.holds = holds;
    /** @type {import("./shifts.js").Shift[]} */
    this.shifts = shifts;
    this.owners = new Map(view.owners);
    this.capacities = view.capacity_changes.map(readCapacityChange);
    for (const stay of [...this.units.values()].flatMap((unit) => unit.stays)) {
      stay.enters ??= Infinity;
      stay.leaves ??= Infinity;
    }
  }

  /**
   * Whether the agent is known to have accepted this event. One from long ago may no longer be known.
   * @param {string} id
   */
  has(id) {
    return this.#known.has(id);
  }

  /**
   * Whether the task is of a branch that its batch has lost, while the rest goes on.
   * @param {TaskName} task
   */
  isLostBranch({ batch, step }) {
    return this.#view.lost_branches.some((it) => it.batch === batch && it.steps.includes(step ?? ""));
  }

  /**
   * Gives every order by its id, with its terms as they now are.
   * @param {Plan} plan
   * @returns {Map<string, Order & { pending?: boolean }>}
   */
  ordersOf(plan) {
    const orders = new Map(plan.orders);
    for (const order of this.#view.orders) orders.set(order.id, { ...order, pending: true });
    return orders;
  }

  /**
   * Gives the place at which a task of the plan is pinned, or null, and whether that is pending.
   * @param {TaskName & Place & { pinned?: boolean, pushedFrom?: Place }} task
   */
  pinOf(task) {
    const { unit, start, pinned, pushedFrom } = task;
    const pin = this.#view.pins.find((other) => isSameTask(other, task));
    if (pin) return { place: pin.place, pending: true };
    return { place: pushedFrom ?? (pinned ? { unit, start } : null), pending: false };
  }
}
