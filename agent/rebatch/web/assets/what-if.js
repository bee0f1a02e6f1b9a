// A what-if: some events, and the plan that they would bring.

import { address, percent } from "./dom.js";
import { Plan } from "./plan.js";
import { ask } from "./server.js";
import { isSameTask } from "./tasks.js";
import { span } from "./time.js";

const SEARCH_SECONDS = 3;
const PROPOSED = ["revision", "effective_at", "events", "tasks", "cleanings", "aborted", "thawed"];

/** A step of a what-if has its `events`, the `subjects` that they change, and `supposing`, which says it in words. */
export const isMove = ({ events }) => events.every((event) => event.type === "task.moved");
const movesSameTask = ({ events: [a] }, { events: [b] }) => isSameTask(a, b);

/** Moves add up, and a task's second move takes the place of its first. */
export const withMove = (steps, move) => [...steps.filter((it) => !(isMove(it) && movesSameTask(it, move))), move];

export class WhatIf {
  #live;
  #revision;
  plan;

  /** Throws if an event is refused, or a move cannot be made. */
  static async of(live, plant, steps) {
    const it = new WhatIf(live, steps);
    const body = { events: it.events, time_limit: SEARCH_SECONDS };
    it.plan = new Plan(await ask(`display/what-if${address({ plant })}`, { body, patience: live.patience }));
    return it;
  }

  constructor(live, steps) {
    [this.#live, this.#revision, this.steps] = [live, live.plan.number, steps];
    this.events = steps.flatMap((it) => it.events);
    this.subjects = steps.flatMap((it) => it.subjects);
  }

  /** What the agent needs of the plan to bring it about. */
  get proposal() {
    return Object.fromEntries(PROPOSED.map((name) => [name, this.plan.schedule[name]]));
  }

  get outcome() {
    const { plan, events, steps } = this;
    const order = events.length === 1 && events[0].order && plan.deliveries.find((it) => it.id === events[0].order.id);
    if (!order) return `This is what would follow if ${steps.map((it) => it.supposing).join(", and ")}.`;
    if (!order.finish) return "The order could not be placed.";
    const at = (instant) => plan.clock.at(instant, plan.effectiveAt);
    return [
      `Order ${order.id} could be done by ${at(order.finish)}.`,
      order.due && order.finish > order.due && `That is ${span(order.finish - order.due)} late.`,
      order.p90 && `Expect it about ${at(order.p50)}. Promise ${at(order.p90)}, which it meets in 9 cases of 10.`,
      order.onTime !== undefined && `It has a ${percent(order.onTime)} chance of meeting its due date.`,
    ]
      .filter(Boolean)
      .join(" ");
  }

  /** How the plant has moved on since this was worked out, if it has. */
  get overtaken() {
    const { plan, pulse, pending } = this.#live;
    if (plan && plan.number !== this.#revision)
      return `it was at revision ${this.#revision}, and is now at ${plan.number}`;
    const known = new Set([...this.plan.schedule.events, ...this.events.map((it) => it.id)]);
    return pulse.window && pending?.waiting.some((id) => !known.has(id)) ? "new events have come in" : null;
  }
}
