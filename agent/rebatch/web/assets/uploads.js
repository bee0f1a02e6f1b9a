// Uploading a plant, its orders or its materials, and downloading schedules and templates.

import { address, button, count, el, fill, openDialog } from "./dom.js";
import { field } from "./forms.js";
import { Sender, troubleOf } from "./sender.js";
import { ask, fetchWithToken } from "./server.js";
import { Subject } from "./subject.js";

const MOST_LINES = 200;
const READING_MS = 300_000; // The agent gives a file two minutes, and may have another to read first.
const MOST_BYTES = 32 * 2 ** 20; // As the agent allows.
const DATES = { "": "Tell from the file", dmy: "Day first", mdy: "Month first" };
const DECIMALS = { "": "Tell from the file", point: "Point: 6,000.5", comma: "Comma: 6.000,5" };
const PRIORITIES = { "": "Not said", "higher-first": "Higher is more urgent", "lower-first": "1 is the most urgent" };
const DOWNLOADS = {
  "Schedule, as a workbook": "schedule.xlsx",
  "As CSV": "schedule.csv",
  "As JSON": "schedule.json",
  "As B2MML": "schedule.xml",
  "Actuals, as B2MML": "actuals.xml",
  "Plant, to edit": "plant.xlsx",
  "Orders, to edit": "orders.xlsx",
};
const TEMPLATES = {
  "Plant template": { name: "plant.xlsx" },
  "Orders template": { name: "orders.xlsx" },
  "Dairy plant": { name: "plant.xlsx", example: "dairy" },
  "Dairy orders": { name: "orders.xlsx", example: "dairy" },
};

/** Without a `plant`, the desk is that of the list of plants. */
export function openFiles(desk) {
  const { plant, plans } = desk;
  const note = el("p.bad", { role: "alert" });
  const saving = (label, path, name) =>
    button(label, () => save(path, name).catch((error) => fill(note, troubleOf(error))));
  const downloads = Object.entries(DOWNLOADS).map(([label, name]) =>
    saving(label, `display/download${address({ plant, name })}`, `${plant}-${name}`),
  );
  const templates = Object.entries(TEMPLATES).map(([label, it]) =>
    saving(label, `display/template${address(it)}`, [it.example, it.name].filter(Boolean).join("-")),
  );
  const section = (title, ...content) => el("section", {}, el("h3", {}, title), content);
  const advice = "Fill in a template and upload it here. The plant's own page then takes its orders.";
  openDialog(
    plant ? "Files" : "Add a plant",
    (close) => [
      !plant && el("p", {}, advice),
      plans && section(plant ? "Upload orders, materials or a plant" : "Upload a plant", uploader(desk, close)),
      plant &&
        section(
          "Download",
          el(
            "div.tags",
            {},
            downloads,
            button("Print the chart", () => (close(), print())),
          ),
        ),
      plans && section("Start from a template", el("div.tags", {}, templates)),
      note,
      el("div.buttons", {}, button("Close", close)),
    ],
    ".roomy",
  );
}

async function save(path, download) {
  const href = URL.createObjectURL(await (await fetchWithToken(path)).blob());
  el("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function uploader(desk, close) {
  const { live, plant = "" } = desk;
  let file = null;
  let latest = 0;
  const picker = el("input", { type: "file", accept: ".xlsx,.csv,.yaml,.yml,.json,.xml", onchange: pick });
  const [dates, decimal, priorities] = [DATES, DECIMALS, PRIORITIES].map((choices) => {
    const options = Object.entries(choices).map(([value, label]) => el("option", { value }, label));
    return el("select", { onchange: () => read() }, options);
  });
  const columns = el("input", { placeholder: "batches=Qty; due=Ship by", onchange: () => read() });
  const cancelling = el("input", { type: "checkbox", onchange: () => read() });
  const cancellingText = el("span");
  const cancellingField = el("label.inline", { hidden: true }, cancelling, cancellingText);
  const [result, buttons] = [el("div.result", { role: "status" }), el("div.buttons")];

  /** The picker is emptied, so that the same file can be picked again once it has been mended. */
  async function pick() {
    const [picked] = picker.files;
    if (!picked) return;
    file = { name: picked.name, data: picked.size <= MOST_BYTES && (await picked.arrayBuffer()) };
    [picker.value, cancelling.checked, cancellingField.hidden] = ["", false, true];
    read();
  }

  /** `notice` goes above what the file would change. */
  async function read(notice) {
    if (!file) return;
    const turn = ++latest;
    fill(result, el("p", {}, `Reading ${file.name}…`));
    fill(buttons);
    if (!file.data)
      return fail(`${file.name} has more than ${MOST_BYTES / 2 ** 20} MiB, which is the most that can be sent`);
    const query = {
      plant,
      name: file.name,
      dates: dates.value,
      decimal: decimal.value,
      priorities: priorities.value,
      columns: columns.value,
      ...(cancelling.checked && { cancel: "" }),
    };
    try {
      const preview = await ask(`display/upload${address(query)}`, { body: file.data, patience: READING_MS });
      if (turn === latest) show(preview, notice);
    } catch (error) {
      if (turn !== latest) return;
      if (error.status === 400) fail(error.message);
      else fill(result, el("p.bad", {}, `The file could not be read. ${troubleOf(error)}`));
    }
  }

  function fail(faults) {
    const heading = "Nothing has been changed. Mend this, and upload it again:";
    fill(result, el("p", {}, el("b", {}, heading)), lines(faults.split("\n"), "li.bad"));
  }

  function show(preview, notice) {
    const { events, warnings, unlisted } = preview;
    const [heading, ...changes] = preview.lines;
    const subjects = [new Subject(() => preview.shown)];
    const trouble = el("p.bad", {}, notice);
    fill(
      result,
      trouble,
      el("p", {}, el("b", {}, `${file.name}: ${heading}`)),
      lines(warnings, "li.warning"),
      lines(changes),
    );
    cancellingField.hidden = !unlisted;
    fill(
      cancellingText,
      `Also cancel ${preview.of_supplies ? count(unlisted, "supply", "supplies") : count(unlisted, "open order")} that the file does not list`,
    );
    const trying = () => desk.tryOut({ events, subjects, supposing: `${file.name} were confirmed` });
    const done = () => (preview.plant === plant ? close() : location.assign(address({ plant: preview.plant })));
    const sender = preview.plant === plant ? desk : new Sender(live, preview.plant);
    const confirm = async () => (await sender.send(events, { subjects })) && done();
    const step = (act) => async () => {
      for (const it of buttons.children) it.disabled = true;
      try {
        await act();
      } catch (error) {
        if (error.kind === "changed") return read(`${error.message} This is what the file would change now:`);
        fill(trouble, troubleOf(error, live.plan));
        error.arrived?.then(done);
      }
      for (const it of buttons.children) it.disabled = false;
    };
    fill(
      buttons,
      events.length > 0 && preview.plant === plant && button("What if?", step(trying)),
      events.length > 0 && button("Confirm", step(confirm), { class: "primary" }),
    );
  }

  return [
    el("div.pair", {}, field("File", picker), field("Dates such as 03/04", dates)),
    el("div.pair", {}, field("Decimal mark", decimal), field("Priorities", priorities)),
    field("Columns, if a heading is not understood", columns),
    result,
    cancellingField,
    buttons,
  ];
}

function lines(texts, item = "li") {
  const more = texts.length > MOST_LINES && el("li.quiet", {}, `and ${texts.length - MOST_LINES} more`);
  return (
    texts.length > 0 &&
    el(
      "ul.listed",
      {},
      texts.slice(0, MOST_LINES).map((it) => el(item, {}, it)),
      more,
    )
  );
}
