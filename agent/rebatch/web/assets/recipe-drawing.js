// @ts-check
// Draws one recipe: a box for each step, and under it the rules of the links that lead on from it.

import { count, el, svg } from "./dom.js";
import { layOut } from "./recipe-layout.js";
import { needsText } from "./strip.js";
import { span } from "./time.js";

// These are in rem. A step's box is a little narrower than its room.
const WIDTHS = { step: 14, line: 1.5 };
const GAP = 1.75;
const SLOPE = 0.07; // A link that goes far sideways gets a higher gap, so that it can be told from its neighbours.
const ARROW = 0.45;
const MOST_UNITS = 8;

/**
 * @typedef {object} Storage Where a batch waits after a stage or a step. Durations are in seconds.
 * @property {"UIS" | "FIS" | "NIS/UW" | "NIS/FW" | "NIS/ZW"} policy
 * @property {number} tanks
 * @property {number | null} max_hold
 * @property {number} min_hold
 * @property {number | "whole"} transfer
 *
 * @typedef {object} Step As `recipe_view.py` writes it. Each time, wait and need comes with the units that have it.
 * @property {string} id
 * @property {string} stage
 * @property {boolean} unlimited
 * @property {string[]} after
 * @property {boolean} collects
 * @property {[number, string[]][]} times
 * @property {[number, string[]][]} waits
 * @property {[[string, number][], string[]][]} needs
 * @property {string[]} flows
 * @property {Storage} storage
 *
 * @typedef {import("./recipe-layout.js").Place} Place
 */

const LINES = { stored: "Through storage or a tank", direct: "From unit to unit", pours: "Collected as it comes" };

/** @param {string[]} units */
export const unitsText = (units) =>
  units.length > MOST_UNITS
    ? `${units.slice(0, MOST_UNITS - 1).join(", ")} and ${units.length - MOST_UNITS + 1} more`
    : units.join(", ");

/** @param {Storage} storage */
const lacksStorage = ({ policy }) => policy.startsWith("NIS");

/**
 * Gives the rules between a step and the next in words, one to a line.
 * @param {Storage} storage
 * @param {Step["waits"]} [waits]
 */
export function storageLines({ policy, tanks, max_hold: most, min_hold: least, transfer }, waits = []) {
  const limits = waits.map(([wait, units]) => span(wait) + (waits.length > 1 ? ` in ${unitsText(units)}` : ""));
  const place = {
    UIS: "Storage",
    FIS: count(tanks, "tank"),
    "NIS/UW": "Waits in its unit",
    "NIS/FW": `Waits in its unit, ${limits.length ? `up to ${limits.join("; ")}` : "for a limited time"}`,
    "NIS/ZW": "Zero wait",
  };
  return [
    place[policy],
    least > 0 && `Hold at least ${span(least)}`,
    most !== null && `Hold at most ${span(most)}`,
    transfer !== 0 && `Transfer: ${transfer === "whole" ? "whole next step" : span(transfer)}`,
  ].flatMap((line) => line || []);
}

/** @param {Step[]} steps */
export function drawRecipe(steps) {
  const byId = new Map(steps.map((step) => [step.id, step]));
  const stepOf = (/** @type {Place} */ place) => /** @type {Step} */ (byId.get(place.step));
  const { rows, width } = layOut(steps, WIDTHS);
  const used = new Set();

  /** @type {(from: Place, to?: Place) => string} */
  function kindOf(from, to) {
    const isCollected = to && !to.passes && stepOf(to).collects;
    const kind = !lacksStorage(stepOf(from).storage) ? "stored" : isCollected ? "pours" : "direct";
    used.add(kind);
    return kind;
  }

  /** @type {(place: Place, index: number, row: Place[]) => HTMLElement} */
  function cell(place, index, row) {
    const [step, before] = [stepOf(place), row[index - 1]];
    const rules = storageLines(step.storage, step.waits).map((line) =>
      el("li", {}, line.replace(/(?<=\d) /g, "\u00a0")),
    );
    const onward =
      place.below.length > 0 && el(`ul.onward.${kindOf(place, place.below[0])}`, {}, !place.passes && rules);
    const node = el("div.place", {}, !place.passes && boxOf(step), onward);
    node.style.width = `${place.width}rem`;
    node.style.marginLeft = `${place.x - place.width / 2 - (before ? before.x + before.width / 2 : 0)}rem`;
    return node;
  }

  const drawn = rows.map((row, depth) => [
    depth > 0 && linksInto(row, width, kindOf),
    el("div.row", {}, row.map(cell)),
  ]);
  const drawing = el("div.drawing", {}, drawn);
  drawing.style.width = `${width}rem`;
  const legend = Object.entries(LINES).map(([kind, name]) => used.has(kind) && el("li", {}, el(`i.${kind}`), name));
  return [el("ul.lines", {}, legend), drawing];
}

/** @param {Step} step */
function boxOf({ id, stage, unlimited, after, collects, times, needs, flows }) {
  const where = (/** @type {string[]} */ units) => (unlimited ? "No unit" : unitsText(units));
  const isUniform = needs.length === 1 && needs[0][1].length === times.flatMap(([, units]) => units).length;
  return el(
    unlimited ? "section.step.unlimited" : "section.step",
    { "aria-label": id, title: after.length > 0 && `After ${after.join(", ")}` },
    el("div.line", {}, el("b", {}, id), id !== stage && el("small", {}, stage)),
    times.map(([time, units]) =>
      el("div.line", { title: units.join(", ") }, el("span", {}, where(units)), el("time", {}, span(time))),
    ),
    needs.map(([held, units]) => el("small", {}, `Needs ${needsText(held)}`, !isUniform && ` on ${unitsText(units)}`)),
    flows.map((line) => el("small", {}, line)),
    collects && el("span.tag", {}, "Collects"),
  );
}

/**
 * Draws the gap above a row.
 * @param {Place[]} row
 * @param {number} width
 * @param {(from: Place, to: Place) => string} kindOf
 */
function linksInto(row, width, kindOf) {
  const links = row.flatMap((to) => {
    const sources = to.above.toSorted((a, b) => a.x - b.x);
    const apart = Math.min(2, (WIDTHS.step - 3) / sources.length);
    return sources.map((from, index) => ({ from, to, x: to.x + apart * (index - (sources.length - 1) / 2) }));
  });
  const height = GAP + SLOPE * links.reduce((most, { from, x }) => Math.max(most, Math.abs(x - from.x)), 0);
  const paths = links.flatMap(({ from, to, x }) => {
    const [kind, end] = [kindOf(from, to), to.passes ? height : height - ARROW];
    const line = svg("path", { class: kind, d: `M${from.x},0 C${from.x},${end * 0.7} ${x},${end * 0.2} ${x},${end}` });
    const head = svg("path", {
      class: `${kind} head`,
      d: `M${x - ARROW * 0.7},${end} h${ARROW * 1.4} L${x},${height}z`,
    });
    return to.passes ? [line] : [line, head];
  });
  const gap = svg("svg", { viewBox: `0 0 ${width} ${height}`, "aria-hidden": "true" });
  for (const path of paths) gap.append(path);
  return gap;
}
