// @ts-check
// The chart's lanes. A unit has one. A stage with no units has as many as it has batches at once.

import { keyOf } from "./tasks.js";

/**
 * @typedef {import("./tasks.js").TaskName & { start: number, leave: number, lane?: string }} Work
 * @typedef {{ task: Work }} Mark
 *
 * @typedef {object} Row All that is drawn of one unit, or of a stage with none. Each list is in order of start.
 * @property {string} unit
 * @property {{ unlimited: boolean }} stage
 * @property {Work[]} tasks
 * @property {Work[]} scrapped
 * @property {(Work & { change: Work })[]} ghosts
 * @property {Mark[]} pins
 * @property {Mark[]} overstays
 */

/**
 * Gives the row's lanes, each with its name, and notes in each task which it is in. The first has the row's own name.
 * @param {Row} row
 * @returns {[string, Row][]}
 */
export function lanesOf(row) {
  const work = [...row.tasks, ...row.scrapped];
  if (!row.stage.unlimited) {
    for (const task of work) task.lane = row.unit;
    return [[row.unit, row]];
  }
  const nameOf = (/** @type {number} */ index) => (index ? `${row.unit}\n${index}` : row.unit);
  const freeFrom = [-Infinity];
  for (const task of work.sort((a, b) => a.start - b.start)) {
    const free = freeFrom.findIndex((instant) => instant <= task.start);
    const index = free < 0 ? freeFrom.length : free;
    [freeFrom[index], task.lane] = [task.leave, nameOf(index)];
  }
  const lanes = new Map(row.tasks.map((task) => [keyOf(task), task.lane]));
  return freeFrom.map((_, index) => {
    const name = nameOf(index);
    const own = {
      tasks: row.tasks.filter((task) => task.lane === name),
      scrapped: row.scrapped.filter((task) => task.lane === name),
      ghosts: row.ghosts.filter((ghost) => (lanes.get(keyOf(ghost.change)) ?? row.unit) === name),
      pins: row.pins.filter(({ task }) => task.lane === name),
      overstays: row.overstays.filter(({ task }) => task.lane === name),
    };
    return [name, { ...row, ...own }];
  });
}
