// @ts-check
// Lays a recipe's steps out in rows, so that every link goes down the page, and few of them cross.

const SWEEPS = 4;

/**
 * @typedef {{ id: string, after: string[] }} Linked
 *
 * @typedef {object} Place What stands in a row: a step, or a line from an earlier step that passes through the row.
 * @property {string} step The step, or the one that the line comes from.
 * @property {boolean} passes
 * @property {number} width
 * @property {number} x Of its middle.
 * @property {Place[]} above Those of the row above that lead to it.
 * @property {Place[]} below
 */

/**
 * Gives the rows, each from left to right, and the width of the whole.
 * @param {Linked[]} steps Each comes after those that it follows.
 * @param {{ step: number, line: number }} widths The room that each takes in its row.
 */
export function layOut(steps, widths) {
  const rows = linkedRows(steps, widths);
  for (const row of rows) spread(row, () => 0);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const row of rows.toReversed()) spread(row, (place) => middleOf(place.below) ?? place.x);
    for (const row of rows) spread(row, (place) => middleOf(place.above) ?? place.x);
  }
  const places = rows.flat();
  const left = places.reduce((least, it) => Math.min(least, it.x - it.width / 2), Infinity);
  for (const place of places) place.x -= left;
  return { rows, width: places.reduce((most, it) => Math.max(most, it.x + it.width / 2), 0) };
}

/**
 * A step that leads to others is put just above the first of them, which keeps a side branch near to where it joins.
 * @param {Linked[]} steps
 */
function depthsOf(steps) {
  /** @type {Map<string, number>} */
  const depths = new Map();
  const depthOf = (/** @type {string} */ id) => depths.get(id) ?? 0;
  for (const { id, after } of steps) depths.set(id, Math.max(-1, ...after.map(depthOf)) + 1);
  for (const { id, after } of steps.toReversed()) {
    const next = steps.filter((it) => it.after.includes(id)).map((it) => depthOf(it.id));
    if (next.length && next.length >= after.length) depths.set(id, Math.min(...next) - 1);
  }
  return depthOf;
}

/**
 * All the links from one step share one line through the rows that they pass.
 * @param {Linked[]} steps
 * @param {{ step: number, line: number }} widths
 */
function linkedRows(steps, widths) {
  const depthOf = depthsOf(steps);
  /** @type {Map<string, Place>[]} */
  const rows = [];

  /** @type {(step: string, depth: number, after?: string[]) => Place} */
  function placeOf(step, depth, after = [step]) {
    const known = (rows[depth] ??= new Map()).get(step);
    if (known) return known;
    const passes = depth > depthOf(step);
    const above = after.map((earlier) => placeOf(earlier, depth - 1));
    const place = { step, passes, width: passes ? widths.line : widths.step, x: 0, above, below: [] };
    for (const source of above) source.below.push(place);
    rows[depth].set(step, place);
    return place;
  }

  for (const { id, after } of steps) placeOf(id, depthOf(id), after);
  return rows.filter(Boolean).map((row) => [...row.values()]);
}

/** @param {Place[]} places */
const middleOf = (places) => (places.length ? places.reduce((sum, it) => sum + it.x, 0) / places.length : undefined);

/**
 * Puts each place of a row as near to where it is wanted as the others allow. Those that touch move as one run.
 * @param {Place[]} row
 * @param {(place: Place) => number} wanted
 */
function spread(row, wanted) {
  for (const place of row) place.x = wanted(place);
  row.sort((a, b) => a.x - b.x);
  /** @type {{ places: Place[], left: number, width: number }[]} */
  const runs = [];
  for (const place of row) {
    let run = { places: [place], left: place.x - place.width / 2, width: place.width };
    for (let last; (last = runs.at(-1)) && last.left + last.width > run.left; runs.pop()) {
      const places = [...last.places, ...run.places];
      const left = (last.left * last.places.length + (run.left - last.width) * run.places.length) / places.length;
      run = { places, left, width: last.width + run.width };
    }
    runs.push(run);
  }
  for (const run of runs) {
    let { left } = run;
    for (const place of run.places) {
      place.x = left + place.width / 2;
      left += place.width;
    }
  }
}
