// @ts-check
// How a task is named. Only a product with steps gives its tasks a `step`. Any other has one task in a stage.

/** @typedef {{ batch: string, stage: string, step?: string | null }} TaskName */

/** @param {{ stage?: string, step?: string | null }} task */
export const stepOf = (task) => task.step ?? task.stage;

/** @param {{ batch: string, stage?: string, step?: string | null }} task */
export const keyOf = (task) => `${task.batch}\n${stepOf(task)}`;

/** @type {(a: TaskName, b: TaskName) => boolean} */
export const isSameTask = (a, b) => a.batch === b.batch && stepOf(a) === stepOf(b);

/**
 * Gives the fields by which an event names the task.
 * @param {TaskName} task
 */
export const fieldsOf = ({ batch, stage, step }) => (step ? { batch, step } : { batch, stage });

/**
 * Gives its batch's name, and its step where the batch alone may not say which task is meant.
 * @param {TaskName} task
 */
export const titleOf = ({ batch, step }) => (step ? `${batch} ${step}` : batch);

/**
 * Gives the task with which a batch, or an order, is finished.
 * @template {{ leave: number }} T
 * @param {T[]} tasks
 */
export const lastOf = (tasks) => tasks.reduce((last, task) => (task.leave >= last.leave ? task : last), tasks[0]);
