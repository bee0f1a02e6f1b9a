"""Plays one policy through a scenario, and keeps the score."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

from rebatch.domain.model import DAY, FOREVER, is_filling
from rebatch.messages.to_domain import to_schedule
from rebatch.simulation.floor import Floor, Instructions
from rebatch.simulation.pace import draw_factors
from rebatch.simulation.policies import Policy, Update
from rebatch.simulation.record import Log, Record
from rebatch.simulation.scenario import Scenario
from rebatch.simulation.supervisor import Supervisor

_HOUR = 3600
_PATIENCE = DAY
"""A floor that has been able to do nothing for so long is stuck, though overdue reports may go on opening windows."""
_MOST_ATTEMPTS = 20
"""A floor that has lost one batch so often gives up, and what is left counts as unmade."""


@dataclass(frozen=True)
class Score:
    """Batches, times and overstays are those of the floor itself, whatever the schedules said."""

    good_batches_per_hour: float
    """Those that were made, over the hours to finish. One that has lost a branch counts for what was left of it."""
    hours_to_finish: float
    """From the start until the last batch is out."""
    stops: int
    """Those that began before then."""
    finished_batches: int
    """By the scenario's end."""
    unmade_batches: int
    """For which the policy never found a place."""
    scrapped_batches: int
    """For whatever reason. A batch counts each time that it is lost."""
    overstays: int
    """Those of them that passed a wait limit by more than a quarter of an hour, or were sure to."""
    overstay_hours: float
    """By how much wait limits were passed in all, however slightly."""
    short_batches: int
    """Finished without a branch that they had lost."""
    deadlocks: int
    """Each cost a batch, which is among the scrapped ones."""
    late_washes: int
    """Begun after the end of their units' dirty holds."""
    late_orders: int
    tardiness_hours: float
    """Summed over the orders that fell due by the scenario's end. One that is still open counts up to then."""
    revisions: int
    resequencing_revisions: int
    resequenced_tasks: int
    moved_tasks: int
    most_listed_tasks: int
    """The size of the largest revision."""


def play(
    scenario: Scenario, policy: Policy, on_finished: Callable[[int], None] = lambda _: None, log: Log | None = None
) -> Score:
    """Until all that is ordered has been made, or nothing more can happen. ``on_finished`` hears of batches made."""
    tasks = [task for round_ in range(scenario.rounds) for task in scenario.tasks(round_)]
    floor = Floor(scenario, cache(partial(draw_factors, scenario.pace, tasks, scenario.seed)), log)
    floor.follow(Instructions(scenario.tasks(0), cleanings=to_schedule(scenario.first_plan).cleanings), scenario.start)
    updates: list[Update] = []
    supervisor, now = Supervisor(floor), scenario.start
    while len(floor.record.finishes) < scenario.batches and _MOST_ATTEMPTS not in floor.record.scrapped.values():
        on_the_floor = min(floor.next_instant(), supervisor.next_instant(now))
        now = min(on_the_floor, policy.next_instant())
        if now >= FOREVER or (on_the_floor >= FOREVER and now > floor.record.last_event + _PATIENCE):
            break
        for update in policy.updates(now):
            floor.follow(update.instructions, now)
            supervisor.read(update.decisions)
            updates.append(update)
        supervisor.answer(now)
        made = len(floor.record.finishes)
        policy.hear(floor.advance(now))
        on_finished(len(floor.record.finishes) - made)
    floor.wash_up()
    return _score(scenario, floor.record, updates)


def _score(scenario: Scenario, record: Record, updates: Sequence[Update]) -> Score:
    late = []
    later = (order for round_ in range(1, scenario.rounds) for order in scenario.orders(round_))
    for order in (*to_schedule(scenario.first_plan).orders, *map(scenario.sized, later)):
        finish = max(record.finishes.get(batch, FOREVER) for batch in order.batch_ids)
        if (lateness := min(finish, scenario.end) - (order.due or FOREVER)) > 0:
            late.append(lateness)
    revisions = [update.metrics for update in updates if update.metrics]
    sizes = [sum(not is_filling(it.step) for it in update.instructions.tasks) for update in updates if update.metrics]
    hours = (max(record.finishes.values(), default=scenario.start) - scenario.start) / _HOUR
    made = sum(record.shares.get(batch, 1) for batch in record.finishes)
    return Score(
        good_batches_per_hour=round(made / hours, 6) if hours else 0,
        hours_to_finish=round(hours, 3),
        stops=record.stops,
        finished_batches=sum(finish <= scenario.end for finish in record.finishes.values()),
        unmade_batches=scenario.batches - len(record.finishes),
        scrapped_batches=record.scrapped.total(),
        overstays=record.spoilt,
        overstay_hours=round(sum(record.overstays) / _HOUR, 1),
        short_batches=len(record.shares),
        deadlocks=record.deadlocks,
        late_washes=record.late_washes,
        late_orders=len(late),
        tardiness_hours=round(sum(late) / _HOUR, 1),
        revisions=len(revisions),
        resequencing_revisions=sum(it.resequenced > 0 for it in revisions),
        resequenced_tasks=sum(it.resequenced for it in revisions),
        moved_tasks=sum(it.moved for it in revisions),
        most_listed_tasks=max([len(scenario.first_plan.tasks), *sizes]),
    )
