// @ts-check
// Every event that can be taken back, in words. Each has the fields of its message.

import { count } from "./dom.js";
import { amount } from "./stock-chart.js";
import { stepOf } from "./tasks.js";
import { parse } from "./time.js";

/**
 * @typedef {Record<string, any>} Fields
 * @typedef {import("./time.js").WallClock} Clock
 * @typedef {(instant: string) => string} At It writes an instant on the plant's clock.
 */

/** @param {Fields} failure One that leaves `spoils` out is sent only where the batch can stay. */
const inside = ({ batch, empty, spoils }) =>
  batch ? `, ${batch} is ${spoils ? "spoilt" : "inside"}` : empty ? " while empty" : "";

/** @type {Record<string, (it: Fields) => string>} The reports of the floor. */
export const FACTS = {
  "unit.failed": (it) => `${it.unit} ${it.spoils === false && !it.breakdown ? "paused" : "failed"}${inside(it)}`,
  "unit.recovered": (it) => `${it.unit} recovered`,
  "task.started": (it) =>
    `${it.batch} started${it.step || !it.unit ? ` ${stepOf(it)}` : ""}${it.unit ? ` on ${it.unit}` : ""}`,
  "task.finished": (it) => `${it.batch} finished ${stepOf(it)}`,
  "task.delayed": (it) => `${it.batch} is delayed in ${stepOf(it)}`,
  "batch.rejected": (it) => `${it.batch} was rejected`,
};

/** @type {(it: Fields, at: At) => string} */
const period = ({ from, until }, at) => (from ? ` from ${at(from)}` : "") + (until ? ` until ${at(until)}` : "");

/** @type {(order: Fields) => string} */
const sizeOf = ({ quantity, batches, product }) =>
  `${quantity?.toLocaleString("en-US") ?? count(batches, "batch", "batches")} of ${product}`;

/** @type {Record<string, (it: Fields, at: At) => string>} The events that say what is to be planned for. */
export const INSTRUCTIONS = {
  "order.created": (it) => `Order ${it.order.id} was added, for ${sizeOf(it.order)}`,
  "order.changed": (it) => `Order ${it.order.id} was changed${it.only ? ` in its ${it.only.join(", ")}` : ""}`,
  "order.cancelled": (it) => `Order ${it.order_id} was cancelled`,
  "batch.exchanged": (it) => `${it.batch} and ${it.with} were exchanged`,
  "batch.accepted": (it) => `${it.batch} was accepted`,
  "batch.held": (it) => `${it.batch} was put on hold`,
  "batch.released": (it) => `${it.batch} was released`,
  "downtime.planned": (it, at) => `Downtime ${it.downtime_id} was planned for ${it.unit}${period(it, at)}`,
  "downtime.cancelled": (it) => `Downtime ${it.downtime_id} was cancelled`,
  "shift.added": (it, at) => `Shift ${it.shift_id} was added${period(it, at)}`,
  "shift.cancelled": (it) => `Shift ${it.shift_id} was cancelled`,
  "resource.changed": (it, at) => `${it.resource} has a capacity of ${it.capacity}${period(it, at)}`,
  "supply.expected": (it, at) =>
    `Supply ${it.supply_id} is expected ${at(it.at)}, with ${amount(it.quantity, it.unit)} of ${it.material}`,
  "supply.received": (it) =>
    `Supply ${it.supply_id} was received${typeof it.quantity === "number" ? `, with ${amount(it.quantity, it.unit)}` : ""}`,
  "supply.cancelled": (it) => `Supply ${it.supply_id} was cancelled`,
  "stock.counted": (it) => `${amount(it.quantity, it.unit)} of ${it.material} was counted`,
  "task.pinned": (it) => `${it.batch} was pinned in ${stepOf(it)}`,
  "task.moved": (it, at) =>
    `${it.batch}${it.step ? ` ${it.step}` : ""} was moved to ${it.unit ?? it.stage} at ${at(it.start)}`,
  "task.unpinned": (it) => `${it.batch} was unpinned in ${stepOf(it)}`,
};

/**
 * @param {Fields} it
 * @param {Clock} clock
 * @param {number} now
 */
export function describeFact(it, clock, now) {
  /** @type {At} */
  const at = (instant) => clock.at(parse(instant), now);
  return `${at(it.time)}: ${FACTS[it.type]?.(it) ?? INSTRUCTIONS[it.type](it, at)}`;
}
