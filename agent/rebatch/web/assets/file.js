// The page that `--chart` writes. It has its schedules or its recipes in it, and asks nothing of any server.

import { Board } from "./board.js";
import { button, el } from "./dom.js";
import { Plan } from "./plan.js";
import { recipeBrowser } from "./recipes.js";

const { recipes, ...content } = JSON.parse(document.getElementById("sheets").textContent);
const sheets = content.sheets.map((it) => ({ name: it.name, plan: new Plan(it.view) }));
const board = new Board({ live: false });
const browser = recipes && recipeBrowser(recipes);
const names = [...sheets.map((it) => it.name), ...(recipes ? ["Recipes"] : [])];
const tabs = names.map((name, index) => button(name, () => show(index)));
const plant = recipes?.plant ?? sheets[0].plan.schedule.plant;
const header = el(
  "header",
  {},
  el("span.brand", {}, "Rebatch"),
  el("h1", {}, plant),
  tabs.length > 1 && el("div.joined", {}, tabs),
);

function show(index) {
  tabs.forEach((tab, other) => tab.setAttribute("aria-pressed", other === index));
  board.node.hidden = board.decisions.hidden = !sheets[index];
  if (browser) browser.hidden = !!sheets[index];
  if (!sheets[index]) return;
  // The schedule that came first is shown as it stood when it was revised.
  const { effectiveAt } = (index === 0 && sheets[1] ? sheets[1] : sheets[index]).plan;
  board.show({ plan: sheets[index].plan, now: effectiveAt, nowLabel: sheets.length > 1 ? "Revised" : "From" });
}

document.title = `${plant} · Rebatch`;
document.body.append(header, board.decisions, board.node, browser ?? "");
show(names.length - 1);
