// An operator's buttons on a unit's page. Each keeps its place, and names the batch that it is about.

import { batchName, button, el, refill } from "./dom.js";
import { floorOf } from "./floor.js";
import { outbox } from "./outbox.js";
import { DOUBLE_TAP_MS, agreeToScrap, choose } from "./questions.js";
import { queue } from "./queue.js";
import { retraction } from "./sender.js";
import { fieldsOf, isSameTask, keyOf, titleOf } from "./tasks.js";
import { span, write } from "./time.js";
import { FACTS, describeFact } from "./wording.js";

const DELAYS = [5, 15, 30, 60, 120, 240].map((minutes) => 60 * minutes);
const NEAR_SECONDS = 900;
const MOST_CHOICES = 8;
const SURPRISE_MS = 5000; // A button that has named another batch within this time asks before it sends.

/** Gives the `node` of the unit's buttons. In a stage with no units, each batch gets its own from `buttonsOf`. */
export function controls(live, plant, unit) {
  let quietUntil = 0;
  const at = (instant) => live.plan.clock.at(instant, live.now);

  /** The report has the time of this call, however long a question or the network holds it up. */
  async function report(what, words = FACTS[what.type](what)) {
    const time = new Date(1000 * live.now).toISOString();
    const events = [what].flat().map((event) => ({ time, ...event }));
    let agreed = events
      .filter((event) => event.spoils || event.type === "batch.rejected")
      .flatMap((it) => it.batch ?? []);
    quietUntil = Date.now() + DOUBLE_TAP_MS;
    for (let held; (held = await queue.add({ plant, unit, words, events }, agreed)); ) {
      const agrees = await agreeToScrap(held.scraps, live.plan);
      queue.forget(held);
      if (!agrees) return;
      agreed = held.scraps.map((scrap) => scrap.batch);
    }
  }

  /** Each answer is a label and what `report` takes, or else a label and a further question. */
  async function ask(question, answers) {
    const picked = await choose(
      question,
      answers.filter(Boolean).map(([label, ...what]) => [label, what]),
    );
    if (picked) return typeof picked[0] === "function" ? picked[0]() : report(...picked);
  }

  const of = (type, stay) => ({ type, ...fieldsOf(stay) });
  const isShared = () => live.plan.rows.get(unit).stage.unlimited;
  const start = (stay) => ({ ...of("task.started", stay), ...(!isShared() && { unit }) });
  const finish = (stay) => of("task.finished", stay);
  const now = (answer, event) => [`${answer}, ${FACTS[event.type](event)} now`, event];

  /** One tap will do near the planned time. Far from it, the tap may well be a slip of the finger. */
  function askOfStart(stay, floor, isSurprise) {
    if (live.pending.holds.has(stay.batch) && stay.enters > live.now) return askOfHeld(stay);
    const due = stay.enters < Infinity ? stay.start : stay.due;
    if (!isSurprise && Math.abs(due - live.now) <= NEAR_SECONDS) return report(start(stay));
    ask(`${titleOf(stay)} was planned to start at ${at(due)}. Is this right?`, [now("Yes", start(stay))]);
  }

  /** A report is a fact, so even a start that should not have happened can be reported. */
  function askOfHeld(stay) {
    ask(`${stay.batch} is on hold, and must not be started. Has it been started all the same?`, [
      now("Yes", start(stay)),
    ]);
  }

  function askOfFinish(stay, { maybeLate }, isSurprise) {
    const planned = live.plan.rows.get(unit).tasks.find((task) => isSameTask(task, stay));
    if (stay.leaves < Infinity && planned?.drains?.[0].start <= live.now) {
      const question = `${titleOf(stay)} was planned to finish at ${at(stay.due)}, and to be draining by now.`;
      return ask(`${question} The end of a transfer needs no report. Has the task itself only just finished?`, [
        now("Yes", finish(stay)),
      ]);
    }
    const hardlyBegun = !stay.started && live.now < (stay.start + stay.end) / 2;
    if (!isSurprise && !hardlyBegun && stay.due - live.now <= NEAR_SECONDS) return report(finish(stay));
    ask(`${titleOf(stay)} was planned to finish at ${at(stay.due)}. Is this right?`, [
      now("Yes", finish(stay)),
      maybeLate && now("No", finish(maybeLate)),
    ]);
  }

  /** During a stop that keeps the batch, the delay is dated just before that. The stop adds its true length. */
  function askOfDelay(stay, { outage }) {
    const since = outage?.keeps && (stay.end_without_pause || !outage.leave) && Math.floor(outage.start);
    const from = since ? Math.max(stay.end_without_pause ?? stay.end, since) : Math.max(stay.due, live.now);
    const delay = (seconds) => ({
      ...of("task.delayed", stay),
      ...(since && { time: write(since - 1) }),
      end: write(from + seconds),
    });
    ask(
      `How much longer does ${stay.batch} need, ${since ? `besides the ${outage.label === "Paused" ? "pause" : "breakdown"}` : `after ${at(from)}`}?`,
      DELAYS.map((seconds) => [span(seconds), delay(seconds), `${stay.batch} needs ${span(seconds)} more`]),
    );
  }

  function askOfRejection(stays, { present, filling }) {
    const here = (stay) => (stay.finished ? "waiting here" : "now running");
    const state = (stay) =>
      stay === filling ? "now filling" : present.includes(stay) ? here(stay) : `done at ${at(stay.end)}`;
    ask(
      "Which batch is to be scrapped, and made again?",
      stays.map((stay) => [`${stay.batch}, ${state(stay)}`, { type: "batch.rejected", batch: stay.batch }]),
    );
  }

  /** Every answer says what is in the unit, so that the agent need not go by its plan. */
  function askOfStop({ outage, holding: inside, reportedInside, coming, maybeInside }, news = "") {
    const paused = outage?.label === "Paused";
    const stop = (spoils, stay) => () => {
      const entered = floor?.reportedInside;
      if (entered && entered !== reportedInside && entered !== stay?.batch)
        return askOfStop(floor, `Nothing was sent, since ${entered} has just been started here. `);
      report({ type: "unit.failed", unit, spoils, ...(stay ? { batch: stay.batch } : { empty: true }) });
    };
    const holding = (stay) => [
      !paused && [`Only a pause: ${stay.batch} is fine`, stop(false, stay)],
      !live.plan.rows.get(unit).stage.spoils && ["Broken down, the batch can stay", stop(undefined, stay)],
      [`Broken down: ${stay.batch} is spoilt`, stop(true, stay)],
    ];
    const expected = inside ?? coming.slice(0, 1).find((stay) => stay.due <= live.now);
    const others = maybeInside.filter((stay) => stay !== expected).slice(0, MOST_CHOICES);
    const title = paused ? `${unit} is paused. Has it broken down?` : `What has happened to ${unit}?`;
    const askWhich = () =>
      ask(
        `Which batch is in ${unit}?`,
        others.map((stay) => [`${stay.batch} · ${stay.product}`, () => ask(title, holding(stay))]),
      );
    ask(news + title, [
      ...(expected ? holding(expected) : []),
      !paused && ["Only a pause: the unit is empty", stop(false)],
      ["Broken down: the unit is empty", stop(true)],
      others.length > 0 && [expected ? "Another batch is inside…" : "A batch is inside…", askWhich],
    ]);
  }

  function askOfAnother(stays) {
    const answer = (stay) =>
      live.pending.holds.has(stay.batch)
        ? [`${titleOf(stay)} · on hold`, () => askOfHeld(stay)]
        : [`${titleOf(stay)} · ${stay.product}`, start(stay)];
    ask(`Which batch has started on ${unit}?`, stays.slice(0, MOST_CHOICES).map(answer));
  }

  function askOfUndo(fact) {
    ask(`Was this a mistake? ${describeFact(fact, live.plan.clock, live.now)}`, [
      ["Take it back", fact.ids.map(retraction), `taken back that ${FACTS[fact.type](fact)}`],
    ]);
  }

  const some = (stays) => stays.length > 0 && stays;
  const nameOf = (stay) => batchName(stay.batch);
  const taskName = (stay) => [nameOf(stay), stay.step && ` ${stay.step}`];
  const unnamed = () => "";
  const factName = (fact) =>
    FACTS[fact.type](fact)
      .split(fact.batch)
      .flatMap((words, index) => [index > 0 && nameOf(fact), words]);

  /** For each button: what it is about as things stand, how that is named, and what a tap does with it. */
  const BUTTONS = {
    Start: [(floor) => floor.toStart, taskName, askOfStart],
    Finish: [(floor) => floor.running, taskName, askOfFinish],
    "Running late": [(floor) => floor.running, taskName, askOfDelay],
    Reject: [(floor) => some(floor.toReject), (stays) => stays.length === 1 && nameOf(stays[0]), askOfRejection],
    "Unit down": [(floor) => floor.outage?.label !== "Down" && floor, unnamed, (floor) => askOfStop(floor)],
    "Back up": [(floor) => floor.outage, unnamed, () => report({ type: "unit.recovered", unit })],
    "Start another": [(floor) => some(floor.startable), unnamed, askOfAnother],
    Undo: [(floor) => floor.toUndo, factName, askOfUndo],
  };

  let floor = null;
  const buttons = Object.entries(BUTTONS).map(([name, [subjectOf, describe, act]]) => {
    const key = { name, subjectOf, describe, detail: el("small"), named: new Map() };
    const isSurprise = () =>
      [...key.named].some(([task, when]) => task !== keyOf(key.subject) && Date.now() < when + SURPRISE_MS);
    const tap = () => key.subject && Date.now() >= quietUntil && act(key.subject, floor, isSurprise());
    return Object.assign(key, { node: button([el("b", {}, name), " ", key.detail], tap) });
  });
  const keys = buttons.map((key) => key.node);
  const answer = outbox(live, (queued) => queued.plant === plant && queued.unit === unit);
  const node = el("section.controls", {}, answer, el("div.keys", {}, keys));

  /** By each listed task, its place in the list and when it moved there. One that has just moved asks before it sends. */
  let places = new Map();
  const listed = () => [...floor.present, ...floor.coming];

  function notePlaces() {
    const placeOf = (stay, index) => {
      const was = places.get(keyOf(stay));
      return was?.index === index ? was : { index, since: places.size ? Date.now() : 0 };
    };
    places = new Map(listed().map((stay, index) => [keyOf(stay), placeOf(stay, index)]));
  }

  /** A button outlasts a redrawing that changes no word, so it looks its task up when it is pressed. */
  function buttonsOf(task) {
    if (!floor) return null;
    const isHere = floor.present.some((stay) => isSameTask(stay, task));
    const offered = { Start: !task.started, Finish: isHere, "Running late": isHere };
    const keyFor = ([name, isOffered]) => {
      const tap = () => {
        const stay = floor && listed().find((it) => isSameTask(it, task));
        if (!stay || !isOffered || Date.now() < quietUntil) return;
        BUTTONS[name][2](stay, {}, Date.now() < places.get(keyOf(stay)).since + SURPRISE_MS);
      };
      const isOff = !isOffered || Date.now() < quietUntil;
      return button(name, tap, { "aria-label": `${name} ${titleOf(task)}`, "aria-disabled": `${isOff}` });
    };
    return el("div.own-keys", {}, Object.entries(offered).map(keyFor));
  }

  /** A button that is not to be used says so, but keeps the keyboard's focus. */
  function update() {
    floor = live.pulse?.actions && floorOf(live, plant, unit);
    node.hidden = !floor;
    if (floor && isShared()) notePlaces();
    for (const key of floor ? buttons : []) {
      key.subject = key.subjectOf(floor);
      for (const [task, when] of key.named) if (Date.now() > when + SURPRISE_MS) key.named.delete(task);
      if (key.subject) key.named.set(keyOf(key.subject), Date.now());
      key.node.hidden = isShared() && !["Reject", "Undo"].includes(key.name);
      key.node.setAttribute("aria-disabled", !key.subject || Date.now() < quietUntil);
      refill(key.detail, key.subject && key.describe(key.subject));
    }
  }

  live.addEventListener("change", update);
  queue.addEventListener("change", update);
  update();
  return { node, buttonsOf };
}
