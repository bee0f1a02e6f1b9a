// What is under the pointer on the chart, and what is said of it.

import { intakeLines, transferLines, waitOf } from "./links.js";
import { AXIS, shiftsOn } from "./paint.js";
import { holdText, orderTerms } from "./plan.js";
import { cleaningName, needsText } from "./strip.js";
import { titleOf } from "./tasks.js";
import { span } from "./time.js";

/** The thing at that place in the frame, with a `title` and `notes`. For a task, `task` is the task itself. */
export function thingAt(frame, x, y) {
  if (!frame || y < AXIS) return null;
  const { plan, tops, rowHeight, from, to, width, ghosts, alerted, shifts } = frame;
  const within = (key) => y >= tops.get(key) && y < tops.get(key) + rowHeight;
  const instant = from + (x / width) * (to - from);
  const [lane, row] = [...plan.lanes].find(([name]) => within(name)) ?? [];
  if (!row) return plan.strips.find(within)?.describe(instant, plan.clock);
  const find = (things, describe) => {
    const it = things.find(({ start, enter = start, leave }) => enter <= instant && instant < leave);
    const [title, ...notes] = it ? describe(it) : [];
    return it && { ...it, title, notes, task: things === row.tasks ? it : null };
  };
  const inLane = ghosts && y > tops.get(lane) + rowHeight - 9;
  const above = y < tops.get(lane) + 6 ? row.overstays : [];
  return (
    find(above, ({ task }) => [`${task.batch} in ${task.stored.place}`, overstayNote(task)]) ??
    find(inLane ? row.ghosts : [], (it) => [`Where ${titleOf(it.change)} was`, it.change.why]) ??
    find(row.tasks, (it) => [`${titleOf(it)} · ${it.product}`, ...notesOn(it, frame)]) ??
    find(row.scrapped, (it) => [`${titleOf(it)} · scrapped`, it.reason, branchNote(it, plan)]) ??
    find([...row.outages, ...alerted.filter((it) => it.unit === row.unit)], (it) => [
      it.label,
      it.estimated && "The end is an estimate.",
    ]) ??
    find(row.cleanings, (it) => [cleaningName(it), ...notesOnCleaning(it, frame)]) ??
    find(row.pins, ({ task }) => [`The pin of ${titleOf(task)}`, "It goes back here when what pushes it is gone."]) ??
    find(shiftsOn(row.unit, shifts), (it) => ["Extra shift", it.id])
  );
}

const needsNote = ({ needs }) => needs?.length > 0 && `It needs ${needsText(needs)}.`;
const overstayNote = ({ overstay }) => overstay && `That is ${span(overstay.seconds)} past its wait limit.`;

const branchNote = (task, plan) =>
  plan.lostSteps(task.batch).includes(task.step) && "Only this branch is lost. The rest of the batch goes on.";

function notesOnCleaning(cleaning, { plan }) {
  const { before, after, start, late, by, clean_until: cleanUntil } = cleaning;
  const at = (instant) => plan.clock.at(instant, start);
  return [
    after ? `From ${before} to ${after}` : `After ${before}, as the unit may not stand dirty`,
    late ? `It is ${span(late)} late, as it had to start by ${at(by)}.` : by && `It must start by ${at(by)}.`,
    cleanUntil && `The unit then stays clean until ${at(cleanUntil)}.`,
    needsNote(cleaning),
  ];
}

function notesOn(task, { plan, now, holds, decisions }) {
  const at = (instant, from = now) => plan.clock.at(instant, from);
  const terms = orderTerms(plan.orders.get(task.order));
  const paused = task.pauses?.reduce((sum, it) => sum + it.leave - it.start, 0);
  return [
    decisions.some((it) => it.batch === task.batch) && "Somebody must accept it or reject it.",
    holds.has(task.batch) && `${holdText(holds.get(task.batch), plan.clock, now)}.`,
    task.stranded && "It has no way on, so its later tasks are unscheduled.",
    terms && `Order ${task.order}, ${terms}.`,
    task.enter < task.start && `The unit is filling from ${at(task.enter)}.`,
    ...intakeLines(task.inlets, at).map((line) => `${line}.`),
    needsNote(task),
    paused && `It is paused for ${span(paused)} between shifts.`,
    waitOf(task) > 0 && `Then it waits ${span(waitOf(task))} in the unit.`,
    task.stored && `Then it waits ${span(task.stored.until - task.leave)} in ${task.stored.place}.`,
    ...transferLines(task, at).map((line) => `${line}.`),
    task.drains && `The unit is empty at ${at(task.leave)}.`,
    overstayNote(task),
    task.holdUntil && `Its hold limit ends at ${plan.clock.at(task.holdUntil, task.start)}.`,
    task.overdue && `Its ${task.overdue.awaited} was due at ${plan.clock.time(task.overdue.due)}, and is not reported.`,
    task.actual && "Reported from the plant floor.",
    task.overtime && `It runs ${span(task.overtime)} past the end of its shift.`,
    task.pinned &&
      (task.pushedFrom ? `It is pushed off its pin at ${plan.clock.at(task.pushedFrom.start, now)}.` : "Pinned."),
    task.late && `Order ${task.order} is ${span(plan.late.get(task.order).by)} late.`,
    task.change && `${task.change.retiming ? "Retimed" : "Changed"}: ${task.change.why}`,
  ];
}
