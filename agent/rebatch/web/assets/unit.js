// A unit's page, to be read across a room: what it does now, what comes next, and what has just changed.

import { address, el, refill } from "./dom.js";
import { frame } from "./frame.js";
import { Live } from "./live.js";
import { movement, retimingSummary, swatch } from "./panels.js";
import { span } from "./time.js";

const FRESH_SECONDS = 600;
const MOST_LISTED = 3;

export function unitPage(plant, unit) {
  const live = new Live(`display/live${address({ plant })}`);
  const main = el("main.unit-page");
  document.body.classList.add("from-afar");
  live.addEventListener("change", () => {
    const row = live.plan?.rows.get(unit);
    const missing = live.plan ? "The plant has no such unit." : "This plant has no schedule yet.";
    refill(
      main,
      row
        ? [nowCard(live, row), nextCard(live, row), changesCard(live, row)]
        : live.pulse && !live.stale && el("p.nothing", {}, missing),
    );
  });
  return [frame(live, el("a.back", { href: address({ plant }) }, plant), el("h1", {}, unit)), main];
}

const card = (name, title, ...content) => el(`section.card.${name}`, {}, el("h2", {}, title), content);
const headline = (...text) => el("p.headline", {}, text);
const line = (text) => text && el("p", {}, text);
const begun = (task) => task.overdue?.awaited !== "start";
const overdueLine = ({ overdue }, at) => el("p.bad", {}, `No ${overdue.awaited} reported · due ${at(overdue.due)}`);

function nowCard(live, row) {
  const { plan, now, alerted, pulse } = live;
  const at = (instant) => plan.clock.at(instant, now);
  const during = (things) => things.find((it) => it.start <= now && now < it.leave);
  // A batch that was lost inside this unit, and not one that had already gone on.
  const lastOf = (scrap) => !plan.scrapped.some((it) => it.batch === scrap.batch && it.start > scrap.start);
  const scrap = row.scrapped.findLast((it) => it.start <= now && now < it.leave + FRESH_SECONDS && lastOf(it));
  const task = row.tasks.find((it) => it.overdue?.awaited === "finish") ?? during(row.tasks.filter(begun));
  const outage = plan.outageOf(row.unit, now, alerted);
  if (outage) {
    const scrapping = scrap && !task && `Scrap ${scrap.batch}`;
    const inside = task && `${task.batch} ${pulse.window?.lost.includes(task.batch) ? "is lost" : "is inside"}`;
    const until = `Until ${outage.estimated ? "about " : ""}${at(outage.leave)}`;
    return card(
      outage.planned ? "now" : "now.down",
      "Now",
      headline(outage.label),
      line(until),
      line(inside || scrapping),
    );
  }
  if (scrap && !task) return card("now.down", "Now", headline(`Scrap ${scrap.batch}`), line(scrap.reason));
  if (task) {
    const route = plan.routes.get(task.batch);
    const onward = route[route.indexOf(task) + 1];
    const lost = pulse.window?.lost.includes(task.batch);
    const timing =
      now < task.end
        ? `Ends ${at(task.end)} · ${span(task.end - now)} left`
        : `Done. It waits here until ${at(task.leave)}`;
    return card(
      lost ? "now.down" : "now",
      "Now",
      headline(swatch(plan, task.batch), task.batch),
      el("p.product", {}, task.product),
      el("progress", {
        max: 100,
        value: Math.min(Math.floor((100 * (now - task.start)) / (task.end - task.start || 1)), 100),
      }),
      task.overdue && !lost ? overdueLine(task, at) : line(lost ? "This batch is lost" : timing),
      task.overstay && el("p.bad", {}, `Past its wait limit from ${at(task.overstay.from)}`),
      el("p.quiet", {}, onward ? `Then to ${onward.unit} at ${at(onward.start)}` : "This is its last stage"),
    );
  }
  const [changeover, closed] = [during(row.changeovers), during(row.closed)];
  if (changeover) {
    return card(
      "now",
      "Now",
      headline("Changeover"),
      line(`${changeover.before} → ${changeover.after}`),
      line(`Until ${at(changeover.leave)}`),
    );
  }
  return card("now", "Now", headline(closed ? "Closed" : "Idle"), line(closed && `Until ${at(closed.leave)}`));
}

function nextCard({ plan, now, pulse }, row) {
  const [next, ...later] = row.tasks.filter((it) => it.start > now || !begun(it));
  if (!next) return card("next", "Next", headline("Nothing planned"));
  const changeover = row.changeovers.find((it) => it.leave > now && it.leave <= next.start);
  const doubtful = pulse.window && [...pulse.window.lost, ...pulse.window.at_risk].includes(next.batch);
  const at = (instant) => plan.clock.at(instant, now);
  const timing = next.overdue ? overdueLine(next, at) : line(`Starts ${at(next.start)} · in ${span(next.start - now)}`);
  return card(
    "next",
    "Next",
    headline(swatch(plan, next.batch), next.batch),
    el("p.product", {}, next.product),
    doubtful ? el("p.bad", {}, "Wait for the new schedule") : timing,
    changeover && el("p.quiet", {}, `Changeover first: ${span(changeover.leave - changeover.start)}`),
    el(
      "ol.later",
      {},
      later
        .slice(0, MOST_LISTED)
        .map((it) => el("li", {}, el("time", {}, at(it.start)), el("b", {}, it.batch), it.product)),
    ),
  );
}

function changesCard({ plan, now }, { unit }) {
  const here = (place) => place?.unit === unit;
  const soonest = (change) => Math.min(...[change.from, change.to].filter(here).map((it) => it.start));
  const all = plan.isFirst ? [] : plan.changes.filter((it) => here(it.from) || here(it.to));
  const changes = all.filter((it) => !it.retiming).sort((a, b) => soonest(a) - soonest(b));
  const fresh = changes.length > 0 && now - plan.effectiveAt < FRESH_SECONDS;
  const staying = (it) => (it.resequenced ? "New turn" : it.kind === "held" ? "Held" : "Moved");
  const tagOf = (it) => (!here(it.to) ? "Taken off" : !here(it.from) ? "New here" : staying(it));
  const item = (it) =>
    el(
      "li",
      {},
      el("span.tag", {}, tagOf(it)),
      el("b", {}, it.batch),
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
