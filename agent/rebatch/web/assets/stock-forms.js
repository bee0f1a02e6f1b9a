// @ts-check
// The forms that enter a count, and that add, change, receive and cancel a supply.

import { button, el, refill } from "./dom.js";
import { choice, field, instantField, number, openForm, text } from "./forms.js";
import { amount, levelAt } from "./stock-chart.js";
import { Subject } from "./subject.js";
import { DAY, HOUR, InputError, parse, write } from "./time.js";

const SURPRISE = 10; // A count that is so many times what was expected may have a digit too many.

/**
 * @typedef {import("./materials.js").Supply} Supply
 * @typedef {import("./stock-chart.js").Stock} Stock
 * @typedef {import("./order-form.js").Live} Live
 */

/**
 * Operators may count and receive. Only planners say what is to come.
 * @param {import("./batch-tools.js").Desk & { plans: boolean, reports: boolean }} desk
 */
export function stockTools(desk) {
  const { live } = desk;
  /** @type {(label: string, title: string, make: () => object) => HTMLElement} */
  const form = (label, title, make) => button(label, () => openForm(desk, title, make()), { "aria-label": title });
  const row = (/** @type {unknown[]} */ ...buttons) => desk.isLive && desk.reports && el("div.buttons", {}, buttons);
  return {
    materialButtons: (/** @type {Stock} */ stock) =>
      row(
        form("Enter a count", `Enter a count of ${stock.id}`, () => counting(live, stock)),
        desk.plans && form("Add a supply", `Add a supply of ${stock.id}`, () => adding(live, stock)),
      ),
    supplyButtons: (/** @type {Supply} */ { id }, /** @type {Stock} */ stock) =>
      row(
        desk.plans && form("Change", `Change supply ${id}`, () => changing(live, stock, id)),
        form("It has come", `Receive supply ${id}`, () => receiving(live, stock, id)),
        desk.plans && form("Cancel", `Cancel supply ${id}`, () => cancelling(live, stock, id)),
      ),
  };
}

/**
 * @param {string} label
 * @param {Stock} stock
 * @param {number} [value]
 */
function quantityField(label, { unit }, value) {
  const input = /** @type {HTMLInputElement} */ (
    number("quantity", { min: 0, max: 1e12, step: "any", required: true, value })
  );
  const set = (/** @type {number} */ to) => (input.value = `${to}`);
  return { node: field(unit ? `${label}, ${unit}` : label, input), read: () => +input.value, set };
}

/** @type {(at: { read: () => number | null }) => (now: number) => string | false} */
const warningOf = (at) => (now) =>
  (at.read() ?? now) < now &&
  "This is in the past, so the supply is taken to have come. Before the last count, it adds nothing.";

/** @type {(live: Live, stock: Stock) => object} */
function counting(live, { id, ...rest }) {
  const stock = live.plan.layout.stocks.find((/** @type {Stock} */ it) => it.id === id) ?? { id, ...rest };
  const [quantity, expected] = [quantityField("What can be used now", stock), levelAt(stock, live.now)];
  return {
    fields: [el("p.quiet", {}, `By the schedule there should be ${amount(expected, stock.unit)}.`), quantity.node],
    event: () => ({ type: "stock.counted", material: id, quantity: quantity.read() }),
    supposing: () => `there were ${amount(quantity.read(), stock.unit)} of ${id} now`,
    warning: () => expected > 0 && quantity.read() >= SURPRISE * expected && "That is far more than was expected.",
  };
}

/** @type {(live: Live, stock: Stock) => object} */
function adding(live, stock) {
  const at = instantField("Expected", live.plan.clock, Math.floor(live.now / HOUR) * HOUR + DAY, true);
  const quantity = quantityField("Quantity", stock);
  return {
    fields: [field("Purchase order", text("name", "", { required: true })), el("div.pair", {}, quantity.node, at.node)],
    event: (/** @type {{ name: string }} */ { name }) => {
      if (live.pending.supplies.some((it) => it.id === name.trim() && !it.received))
        throw new InputError(`There is a supply ${name.trim()} already. Change that, or give this one another name.`);
      const terms = { material: stock.id, quantity: quantity.read(), at: write(at.read()) };
      return { type: "supply.expected", supply_id: name.trim(), ...terms };
    },
    supposing: () =>
      `${amount(quantity.read(), stock.unit)} of ${stock.id} came ${live.plan.clock.at(at.read(), live.now)}`,
    warning: warningOf(at),
  };
}

/**
 * What the forms have in common that change a supply which is expected.
 * @param {Live} live
 * @param {Stock} stock
 * @param {string} id
 */
function existing(live, stock, id) {
  const find = () => live.pending.supplies.find((it) => it.id === id && !it.received);
  const terms = (/** @type {Supply} */ it) => ({ id, quantity: it.quantity, at: parse(it.due ?? it.at) });
  const shown = () => [find()].flatMap((it) => (it ? [terms(it)] : []));
  const words = () =>
    shown().map((it) => `${amount(it.quantity, stock.unit)} of ${stock.id}, ${live.plan.clock.at(it.at, live.now)}`);
  const standing = el("p", {}, words());
  const subject = new Subject(() => find() && { supplies: shown() });
  return {
    supply: shown()[0],
    current: () => shown().at(0),
    standing,
    subject,
    refresh: () => refill(standing, words()),
  };
}

/** @type {(live: Live, stock: Stock, id: string) => object} */
function changing(live, stock, id) {
  const { supply, standing, current, ...common } = existing(live, stock, id);
  const at = instantField("Expected", live.plan.clock, supply.at, true);
  const quantity = quantityField("Quantity", stock, supply.quantity);
  let shown = supply;
  /** A field that has not been edited follows what somebody else has made of it. */
  function refresh() {
    const now = current() ?? shown;
    if (at.read() === shown.at) at.set(now.at);
    if (quantity.read() === shown.quantity) quantity.set(now.quantity);
    shown = now;
    common.refresh();
  }
  return {
    ...common,
    refresh,
    fields: [standing, el("div.pair", {}, at.node, quantity.node)],
    event: () => ({
      type: "supply.expected",
      supply_id: id,
      material: stock.id,
      quantity: quantity.read(),
      at: write(at.read()),
    }),
    supposing: () =>
      `${id} came ${live.plan.clock.at(at.read(), live.now)}, with ${amount(quantity.read(), stock.unit)}`,
    warning: warningOf(at),
  };
}

/** @type {(live: Live, stock: Stock, id: string) => object} */
function receiving(live, stock, id) {
  const { supply, standing, ...common } = existing(live, stock, id);
  const quantity = quantityField("What has come", stock, supply.quantity);
  /** @type {{ material: string, time?: string }[]} */
  const counts = live.plan.schedule.counts ?? [];
  const counted = Math.max(0, ...counts.flatMap((it) => (it.material === stock.id && it.time ? parse(it.time) : [])));
  const question = `Was it in the count of ${live.plan.clock.at(counted, live.now)}?`;
  return {
    ...common,
    fields: [standing, quantity.node, counted >= supply.at && field(question, choice("counted", ["", "Yes", "No"]))],
    event: (/** @type {{ counted?: string }} */ values) => ({
      type: "supply.received",
      supply_id: id,
      quantity: quantity.read(),
      ...(values.counted === "Yes" && { time: write(counted) }),
    }),
    supposing: () => `${id} had come now`,
    warning: () =>
      quantity.read() < supply.quantity && "The rest is no longer expected. If it is to come, add it as a supply.",
  };
}

/** @type {(live: Live, stock: Stock, id: string) => object} */
function cancelling(live, stock, id) {
  const { standing, subject, refresh } = existing(live, stock, id);
  return {
    fields: standing,
    subject,
    refresh,
    event: () => ({ type: "supply.cancelled", supply_id: id }),
    supposing: () => `supply ${id} were cancelled`,
    confirm: "Cancel the supply",
  };
}
