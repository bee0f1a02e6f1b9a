// What a planner does with one task: move it, pin it or unpin it.

import { button, el, pendingTag } from "./dom.js";
import { choice, field, instantField, openForm } from "./forms.js";
import { Subject } from "./subject.js";
import { newId } from "./submit.js";
import { fieldsOf, isSameTask, stepOf, titleOf } from "./tasks.js";
import { write } from "./time.js";

/** What the board needs to let tasks be dragged, and to put buttons beside them. */
export function taskTools(desk) {
  const { live } = desk;
  const movable = (task) => desk.editable && !task.actual && task.start > live.now;
  const at = (instant) => live.plan.clock.at(instant, live.now);
  const supposing = (task, unit, start) => `${titleOf(task)} started on ${unit} at ${at(start)}`;
  const stageOf = (task) => live.plan.layout.stages.find((it) => it.id === task.stage);
  const moveOf = (task, unit, start) => ({
    type: "task.moved",
    ...fieldsOf(task),
    ...(!stageOf(task).unlimited && { unit }),
    start: write(start),
  });

  /** As the plant has it, even while a what-if is shown. */
  function pinOf({ batch, stage, step }) {
    const name = { batch, stage, step };
    return live.pending.pinOf(live.plan.routes.get(batch)?.find((it) => isSameTask(it, name)) ?? name);
  }

  const subjectOf = (task) =>
    new Subject(() => ({
      pins: [{ batch: task.batch, stage: task.stage, step: task.step, place: pinOf(task).place }],
    }));

  function openMove(task) {
    const place = (!desk.trying && pinOf(task).place) || task;
    const start = instantField("Start", live.plan.clock, place.start, true);
    const { units, unlimited } = stageOf(task);
    const unit = !unlimited && field("Unit", choice("unit", units, place.unit));
    openForm(desk, `Move ${task.batch} in ${stepOf(task)}`, {
      fields: [unit, start.node, el("p.quiet", {}, "It is pinned there.")],
      event: (it) => moveOf(task, it.unit, start.read()),
      supposing: (it) => supposing(task, it.unit ?? task.unit, start.read()),
      subject: subjectOf(task),
    });
  }

  return {
    movable,
    drop(task, unit, start) {
      const events = [{ ...moveOf(task, unit, start), id: newId() }];
      const step = { events, subjects: [subjectOf(task)], supposing: supposing(task, unit, start) };
      return desk.tryOut(step).catch(desk.complain);
    },
    pinNote(task) {
      const { place, pending } = desk.isLive && live.pending ? pinOf(task) : {};
      const words = place ? `Pinned to ${place.unit} at ${at(place.start)} ` : "Unpinned ";
      return pending ? el("small", {}, words, pendingTag()) : null;
    },
    buttons(task) {
      if (!movable(task)) return null;
      const action = (name, act) => button(name, act, { "aria-label": `${name} ${stepOf(task)}` });
      const [name, type] = pinOf(task).place ? ["Unpin", "task.unpinned"] : ["Pin", "task.pinned"];
      const event = { type, ...fieldsOf(task) };
      const pin = () => desk.sendAtOnce([{ ...event, id: newId() }], { subjects: [subjectOf(task)] });
      return el(
        "div.task-tools",
        {},
        action("Move", () => openMove(task)),
        !desk.trying && action(name, pin),
      );
    },
  };
}
