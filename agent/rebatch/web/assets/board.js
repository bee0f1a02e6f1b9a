// The planner's view of one schedule, live or in a file: figures, chart and panels.

import { Chart } from "./chart.js";
import { decisionLines } from "./decision-list.js";
import { button, el, fill, refill } from "./dom.js";
import { ZOOM_STEP } from "./gestures.js";
import { openMaterials, shortagesPanel } from "./materials.js";
import { batchPanel, changesPanel, figures, notesPanel, troublePanels } from "./panels.js";
import { LATENESS } from "./plan.js";
import { lastOf } from "./tasks.js";

const LEGEND = {
  task: "Batch",
  filling: "Filling",
  waiting: "Waiting",
  drains: "Transfer: being drained",
  overstay: "Overstay",
  overdue: "Overdue",
  changeover: "Changeover",
  booked: "Needs a resource",
  wash: "Wash",
  lateWash: "Late wash",
  pauses: "Paused",
  load: "In use",
  full: "All in use",
  changed: "Changed",
  ghost: "Old position",
  scrap: "Scrapped",
  down: "Down",
  freeze: "Freeze",
  critical: "Critical",
  late: "Late order",
  pinned: "Pinned",
  pushedFrom: "Pushed off its pin",
  overtime: "Overtime",
  extra: "Extra shift",
  hold: "On hold",
  asking: "Decision needed",
  stranded: "No way on",
};

const RARE = ["overstay", "overdue", "late", "pinned", "pauses", "pushedFrom", "overtime", "stranded", "drains"];

/** A rare mark is explained only while the chart has it. */
function legendOf(plan, { decisions, holds, shifts }, byLateness) {
  const { cleanings, strips } = plan.layout;
  const drawn = {
    ...Object.fromEntries(RARE.map((kind) => [kind, plan.tasks.some((task) => task[kind])])),
    booked: cleanings.some((it) => !it.wash && it.needs?.length),
    wash: cleanings.some((it) => it.wash),
    lateWash: cleanings.some((it) => it.late),
    filling: plan.tasks.some((task) => task.enter < task.start),
    extra: shifts.length > 0,
    hold: holds.size > 0,
    asking: decisions.length > 0,
    task: !byLateness,
    load: strips.length > 0,
    full: strips.length > 0,
  };
  const colours = Object.entries(byLateness ? LATENESS : {}).map(([name, colour]) => {
    const mark = el("i");
    mark.style.background = colour;
    return el("li", {}, mark, name);
  });
  const marks = Object.entries(LEGEND).filter(([kind]) => drawn[kind] ?? true);
  return [colours, marks.map(([kind, name]) => el("li", {}, el(`i.${kind}`), name))];
}

export class Board {
  /** The banner of open decisions, which goes above `node`. */
  decisions = el("ul.decisions", { "aria-label": "Open decisions", "aria-live": "polite" });
  #chart;
  #figures = el("dl.figures");
  #legend = el("ul.legend");
  #followed = el("div");
  #panels = el("div");
  #side = el("aside.card", {}, this.#followed, this.#panels);
  #batches = el("datalist", { id: "batches" });
  #finder = el("input", {
    type: "search",
    list: "batches",
    placeholder: "Follow a batch",
    "aria-label": "Follow a batch",
    oninput: () => this.#find(),
  });
  #scene = {};
  #batch = null;
  #tools;
  #materials = button("Materials", () => this.#openMaterials());
  #redrawMaterials;
  #colouring = el(
    "select",
    { onchange: () => this.#restate() },
    ["batch", "lateness"].map((it) => el("option", {}, it)),
  );

  /** `tools` are what a planner can do with a task or a batch. */
  constructor({ live, tools: taskTools }) {
    this.#tools = taskTools;
    const chart = (this.#chart = new Chart((batch) => this.#pick(batch), live, taskTools));
    const ghosts = el("input", {
      type: "checkbox",
      checked: true,
      onchange: () => chart.show({ ghosts: ghosts.checked }),
    });
    const tools = el(
      "div.tools",
      {},
      el(
        "div.joined",
        {},
        button("−", () => chart.zoom(1 / ZOOM_STEP), { "aria-label": "Zoom out" }),
        button("+", () => chart.zoom(ZOOM_STEP), { "aria-label": "Zoom in" }),
        button("Fit", () => chart.fit()),
        button("Now", () => chart.follow()),
      ),
      el("label", {}, ghosts, "Old positions"),
      el("label", {}, "Colour by", this.#colouring),
      this.#materials,
      this.#finder,
      this.#batches,
    );
    this.node = el(
      "main.board",
      {},
      this.#figures,
      el("div.card.gantt", {}, tools, chart.node, this.#legend),
      this.#side,
    );
  }

  /** `now` is where the line stands. `pending` is what has been accepted since the plan was made. */
  show({ plan, now, nowLabel, pending, editable = false }) {
    const before = this.#scene;
    const { decisions, holds, shifts } = pending ?? plan;
    const standing = { decisions, holds, shifts };
    // The panels are drawn anew only when what they show has changed, since that closes what somebody has opened.
    const gist = JSON.stringify([editable, decisions.length, shifts.length, [...holds], [...(pending?.owners ?? [])]]);
    this.#scene = { plan, now, pending, editable, standing, gist, minute: Math.floor(now / 60) };
    const { outages = plan.outages, capacities = [] } = pending ?? {};
    const alerted = outages.filter((it) => it.pending);
    const frozenFrom = plan.finish > now && plan.tasks.some((it) => it.start <= now || plan.number > 1) ? now : null;
    this.#chart.show({ plan, now, nowLabel, outages, alerted, capacities, frozenFrom, editable, ...standing });
    refill(this.decisions, decisionLines(decisions, plan, now, this.#tools?.decisionButton));
    refill(this.#figures, figures(plan, now, outages, capacities));
    this.#materials.hidden = !plan.layout.stocks.length;
    if (["plan", "minute", "editable", "pending"].some((name) => this.#scene[name] !== before[name]))
      this.#redrawMaterials?.(this.#scene);
    if (plan !== before.plan || gist !== before.gist || plan.clock.day(now) !== plan.clock.day(before.now))
      this.#restate();
    else if (["minute", "editable", "pending"].some((name) => this.#scene[name] !== before[name])) this.#showBatch();
  }

  focus() {
    this.#chart.focus();
  }

  /** Follow the order's last batch. */
  showOrder(order) {
    const tasks = this.#scene.plan.tasks.filter((it) => it.order === order);
    if (tasks.length) this.#pick(lastOf(tasks).batch, true);
  }

  #restate() {
    const { plan, now, standing } = this.#scene;
    const pick = (batch) => this.#pick(batch, true);
    plan.colourBy(this.#colouring.value);
    this.#chart.show({});
    fill(this.#legend, legendOf(plan, standing, this.#colouring.value === "lateness"));
    fill(
      this.#panels,
      shortagesPanel(this.#scene, (material) => this.#openMaterials(material)),
      troublePanels(this.#scene, pick, this.#tools),
      notesPanel(plan, now),
      changesPanel(plan, now, pick),
    );
    fill(
      this.#batches,
      [...plan.routes.keys()].map((value) => el("option", { value })),
    );
    this.#showBatch();
  }

  #openMaterials(material) {
    this.#redrawMaterials = openMaterials(this.#scene, this.#tools, material);
  }

  #find() {
    const { value } = this.#finder;
    const batches = [...this.#scene.plan.routes.keys()];
    const typed = value.trim().toLowerCase();
    const batch = batches.includes(value) ? value : batches.find((it) => it.toLowerCase() === typed);
    if (batch || !value) this.#pick(batch ?? null, true);
  }

  #pick(batch, reveal = false) {
    this.#batch = batch;
    this.#finder.value = batch ?? "";
    this.#chart.show({ batch });
    if (batch && reveal) this.#chart.reveal(batch);
    this.#showBatch();
    this.#side.scrollTop = 0;
  }

  #showBatch() {
    // The keyboard stays with a task's button, though that is drawn anew.
    const focused = [...this.#followed.querySelectorAll("button")].indexOf(document.activeElement);
    fill(this.#followed, this.#batch && batchPanel(this.#scene, this.#batch, (it) => this.#pick(it), this.#tools));
    this.#followed.querySelectorAll("button")[focused]?.focus();
  }
}
