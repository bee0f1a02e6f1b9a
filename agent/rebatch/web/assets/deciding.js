// @ts-check
// The dialog in which a planner answers a decision. It shows what each answer would do to the orders.

import { urgencyOf } from "./decision-list.js";
import { button, count, el, fill, openDialog } from "./dom.js";
import { openDowntimeMove } from "./downtime.js";
import { troubleOf } from "./sender.js";
import { Subject } from "./subject.js";
import { newId } from "./submit.js";
import { span } from "./time.js";
import { WhatIf } from "./what-if.js";

const MOST_ORDERS = 6;

/**
 * @typedef {import("./decision-list.js").Decision} Decision
 * @typedef {import("./plan.js").Plan} Plan
 * @typedef {import("./batch-tools.js").Desk} Desk
 * @typedef {{ id: string, due?: number, finish?: number, cancelled?: boolean }} Delivery
 */

/**
 * @param {Desk} desk
 * @param {Decision} decision
 */
export function openDecision(desk, decision) {
  const live = /** @type {Desk["live"] & EventTarget} */ (desk.live);
  const { batch, asked, downtime_id: downtime } = decision;
  const subjects = [new Subject(() => ({ batches: [{ batch, asked }] }))];
  const order = live.plan.routes.get(batch)?.[0].order;
  const isHeld = live.pending.holds.has(batch);
  const branch = decision.kind === "branch_lost" && branchOf(live.plan, batch, live.now);
  const ifAccepted =
    decision.kind === "no_way_on" ? `${batch} is kept until it has a way on.` : `${batch} goes on as planned.`;
  const note = el("p.bad", { role: "alert" });
  const answers = /** @type {HTMLFieldSetElement} */ (el("fieldset.answers"));

  /** @param {() => Promise<unknown>} work It gives whether the dialog has done its job. */
  async function act(work) {
    answers.disabled = true;
    fill(note);
    try {
      if (await work()) dialog.close();
    } catch (error) {
      fill(note, troubleOf(error, live.plan));
    }
    answers.disabled = false;
  }

  /**
   * An answer can be sent before its what-if is known. Once that is known, its plan goes with the answer.
   * @param {{ type: string, title: string, meaning: string, label: string, verb: string }} answer
   */
  function answerCard({ type, title, meaning, label, verb }) {
    const step = { events: [{ type, batch, id: newId() }], subjects, supposing: `${batch} were ${verb}` };
    const outcome = el("div.result", { role: "status" }, "Working out what would follow…");
    /** @type {WhatIf | undefined} */
    let whatIf;
    WhatIf.of(live, desk.plant, [step]).then(
      (found) => fill(outcome, effectsOn(live.plan, (whatIf = found).plan, order, live.now)),
      (error) => fill(outcome, el("p.bad", {}, `What would follow is not known. ${troubleOf(error, live.plan)}`)),
    );
    const send = () =>
      desk.send(step.events, { subjects, plan: whatIf && !whatIf.overtaken ? whatIf.proposal : undefined });
    const buttons = [
      button("Show on the chart", () => act(() => desk.tryOut(step))),
      button(label, () => act(send), { class: "primary" }),
    ];
    return el("section", { "aria-label": title }, el("h3", {}, title), el("p", {}, meaning), outcome, row(buttons));
  }

  const release = {
    type: "batch.released",
    title: "Release it",
    meaning: `The hold ends, and ${batch} goes on as soon as it can.`,
    label: `Release ${batch}`,
    verb: "released",
  };
  fill(answers, [
    isHeld && answerCard(release),
    answerCard({
      type: "batch.accepted",
      title: "Accept it",
      meaning: isHeld ? `${batch} is kept, and stays on hold until you release it.` : ifAccepted,
      ...(branch && {
        title: "Go on short",
        meaning: `${batch} is kept without ${branch.lost}${isHeld ? ", and stays on hold" : ""}. Nothing is made again, so order ${order} gets less than was planned.`,
      }),
      label: `Accept ${batch}`,
      verb: "accepted",
    }),
    answerCard({
      type: "batch.rejected",
      title: "Reject it",
      meaning: `${batch} is scrapped, and made again.`,
      ...(branch && {
        title: "Make it again",
        meaning: `What is left of ${batch} is scrapped too, and the whole batch is made again from its first step.`,
      }),
      label: `Reject ${batch}`,
      verb: "rejected",
    }),
  ]);
  const dialog = openDialog(
    `Decide on ${batch}`,
    (/** @type {() => void} */ close) => [
      el("p", {}, live.plan.local(decision.question, live.now), " ", el("b", {}, `${urgencyOf(decision, live.now)}.`)),
      branch && branch.summary,
      answers,
      note,
      row([
        button("Close", close, { autofocus: true }),
        live.pending.outages.some((outage) => downtime && outage.id === downtime) &&
          button("Move the downtime…", () => (close(), openDowntimeMove(desk, downtime))),
      ]),
    ],
    ".roomy",
  );

  /** Somebody else may answer while the dialog is open. */
  function follow() {
    if (answers.disabled || live.pending.decisions.some((it) => it.batch === batch)) return;
    answers.disabled = true;
    fill(note, `The question about ${batch} is no longer open.`);
  }
  live.addEventListener("change", follow);
  dialog.addEventListener("close", () => live.removeEventListener("change", follow));
}

/**
 * Says what a batch has lost of its recipe, and how the rest stands.
 * @param {Plan} plan
 * @param {string} batch
 * @param {number} now
 */
function branchOf(plan, batch, now) {
  const lost = plan.lostSteps(batch).join(", ");
  /** @type {import("./links.js").Task[]} */
  const tasks = plan.routes.get(batch) ?? [];
  const onward = tasks
    .filter((it) => it.end > now)
    .map((it) => `${it.step} on ${it.unit}, until ${plan.clock.at(it.end, now)}`);
  const done = tasks.filter((it) => it.end <= now).map((it) => it.step);
  const parts = { Lost: lost, "Goes on": onward.join("; "), "Already done": done.join(", ") };
  const lines = Object.entries(parts).map(([name, text]) => text && el("li", {}, el("b", {}, `${name}: `), text));
  return { lost, summary: el("ul.result", {}, lines) };
}

/** @param {unknown[]} buttons */
const row = (buttons) => el("div.buttons", {}, buttons);

/** @param {Delivery} delivery */
const lateness = ({ due, finish, cancelled }) => (due && !cancelled ? (finish ?? Infinity) - due : 0);

/**
 * Lists the batch's own order, and then the others whose finish would change, with the latest of them first.
 * @param {Plan} before
 * @param {Plan} after
 * @param {string} own
 * @param {number} now
 */
function effectsOn(before, after, own, now) {
  /** @type {Map<string, number | undefined>} */
  const finishes = new Map(before.deliveries.map((/** @type {Delivery} */ it) => [it.id, it.finish]));
  /** @type {Delivery[]} */
  const all = after.deliveries;
  const others = all.filter((it) => it.id !== own && it.finish !== finishes.get(it.id));
  const listed = [...all.filter((it) => it.id === own), ...others.sort((a, b) => lateness(b) - lateness(a))];
  const late = all.filter((it) => lateness(it) > 0).length;

  /** @param {Delivery} it */
  function line(it) {
    if (!it.finish) return el("li", {}, "Order ", el("b", {}, it.id), " ", el("span", {}, "has no known finish yet"));
    const shift = it.finish - (finishes.get(it.id) ?? it.finish);
    const change = shift ? `, ${span(Math.abs(shift))} ${shift > 0 ? "later" : "earlier"}` : "";
    const tag = lateness(it) > 0 ? el("span.tag.bad", {}, `${span(lateness(it))} late`) : it.due && "On time";
    const finish = el(
      "span",
      {},
      "Order ",
      el("b", {}, it.id),
      ` is done at ${after.clock.at(it.finish, now)}${change}`,
    );
    return el("li.line", {}, finish, typeof tag === "string" ? el("span.tag", {}, tag) : tag);
  }

  const unlisted = listed.length - MOST_ORDERS;
  return [
    el("b", {}, late ? `${count(late, "order")} would be late` : "No order would be late"),
    el("ul", {}, listed.slice(0, MOST_ORDERS).map(line)),
    unlisted > 0 && el("p.quiet", {}, `${count(unlisted, "more order")} would change.`),
    !others.length && el("p.quiet", {}, "No other order changes."),
    after.lost.length > 0 && el("p.bad", {}, `Scrapped: ${after.lost.join(", ")}`),
  ];
}
