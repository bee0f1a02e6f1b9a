// @ts-check
// What a planner's change is about, as the planner was shown it. The agent stops the change if that is out of date.

/**
 * @typedef {object} Shown It has the fields of `Shown` in `submission.py`.
 * @property {object[]} [orders]
 * @property {object[]} [downtimes]
 * @property {object[]} [pins]
 * @property {object[]} [batches]
 * @property {object[]} [supplies]
 * @property {object} [definition]
 * @property {boolean} [is_new]
 */

export class Subject {
  #look;

  /** @param {() => Shown | undefined} look It gives the subject as the page has it now, unless that is gone. */
  constructor(look) {
    this.#look = look;
    this.shown = look() ?? {};
  }

  /** Call this once the planner has been shown the difference, so that the change can be sent after all. */
  lookAgain() {
    this.shown = this.#look() ?? this.shown;
  }
}

/**
 * Gives what was shown of several subjects, as one.
 * @param {Subject[]} subjects
 * @returns {Shown}
 */
export function shownOf(subjects) {
  const all = subjects.map((subject) => subject.shown);
  return Object.assign({}, ...all, {
    orders: all.flatMap((shown) => shown.orders ?? []),
    downtimes: all.flatMap((shown) => shown.downtimes ?? []),
    pins: all.flatMap((shown) => shown.pins ?? []),
    batches: all.flatMap((shown) => shown.batches ?? []),
    supplies: all.flatMap((shown) => shown.supplies ?? []),
  });
}
