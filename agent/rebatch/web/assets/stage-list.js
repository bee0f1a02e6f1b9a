// @ts-check
// What the page of a stage with no units shows: every batch that is in it or comes to it soon, each with its buttons.

import { batchName, count, el, pendingTag } from "./dom.js";
import { swatch } from "./panels.js";
import { holdText } from "./plan.js";
import { span } from "./time.js";

/**
 * @typedef {import("./pending.js").Stay} Stay
 * @typedef {{ plan: import("./plan.js").Plan, pending: import("./pending.js").Pending, now: number }} Live
 */

/**
 * @param {Live} live
 * @param {{ present: Stay[], coming: Stay[], lostWithin: (seconds: number) => Stay | undefined }} floor
 * @param {(stay: Stay) => unknown} buttonsOf
 * @param {number} freshSeconds For so long, a batch that has been scrapped here is still listed.
 */
export function stageList({ plan, pending, now }, floor, buttonsOf, freshSeconds) {
  const { present, coming } = floor;
  const at = (/** @type {number} */ instant) => plan.clock.at(instant, now);
  const left = (/** @type {number} */ instant) => span(60 * Math.ceil((instant - now) / 60));

  /** @param {Stay} stay */
  function stateOf(stay) {
    const hold = pending.holds.get(stay.batch);
    const isHere = present.includes(stay);
    if (hold && !isHere) return el("span.bad", {}, `${holdText(hold, plan.clock, now)}. Do not start it.`);
    const [awaited, due] = isHere ? ["finish", stay.due] : ["start", Math.min(stay.due, stay.start)];
    if (due <= now) return el("span.bad", {}, `No ${awaited} reported · due ${at(due)}`);
    const timing = isHere
      ? `Ends ${at(stay.end)} · ${left(stay.end)} left`
      : `Starts ${at(stay.start)} · in ${left(stay.start)}`;
    return el("span", {}, timing, hold && [" ", el("span.tag.bad", {}, "On hold")]);
  }

  /** @type {(stay: Stay, ...rest: unknown[]) => HTMLElement} */
  const item = (stay, ...rest) =>
    el(
      "li",
      {},
      el(
        "div",
        {},
        el("b", {}, swatch(plan, stay.batch), batchName(stay.batch)),
        el("small", {}, [stay.product, stay.step].filter(Boolean).join(" · "), " ", stay.pending && pendingTag()),
      ),
      rest,
    );
  const listOf = (/** @type {Stay[]} */ stays, /** @type {string} */ none) =>
    stays.length ? el("ul", {}, ...stays.map((stay) => item(stay, stateOf(stay), buttonsOf(stay)))) : el("p", {}, none);
  const lost = floor.lostWithin(freshSeconds);
  return el(
    "section.card.stage-list",
    {},
    el("h2", {}, present.length ? `Now · ${count(present.length, "batch", "batches")}` : "Now"),
    lost && el("ul", {}, item(lost, el("span.bad", {}, `Scrap it: ${plan.local(lost.lost)}`))),
    listOf(present, "Idle"),
    el("h2", {}, "Next"),
    listOf(coming, "Nothing planned"),
  );
}
