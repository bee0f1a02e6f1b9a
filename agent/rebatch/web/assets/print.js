// Lays the whole chart out on sheets of paper, for as long as the browser is printing.

import { el, groupBy } from "./dom.js";
import { bandsOf, labelsOf, topsOf } from "./labels.js";
import { AXIS, Painter, STAGE_STRIP } from "./paint.js";
import { titleOf } from "./tasks.js";

const WIDTH = 840; // With the labels, this fits the long side of A4 and of Letter.
const HEIGHT = 610;
const ROW = 30;
const TASK_PIXELS = 44;
const MOST_STRETCHES = 24;
const FEWEST_TASKS = 6; // Of the busiest unit, on an average sheet. A few short tasks are not worth many sheets.
const SHARPNESS = 2;

/** `scene` gives what the chart is showing. */
export function printWhole(scene) {
  const paper = el("div.paper");
  addEventListener("beforeprint", () => {
    paper.replaceChildren();
    if (!scene().plan || document.querySelector("body > .recipes:not([hidden])")) return;
    document.body.append(paper);
    const stretches = stretchesOf(scene().plan);
    const parts = stretches.flatMap((range) => pagesOf(bandsOf(scene().plan)).map((bands) => ({ range, bands })));
    const unnamed = parts.flatMap((part, index) =>
      addSheet(paper, scene(), part, `Sheet ${index + 1} of ${parts.length}`),
    );
    if (unnamed.length) paper.append(listOf(unnamed, scene().plan));
  });
  addEventListener("afterprint", () => paper.remove());
}

/** As few as leave a usual task room for its label. A time in which no task or wash starts gets no sheet. */
function stretchesOf(plan) {
  const whole = Math.max((plan.end ?? 0) - plan.start, 60) * 1.02;
  const busiest = Math.max(1, ...[...plan.lanes.values()].map((row) => row.tasks.length));
  const count = Math.ceil(
    Math.min((whole * TASK_PIXELS) / (plan.usualLength * WIDTH), busiest / FEWEST_TASKS, MOST_STRETCHES),
  );
  const edge = (index) => plan.start - whole / 100 + (index * whole) / count;
  const all = Array.from({ length: count }, (_, index) => ({ from: edge(index), to: edge(index + 1) }));
  const work = [...plan.tasks, ...plan.layout.cleanings.filter((it) => it.wash)];
  return all.filter(({ from, to }) => count === 1 || work.some((it) => from <= it.start && it.start < to));
}

/** A band that is too tall for what is left of a sheet goes on to the next. */
function pagesOf(bands) {
  const pages = [[]];
  let left = HEIGHT - AXIS;
  for (const band of bands) {
    for (let rows = band.rows; rows.length; ) {
      if (left < STAGE_STRIP + ROW) [pages[pages.length], left] = [[], HEIGHT - AXIS];
      const fitting = rows.slice(0, Math.floor((left - STAGE_STRIP) / ROW));
      pages.at(-1).push({ ...band, rows: fitting });
      [rows, left] = [rows.slice(fitting.length), left - STAGE_STRIP - fitting.length * ROW];
    }
  }
  return pages;
}

/** Gives the tasks that start on the sheet, and are too short for their names. */
function addSheet(paper, scene, { range, bands }, number) {
  const { plan, now, nowLabel } = scene;
  const { tops, bottom: height } = topsOf(bands, ROW, AXIS);
  const canvas = el("canvas", { width: SHARPNESS * WIDTH, height: SHARPNESS * height });
  canvas.style.width = `${WIDTH}px`;
  const labels = el("div.labels", {}, labelsOf(scene, bands, false));
  labels.style.setProperty("--row", `${ROW}px`);
  const version = document.body.classList.contains("aside") ? "not the schedule in force" : `revision ${plan.number}`;
  const when = `${nowLabel} ${plan.clock.date(now)} ${plan.clock.time(now)}`;
  const heading = el("div.line", {}, el("b", {}, `${plan.schedule.plant}, ${version}`), `${when} · ${number}`);
  paper.append(el("section", {}, heading, el("div.drawn", {}, labels, canvas)));
  const painter = new Painter(canvas);
  painter.restyle();
  const size = { width: WIDTH, height, bands, tops, rowHeight: ROW, scale: SHARPNESS };
  painter.paint({ ...scene, ...range, ...size, batch: null, ghosts: false, dragged: null });
  const lengthOf = (task) =>
    ((Math.min(task.pauses?.[0].start ?? task.end, range.to) - task.start) * WIDTH) / (range.to - range.from);
  const tasks = bands.flatMap((band) => band.rows).flatMap((lane) => plan.lanes.get(lane)?.tasks ?? []);
  return tasks.filter((it) => range.from <= it.start && it.start < range.to && !painter.names(it, lengthOf(it)));
}

function listOf(unnamed, { clock }) {
  const place = (task) =>
    `${titleOf(task)} ${clock.day(task.start)} ${clock.time(task.start)} – ${clock.at(task.end, task.start)}`;
  const line = ([unit, tasks]) => el("p", {}, el("b", {}, `${unit}: `), tasks.map(place).join(" · "));
  const lines = [...groupBy(unnamed, (task) => task.unit)].map(line);
  return el("div.unnamed", {}, el("h2", {}, "Tasks that are too short to be named on the chart"), lines);
}
