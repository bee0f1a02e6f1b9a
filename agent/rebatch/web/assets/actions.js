// The buttons of a plant's page, and its forms for what happens on the floor.

import { address, button, el, fill, openDialog } from "./dom.js";
import { openDowntime } from "./downtime.js";
import { openDurations } from "./durations.js";
import { floorOf } from "./floor.js";
import { choice, field, number, openForm } from "./forms.js";
import { openOrders } from "./orders.js";
import { recipeBrowser } from "./recipes.js";
import { Unsent, retraction } from "./sender.js";
import { ask, askForToken } from "./server.js";
import { openShifts } from "./shifts.js";
import { write } from "./time.js";
import { openFiles } from "./uploads.js";
import { describeFact } from "./wording.js";

const minutesField = (label) => field(label, number("minutes", { min: 1, max: 1e6, placeholder: "Not known" }));
const until = (it, now) => (it.minutes ? write(now + 60 * it.minutes) : null);

/** The planner says what is in the unit, starting from what its own page shows. */
function failure(live, plant) {
  const unit = choice("unit", live.plan.units);
  const batch = el("select", { name: "batch" });
  const pause = el("input", { type: "checkbox", name: "pause" });
  const stays = el("input", { type: "checkbox", name: "stays" });
  const staying = el("label.inline", {}, stays, "Broken down, the batch can stay");
  pause.addEventListener("change", () => (stays.checked = false));
  stays.addEventListener("change", () => (pause.checked = false));
  let known;
  const offerBatches = () => {
    const { holding: inside, reportedInside, maybeInside = [] } = floorOf(live, plant, unit.value) ?? {};
    known = reportedInside;
    staying.hidden = live.plan.rows.get(unit.value).stage.spoils;
    stays.checked &&= !staying.hidden;
    const option = (stay) => stay && el("option", { value: stay.batch }, stay.batch);
    fill(batch, option(inside), el("option", { value: "" }, "None: it is empty"), maybeInside.map(option));
  };
  unit.addEventListener("change", offerBatches);
  offerBatches();
  return {
    fields: [
      el("div.pair", {}, field("Unit", unit), field("Batch inside", batch)),
      minutesField("Expected back in, minutes"),
      el("label.inline", {}, pause, "Only a pause: the batch inside survives"),
      staying,
      el("p.quiet", {}, "With nothing ticked, the batch inside is spoilt."),
    ],
    event: (it, now) => {
      const entered = floorOf(live, plant, it.unit)?.reportedInside;
      if (entered && entered !== known && entered !== it.batch) {
        offerBatches();
        throw new Unsent("changed", `Not sent, since ${entered} has just been started here. Check the batch inside.`);
      }
      const seen = it.batch ? { batch: it.batch } : { empty: true };
      const fate = it.stays ? {} : { spoils: !it.pause };
      return { type: "unit.failed", unit: it.unit, ...fate, until: until(it, now), ...seen };
    },
    supposing: (it) => `${it.unit} failed now`,
  };
}

function recovery({ plan, now, pending }) {
  const down = plan.units.filter((unit) => plan.outageOf(unit, now, pending.outages));
  return {
    fields: [field("Unit", choice("unit", down)), !down.length && el("p.quiet", {}, "No unit is down.")],
    event: (it) => ({ type: "unit.recovered", unit: it.unit }),
    supposing: (it) => `${it.unit} came back now`,
  };
}

function capacityChange({ plan, now, pending: { capacities } }) {
  const names = plan.resources.map((it) => it.name);
  const resource = choice("resource", names, plan.reduced(now, capacities)[0]?.name);
  const capacity = number("capacity", { min: 0, max: 1e6, required: true });
  const standing = el("p.quiet");
  // One that is down is most likely back, and any other has most likely lost one.
  const suggest = () => {
    const it = plan.resources[resource.selectedIndex].at(now, capacities);
    capacity.value = it.reduced ? it.usual : Math.max(it.capacity - 1, 0);
    fill(standing, `It has ${it.capacity} now. Its usual capacity at this time is ${it.usual}.`);
  };
  resource.addEventListener("change", suggest);
  suggest();
  return {
    fields: [
      field("Resource", resource),
      standing,
      field("Capacity from now on", capacity),
      minutesField("Back to usual in, minutes"),
    ],
    event: (it, at) => ({
      type: "resource.changed",
      resource: it.resource,
      capacity: +it.capacity,
      until: until(it, at),
    }),
    supposing: (it) => `${it.resource} had a capacity of ${it.capacity} now`,
  };
}

/**
 * Nothing is chosen beforehand, since taking back a true report can cost a batch.
 * Planners' changes have a list of their own, so that neither kind buries the other.
 */
function takingBack({ plan, now, pending, pulse }) {
  const facts = pending.facts.toReversed();
  const option = (it, value) => el("option", { value }, describeFact(it, plan.clock, now), it.pending && " (pending)");
  const [reports, changes] = [true, false].map((report) => {
    const options = facts.map((it, index) => it.report === report && option(it, index));
    return el("select", { name: "fact", size: 6, onchange: ({ target }) => chooseFrom(target) }, options);
  });
  const lists = pulse.actions === "plan" && changes.length ? [reports, changes] : [reports];
  function chooseFrom(chosen) {
    for (const list of lists) {
      list.required = !chosen && list === (reports.length ? reports : lists.at(-1));
      if (list !== chosen) list.selectedIndex = -1;
    }
  }
  chooseFrom(null);
  return {
    fields: [
      field("Take back a report", reports),
      !reports.length && el("p.quiet", {}, "Nothing has been reported that can be taken back."),
      lists.includes(changes) && field("Or a planner's change", changes),
    ],
    event: (it) => facts[it.fact].ids.map(retraction),
    supposing: () => "it were taken back now",
  };
}

async function openRecipes({ live, plant }) {
  const recipes = await ask(`display/recipes${address({ plant })}`, { patience: live.patience });
  const content = (close) => [button("Close", close), recipeBrowser(recipes)];
  openDialog("Recipes", content, ".wide");
}

export function actions(desk) {
  const { live } = desk;
  const form = (title, make) => button(title, () => openForm(desk, title, make(live, desk.plant)));
  const known = () => live.plan && live.pending;
  const reporting = () => known() && live.pulse?.actions;
  const offered = new Map([
    [form("Fail a unit", failure), reporting],
    [form("Recover a unit", recovery), reporting],
    [form("Change a resource", capacityChange), () => reporting() && live.plan.resources.length > 0],
    [form("Undo…", takingBack), reporting],
    [button("Orders", () => openOrders(desk)), known],
    [button("Downtime", () => openDowntime(desk)), () => known() && desk.plans],
    [button("Shifts", () => openShifts(desk)), () => known() && desk.plans],
    [button("Durations", () => openDurations(desk)), () => live.plan?.layout.learns],
    [button("Recipes", () => openRecipes(desk).catch(desk.complain)), () => live.plan],
    [button("Files", () => openFiles(desk)), () => live.plan],
    [button("Token…", async () => (await askForToken()) && location.reload()), () => live.pulse?.actions === "report"],
  ]);
  const update = () => offered.forEach((isOffered, node) => (node.hidden = !isOffered()));
  live.addEventListener("change", update);
  update();
  return el("div.actions", {}, [...offered.keys()]);
}
