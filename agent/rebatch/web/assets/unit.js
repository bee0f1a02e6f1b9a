// A unit's page, to be read across a room: what it does now, what comes next, and what has just changed.

import { controls } from "./controls.js";
import { urgencyOf } from "./decision-list.js";
import { address, batchName, el, pendingTag, refill } from "./dom.js";
import { floorOf } from "./floor.js";
import { frame } from "./frame.js";
import { intakeLines, placeOf, stopLines } from "./links.js";
import { Live } from "./live.js";
import { movement, retimingSummary, swatch } from "./panels.js";
import { holdText, orderTerms } from "./plan.js";
import { queue } from "./queue.js";
import { stageList } from "./stage-list.js";
import { cleaningName, cleaningProducts, needsText, reductionText, untilText } from "./strip.js";
import { isSameTask, titleOf } from "./tasks.js";
import { span } from "./time.js";

const FRESH_SECONDS = 600;
const MOST_LISTED = 3;

export function unitPage(plant, unit, withButtons) {
  const live = new Live(`display/live${address({ plant, unit })}`);
  const main = el("main.unit-page");
  const decisions = el("ul.decisions", { "aria-label": "Open decisions", "aria-live": "polite" });
  const buttons = withButtons && controls(live, plant, unit);
  document.body.classList.add("from-afar");

  function update() {
    const [floor, row] = [floorOf(live, plant, unit), live.plan?.rows.get(unit)];
    const missing = !live.plan ? "This plant has no schedule yet." : !row ? "The plant has no such unit." : "Loading…";
    refill(decisions, floor && decisionsAbout(live, unit));
    const work = () =>
      row.stage.unlimited
        ? stageList(live, floor, (stay) => buttons && buttons.buttonsOf(stay), FRESH_SECONDS)
        : [nowCard(live, row, floor), nextCard(live, row, floor)];
    refill(main, floor ? [work(), changesCard(live, row)] : live.pulse && !live.stale && el("p.nothing", {}, missing));
  }

  live.addEventListener("change", update);
  queue.addEventListener("change", update);
  const isOwn = (report) => withButtons && report.plant === plant && report.unit === unit;
  const header = frame(live, [el("a.back", { href: address({ plant }) }, plant), el("h1", {}, unit)], isOwn);
  return [header, decisions, main, buttons && buttons.node];
}

const card = (name, title, ...content) => el(`section.card.${name}`, {}, el("h2", {}, title), content);
const headline = (...text) => el("p.headline", {}, text);
const line = (text) => text && el("p", {}, text);
const writer =
  ({ plan, now }) =>
  (instant, from = now) =>
    plan.clock.at(instant, from);
const titled = (title, ...things) => [title, things.some((it) => it?.pending) && pendingTag()];

/** The open decisions on the batches that are in the unit, or come to it next. */
function decisionsAbout({ plan, pending, now }, unit) {
  const { tasks, stage } = plan.rows.get(unit);
  const waitsHere = (it) => tasks.some((task) => isSameTask(task, it) && task.leave > now);
  // A decision names no unit of a stage that has none, and no next unit where the batch has divided.
  const comesHere = (it) =>
    tasks.some(
      (task) =>
        task.batch === it.batch &&
        task.end > now &&
        (it.kind === "branch_lost" ||
          ((stage.unlimited || task.step) && task.inlets.some(({ from }) => isSameTask(from, it)))),
    );
  const isHere = (it) =>
    it.next_unit === unit || (it.unit === unit && it.kind !== "overstay") || waitsHere(it) || comesHere(it);
  const adviceOn = ({ batch, kind }) =>
    kind === "branch_lost"
      ? `${batch} has lost ${plan.lostSteps(batch).join(", ")}. The rest goes on, unless the planner has it all made again.`
      : `${batch} may yet be scrapped. Ask the planner before you work on it.`;
  return pending.decisions
    .filter(isHere)
    .map((it) =>
      el("li", {}, el("strong", {}, "Decision open"), el("span", {}, adviceOn(it)), el("b", {}, urgencyOf(it, now))),
    );
}

const overtimeLine = ({ overtime }) =>
  overtime && el("p.warning", {}, `Overtime: ${span(overtime)} past the end of the shift`);

function holdLine({ plan, pending, now }, { batch }, advice) {
  const hold = pending.holds.get(batch);
  return hold && el("p.bad", {}, `${holdText(hold, plan.clock, now)}. ${advice} `, hold.pending && pendingTag());
}

/** A stay, with what else the plan has to say of its task. */
function asPlanned(stay, row) {
  const task = row.tasks.find((it) => isSameTask(it, stay));
  return { ...task, ...stay, task };
}

function productLine(plan, task) {
  const terms = orderTerms(plan.orders.get(task.order));
  return [
    el("p.product", {}, task.product, task.step && ` · ${task.step}`),
    terms && el("p.quiet", {}, `Order ${task.order}, ${terms}`),
  ];
}

/** What a task or a cleaning needs, and which of that is down while it is to be done. */
function needsLines({ plan, now, pending: { capacities } }, { needs, start }) {
  if (!needs?.length) return null;
  const short = plan.reduced(Math.max(start, now), capacities).filter((it) => needs.some(([name]) => name === it.name));
  const until = ({ change }) => (change ? ` ${untilText(change, plan.clock, now)}` : "");
  return [
    el("p.needs", {}, `Needs ${needsText(needs)}`),
    short.map((it) => el("p.bad", {}, reductionText(it.name, it.capacity), until(it))),
  ];
}

/** Of the time until then, how much the task is worked on. */
function worked(task, until) {
  const paused = (task.pauses ?? []).reduce((sum, it) => sum + Math.max(Math.min(it.leave, until) - it.start, 0), 0);
  return until - task.start - paused;
}

function nowCard(live, row, floor) {
  const { plan, now } = live;
  const at = (instant) => plan.clock.at(instant, now);
  const during = (things) => things.find((it) => it.start <= now && now < it.leave);
  const { holding: inside, filling, outage } = floor;
  const lost = !inside && floor.lostWithin(FRESH_SECONDS);
  const isBranch = lost && live.pending.isLostBranch(lost);
  const branchLine = isBranch && line("Scrap only what is in this unit. The rest of the batch goes on.");
  if (outage) {
    return card(
      outage.planned ? "now" : "now.down",
      titled("Now", outage, inside, lost),
      headline(outage.label),
      line(outage.leave && `Until ${outage.estimated ? "about " : ""}${at(outage.leave)}`),
      line(inside ? `${inside.batch} is inside` : lost && `Scrap ${isBranch ? titleOf(lost) : lost.batch}`),
      branchLine,
      inside && live.pending.holds.has(inside.batch) && line("It is on hold"),
    );
  }
  if (lost)
    return card(
      "now.down",
      titled("Now", lost),
      headline("Scrap\u00a0", batchName(lost.batch)),
      line(plan.local(lost.lost)),
      branchLine,
    );
  if (filling) return card("now", titled("Now · filling", filling), fillingLines(live, asPlanned(filling, row)));
  if (inside) return card("now", titled("Now", inside), insideLines(live, asPlanned(inside, row)));
  const isOpened = during(live.pending.shifts.filter((it) => it.units?.includes(row.unit) ?? true));
  const [cleaning, closed] = [during(row.cleanings), !isOpened && during(row.closed)];
  if (cleaning) {
    return card(
      "now",
      "Now",
      headline(cleaningName(cleaning)),
      line(cleaningProducts(cleaning)),
      line(`Until ${at(cleaning.leave)}`),
      needsLines(live, cleaning),
    );
  }
  const wash = row.cleanings.findLast((it) => it.wash && it.leave <= now);
  const cleanUntil =
    wash?.clean_until && !row.tasks.some((it) => wash.start < it.leave && it.start <= now) && wash.clean_until;
  return card(
    "now",
    "Now",
    headline(closed ? "Closed" : "Idle"),
    line(closed && `Until ${at(closed.leave)}`),
    cleanUntil &&
      line(cleanUntil > now ? `Clean until ${at(cleanUntil)}` : "It must be washed again before it is used"),
  );
}

function fillingLines(live, stay) {
  const { plan, now } = live;
  const due = Math.min(stay.due, stay.start);
  return [
    headline(swatch(plan, stay.batch), batchName(stay.batch)),
    productLine(plan, stay),
    stopLines(stay, writer(live), now).map((text) => el("p.bad", {}, text)),
    intakeLines(stay.inlets ?? [], writer(live), now).map(line),
    holdLine(live, stay, "Do not start it.") ??
      (stay.stranded ? el("p.bad", {}, "It has no way on. Its task here is unscheduled.") : null) ??
      (due > now
        ? line(`Starts ${plan.clock.at(stay.start, now)} · in ${span(stay.start - now)}`)
        : el("p.bad", {}, `No start reported · due ${plan.clock.at(due, now)}`)),
  ];
}

function insideLines(live, stay) {
  const { plan, now } = live;
  const at = (instant) => plan.clock.at(instant, now);
  const via = stay.stored ? `${stay.stored.place}, and to ` : "";
  const [done, whole] = [worked(stay, now), worked(stay, stay.end)];
  const pause = stay.pauses?.find((it) => now < it.leave);
  const paused = pause?.start <= now;
  const late = !stay.finished && !stay.stranded && stay.leaves === Infinity && stay.due <= now;
  const isDone = now >= stay.end || stay.finished;
  // The plan's times for what follows no longer hold once the batch is late, or has news that is pending.
  const isTimed = !(late || stay.pending || live.pending.holds.has(stay.batch));
  const links = (stay.links ?? []).filter((it) => !isTimed || now < it.leave || stay.links.length === 1);
  const draining = links.filter((it) => isDone && isTimed && it.start <= now && now < it.leave);
  const waitsUntil = (isTimed && stay.drains?.find((it) => it.start > now)?.start) || (!stay.drains && stay.leave);
  const timing = !isDone
    ? `${paused ? `Paused until ${at(pause.leave)}` : `Ends ${at(stay.end)}`} · ${span(whole - done)} left`
    : draining.length
      ? `Being drained to ${draining.map((it) => `${placeOf(it.to)} until ${at(it.leave)}`).join(", and to ")}`
      : `Done. It waits here${waitsUntil > now ? ` until ${at(waitsUntil)}` : ""}`;
  const when = ({ start, leave }) => ` at ${at(start)}${start < leave ? `, a transfer of ${span(leave - start)}` : ""}`;
  const onward = links.filter((it) => !draining.includes(it));
  return [
    headline(swatch(plan, stay.batch), batchName(stay.batch)),
    productLine(plan, stay),
    el("progress", { max: 100, value: Math.min(Math.floor((100 * done) / (whole || 1)), 100) }),
    late ? el("p.bad", {}, `Running late. No finish reported · due ${at(stay.due)}`) : line(timing),
    stopLines(stay, at, now).map((text) => el("p.bad", {}, text)),
    !isDone && isTimed && intakeLines(stay.inlets?.filter((it) => !it.collected) ?? [], at, now).map(line),
    pause && !paused && line(`Pauses from ${at(pause.start)} until ${at(pause.leave)}`),
    now < stay.end && !paused && needsLines(live, stay),
    stay.overstay && el("p.bad", {}, `Past its wait limit from ${at(stay.overstay.from)}`),
    overtimeLine(stay),
    holdLine(
      live,
      stay,
      now < stay.end && !stay.finished ? "Finish this task, but do not send it on." : "Do not send it on.",
    ),
    stay.stranded && el("p.bad", {}, "It has no way on. Its later tasks are unscheduled."),
    onward.map((it) => el("p.quiet", {}, `Then to ${via}${placeOf(it.to)}${isTimed ? when(it) : ""}`)),
    stay.drains && isTimed && links.length > 1 && el("p.quiet", {}, `The unit is empty at ${at(stay.leave)}`),
    stay.links?.length === 0 &&
      !stay.stranded &&
      el("p.quiet", {}, stay.step ? "No step follows this one" : "This is its last stage"),
    stay.holdUntil && !stay.overstay && el("p.quiet", {}, `Its hold limit ends at ${at(stay.holdUntil)}`),
  ];
}

/** A cleaning that is booked is work with a time of its own. Any other simply comes before its task. */
function nextCard(live, row, floor) {
  const { plan, now, pulse } = live;
  const tasks = floor.coming.filter((stay) => stay !== floor.filling).map((stay) => asPlanned(stay, row));
  const booked = row.cleanings.filter((it) => it.needs && it.start > now);
  const [next, ...later] = [...tasks, ...booked].sort((a, b) => a.start - b.start);
  if (!next) return card("next", "Next", headline("Nothing planned"));
  const changeover = row.cleanings.find((it) => !it.needs && it.leave > now && it.leave <= next.start);
  const doubtful = pulse.window && [...pulse.window.lost, ...pulse.window.at_risk].includes(tasks[0]?.batch);
  const at = (instant) => plan.clock.at(instant, now);
  const detail = (it) => it.product ?? (it.needs.length > 0 && `needs ${needsText(it.needs)}`);
  const marks = (it) => [
    live.pending.holds.has(it.batch) && el("span.tag.bad", {}, "On hold"),
    it.by && el(it.late ? "span.tag.bad" : "span.tag", {}, it.late ? "Late" : `By ${at(it.by)}`),
    it.overtime && el("span.tag.loud", {}, "Overtime"),
  ];
  const inTheWay = floor.holding ? `${floor.holding.batch} is out` : floor.outage && `${row.unit} is back`;
  const timing =
    (next.due ?? next.start) > now && next.start > now
      ? line(`Starts ${at(next.start)} · in ${span(next.start - now)}`)
      : inTheWay
        ? line(`Starts once ${inTheWay}`)
        : el("p.bad", {}, `No start reported · due ${at(Math.min(next.due, next.start))}`);
  return card(
    "next",
    titled("Next", next),
    next.batch ? headline(swatch(plan, next.batch), batchName(next.batch)) : headline(cleaningName(next)),
    next.batch ? productLine(plan, next) : el("p.product", {}, cleaningProducts(next)),
    next.enter > now && line(`Fills from ${at(next.enter)} · in ${span(next.enter - now)}`),
    holdLine(live, next, "Do not start it.") ?? (doubtful ? el("p.bad", {}, "Wait for the new schedule") : timing),
    next.by &&
      (next.late
        ? el("p.bad", {}, `Late: it had to start by ${at(next.by)}`)
        : line(`Start it by ${at(next.by)} at the latest`)),
    intakeLines(next.inlets ?? [], writer(live)).map((text) => el("p.quiet", {}, text)),
    overtimeLine(next),
    needsLines(live, next),
    !next.batch && el("p.quiet", {}, `It takes ${span(next.leave - next.start)}`),
    changeover && el("p.quiet", {}, `Changeover first: ${span(changeover.leave - changeover.start)}`),
    el(
      "ol.later",
      {},
      later
        .slice(0, MOST_LISTED)
        .map((it) =>
          el(
            "li",
            {},
            el("time", {}, at(it.enter ?? it.start)),
            el("b", {}, it.batch ? titleOf(it) : cleaningName(it)),
            detail(it),
            marks(it),
          ),
        ),
    ),
  );
}

function changesCard({ plan, now }, { unit }) {
  const here = (place) => place?.unit === unit;
  const soonest = (change) => Math.min(...[change.from, change.to].filter(here).map((it) => it.start));
  const all = plan.isFirst ? [] : plan.changes.filter((it) => here(it.from) || here(it.to));
  const changes = all.filter((it) => !it.retiming).sort((a, b) => soonest(a) - soonest(b));
  const fresh = changes.length > 0 && now - plan.effectiveAt < FRESH_SECONDS;
  const staying = (it) => (it.resequenced ? "New turn" : it.kind === "held" ? "New end" : "Moved");
  const tagOf = (it) => (!here(it.to) ? "Taken off" : !here(it.from) ? "New here" : staying(it));
  const item = (it) =>
    el(
      "li",
      {},
      el("span.tag", {}, tagOf(it)),
      el("b", {}, titleOf(it)),
      el("span", {}, movement(it, plan, now)),
      el("small", {}, it.why),
    );
  const heading = [
    fresh ? "Just changed" : "Last change",
    `revision ${plan.number}, ${plan.clock.at(plan.effectiveAt, now)}`,
    changes.length > MOST_LISTED && `the first ${MOST_LISTED} of ${changes.length}`,
  ];
  return card(
    fresh ? "changes.fresh" : "changes",
    heading.filter(Boolean).join(" · "),
    changes.length
      ? el("ul", {}, changes.slice(0, MOST_LISTED).map(item))
      : el("p.quiet", {}, all.length ? `Same sequence. ${retimingSummary(all)}.` : "It changed nothing on this unit."),
  );
}
