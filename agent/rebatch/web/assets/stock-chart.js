// @ts-check
// One material's stock over time, as a line that steps up and down.

import { el, svg } from "./dom.js";
import { DAY } from "./time.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [760, 230, 76, 14, 24];
const MOST_DAYS_NAMED = 8;

/** @typedef {{ id: string, unit: string | null, levels: [at: number, stock: number][] }} Stock As `view.py` writes it. */

/** @type {(quantity: number, unit?: string | null) => string} */
export const amount = (quantity, unit) =>
  [quantity.toLocaleString("en-US", { maximumFractionDigits: 6 }), unit].filter(Boolean).join(" ");

/** @type {(stock: Stock, instant: number) => number} What starts at that very instant has yet to take its share. */
export const levelAt = ({ levels }, instant) => (levels.findLast(([at]) => at < instant) ?? levels[0])[1];

/**
 * @param {Stock} stock
 * @param {import("./time.js").WallClock} clock
 * @param {number} now
 * @param {number} finish The end of the plan.
 */
export function stockChart(stock, clock, now, finish) {
  const { id, unit } = stock;
  const levels = [[now, levelAt(stock, now)], ...stock.levels.slice(1).filter(([at]) => at >= now)];
  const end = now + 1.03 * Math.max(finish - now, levels[levels.length - 1][0] - now, DAY / 24);
  const [least, most] = [Math.min, Math.max].map((pick) => levels.reduce((it, [, level]) => pick(it, level), 0));
  const x = (/** @type {number} */ at) => LEFT + ((at - now) / (end - now)) * (WIDTH - LEFT);
  const y = (/** @type {number} */ level) => TOP + ((most - level) / (most - least || 1)) * (HEIGHT - TOP - BOTTOM);
  const line = `M${x(now)} ${y(levels[0][1])}${levels.map(([at, level]) => `H${x(at)}V${y(level)}`).join("")}H${WIDTH}`;
  const apart = (end - now) / MOST_DAYS_NAMED;
  const days = () => clock.days(now, end, DAY).filter((_, index) => index % Math.ceil(apart / DAY) === 0);
  const ticks = end - now > 2 * DAY ? days() : clock.ticks(now, end, apart);
  const lowest = levels.reduce((low, it) => (it[1] < low[1] ? it : low));
  const summary = `Now ${amount(levels[0][1], unit)}. Lowest ${amount(lowest[1], unit)}, from ${clock.at(lowest[0], now)}. At the end ${amount(levels[levels.length - 1][1], unit)}.`;
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `The stock of ${id} over time` },
    ...ticks
      .filter(({ at }) => now <= at && at < end)
      .flatMap(({ at, label }) => [
        svg("path", { class: "grid", d: `M${x(at)} ${TOP}V${HEIGHT - BOTTOM + 6}` }),
        svg("text", { x: x(at) + 3, y: HEIGHT - 6 }, label),
      ]),
    ...[...new Set([least, 0, most / 2, most])].flatMap((level) => [
      svg("path", { class: level ? "grid" : "zero", d: `M${LEFT} ${y(level)}H${WIDTH}` }),
      svg("text", { x: LEFT - 6, y: y(level) + 4, "text-anchor": "end" }, amount(+level.toPrecision(6))),
    ]),
    svg("path", { class: "area", d: `${line}V${y(0)}H${x(now)}Z` }),
    svg("path", { class: "level", d: line }),
  );
  return el("figure.stock", {}, chart, el("figcaption.quiet", {}, summary));
}
