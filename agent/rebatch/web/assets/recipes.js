// @ts-check
// A plant's recipes, one at a time, and the table of its stages. The display and `rebatch check --chart` both show this.

import { button, count, el, fill, groupBy } from "./dom.js";
import { drawRecipe, storageLines, unitsText } from "./recipe-drawing.js";
import { span } from "./time.js";

const MOST_LISTED = 200;
const MOST_WAYS = 4; // Of waiting after one stage.

/**
 * @typedef {{ id: string, family: string | null, steps: import("./recipe-drawing.js").Step[] }} Product
 *
 * @typedef {object} Wash When some units must be washed. A limit that they do not have is null.
 * @property {string[]} units
 * @property {number} clean
 * @property {number | null} max_batches
 * @property {number | null} max_run
 * @property {number | null} dirty_hold
 * @property {number | null} clean_hold
 *
 * @typedef {{ id: string, units: string[], storages: import("./recipe-drawing.js").Storage[], washes: Wash[] }} Stage
 */

/** @param {{ stages: Stage[], products: Product[] }} plant As `recipe_view.py` writes it. */
export function recipeBrowser({ stages, products }) {
  const label = "Product, family or unit";
  const search = /** @type {HTMLInputElement} */ (
    el("input", { type: "search", placeholder: label, "aria-label": label, oninput: list })
  );
  const [listed, shown] = [el("div.products"), el("div.shown", { tabindex: 0 })];
  const textOf = (/** @type {Product} */ { id, family, steps }) =>
    [id, family, ...steps.flatMap((step) => step.times.flatMap(([, units]) => units))].join(" ").toLowerCase();
  const texts = new Map(products.map((product) => [product, textOf(product)]));
  /** @type {Product | null} It is null while the stages are shown. */
  let chosen = products[0];

  /** @param {Product | null} product */
  function entry(product) {
    const node = button(product?.id ?? "Stages and washes", () => {
      for (const other of nav.querySelectorAll("button")) other.ariaPressed = `${other === node}`;
      show((chosen = product));
    });
    node.ariaPressed = `${product === chosen}`;
    return node;
  }

  function list() {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = products.filter((product) => words.every((word) => texts.get(product)?.includes(word)));
    const families = groupBy(found.slice(0, MOST_LISTED), (/** @type {Product} */ it) => it.family);
    const heading = (/** @type {string | null} */ family) =>
      family ? `Family ${family}` : families.size > 1 ? "No family" : "Products";
    fill(
      listed,
      [...families].map(([family, members]) => [el("p.quiet", {}, heading(family)), members.map(entry)]),
      found.length > MOST_LISTED && el("p.quiet", {}, `And ${found.length - MOST_LISTED} more. Search to find them.`),
      !found.length && el("p.quiet", {}, "No product matches."),
    );
  }

  /** @param {Product | null} product */
  function show(product) {
    const about = product && [count(product.steps.length, "step"), product.family && `family ${product.family}`];
    const title = el(
      "h3",
      {},
      product?.id ?? "Stages and washes",
      " ",
      el("small", {}, about?.filter(Boolean).join(", ")),
    );
    fill(shown, title, product ? drawRecipe(product.steps) : stagesTable(stages));
    shown.scrollTo(0, 0);
  }

  const nav = el("nav", { "aria-label": "Recipes" }, entry(null), search, listed);
  list();
  show(chosen);
  return el("div.recipes", {}, nav, shown);
}

/**
 * @param {Wash} wash
 * @param {Stage} stage
 */
function washLines({ units, clean, max_batches: batches, max_run: run, dirty_hold: dirty, clean_hold: fresh }, stage) {
  const limits = [batches !== null && count(batches, "batch", "batches"), run !== null && span(run)].filter(Boolean);
  const which = units.length < stage.units.length ? `${unitsText(units)}: ` : "";
  return [
    el("b", {}, `${which}${span(clean)} wash`),
    limits.length > 0 && `After at most ${limits.join(" or ")}`,
    dirty !== null && `May stand dirty for ${span(dirty)}`,
    fresh !== null && `Stays clean for ${span(fresh)}`,
  ];
}

/** @param {Stage[]} stages */
function stagesTable(stages) {
  const cell = (/** @type {unknown[]} */ lines) => el("td", {}, ...lines.map((line) => line && el("div", {}, line)));
  const row = (/** @type {Stage} */ stage) =>
    el(
      "tr",
      {},
      cell([el("b", {}, stage.id)]),
      cell([stage.units.join(", ") || "None: it takes any number of batches at once"]),
      cell(
        stage.storages.length > MOST_WAYS
          ? ["It differs by recipe"]
          : stage.storages.map((it, index) => [index > 0 && el("small", {}, "or "), storageLines(it).join(" · ")]),
      ),
      cell(stage.washes.flatMap((wash) => washLines(wash, stage))),
    );
  const headings = ["Stage", "Units", "Before the next step", "Washes"].map((it) => el("th", {}, it));
  return el("table", {}, el("thead", {}, el("tr", {}, headings)), el("tbody", {}, stages.map(row)));
}
