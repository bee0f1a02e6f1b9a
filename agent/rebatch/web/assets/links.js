// @ts-check
// The links between a batch's tasks: where it goes from each, when it moves, and how that is said.

import { groupBy } from "./dom.js";
import { keyOf, stepOf } from "./tasks.js";

/**
 * @typedef {object} Task Instants are seconds since the epoch.
 * @property {string} batch
 * @property {string} product
 * @property {string} stage
 * @property {string} [step]
 * @property {string} unit
 * @property {number} [enter]
 * @property {number} start
 * @property {number} end
 * @property {number} leave
 * @property {Link[]} links To the tasks that follow it, in the order in which they take their share.
 * @property {Link[]} inlets From those that it follows.
 * @property {Rules} [rules]
 * @property {Period[]} [drains] The times in which its unit is being drained.
 *
 * @typedef {{ start: number, leave: number }} Period
 * @typedef {Period & { from: Task, to: Task, collected?: boolean, stops?: Stop[] }} Link It lasts as long as its transfer.
 * @typedef {Period & { unit: string }} Stop Of one of the two units, which holds their transfer up.
 * @typedef {{ product: string, step: string, next: string[], tanks: boolean, max_hold: number | null }} Rules
 * @typedef {Period & { batch: string, step: string, to: string, collected: boolean, stops?: Stop[] }} Transfer
 * @typedef {(instant: number, from?: number) => string} At It writes an instant on the plant's clock.
 */

/**
 * Gives every task its links. They follow the recipe, so two tasks that are next in time may have none.
 * @param {Iterable<Task[]>} routes
 * @param {{ steps: Rules[], transfers: Transfer[] }} layout
 */
export function linkTasks(routes, { steps, transfers }) {
  const rules = new Map(steps.map((it) => [`${it.product}\n${it.step}`, it]));
  /** @type {Map<string, Transfer[]>} */
  const moves = groupBy(transfers, keyOf);
  for (const route of routes) {
    for (const task of route) task.inlets = [];
    route.forEach((from, index) => {
      from.rules = rules.get(`${from.product}\n${stepOf(from)}`);
      const isNext = (/** @type {Task} */ other) => from.rules?.next.includes(other.step ?? "");
      const own = moves.get(keyOf(from));
      from.links = (from.step ? route.filter(isNext) : route.slice(index + 1, index + 2)).map((to) => {
        const { start = to.start, leave = start, collected, stops } = own?.find((it) => it.to === stepOf(to)) ?? {};
        return { from, to, start, leave, collected, stops };
      });
      from.links.sort((a, b) => a.start - b.start);
      for (const link of from.links) link.to.inlets.push(link);
      for (const { to, start } of from.links.filter((it) => it.collected))
        to.enter = Math.min(to.enter ?? start, start);
      if (own) from.drains = drainsOf(from);
    });
  }
}

/** @param {Task} task */
function drainsOf(task) {
  /** @type {Period[]} */
  const drains = [];
  for (const link of task.links.filter((it) => it.start < it.leave && isFromUnit(it))) {
    const [last, leave] = [drains.at(-1), Math.min(link.leave, task.leave)];
    if (last && link.start <= last.leave) last.leave = Math.max(last.leave, leave);
    else drains.push({ start: link.start, leave });
  }
  return drains.length ? drains : undefined;
}

/** @param {Link} link A transfer that begins after the batch has left its unit is from a tank. */
const isFromUnit = ({ from, start }) => start < from.leave;

/**
 * Says for how long the batch stays in its unit after the task, with nothing being drawn off.
 * @param {Task} task
 */
export const waitOf = ({ end, leave, drains = [] }) =>
  drains.reduce((rest, it) => rest - it.leave + it.start, leave - end);

/** @param {Task} task Where its batch goes, such as "Canner for can". */
export const placeOf = ({ unit, step }) => (step && step !== unit ? `${unit} for ${step}` : unit);

/** @type {(link: Link, at: At) => string} */
const when = ({ start, leave }, at) => (start < leave ? `, ${at(start)} – ${at(leave, start)}` : ` at ${at(start)}`);

/**
 * Says what comes into a task's unit before it starts, or while it runs.
 * @param {Link[]} inlets
 * @param {At} at
 * @param {number} [since] What has come in by then is said to have done so.
 */
export function intakeLines(inlets, at, since = -Infinity) {
  return inlets
    .filter((link) => link.collected || (link.start < link.leave && since < link.leave))
    .sort((a, b) => a.start - b.start)
    .map((link) => {
      const { from, collected, leave } = link;
      if (!collected) return `Draws from ${isFromUnit(link) ? from.unit : "a tank"} until ${at(leave)}`;
      return `${leave <= since ? "Took" : "Takes"} in ${stepOf(from)} from ${from.unit}${when(link, at)}`;
    });
}

/**
 * Says which other unit keeps a task's transfers from going on now.
 * @param {{ unit: string, links?: Link[], inlets?: Link[] }} task
 * @param {At} at
 * @param {number} now
 */
export function stopLines({ unit, links = [], inlets = [] }, at, now) {
  const stops = [...inlets, ...links].flatMap((link) => link.stops ?? []);
  const lasting = stops.filter((stop) => stop.unit !== unit && stop.start <= now && now < stop.leave);
  return [...new Set(lasting.map((stop) => `${stop.unit} is stopped until ${at(stop.leave)}. Transfer nothing.`))];
}

/**
 * Says how a batch is moved on from a task, where that takes time.
 * @param {Task} task
 * @param {At} at
 */
export function transferLines({ links }, at) {
  return links
    .filter((link) => link.start < link.leave)
    .map((link) => {
      const source = isFromUnit(link) ? "" : " from its tank";
      return `Transfer${source} to ${placeOf(link.to)}${when(link, at)}`;
    });
}
