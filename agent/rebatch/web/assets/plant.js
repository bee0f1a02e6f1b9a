// A plant's page: the board of its live schedule, of an earlier revision, or of a what-if.

import { actions } from "./actions.js";
import { Board } from "./board.js";
import { address, button, el, refill } from "./dom.js";
import { frame } from "./frame.js";
import { Live } from "./live.js";
import { Plan } from "./plan.js";
import { ask } from "./server.js";

const IDLE_MS = 120_000;

export function plantPage(plant) {
  const live = new Live(`display/live${address({ plant })}`);
  const board = new Board({ live: true });
  const number = el("span.number");
  const earlier = button("‹", () => step(-1), { "aria-label": "Earlier revision" });
  const later = button("›", () => step(1), { "aria-label": "Later revision" });
  const stepper = el("div.joined", {}, earlier, number, later);
  const forms = actions(live, plant, (view, event) => setAside(tried(new Plan(view), event)));
  const notice = el("div.notice");
  const nothing = el("main.nothing");
  /** What is shown instead of the live schedule: a plan, if there is one, and what to say of it. */
  let aside = null;
  let asideSince = {};
  for (const use of ["pointerdown", "wheel", "keydown"]) addEventListener(use, () => (asideSince.touched = Date.now()));

  function setAside(it) {
    aside = it;
    asideSince = { revision: live.plan?.number, touched: Date.now() };
    render();
  }

  async function step(by) {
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

  function render() {
    // A screen that is shared must not be left on it.
    if (asideSince.revision !== live.plan?.number || Date.now() - asideSince.touched > IDLE_MS) aside = null;
    document.body.classList.toggle("aside", !!aside);
    const plan = aside ? aside.plan : live.plan;
    const shown = aside?.number ?? live.plan?.number;
    board.node.hidden = !plan;
    nothing.hidden = !!plan;
    stepper.hidden = !live.plan;
    forms.hidden = !live.plan || !live.pulse?.actions;
    earlier.disabled = shown <= 1;
    later.disabled = !aside;
    refill(number, aside && !aside.number ? "What if" : `Revision ${shown}`);
    refill(
      nothing,
      !aside && live.pulse && !live.stale && "This plant has no schedule yet. It will appear here when it has.",
    );
    refill(
      notice,
      aside && [
        el("strong", {}, aside.title),
        el("span", {}, aside.text),
        button("Back to live", () => setAside(null)),
      ],
    );
    if (aside?.plan) board.show({ plan, now: plan.effectiveAt, nowLabel: "From" });
    else if (plan) {
      const { alerted, capacities } = live;
      board.show({ plan, now: Math.floor(live.now), nowLabel: "Now", alerted, capacities });
    }
  }

  const page = [frame(live, el("h1", {}, plant), stepper, forms), notice, nothing, board.node];
  live.addEventListener("change", render);
  render();
  return page;
}

function tried(plan, event) {
  const { unit, order, resource } = event;
  const finish =
    order && plan.tasks.filter((it) => it.order === order.id).reduce((last, it) => Math.max(last, it.leave), 0);
  const whole = order && plan.schedule.deliveries.some((it) => it.order === order.id && it.finish);
  const done = whole
    ? `Order ${order.id} could be done by ${plan.clock.at(finish, plan.effectiveAt)}.`
    : "The order could not be placed.";
  const happening = unit
    ? `${unit} ${event.type === "unit.failed" ? "failed" : "came back"}`
    : resource
      ? `${resource} had a capacity of ${event.capacity}`
      : "it were taken back";
  const text = order ? done : `This is what would follow if ${happening} now.`;
  return { plan, title: "What if: nothing has been changed", text };
}
