// @ts-check
// What a planner does with a whole batch: decide on it, hold it, release it, or exchange it for another.

import { openDecision } from "./deciding.js";
import { button, el } from "./dom.js";
import { field, instantField, openForm } from "./forms.js";
import { Subject } from "./subject.js";
import { newId } from "./submit.js";
import { lastOf } from "./tasks.js";
import { InputError, parse, write } from "./time.js";

/**
 * @typedef {object} Desk What the forms and tools of a plant's page work through. `plant.js` makes it.
 * @property {import("./order-form.js").Live} live
 * @property {string} plant
 * @property {boolean} editable
 * @property {boolean} isLive
 * @property {(events: object[], options?: object) => Promise<boolean>} send
 * @property {(events: object[], options?: object) => void} sendAtOnce
 * @property {(step: object) => Promise<boolean>} tryOut
 *
 * @typedef {{ batch: string, order: string, product: string, leave: number }} Task
 */

/**
 * Gives what the board needs in order to put buttons beside batches, decisions and late orders.
 * @param {Desk} desk
 */
export function batchTools(desk) {
  const { live } = desk;
  const mayAct = () => desk.editable && desk.isLive;
  const at = (/** @type {number} */ instant) => live.plan.clock.at(instant, live.now);
  /** @type {(batch: string) => Task | undefined} */
  const lastTask = (batch) => lastOf(/** @type {Task[]} */ (live.plan.routes.get(batch) ?? []));
  const ownerOf = (/** @type {string} */ batch) => live.pending.owners.get(batch) ?? lastTask(batch)?.order;
  /** A second exchange undoes the first, so none is sent if either batch has changed orders meanwhile. */
  const subjectOf = (/** @type {string[]} */ batches) =>
    new Subject(() => ({ batches: batches.map((batch) => ({ batch, order: ownerOf(batch) })) }));

  /** @param {string} batch */
  function openHold(batch) {
    const until = instantField("Expected to be released, if that is known", live.plan.clock);
    const meaning = "Its running task finishes. No further task starts until you release it, whatever you expect.";
    openForm(desk, `Hold ${batch}`, {
      fields: [el("p", {}, meaning), until.node],
      event: () => {
        if (until.read() && until.read() <= live.now) throw new InputError("That time has passed.");
        return { type: "batch.held", batch, until: until.read() && write(until.read()) };
      },
      supposing: () => `${batch} were held now`,
      confirm: "Hold it",
    });
  }

  /**
   * Gives the last tasks of the batches of the same product that belong to other orders.
   * @param {string} batch
   * @returns {Task[]}
   */
  function partnersOf(batch) {
    const [product, owner] = [lastTask(batch)?.product, ownerOf(batch)];
    const lastTasks = [...live.plan.routes.values()].map((/** @type {Task[]} */ route) => lastOf(route));
    return lastTasks.filter((it) => it.product === product && ownerOf(it.batch) !== owner);
  }

  /** @param {string} batch */
  function openExchange(batch) {
    const label = (/** @type {Task} */ it) =>
      `${it.batch} of order ${ownerOf(it.batch)}, ${live.plan.unscheduled.has(it.batch) ? "with no way on" : `done ${at(it.leave)}`}`;
    const partners = partnersOf(batch).sort((a, b) => a.leave - b.leave);
    const options = partners.map((it) => el("option", { value: it.batch }, label(it)));
    const meaning = "Each batch then belongs to the other's order. Both keep their names and their tasks.";
    openForm(desk, `Exchange ${batch} of order ${ownerOf(batch)}`, {
      fields: [field("With", el("select", { name: "other", required: true }, options)), el("p.quiet", {}, meaning)],
      event: (/** @type {{ other: string }} */ it) => ({ type: "batch.exchanged", batch, with: it.other }),
      supposing: (/** @type {{ with: string }} */ it) => `${batch} and ${it.with} were exchanged`,
      subject: subjectOf([batch]),
    });
  }

  return {
    /** @param {import("./decision-list.js").Decision} decision */
    decisionButton({ batch }) {
      // The button outlasts a redrawing that changes no word, so it looks the decision up when it is pressed.
      const open = () => live.pending.decisions.filter((it) => it.batch === batch).map((it) => openDecision(desk, it));
      return mayAct() && button("Decide…", open, { "aria-label": `Decide on ${batch}` });
    },

    /** @param {string} batch */
    releaseButton(batch) {
      const release = () => desk.sendAtOnce([{ type: "batch.released", batch, id: newId() }]);
      return mayAct() && button("Release", release, { "aria-label": `Release ${batch}` });
    },

    /** @param {string} batch */
    batchButtons(batch) {
      if (!mayAct() || !lastTask(batch)) return null;
      const action = (/** @type {string} */ name, /** @type {(batch: string) => void} */ open) =>
        button(`${name}…`, () => open(batch), { "aria-label": `${name} ${batch}` });
      const holding = live.pending.holds.has(batch) ? this.releaseButton(batch) : action("Hold", openHold);
      return el("div.task-tools", {}, holding, partnersOf(batch).length > 0 && action("Exchange", openExchange));
    },

    /** @param {{ batch: string, with: string, finish: string }} remedy */
    remedyButton({ batch, with: other, finish }) {
      if (!mayAct() || [batch, other].some((it) => live.pending.owners.has(it))) return null;
      const [event, subjects] = [{ type: "batch.exchanged", batch, with: other }, [subjectOf([batch, other])]];
      const exchange = () => desk.sendAtOnce([{ ...event, id: newId() }], { subjects });
      return button(`Exchange ${batch} for ${other}`, exchange, { title: `It is then done at ${at(parse(finish))}` });
    },
  };
}
