// What stands beside the chart: the main figures, the changes and their causes, late orders, and one batch's route.

import { button, count, el, groupBy, pendingTag, percent } from "./dom.js";
import { intakeLines, transferLines, waitOf } from "./links.js";
import { holdText, orderTerms } from "./plan.js";
import { needsText, reductionText } from "./strip.js";
import { isSameTask, lastOf, stepOf } from "./tasks.js";
import { parse, span } from "./time.js";

const MOST_CHANGES = 40;
const MOST_TROUBLES = 3;
const RANKS = ["Lost", "Branch lost", "Unscheduled", "Dropped", "Resequenced", "New", "Moved", "New end"];
const STATUS = {
  optimal: "Proved best",
  feasible: "Best found in the time",
  fallback: "The search failed; this is the first repair",
};

export function swatch(plan, batch) {
  const node = el("i.swatch");
  node.style.background = plan.colourOf(batch);
  return node;
}

export function figures(plan, now, outages, capacities) {
  const reduced = plan.reduced(now, capacities).map((it) => reductionText(it.name, it.capacity));
  const { metrics } = plan.schedule;
  const farOff = plan.layout.durations.filter((it) => it.far_off).map((it) => `${it.product} on ${it.unit}`);
  const down = plan.units.filter((unit) => plan.outageOf(unit, now, outages)?.planned === false);
  const before = metrics?.best_makespan && metrics.best_makespan - metrics.slip;
  const delay = before && plan.finish && (metrics.makespan - before) * plan.layout.time_unit;
  const shift =
    !plan.isFirst && Math.abs(delay) >= 1 && `${span(Math.abs(delay))} ${delay > 0 ? "later" : "earlier"} than before`;
  const unplaced = plan.unscheduled.size && `without ${count(plan.unscheduled.size, "batch", "batches")}`;
  const figure = (name, value, note, marked, mark = "bad") =>
    el(
      marked ? `div.figure.${mark}` : "div.figure",
      {},
      el("dt", {}, name),
      el("dd", {}, el("b", {}, value), el("small", { title: note || null }, note)),
    );
  return [
    figure(
      "Finish",
      plan.finish ? plan.clock.at(plan.finish, now) : "No work",
      unplaced || shift || count(plan.routes.size, "batch", "batches"),
    ),
    figure("Units down", down.length, down.join(", "), down.length),
    plan.resources.length > 0 && figure("Resources down", reduced.length, reduced.join(", "), reduced.length),
    figure("Late orders", plan.late.size, [...plan.late.keys()].slice(0, 9).join(", "), plan.late.size),
    farOff.length > 0 && figure("Off nominal", farOff.length, farOff.slice(0, 9).join(", "), true, "loud"),
    metrics && figure("Batches lost", plan.lost.length, plan.lost.join(", "), plan.lost.length),
    metrics && figure("Resequenced", metrics.resequenced, effort(plan), metrics.resequenced, "loud"),
  ];
}

function effort({ changes, schedule: { metrics, status } }) {
  const searched = changes.some((it) => !it.retiming) || status === "fallback";
  return [metrics.moved > 0 && `${count(metrics.moved, "task")} moved`, searched && STATUS[status]]
    .filter(Boolean)
    .join(" · ");
}

/** Changes that keep every task's unit and turn, in one phrase. */
export function retimingSummary(changes) {
  const shift = ({ from, to }) => Math.max(Math.abs(to.start - from.start), Math.abs(to.leave - from.leave));
  const most = changes.reduce((largest, it) => Math.max(largest, shift(it)), 0);
  return `${count(changes.length, "task")} retimed, by ${changes.length > 1 ? "up to " : ""}${span(most)}`;
}

/** Where a task was and is, in words. */
export function movement({ kind, from, to }, plan, now) {
  const place = (it) => `${it.unit} ${plan.clock.at(it.start, now)}`;
  if (kind === "held") return `${to.unit} until ${plan.clock.at(to.leave, now)}, was ${plan.clock.at(from.leave, now)}`;
  if (!from || !to) return to ? place(to) : `was ${place(from)}`;
  if (from.unit !== to.unit) return `${place(from)} → ${place(to)}`;
  return `${place(to)}, ${span(Math.abs(to.start - from.start))} ${to.start > from.start ? "later" : "earlier"}`;
}

export function changesPanel(plan, now, pick) {
  if (!plan.schedule.changes) return null;
  const heading = el("h2", {}, "What changed");
  if (plan.isFirst && plan.tasks.length) {
    return el(
      "section",
      {},
      heading,
      el("p.quiet", {}, `A new plan of ${count(plan.routes.size, "batch", "batches")}.`),
    );
  }
  const batches = [...groupBy(plan.changes, (it) => it.batch).values()];
  const [retimed, changed] = [true, false].map((quiet) =>
    batches.filter((changes) => changes.every((it) => it.retiming) === quiet),
  );
  const listOf = (groups) => {
    const entries = groups.map((changes) => entryOf(changes, plan, now));
    entries.sort((a, b) => RANKS.indexOf(a.tag) - RANKS.indexOf(b.tag) || a.at - b.at);
    return list(plan, entries, pick);
  };
  const calm = retimed.length ? "Every unit keeps its sequence." : "No task was changed.";
  return el(
    "section",
    {},
    heading,
    changed.length ? listOf(changed) : el("p.quiet", {}, calm),
    retimed.length > 0 &&
      el("details.retimed", {}, el("summary", {}, retimingSummary(retimed.flat())), listOf(retimed)),
  );
}

function entryOf(changes, plan, now) {
  const { batch } = changes[0];
  const tag = tagOf(batch, changes, plan);
  const main =
    (tag === "Branch lost" ? changes.find((it) => it.kind === "removed") : null) ??
    changes.find((it) => it.kind === "reassigned") ??
    changes.find((it) => it.resequenced) ??
    changes.find((it) => it.kind === "moved") ??
    changes[0];
  const again = tag === "Lost" && plan.routes.get(batch)?.[0];
  const more = ["Moved", "Resequenced"].includes(tag) && changes.length > 1 ? ` · ${changes.length - 1} more` : "";
  const moved = `${main.step ? `${main.step}: ` : ""}${movement(main, plan, now)}${more}`;
  const what = again ? `Made again from ${plan.clock.at(again.start, now)}` : moved;
  return { batch, tag, what, why: main.why, at: (main.from ?? main.to).start };
}

/** The revision's warnings and hints. */
export function notesPanel(plan, now) {
  const notes = (plan.schedule.notes ?? []).map((note) => el("li", {}, plan.local(note, now)));
  return notes.length > 0 && el("section", {}, el("h2", {}, "Notes"), el("ul.notes", {}, notes));
}

const capitalised = (text) => text.replace(/^./, (first) => first.toUpperCase());
const pushText = ({ pushedFrom: pin, unit, start }, clock, now) =>
  `Pinned to ${pin.unit} at ${clock.at(pin.start, now)}, but starts on ${unit} at ${clock.at(start, now)}`;

export function troublePanels({ plan, now, standing }, pick, tools) {
  const { clock } = plan;
  const remedies = new Map(plan.deliveries.map((it) => [it.id, it.remedy]));
  const remedyOf = (remedy) =>
    remedy &&
    el(
      "div.remedy",
      {},
      el(
        "small",
        {},
        `With ${remedy.with} for ${remedy.batch}, it is done at ${clock.at(parse(remedy.finish), now)}. No other order is made late.`,
      ),
      tools?.remedyButton(remedy),
    );
  const late = [...plan.late.values()]
    .sort((a, b) => b.by - a.by)
    .map((it) => ({
      batch: it.last.batch,
      name: it.order,
      tag: `${span(it.by)} late`,
      what: `Due ${clock.due(it.due, now)}, ${it.unsure ? "not done before" : "done"} ${clock.at(it.done, now)}`,
      why: capitalised(orderTerms(plan.orders.get(it.order))),
      offer: remedyOf(remedies.get(it.order)),
    }));
  const overdue = plan.tasks
    .filter((it) => it.overdue)
    .sort((a, b) => a.overdue.due - b.overdue.due)
    .map(({ batch, step, unit, overdue: { awaited, due } }) => ({
      batch,
      tag: "Overdue",
      what: `No ${awaited}${step ? ` of ${step}` : ""} reported on ${unit}, due ${clock.at(due, now)}`,
    }));
  const overstays = plan.tasks
    .filter((it) => it.overstay && lastOf(plan.routes.get(it.batch)).leave > now)
    .sort((a, b) => b.overstay.seconds - a.overstay.seconds)
    .map(({ batch, unit, stored, overstay: { seconds, until } }) => ({
      batch,
      tag: until > now ? "Will overstay" : "Overstayed",
      what: `In ${stored ? `${stored.place} after ` : ""}${unit}, ${span(seconds)} past its wait limit, until ${clock.at(until, now)}`,
    }));
  const inTheWay = ({ unit, start, leave }) =>
    (plan.rows.get(unit)?.tasks ?? [])
      .filter((it) => (it.enter ?? it.start) < leave && Math.max(start, now) < it.leave)
      .map((it) => ({
        batch: it.batch,
        tag: "In downtime",
        what: `In ${unit} until ${clock.at(it.leave, now)}, but its downtime begins at ${clock.at(start, now)}`,
      }));
  const unplaced = ([batch, why]) => {
    const begun = plan.routes.get(batch);
    const units = begun?.filter((it) => it.stranded).map((it) => it.step ?? it.unit);
    const what =
      begun &&
      `It has begun, and its ${units.length ? `tasks after ${units.join(" and ")}` : "other tasks"} are unscheduled`;
    return { batch, tag: begun ? "No way on" : "Unscheduled", what, why };
  };
  const offPin = (pin) => {
    const task = plan.routes.get(pin.batch)?.find((it) => isSameTask(it, pin) && it.pushedFrom);
    const what = task ? pushText(task, clock, now) : stepOf(pin);
    return { batch: pin.batch, tag: task ? "Pin pushed" : "Pin broken", what, why: pin.why };
  };
  const lateWashes = plan.layout.cleanings
    .filter((it) => it.late && it.leave > now)
    .map(({ unit, start, late: seconds, by }) => ({
      batch: plan.rows.get(unit)?.tasks.findLast((it) => it.leave <= start)?.batch ?? null,
      name: unit,
      tag: "Late wash",
      what: `It starts at ${clock.at(start, now)}, ${span(seconds)} after its limit of ${clock.at(by, now)}`,
    }));
  const held = [...standing.holds.values()].map((it) => ({
    batch: it.batch,
    tag: "On hold",
    what: [holdText(it, clock, now), " ", it.pending && pendingTag()],
    offer: tools?.releaseButton(it.batch),
  }));
  const overtime = plan.tasks
    .filter((it) => it.overtime && it.end > now)
    .sort((a, b) => a.end - b.end)
    .map((it) => ({
      batch: it.batch,
      tag: `${span(it.overtime)} overtime`,
      what: `On ${it.unit}, until ${clock.at(it.end, now)}`,
    }));
  const attention = [
    ...[...plan.unscheduled].map(unplaced),
    ...(plan.schedule.broken_pins ?? []).map(offPin),
    ...plan.outages.filter((it) => it.planned && it.leave > now).flatMap(inTheWay),
    ...overdue,
    ...overstays,
    ...lateWashes,
  ];
  const lastBatches = new Map([...groupBy(plan.tasks, (it) => it.order)].map(([id, all]) => [id, lastOf(all).batch]));
  const likely = plan.deliveries
    .filter((it) => it.onTime < 0.5 && it.finish > now && !plan.late.has(it.id))
    .map((it) => ({
      batch: lastBatches.get(it.id),
      name: it.id,
      tag: `${percent(it.onTime)} on time`,
      what: `Due ${clock.due(it.due, now)}, likely ${clock.at(it.p50, now)}`,
    }));
  const panels = {
    "Needs attention": attention,
    Holds: held,
    "Late orders": late,
    "Likely to be late": likely,
    Overtime: overtime,
  };
  return Object.entries(panels).map(
    ([title, entries]) => entries.length > 0 && el("section", {}, el("h2", {}, title), list(plan, entries, pick, true)),
  );
}

export function batchPanel({ plan, now, standing }, batch, pick, tools) {
  const hold = standing.holds.get(batch);
  const tasks = plan.routes.get(batch) ?? [];
  const lost = plan.lostSteps(batch);
  const scrap = plan.scrapped.findLast((it) => it.batch === batch && !lost.includes(it.step));
  const order = plan.orders.get((tasks[0] ?? scrap)?.order);
  const due = order?.due ? `, due ${plan.clock.due(parse(order.due), now)}` : "";
  const terms = orderTerms(order);
  const at = (instant, from = now) => plan.clock.at(instant, from);
  const step = (task) =>
    el(
      task.leave <= now ? "li.done" : task.start <= now ? "li.running" : "li",
      {},
      el(
        "div.line",
        {},
        el("b", {}, task.step ?? task.unit),
        el("span", {}, `${plan.clock.at(task.start, now)} – ${at(task.end, task.start)}`),
      ),
      task.step &&
        el(
          "small",
          {},
          `${plan.rows.get(task.unit).stage.unlimited ? "In" : "On"} ${task.unit}`,
          task.inlets.length > 0 && `, after ${task.inlets.map((it) => it.from.step).join(", ")}`,
        ),
      intakeLines(task.inlets, at).map((line) => el("small", {}, line)),
      task.needs && el("small", {}, `Needs ${needsText(task.needs)}`),
      plan.layout.flows
        .find((it) => it.product === task.product && it.step === stepOf(task))
        ?.flows.map((line) => el("small", {}, line)),
      task.pauses?.map((it) => el("small", {}, `Paused from ${at(it.start)} until ${at(it.leave)}`)),
      waitOf(task) > 0 && el("small", {}, `Waits ${span(waitOf(task))} in the unit`),
      task.stored && el("small", {}, `Waits ${span(task.stored.until - task.leave)} in ${task.stored.place}`),
      transferLines(task, at).map((line) => el("small", {}, line)),
      task.overstay && el("small.bad", {}, `That is ${span(task.overstay.seconds)} past its wait limit`),
      task.overtime && el("small", {}, `Runs ${span(task.overtime)} past the end of its shift`),
      task.stranded && el("small.bad", {}, `Its later tasks are unscheduled: ${plan.unscheduled.get(batch)}`),
      task.holdUntil && el("small", {}, `Its hold limit ends at ${at(task.holdUntil)}`),
      task.overdue && el("small.bad", {}, `Its ${task.overdue.awaited} is overdue`),
      task.change?.from &&
        el(
          "small",
          {},
          `Was ${task.change.from.unit} ${plan.clock.at(task.change.from.start, now)}: ${task.change.why}`,
        ),
      tools?.pinNote(task) ??
        (task.pinned && el("small", {}, task.pushedFrom ? pushText(task, plan.clock, now) : "Pinned")),
      tools?.buttons(task),
    );
  return el(
    "section.batch",
    {},
    el(
      "div.line",
      {},
      el("h3", {}, swatch(plan, batch), batch),
      button("Show all", () => pick(null)),
    ),
    order && el("p.quiet", {}, `${order.product}, order ${order.id}${terms && `, ${terms}`}${due}`),
    scrap && el("p.bad", {}, `Scrapped at ${plan.clock.at(scrap.leave, now)}: ${scrap.reason}`),
    lost.length > 0 && el("p.bad", {}, `It has lost ${lost.join(", ")}. The rest goes on.`),
    tasks[0]?.step && !plan.unscheduled.has(batch) && el("p.quiet", {}, `Finish: ${at(lastOf(tasks).leave)}`),
    hold && el("p.warning", {}, holdText(hold, plan.clock, now), " ", hold.pending && pendingTag()),
    !hold && plan.holds.has(batch) && el("p", {}, "Its hold is over ", pendingTag()),
    tools?.batchButtons(batch),
    el("ol.route", {}, tasks.map(step)),
  );
}

function tagOf(batch, changes, plan) {
  if (plan.lost.includes(batch)) return "Lost";
  if (changes.some((it) => it.kind === "removed" && plan.lostSteps(batch).includes(it.step))) return "Branch lost";
  if (plan.unscheduled.has(batch)) return "Unscheduled";
  if (!plan.routes.has(batch)) return "Dropped";
  if (changes.every((it) => it.kind === "added")) return "New";
  if (changes.some((it) => it.resequenced)) return "Resequenced";
  return changes.every((it) => it.kind === "held") ? "New end" : "Moved";
}

function list(plan, entries, pick, grave = false) {
  const mark = (tag) =>
    /^(On hold|Resequenced)$|overtime$/.test(tag) ? ".loud" : grave || RANKS.indexOf(tag) < 3 ? ".bad" : "";
  const item = ({ batch, name = batch, tag, what, why, offer }) =>
    el(
      "li",
      {},
      el(
        "button.entry",
        { type: "button", onclick: () => pick(batch) },
        el("span.line", {}, el("b", {}, swatch(plan, batch), name), el(`span.tag${mark(tag)}`, {}, tag)),
        what && el("span", {}, what),
        why && el("small", {}, why),
      ),
      offer,
    );
  const shown = grave ? MOST_TROUBLES : MOST_CHANGES;
  const rest = entries.slice(shown);
  const more = el(
    "li.more",
    {},
    button(`Show ${rest.length} more`, () => more.replaceWith(...rest.map(item))),
  );
  return el("ul.entries", {}, entries.slice(0, shown).map(item), rest.length > 0 && more);
}
