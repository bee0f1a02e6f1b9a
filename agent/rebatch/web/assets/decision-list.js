// @ts-check
// The open decisions, as a banner that stays until they are answered.

import { el } from "./dom.js";
import { span } from "./time.js";

/**
 * @typedef {object} Decision It has the fields of `Decision` in `schedule_parts.py`. Instants are in seconds.
 * @property {string} batch
 * @property {"overstay" | "stopped" | "no_way_on" | "branch_lost" | "input_lost"} kind
 * @property {string} stage
 * @property {string} [step]
 * @property {string | null} unit
 * @property {string} [next_unit]
 * @property {number} asked
 * @property {number} by
 * @property {string} [downtime_id]
 * @property {string} question
 *
 * @typedef {import("./plan.js").Plan} Plan
 */

/**
 * Says how soon the answer is needed. It counts in minutes, so that the banner is not drawn anew under a finger.
 * @param {Decision} decision
 * @param {number} now
 */
export function urgencyOf({ by }, now) {
  const minutes = Math.ceil((by - now) / 60);
  return minutes > 0 ? `Due in ${span(60 * minutes)}` : minutes < 0 ? `Overdue by ${span(-60 * minutes)}` : "Due now";
}

/**
 * Gives a line for each. The soonest is first.
 * @param {Decision[]} decisions
 * @param {Plan} plan
 * @param {number} now
 * @param {(decision: Decision) => unknown} [toolsOf] It gives the buttons that go with one.
 */
export function decisionLines(decisions, plan, now, toolsOf) {
  return decisions
    .toSorted((a, b) => a.by - b.by)
    .map((decision) =>
      el(
        "li",
        {},
        el("strong", {}, "Decision needed"),
        el("span", {}, plan.local(decision.question, now)),
        el("b", {}, urgencyOf(decision, now)),
        toolsOf?.(decision),
      ),
    );
}
