// The chart's rows: how they are banded by stage, where each lies, and the labels at their left.

import { address, count, el, groupBy } from "./dom.js";
import { STAGE_STRIP } from "./paint.js";
import { span } from "./time.js";

const POLICIES = { UIS: "storage", "NIS/UW": "may wait", "NIS/FW": "limited wait", "NIS/ZW": "zero wait" };

/** A band's rows are its stage's lanes and tanks. The resources have a band with no stage. */
export function bandsOf(plan) {
  const lanes = groupBy(plan.lanes, ([, lane]) => lane.stage);
  const bands = plan.layout.stages.map((stage) => ({
    stage,
    rows: [...(lanes.get(stage) ?? []).map(([name]) => name), plan.tanksAfter(stage)].filter(Boolean),
  }));
  return plan.resources.length ? [...bands, { rows: plan.resources }] : bands;
}

export function topsOf(bands, rowHeight, first) {
  const tops = new Map();
  let bottom = first;
  for (const { rows } of bands) {
    rows.forEach((row, index) => tops.set(row, bottom + STAGE_STRIP + index * rowHeight));
    bottom += STAGE_STRIP + rows.length * rowHeight;
  }
  return { tops, bottom };
}

/** With `linked`, each unit's name leads to its page. */
export function labelsOf({ plan, now, outages, capacities }, bands, linked) {
  const unitLabel = (unit) => {
    if (!plan.rows.has(unit)) return el("div.unit");
    const outage = plan.outageOf(unit, now, outages);
    const isStage = plan.rows.get(unit).stage.unlimited;
    const href = linked && address({ plant: plan.schedule.plant, unit });
    const tag = outage && el(outage.planned ? "b.tag" : "b.tag.bad", {}, outage.planned ? "Off" : outage.label);
    return el("a.unit", { href, title: unit }, el("span", {}, unit), tag, isStage && el("small", {}, "no units"));
  };
  const stripLabel = (strip) => {
    const { used, capacity, usual, reduced } = strip.at(now, capacities);
    const state = reduced
      ? el("b.tag.bad", {}, capacity ? `${capacity} of ${usual} left` : "Down")
      : el("small", {}, `${used} of ${capacity} in use`);
    return el("div.strip", { title: strip.title }, el("span", {}, strip.tanks ? "Tanks" : strip.name), state);
  };
  const bandLabel = ({ stage, rows }) => [
    el(
      "div.stage",
      { title: stage?.id },
      el("span", {}, stage?.id ?? "Resources"),
      stage?.storages.length > 0 &&
        el("small", {}, stage.storages.length > 1 ? "by recipe" : policyOf(stage.storages[0])),
    ),
    rows.map((row) => (typeof row === "string" ? unitLabel(row) : stripLabel(row))),
  ];
  return [el("div.corner", {}, plan.clock.zone), bands.map(bandLabel)];
}

function policyOf({ policy, tanks, max_hold: hold, min_hold: least, transfer }) {
  const limits = [least && `${span(least)} at least`, hold != null && policy !== "NIS/ZW" && `${span(hold)} at most`];
  const moving = transfer && (transfer === "whole" ? "whole transfer" : `${span(transfer)} transfer`);
  return [tanks ? count(tanks, "tank") : POLICIES[policy], ...limits, moving].filter(Boolean).join(", ");
}
