// A plant's page: the board of its live schedule, of an earlier revision, or of a what-if.

import { actions } from "./actions.js";
import { batchTools } from "./batch-tools.js";
import { Board } from "./board.js";
import { address, button, el, refill } from "./dom.js";
import { frame } from "./frame.js";
import { Live } from "./live.js";
import { taskTools } from "./moves.js";
import { openOrders } from "./orders.js";
import { Plan } from "./plan.js";
import { choose } from "./questions.js";
import { Sender } from "./sender.js";
import { ask } from "./server.js";
import { stockTools } from "./stock-forms.js";
import { openFiles } from "./uploads.js";
import { WhatIf, isMove, withMove } from "./what-if.js";

const IDLE_MS = 120_000;

export function plantPage(plant) {
  const live = new Live(`display/live${address({ plant })}`);
  const sender = new Sender(live, plant);
  /** What is shown instead of the live schedule: a `WhatIf`, or an earlier revision with what to say of it. */
  let aside = null;
  let asideSince = {};
  let working = false;
  for (const use of ["pointerdown", "wheel", "keydown"]) addEventListener(use, () => (asideSince.touched = Date.now()));

  /** What the page's forms and tools work through. */
  const desk = {
    live,
    plant,
    get plans() {
      return live.pulse?.actions === "plan";
    },
    get reports() {
      return !!(live.pending && live.pulse?.actions);
    },
    get trying() {
      return aside instanceof WhatIf;
    },
    get isLive() {
      return !aside;
    },
    get editable() {
      return desk.plans && !!live.pending && !working && (!aside || desk.trying);
    },
    send: (events, options) => sender.send(events, options),
    sendAtOnce: (events, options) => sender.sendAtOnce(events, options),
    complain: (error) => sender.complain(error),
    show: (order) => board.showOrder(order),
    /** False if the planner would rather keep the what-if that is shown. */
    async tryOut(step) {
      if (isMove(step)) return tryOutAll(withMove(desk.trying ? aside.steps : [], step));
      return (await mayDrop()) && tryOutAll([step]);
    },
  };

  const board = new Board({ live: true, tools: { ...taskTools(desk), ...batchTools(desk), ...stockTools(desk) } });
  const number = el("span.number");
  const earlier = button("‹", () => step(-1), { "aria-label": "Earlier revision" });
  const later = button("›", () => step(1), { "aria-label": "Later revision" });
  const stepper = el("div.joined", {}, earlier, number, later);
  const notice = el("div.notice", { role: "status" });
  const nothing = el("main.nothing");

  function setAside(it) {
    aside = it;
    asideSince = { revision: live.plan?.number, touched: Date.now() };
    render();
  }

  async function tryOutAll(steps) {
    sender.clear();
    setAside(await whileWorking(() => WhatIf.of(live, plant, steps)));
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
    keepFocus();
    return true;
  }

  async function mayDrop() {
    const moves = desk.trying ? aside.steps.filter(isMove) : [];
    const listed = el(
      "ul.listed",
      {},
      moves.map((it) => el("li", {}, `What if ${it.supposing}`)),
    );
    return !moves.length || !!(await choose("These moves have not been applied", [["Drop them", true]], listed));
  }

  /** The button that had the keyboard is gone. */
  function keepFocus() {
    (notice.querySelector(".primary") ?? board).focus();
  }

  async function whileWorking(work) {
    working = true;
    render();
    try {
      return await work();
    } finally {
      working = false;
      render();
    }
  }

  async function step(by) {
    if (!(await mayDrop())) return;
    const wanted = (aside?.number ?? live.plan.number) + by;
    if (wanted >= live.plan.number) return setAside(null);
    try {
      const plan = new Plan(await ask(`display/revision${address({ plant, number: wanted })}`));
      const text = `It was to take effect at ${plan.clock.at(plan.effectiveAt, live.now)}.`;
      setAside({ plan, number: wanted, title: "An earlier revision: not the one in force", text });
    } catch (error) {
      const text = error.status === 404 ? "It is no longer kept." : "The agent cannot be reached.";
      setAside({ number: wanted, title: `Revision ${wanted} cannot be shown`, text });
    }
  }

  async function apply() {
    const applied = aside;
    const leave = () => aside === applied && setAside(null);
    try {
      const options = { subjects: applied.subjects, plan: applied.proposal };
      if (await whileWorking(() => sender.send(applied.events, options))) leave();
    } catch (error) {
      sender.complain(error);
      applied.inDoubt ||= !!error.arrived;
      error.arrived?.then(leave);
      render();
    }
    keepFocus();
  }

  const firstOrders = () => [
    el("strong", {}, "This plant has no orders"),
    el(
      "div.buttons",
      {},
      button("Upload orders", () => openFiles(desk)),
      button("Type them in", () => openOrders(desk)),
    ),
  ];

  function noticeOf() {
    if (working) return el("strong", {}, "Working…");
    if (!aside) return desk.editable && live.plan?.orders.size === 0 && !live.pulse.window && firstOrders();
    const leave = (label) => button(label, () => (sender.clear(), setAside(null), keepFocus()));
    if (!desk.trying)
      return [el("strong", {}, aside.title), el("span", {}, aside.text), el("div.buttons", {}, leave("Back to live"))];
    const { outcome, overtaken, inDoubt, plan, steps } = aside;
    const primary = { class: "primary" };
    if (inDoubt) {
      const buttons = el("div.buttons", {}, button("Send again", apply, primary), leave("Back to live"));
      return [el("strong", {}, "What if: it may have been applied"), el("span", {}, outcome), buttons];
    }
    const again = () => tryOutAll(steps).catch(desk.complain);
    const applying = overtaken
      ? [button("Try again", again, primary), button("Apply anyway", apply)]
      : button("Apply", apply, primary);
    return [
      el("strong", {}, "What if: nothing has been changed"),
      el("span", {}, outcome, plan.lost.length > 0 && el("b.bad", {}, ` Scrapped: ${plan.lost.join(", ")}.`)),
      overtaken && el("strong.bad", {}, `The plant has moved on: ${overtaken}.`),
      el("div.buttons", {}, applying, leave("Drop")),
    ];
  }

  function render() {
    // A screen that is shared must not be left on it.
    const outdated = !desk.trying && asideSince.revision !== live.plan?.number;
    const idle = Date.now() - asideSince.touched > IDLE_MS;
    if (idle && desk.trying && !aside.inDoubt)
      sender.stay("The what-if was dropped, since nobody touched it for two minutes.");
    if (outdated || !live.plan || idle) aside = null;
    document.body.classList.toggle("aside", !!aside);
    const plan = aside ? aside.plan : live.plan;
    const shown = aside?.number ?? live.plan?.number;
    board.node.hidden = board.decisions.hidden = !plan;
    nothing.hidden = !!plan;
    stepper.hidden = !live.plan;
    earlier.disabled = shown <= 1;
    later.disabled = !aside;
    refill(number, desk.trying ? "What if" : `Revision ${shown}`);
    refill(
      nothing,
      !aside && live.pulse && !live.stale && "This plant has no schedule yet. It will appear here when it has.",
    );
    refill(notice, noticeOf());
    if (aside?.plan) board.show({ plan, now: plan.effectiveAt, nowLabel: "From", editable: desk.editable });
    else if (plan) {
      board.show({ plan, now: Math.floor(live.now), nowLabel: "Now", pending: live.pending, editable: desk.editable });
    }
  }

  const page = [
    frame(live, [el("h1", {}, plant), stepper, actions(desk)]),
    notice,
    board.decisions,
    nothing,
    board.node,
    sender.node,
  ];
  live.addEventListener("change", render);
  render();
  return page;
}
