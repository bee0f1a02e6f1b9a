// The list of orders.

import { button, count, el, fill, openDialog, pendingTag, percent, refill } from "./dom.js";
import { openForm } from "./forms.js";
import { cancellationForm, orderForm } from "./order-form.js";
import { parse, span } from "./time.js";

const MOST_SHOWN = 200;
const HEADINGS = ["Order", "Product", "Customer", "Size", "Due", "Finish", "Lateness"];
const FORECAST_HEADINGS = ["Likely – 9 in 10", "On time"];

export function openOrders(desk) {
  const { live } = desk;
  const search = el("input", { type: "search", placeholder: "Order, product or customer", "aria-label": "Search" });
  const forecasts = live.plan.layout.forecasts;
  const headings = [...HEADINGS, ...(forecasts ? FORECAST_HEADINGS : []), ""];
  const [rows, summary] = [el("tbody"), el("p.quiet", { role: "status" })];

  const isDone = ({ finish }) => finish <= live.now;

  const isHeld = (id) => [...live.plan.holds.keys()].some((batch) => live.plan.routes.get(batch)?.[0].order === id);

  function list() {
    const words = search.value.toLowerCase().split(/\s+/);
    const matches = (it) =>
      words.every((word) => `${it.id} ${it.product} ${it.customer ?? ""}`.toLowerCase().includes(word));
    const deliveries = new Map(live.plan.deliveries.map((it) => [it.id, it]));
    // The plan says nothing true of when an order will be done that has changed since.
    const all = [...live.pending.ordersOf(live.plan).values()].map((it) =>
      it.pending ? { ...it, due: it.due && parse(it.due) } : deliveries.get(it.id),
    );
    // An order that is edited keeps its place in the list. Those that are done come last.
    const finishOf = ({ id }) => deliveries.get(id)?.finish ?? 0;
    const found = all.filter(matches).sort((a, b) => isDone(a) - isDone(b) || finishOf(a) - finishOf(b));
    refill(rows, found.slice(0, MOST_SHOWN).map(row));
    const shown = Math.min(found.length, MOST_SHOWN);
    fill(summary, shown < all.length ? `${shown} of ${count(all.length, "order")}` : count(all.length, "order"));
  }

  function row(order) {
    const { id, product, customer, quantity, batches, due, finish, cancelled, pending, p50, p90, onTime } = order;
    const { plan, now } = live;
    const at = (instant) => instant && plan.clock.at(instant, now);
    const action = (name, act) => button(name, act, { "aria-label": `${name} ${id}` });
    const size = count(batches, "batch", "batches");
    const done = isDone(order) ? [el("span.tag", {}, "Done"), " ", at(finish)] : at(finish);
    const short = [...plan.lostBranches.keys()].filter((batch) => plan.routes.get(batch)?.[0].order === id);
    const editable = desk.plans && !cancelled;
    const cells = [
      el("b", {}, id),
      product,
      customer,
      quantity ? `${quantity.toLocaleString("en-US")} in ${size}` : size,
      due && plan.clock.due(due),
      [
        cancelled && "Cancelled ",
        pending ? pendingTag() : !cancelled && (done ?? el("span.bad", {}, isHeld(id) ? "On hold" : "Unscheduled")),
        short.map((batch) => el("span.tag.bad", {}, `${batch} without ${plan.lostSteps(batch).join(", ")}`)),
      ],
      due && finish && !cancelled && lateness(finish - due),
      ...(forecasts ? [p90 > now && `${at(p50)} – ${plan.clock.at(p90, p50)}`, finish > now && chance(onTime)] : []),
      el(
        "div.buttons",
        {},
        plan.orders.has(id) && action("Show", () => (dialog.close(), desk.show(id))),
        editable && action("Edit", () => openForm(desk, `Edit order ${id}`, orderForm(live, id))),
        editable &&
          !isDone(order) &&
          action("Cancel", () => openForm(desk, `Cancel order ${id}`, cancellationForm(live, id))),
      ),
    ];
    return el(
      isDone(order) || cancelled ? "tr.quiet" : "tr",
      {},
      cells.map((cell, index) => el("td", { "data-heading": headings[index] }, cell)),
    );
  }

  const dialog = openDialog(
    "Orders",
    (close) => [
      el(
        "div.line",
        {},
        search,
        summary,
        desk.plans && button("Add an order", () => openForm(desk, "Add an order", orderForm(live))),
        button("Close", close),
      ),
      el(
        "div.table",
        {},
        el(
          "table",
          {},
          el(
            "thead",
            {},
            el(
              "tr",
              {},
              headings.map((it) => el("th", {}, it)),
            ),
          ),
          rows,
        ),
      ),
    ],
    ".wide",
  );
  let listed = [];
  function follow() {
    const showing = [live.plan, live.pending, Math.floor(live.now / 10)];
    if (live.plan && live.pending && showing.some((it, index) => it !== listed[index])) list();
    listed = showing;
  }
  live.addEventListener("change", follow);
  dialog.addEventListener("close", () => live.removeEventListener("change", follow));
  search.addEventListener("input", list);
  list();
}

const lateness = (by) => (by > 0 ? el("span.tag.bad", {}, `${span(by)} late`) : `${span(-by)} to spare`);

const chance = (it) => it !== undefined && el(it < 0.5 ? "span.tag.bad" : "span", {}, percent(it));
