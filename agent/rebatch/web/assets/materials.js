// @ts-check
// A plant's materials, one at a time: its stock over time, its supplies, and what it is short for.

import { button, el, openDialog, pendingTag, refill } from "./dom.js";
import { amount, levelAt, stockChart } from "./stock-chart.js";
import { parse } from "./time.js";

const MOST_LISTED = 200;
const MOST_BATCHES = 6;

/**
 * @typedef {import("./stock-chart.js").Stock} Stock
 * @typedef {import("./plan.js").Plan} Plan
 *
 * @typedef {object} Supply It has the fields of `Supply` in `stock_parts.py`.
 * @property {string} id
 * @property {string} material
 * @property {number} quantity
 * @property {string} at
 * @property {string | null} [due]
 * @property {string | null} [received]
 * @property {number | null} [received_quantity]
 * @property {boolean} [pending]
 *
 * @typedef {{ material: string, quantity: number, batches: string[], needed?: string }} Shortage
 * @typedef {{ plan: Plan, now: number, pending?: import("./pending.js").Pending, editable: boolean }} Scene
 * @typedef {ReturnType<import("./stock-forms.js").stockTools>} Tools
 */

/**
 * Gives what is missing, and then what has made batches wait in this revision.
 * @param {Plan} plan
 * @param {number} now
 */
export function shortagesOf({ schedule, layout, clock }, now) {
  const describe = (/** @type {Shortage} */ { material, quantity, batches, needed }, /** @type {string} */ tag) => {
    const { unit } = layout.stocks.find((/** @type {Stock} */ it) => it.id === material) ?? {};
    const more = batches.length > MOST_BATCHES ? ` and ${batches.length - MOST_BATCHES} more` : "";
    const from = needed ? ` from ${clock.at(parse(needed), now)}` : "";
    const text = `${amount(quantity, unit)} missing${from}, for ${batches.slice(0, MOST_BATCHES).join(", ")}${more}`;
    return { material, tag, text };
  };
  /** @type {{ id: string, needs_count?: boolean }[]} */
  const stocks = schedule.materials ?? [];
  const belowZero = "More has been used than there should have been";
  /** @type {ReturnType<typeof describe>[]} */
  const all = [
    ...(schedule.shortages ?? []).map((/** @type {Shortage} */ it) => describe(it, "Short")),
    ...(schedule.late_materials ?? []).map((/** @type {Shortage} */ it) => describe(it, "Late")),
    ...stocks.filter((it) => it.needs_count).map(({ id }) => ({ material: id, tag: "Needs a count", text: belowZero })),
  ];
  return all;
}

/**
 * The panel beside the chart.
 * @param {Scene} scene
 * @param {(material: string) => void} open
 */
export function shortagesPanel({ plan, now }, open) {
  const entries = shortagesOf(plan, now).map(({ material, tag, text }) => {
    const heading = el("span.line", {}, el("b", {}, material), el("span.tag.bad", {}, tag));
    return el(
      "li",
      {},
      button([heading, el("span", {}, text)], () => open(material), { class: "entry" }),
    );
  });
  return entries.length > 0 && el("section", {}, el("h2", {}, "Shortages"), el("ul.entries", {}, entries));
}

/**
 * Opens the dialog, and gives what redraws it for another scene.
 * @param {Scene} scene
 * @param {Tools | undefined} tools
 * @param {string} [chosen]
 */
export function openMaterials(scene, tools, chosen) {
  const search = /** @type {HTMLInputElement} */ (
    el("input", { type: "search", placeholder: "Material", "aria-label": "Find a material", oninput: () => draw() })
  );
  const [listed, shown] = [el("div.products"), el("div.shown", { tabindex: 0 })];

  function draw() {
    const { plan, now } = scene;
    const shortages = shortagesOf(plan, now);
    const tags = new Map(shortages.toReversed().map((it) => [it.material, it.tag]));
    /** @type {Stock[]} */
    const stocks = plan.layout.stocks.toSorted(
      (/** @type {Stock} */ a, /** @type {Stock} */ b) => +tags.has(b.id) - +tags.has(a.id),
    );
    const stock = stocks.find((it) => it.id === chosen) ?? stocks[0];
    const found = stocks.filter((it) => it.id.toLowerCase().includes(search.value.trim().toLowerCase()));
    chosen = stock?.id;
    const entry = (/** @type {Stock} */ it) =>
      button(
        [
          it.id,
          " ",
          tags.has(it.id) && el("span.tag.bad", {}, tags.get(it.id)),
          el("small", {}, amount(levelAt(it, now), it.unit)),
        ],
        () => ((chosen = it.id), draw()),
        { "aria-pressed": `${it === stock}` },
      );
    refill(
      listed,
      found.slice(0, MOST_LISTED).map(entry),
      found.length > MOST_LISTED && el("p.quiet", {}, `And ${found.length - MOST_LISTED} more. Search to find them.`),
      !found.length && el("p.quiet", {}, "No material matches."),
    );
    const troubles = shortages
      .filter((it) => it.material === chosen)
      .map((it) => el("p.bad", {}, `${it.tag}: ${it.text}.`));
    refill(shown, stock && details(scene, stock, troubles, tools));
  }

  const content = el("div.recipes.materials", {}, el("nav", { "aria-label": "Materials" }, search, listed), shown);
  const dialog = openDialog(
    "Materials",
    (/** @type {() => void} */ close) => [button("Close", close), content],
    ".wide",
  );
  draw();
  return (/** @type {Scene} */ next) => dialog.open && ((scene = next), draw());
}

/**
 * @param {Scene} scene
 * @param {Stock} stock
 * @param {unknown[]} troubles
 * @param {Tools | undefined} tools
 */
function details({ plan, now, pending }, stock, troubles, tools) {
  const at = (/** @type {string} */ instant) => plan.clock.at(parse(instant), now);
  /** @type {Supply[]} */
  const all = pending?.supplies ?? plan.schedule.supplies ?? [];
  const supplies = all.filter((it) => it.material === stock.id).sort((a, b) => parse(a.at) - parse(b.at));
  const stateOf = (/** @type {Supply} */ it) => {
    if (it.received) return `${amount(it.received_quantity ?? it.quantity, stock.unit)}, received ${at(it.received)}`;
    const when = it.due
      ? `overdue since ${at(it.due)}`
      : parse(it.at) < now
        ? `taken to have come ${at(it.at)}`
        : at(it.at);
    return `${amount(it.quantity, stock.unit)}, ${when}`;
  };
  const item = (/** @type {Supply} */ it) =>
    el(
      "li.line",
      {},
      el("span", {}, el("b", {}, it.id), " ", stateOf(it), " ", it.pending && pendingTag()),
      !it.received && tools?.supplyButtons(it, stock),
    );
  return [
    el("div.line", {}, el("h3", {}, stock.id), tools?.materialButtons(stock)),
    troubles,
    stockChart(stock, plan.clock, now, plan.finish ?? now),
    el("h3", {}, "Supplies"),
    el("ul.listed", {}, supplies.length ? supplies.map(item) : el("li.quiet", {}, "None is expected.")),
  ];
}
