// Sends a planner's events to the agent, and says what became of them.

import { button, el, fill } from "./dom.js";
import { agreeToScrap } from "./questions.js";
import { queue } from "./queue.js";
import { askForToken } from "./server.js";
import { shownOf } from "./subject.js";
import { newId, submit } from "./submit.js";
import { InputError, write } from "./time.js";
import { FACTS, INSTRUCTIONS } from "./wording.js";

const UNDO_OFFERED_MS = 30_000;
const SHOWN_MS = 4000;

export const retraction = (id) => ({ type: "event.retracted", event_id: id });

/** The agent's reason, without the name of the field, and on the plant's clock. */
export function reasonOf(text, plan) {
  const cause = text
    .replace(
      /^(events\[\d+\]: )?((start|batch|unit|stage|step|time|event_id|order\.id|order_id|supply_id|material): )?/,
      "",
    )
    .replace(/^unknown event .*/, "that event is not known, or has been archived");
  return plan?.local(cause) ?? cause;
}

/** Events were not sent, or may not have been. If they may, `arrived` is fulfilled once they are known to have. */
export class Unsent extends Error {
  constructor(kind, message, arrived) {
    super(message);
    Object.assign(this, { kind, arrived });
  }
}

export function troubleOf(error, plan) {
  if (error instanceof InputError || error instanceof Unsent) return error.message;
  if (error.name === "TimeoutError") return "The agent did not answer in time.";
  return error.status ? reasonOf(error.message, plan) : "The agent cannot be reached.";
}

/** For a plant's page. Its node is a toast. */
export class Sender {
  node = el("div.toast", { role: "status" });
  /** By the id of each event that was sent from here, whether a dead letter has refused it. */
  #refused = new Map();
  /** The events that the agent is not known to have yet, each list with what to do once it is. */
  #awaited = new Map();
  #fading;
  #live;
  #plant;

  constructor(live, plant) {
    [this.#live, this.#plant] = [live, plant];
    live.addEventListener("refusal", ({ detail }) => {
      if (!this.#refused.has(detail.event)) return;
      this.#refused.set(detail.event, true);
      this.stay(`Refused: ${reasonOf(detail.reason, live.plan)}`);
    });
    live.addEventListener("change", () => {
      for (const [events, arrived] of this.#awaited) if (events.every(({ id }) => live.pending?.has(id))) arrived();
    });
  }

  /**
   * True once the events are sent or queued, and false if the person has thought better of it. Otherwise it throws `Unsent`.
   * `subjects` are what the events change, and `plan` is the what-if that they bring about.
   */
  async send(events, { subjects = [], plan } = {}) {
    const live = this.#live;
    for (const { id } of events) this.#refused.set(id, false);
    this.clear();
    for (let scraps = []; ; ) {
      const answer = await submit(this.#plant, events, { scraps, shown: shownOf(subjects), plan }, live.patience);
      if (answer.at) await live.catchUp(answer.at);
      if (answer.kind === "accepted") return (this.#accept(events), true);
      if (answer.kind === "sent")
        return (this.#await(events), this.tell("Sent. The agent has yet to take it in."), true);
      if (answer.kind === "doubt" && !plan && !subjects.length && events.length === 1 && events[0].type in FACTS)
        return (this.#queue(events[0]), true);
      if (answer.kind === "scraps") {
        if (!(await agreeToScrap(answer.scraps, live.plan))) return false;
        scraps = answer.scraps.map((scrap) => scrap.batch);
      } else if (answer.kind !== "forbidden" || !(await askForToken(true)))
        throw this.#unsent(answer, events, subjects);
    }
  }

  /** Sends events that have no form of their own to show a fault in. */
  sendAtOnce(events, options) {
    const again = () => this.sendAtOnce(events, options);
    this.send(events, options).catch((error) => this.complain(error, error.arrived && button("Send again", again)));
  }

  complain(error, ...buttons) {
    const refused = error.status === 400 ? "Refused: " : "";
    this.stay(refused + troubleOf(error, this.#live.plan), buttons);
  }

  tell(text) {
    this.#show(el("p", {}, text), null, 2 * SHOWN_MS);
  }

  clear() {
    fill(this.node);
  }

  #unsent({ kind, cause }, events, subjects) {
    const said = reasonOf(cause, this.#live.plan);
    if (kind === "refused") return new Unsent(kind, `Refused: ${said}`);
    if (kind === "forbidden") return new Unsent(kind, `Not sent. ${said}`);
    if (kind === "doubt") {
      return new Unsent(kind, `It may have arrived. ${said} It is safe to send it again.`, this.#await(events));
    }
    for (const subject of subjects) subject.lookAgain();
    return new Unsent(kind, `Not sent, since somebody else was first. ${said}`);
  }

  /** A report of the floor joins the operators' queue, so that it outlasts the page. A planner's change does not. */
  #queue(event) {
    const events = [{ time: write(this.#live.now), ...event }];
    queue.add({ plant: this.#plant, unit: event.unit, words: FACTS[event.type](event), events });
    this.#await(events);
    this.stay("It may have arrived. It will be tried again until that is known.");
  }

  #await(events) {
    return new Promise((resolve) =>
      this.#awaited.set(events, () => {
        this.#awaited.delete(events);
        this.#accept(events);
        resolve();
      }),
    );
  }

  #accept(events) {
    if (events.some(({ id }) => this.#refused.get(id))) return;
    const taking = [{ ...retraction(events[0].id), id: newId() }];
    const retractable = events.length === 1 && (events[0].type in FACTS || events[0].type in INSTRUCTIONS);
    const undo = retractable && button("Undo", () => this.sendAtOnce(taking));
    this.#show(el("p", {}, "Accepted. A new schedule will follow."), undo, undo ? UNDO_OFFERED_MS : SHOWN_MS);
  }

  /** It stays until it is dismissed, or something else is tried. */
  stay(text, buttons) {
    this.#show(el("p.bad", {}, text), [buttons, button("Dismiss", () => this.clear())]);
  }

  #show(text, buttons, ms) {
    fill(this.node, text, buttons);
    clearTimeout(this.#fading);
    if (ms) this.#fading = setTimeout(() => this.clear(), ms);
  }
}
