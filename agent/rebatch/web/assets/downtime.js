// The list of planned downtime, and the forms that plan, move and cancel it.

import { button, el, refill } from "./dom.js";
import { choice, field, openForm, periodFields, text } from "./forms.js";
import { openListing, uniqueNaming } from "./listing.js";
import { Subject } from "./subject.js";
import { HOUR } from "./time.js";

export function openDowntime(desk) {
  const { live } = desk;
  const entryOf = (outage) => ({
    name: outage.id,
    text: periodOf(outage, live),
    pending: outage.pending,
    cancel: () => openForm(desk, `Cancel downtime ${outage.id}`, cancelling(live, outage.id)),
  });
  openListing(live, {
    title: "Downtime",
    entries: () => (live.pending?.outages ?? []).filter((it) => it.planned && it.leave > live.now).map(entryOf),
    none: "No downtime is planned.",
    buttons: [button("Plan downtime", () => openForm(desk, "Plan downtime", planning(live)))],
  });
}

export const openDowntimeMove = (desk, id) => openForm(desk, `Move downtime ${id}`, moving(desk.live, id));

const periodOf = ({ unit, start, leave }, { plan, now }) =>
  `${unit}, ${plan.clock.at(start, now)} – ${plan.clock.at(leave, start)}`;

const warningOf = (period) => (at) =>
  period.isOver(at)
    ? "This is in the past, so it will change no plan."
    : period.from.read() &&
      period.from.read() < at &&
      "This has begun already. A batch that is in the unit is not stopped.";

function planning({ plan, now }) {
  const [period, idOf] = [periodFields(plan.clock, now, HOUR), uniqueNaming()];
  return {
    fields: [
      field("Unit", choice("unit", plan.units)),
      period.node,
      field("What for", text("name", "Maintenance", { required: true, maxlength: 200 })),
    ],
    event: (it) => ({ type: "downtime.planned", downtime_id: idOf(it.name), unit: it.unit, ...period.read() }),
    supposing: (it) => `${it.unit} had this downtime`,
    warning: warningOf(period),
  };
}

/** What the forms have in common that change downtime which is already planned. */
function existing(live, id) {
  const find = () => live.pending.outages.find((it) => it.id === id);
  const standing = el("p", {}, periodOf(find(), live));
  const shown = ({ unit, start, leave }) => ({ downtimes: [{ id, unit, start, until: leave }] });
  const subject = new Subject(() => find() && shown(find()));
  return { outage: find(), standing, subject, refresh: () => find() && refill(standing, periodOf(find(), live)) };
}

/** It keeps its length when its start is changed. */
function moving(live, id) {
  const { outage, standing, subject, refresh } = existing(live, id);
  const period = periodFields(live.plan.clock, live.now, outage.leave - outage.start, outage.start);
  period.from.node.addEventListener("input", () => {
    try {
      if (period.from.read()) period.until.set(period.from.read() + outage.leave - outage.start);
    } catch {
      // A time that cannot be read is complained of when the form is sent.
    }
  });
  return {
    fields: [standing, period.node],
    subject,
    refresh,
    event: () => ({ type: "downtime.planned", downtime_id: id, unit: outage.unit, ...period.read() }),
    supposing: () => `downtime ${id} were moved`,
    warning: warningOf(period),
  };
}

function cancelling(live, id) {
  const { standing, subject, refresh } = existing(live, id);
  return {
    fields: standing,
    subject,
    refresh,
    event: () => ({ type: "downtime.cancelled", downtime_id: id }),
    supposing: () => `downtime ${id} were cancelled`,
    confirm: "Cancel the downtime",
  };
}
