// Forms that fail or recover a unit, change a resource, add an order or undo an event: for real, or as a what-if.

import { address, button, el, fill } from "./dom.js";
import { ask } from "./server.js";
import { HOUR, parse, write } from "./time.js";

const field = (label, input) => el("label", {}, label, input);
const choice = (name, values) =>
  el(
    "select",
    { name, required: true },
    values.map((value) => el("option", { value }, value)),
  );
const number = (name, attributes) => el("input", { name, type: "number", ...attributes });

const UNDO_OFFERED_MS = 30_000;
const FACTS = {
  "unit.failed": (it) => `${it.unit} ${it.spoils === false ? "paused" : "failed"}`,
  "unit.recovered": (it) => `${it.unit} recovered`,
  "task.started": (it) => `${it.batch} started on ${it.unit}`,
  "task.finished": (it) => `${it.batch} finished ${it.stage}`,
  "task.delayed": (it) => `${it.batch} is delayed in ${it.stage}`,
  "batch.rejected": (it) => `${it.batch} was rejected`,
};
const newId = () => `display-${crypto.getRandomValues(new Uint32Array(3)).join("-")}`;
const troubleOf = (error) => (error.status ? error.message : "The agent cannot be reached.");
const retraction = (id) => ({ type: "event.retracted", event_id: id });

const FORMS = {
  "Fail a unit": {
    fields: ({ plan }) => [
      field("Unit", choice("unit", [...plan.rows.keys()])),
      field("Expected back in, minutes", number("minutes", { min: 1, max: 1e6, placeholder: "Not known" })),
      el(
        "label.inline",
        {},
        el("input", { type: "checkbox", name: "pause" }),
        "Only a pause: the batch inside survives",
      ),
    ],
    event: (it, now) => ({
      type: "unit.failed",
      unit: it.unit,
      spoils: !it.pause,
      until: it.minutes ? write(now + 60 * it.minutes) : null,
    }),
  },
  "Recover a unit": {
    fields: ({ plan, now, alerted }) => {
      const down = [...plan.rows.keys()].filter((unit) => plan.outageOf(unit, now, alerted)?.planned === false);
      return [field("Unit", choice("unit", down)), !down.length && el("p.quiet", {}, "No unit is down.")];
    },
    event: (it) => ({ type: "unit.recovered", unit: it.unit }),
  },
  "Change a resource": {
    offered: ({ plan }) => plan?.resources.length > 0,
    fields: ({ plan, now, capacities }) => {
      const names = plan.resources.map((it) => it.name);
      const resource = choice("resource", names);
      const capacity = number("capacity", { min: 0, max: 1e6, required: true });
      const standing = el("p.quiet");
      // One that is down is most likely back, and any other has most likely lost one.
      const suggest = () => {
        const it = plan.resources[resource.selectedIndex].at(now, capacities);
        capacity.value = it.reduced ? it.usual : Math.max(it.capacity - 1, 0);
        fill(standing, `It has ${it.capacity} now. Its usual capacity at this time is ${it.usual}.`);
      };
      resource.value = plan.reduced(now, capacities)[0]?.name ?? names[0];
      resource.addEventListener("change", suggest);
      suggest();
      return [
        field("Resource", resource),
        standing,
        field("Capacity from now on", capacity),
        field("Back to usual in, minutes", number("minutes", { min: 1, max: 1e6, placeholder: "Not known" })),
      ];
    },
    event: (it, now) => ({
      type: "resource.changed",
      resource: it.resource,
      capacity: +it.capacity,
      until: it.minutes ? write(now + 60 * it.minutes) : null,
    }),
  },
  "Add an order": {
    fields: ({ plan, now }) => [
      field(
        "Order",
        el("input", {
          name: "order",
          required: true,
          maxlength: 250,
          value: `N${plan.clock.time(now, true).replaceAll(":", "")}`,
        }),
      ),
      field("Product", choice("product", plan.layout.products)),
      field("Batches", number("batches", { min: 1, max: 10_000, value: 1, required: true })),
      field("Due in, hours", number("hours", { min: 0, max: 1e5, step: "any", placeholder: "No due date" })),
    ],
    event: (it, now) => ({
      type: "order.created",
      order: {
        id: it.order,
        product: it.product,
        batches: +it.batches,
        due: it.hours ? write(now + HOUR * it.hours) : null,
      },
    }),
  },
  "Undo…": {
    fields: ({ plan, now }) => {
      const facts = (plan.schedule.facts ?? []).filter((it) => !it.retracted).reverse();
      const option = (it) =>
        el("option", { value: it.event_id }, `${plan.clock.at(parse(it.time), now)}: ${FACTS[it.type](it)}`);
      return [
        field("Take back", el("select", { name: "event", required: true }, facts.map(option))),
        !facts.length && el("p.quiet", {}, "Nothing has been reported that can be taken back."),
      ];
    },
    event: (it) => retraction(it.event),
  },
};

/** `onTried` is given the view that a what-if comes to, and the event. */
export function actions(live, plant, onTried) {
  const sent = new Set();
  const toast = el("div.toast", { role: "status", onclick: () => fill(toast) });
  let fading;

  function tell(text, { bad = false, undo = null } = {}) {
    fill(toast, el(bad ? "p.bad" : "p", {}, text), undo && button("Undo", undo));
    clearTimeout(fading);
    if (!bad) fading = setTimeout(() => fill(toast), undo ? UNDO_OFFERED_MS : 3000);
  }

  async function send(event, id) {
    sent.add(id);
    tell("Sending…");
    await ask("api/events", { body: { ...event, id, plant } });
    const undo = event.type in FACTS && undoing(id);
    if (!toast.querySelector(".bad")) tell("Sent. A new schedule will follow.", { undo });
  }

  function undoing(id) {
    return (click) => {
      click.stopPropagation();
      send(retraction(id), newId()).catch((error) => tell(troubleOf(error), { bad: true, undo: undoing(id) }));
    };
  }

  live.addEventListener(
    "refusal",
    ({ detail }) => sent.has(detail.event) && tell(`Refused: ${detail.reason}`, { bad: true }),
  );

  function open(title, form) {
    // It stays while the form does, so that sending again after an answer that was lost cannot double an order.
    let id = newId();
    const note = el("p", { role: "alert" });
    const controls = el(
      "fieldset",
      {},
      form.fields(live),
      note,
      el(
        "div.buttons",
        {},
        button("Cancel", () => dialog.close()),
        el("button", { value: "try" }, "What if?"),
        el("button.primary", {}, "Send"),
      ),
    );

    async function submit(submission) {
      submission.preventDefault();
      const event = form.event(Object.fromEntries(new FormData(submission.target)), live.now);
      const trying = submission.submitter?.value === "try";
      controls.disabled = true;
      fill(note, trying && "Working it out…");
      try {
        if (trying) {
          onTried(
            await ask(`display/what-if${address({ plant })}`, { body: { events: [event], time_limit: 3 } }),
            event,
          );
        } else {
          await send(event, id);
        }
        dialog.close();
      } catch (error) {
        fill(toast);
        fill(note, el("span.bad", {}, troubleOf(error)));
        controls.disabled = false;
      }
    }

    const dialog = el(
      "dialog",
      { onclose: () => dialog.remove() },
      el("form", { onsubmit: submit, oninput: () => (id = newId()) }, el("h2", {}, title), controls),
    );
    document.body.append(dialog);
    dialog.showModal();
  }

  const buttons = Object.entries(FORMS).map(([title, form]) => {
    const node = button(title, () => open(title, form), { hidden: !!form.offered });
    if (form.offered) live.addEventListener("change", () => (node.hidden = !form.offered(live)));
    return node;
  });
  return el("div.actions", {}, buttons, toast);
}
