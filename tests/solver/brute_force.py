"""The best solution of a tiny situation, by trying every route of every batch at every minute.

It knows nothing of the solvers. The checker says what is valid, and the objective code what is better.
"""

from dataclasses import replace
from itertools import combinations, pairwise, product
from typing import NamedTuple

from rebatch.domain.checker.schedule import check_schedule
from rebatch.domain.model import FOREVER, Cleaning, Scrap, Task, is_filling
from rebatch.domain.repair.batches import BatchClass
from rebatch.domain.repair.checker import check_repair
from rebatch.domain.repair.objective import broken_pins, evaluate
from rebatch.domain.repair.resequencing import price_of_one, resequenced_at_a_price
from rebatch.domain.repair.revision import revised_schedule
from rebatch.domain.repair.solution import Solution
from rebatch.domain.rules.cleaning import wash_key

MINUTE = 60


class Option(NamedTuple):
    counts: tuple[int, int, int]
    """Unscheduled, thawed and aborted."""
    route: tuple[Task, ...]


def best_rank(situation, horizon, at_most):
    """The least rank that is no greater than ``at_most``, among solutions that end by the horizon."""
    options = {
        batch.id: sorted(_options(situation, batch, horizon), key=lambda it: it.counts)
        for batch in situation.open_batches
    }
    batches = sorted(options, key=lambda batch: len(options[batch]))
    settled = [task for batch in situation.batches.values() if not batch.open for task in batch.started]
    best = None

    def extend(chosen):
        nonlocal best
        solution = _solution(chosen)
        # Placing more batches can only raise each field, once those still to come are not counted as left out.
        evaluation = evaluate(situation, solution)
        # But for the changeovers, since a batch that comes between two others may shorten them.
        final = len(chosen) == len(batches) and not situation.plant.booked_units
        # And for the price of resequencing, since a task's predecessor may be still to come.
        if len(chosen) < len(batches) and not situation.idle:
            price = price_of_one(situation) * resequenced_at_a_price(situation, solution)
            evaluation = replace(evaluation, cost=evaluation.cost - price)
        to_come = batches[len(chosen) :]
        least = replace(
            evaluation,
            changeover=evaluation.changeover if final else 0,
            unscheduled=evaluation.unscheduled - sum(_is_wanted(situation, situation.batches[it]) for it in to_come),
            broken_pins=evaluation.broken_pins - sum(pin.batch in to_come for pin in broken_pins(situation, solution)),
        )
        if least.rank > at_most or (best is not None and least.rank >= best):
            return
        if len(chosen) == len(batches):
            for cleaned in _with_any_cleanings(situation, solution):
                rank = evaluate(situation, cleaned).rank
                if rank <= at_most and (best is None or rank < best) and _is_valid(situation, cleaned):
                    best = rank
            return
        placed = settled + [task for option in chosen.values() for task in option.route]
        batch = batches[len(chosen)]
        bearable = {it for it in {option.counts for option in options[batch]} if _plus(least, it).rank <= at_most}
        for option in options[batch]:
            if option.counts in bearable and not any(_overlap(situation, *it) for it in product(option.route, placed)):
                extend(chosen | {batch: option})

    extend({})
    return best


def _plus(evaluation, counts):
    added = zip(("unscheduled", "thawed", "aborted"), counts, strict=True)
    return replace(evaluation, **{name: getattr(evaluation, name) + count for name, count in added})


def _is_valid(situation, solution):
    """A running task holds its resources to its end even if its batch is aborted, which no schedule shows."""
    revised = revised_schedule(situation, solution)
    whole = [Scrap(task, "") for it in solution.aborted for task in situation.batches[it].started]
    running = replace(revised, scrapped=(*situation.history.scrapped, *whole))
    short = [it for it in check_schedule(situation.plant, running) if it.rule == "resource"] if whole else []
    return not short and not check_repair(situation, solution, revised)


def _with_any_cleanings(situation, solution):
    """On each unit whose cleanings are booked: whatever could fill each gap between its tasks, at every minute."""
    plant, now, gaps = situation.plant, situation.now, []
    last_uses, tasks = situation.history.last_use, [it for route in solution.routes.values() for it in route]
    leaves = {unit: use.vacated for unit, use in last_uses.items()}
    done = {task.key: task.leave for task in tasks}
    for batch in situation.open_batches:
        for task in (it for it in batch.started if it.leave >= now):
            leaves[task.unit] = now if batch.id in solution.aborted else done[task.key]
    for unit in plant.booked_units:
        queue = sorted((it for it in tasks if it.unit == unit and it.start >= now), key=lambda it: (it.start, it.leave))
        for before, task in pairwise([None, *queue, None]):
            if last := before or last_uses.get(unit):
                since = plant.on_grid(before.leave if before else max(leaves[unit], now))
                gaps.append([*_gap(plant, unit, last.product, since, wash_key(unit, before), task)])
    for chosen in product(*gaps):
        yield replace(solution, cleanings={key: it for gap in chosen for key, it in gap.items()})


def _gap(plant, unit, before, since, key, task):
    """None, a changeover or a wash before the task. A unit that may not stand dirty can have a wash before that."""
    campaign = plant.campaigns.get(unit)
    washes = [{}]
    if unit in plant.dirty_holds:
        wash = Cleaning(unit, before, "", since, since + campaign.clean, wash=True)
        until = task.start if task else since + 12 * MINUTE
        washes += ({key: it} for it in _moved(wash, until, bool(campaign.needs) or campaign.clean_hold < FOREVER))
    for first in washes:
        yield first
        begins = first[key].end if first else since
        changeover = plant.changeover(unit, before, task.product) if task else 0
        for length in {changeover, max(changeover, campaign.clean if campaign and task else 0)} - {0}:
            wash = bool(campaign) and length >= campaign.clean
            cleaning = Cleaning(unit, before, task.product, begins, begins + length, wash=wash)
            may_wait = bool(plant.needs_of(cleaning)) or (wash and campaign.clean_hold < FOREVER)
            yield from (first | {task.key: it} for it in _moved(cleaning, task.start, may_wait))


def _moved(cleaning, until, may_wait):
    starts = range(cleaning.start, until - cleaning.length + 1, MINUTE)
    return map(cleaning.starting_at, starts if may_wait else starts[:1])


def _is_wanted(situation, batch):
    return not batch.surplus and batch.id not in situation.impossible


def _solution(chosen):
    return Solution(
        routes={batch: option.route for batch, option in chosen.items() if option.route},
        thawed=frozenset(batch for batch, option in chosen.items() if option.counts[1]),
        aborted=frozenset(batch for batch, option in chosen.items() if option.counts[2]),
    )


def _overlap(situation, task, other):
    is_shared = task.unit == other.unit and task.unit not in situation.plant.unlimited
    return is_shared and task.start < other.leave and other.start < task.leave


def _options(situation, batch, horizon):
    unaffected, begun = batch.kind is BatchClass.UNAFFECTED, bool(batch.started)
    may_scrap = batch.id not in situation.spared
    if may_scrap:
        yield Option((_is_wanted(situation, batch), unaffected, begun), ())
    for route in _routes(situation, batch, batch.started, horizon) if not batch.afresh else ():
        yield Option((0, unaffected, 0), route)
        if unaffected and all(
            _keeps_freeze(situation, batch.plan_for(it.step), it) for it in route[len(batch.started) :]
        ):
            yield Option((0, 0, 0), route)
    for route in (
        _routes(situation, batch, (), horizon) if (begun and may_scrap and not batch.surplus) or batch.afresh else ()
    ):
        if all(task.start >= situation.open_from[task.stage] for task in route) and not _overtakes(
            situation, batch, route
        ):
            yield Option((0, unaffected, begun), route)


def _overtakes(situation, batch, route):
    """A batch that is added to an order does not start before those that the order has planned."""
    others = (it for it in situation.open_batches if it.order is batch.order and it.kind is BatchClass.UNAFFECTED)
    starts = (it.planned[0].start for it in others if not it.started)
    return batch.kind is BatchClass.NEW and route[0].start < max(starts, default=0)


def _keeps_freeze(situation, planned, task):
    is_frozen = planned.start <= situation.freeze_end[task.stage]
    is_same = (task.unit, task.start) == (planned.unit, planned.start)
    return is_same if is_frozen else task.start >= situation.open_from[task.stage]


def _routes(situation, batch, started, horizon, done=()):
    """Every route that carries on from the started tasks. Only the checker knows all the rules that it must keep."""
    network, done = situation.network, done or tuple(started)
    steps = network.steps(batch.order.product, batch.id) if started else network.routes[batch.order.product]
    if (step := next((it for it in steps if all(task.step != it.id for task in done)), None)) is None:
        done = (*started, *sorted(done[len(started) :], key=lambda task: task.start))
        for route in product(*(_leaves(situation, task, done) for task in done)):
            unstarted = route[len(started) :]
            stopped = any(it.overlaps(task) for it in situation.units.outages for task in unstarted)
            if not stopped and not any(_overlap(situation, *pair) for pair in combinations(unstarted, 2)):
                yield route
        return
    earliest, latest = _window(situation, batch, step, started, done)
    delay = planned.delayed if (planned := batch.plan_for(step.id)) else 0
    for unit, time in step.times.items():
        for start in range(situation.plant.on_grid(earliest), min(latest, horizon) + 1, MINUTE):
            if (end := situation.plant.end_of(unit, start, time + delay) if time else start) > horizon:
                break
            names = (batch.id, batch.order.id, batch.order.product, step.id, step.stage, unit)
            yield from _routes(
                situation, batch, started, horizon, (*done, Task(*names, start, end, end, delayed=delay))
            )


def _window(situation, batch, step, started, done):
    """The least and the greatest start that is worth trying."""
    before = [(link, task) for link in step.inlets for task in done if task.step == link.before]
    ready = (min if is_filling(step.id) else max)((task.end for _, task in before), default=batch.order.release or 0)
    latest = FOREVER
    for link, task in before:
        limit = situation.plant.on_grid(task.end) + link.max_wait(task.unit)
        if task not in started:
            latest = min(latest, limit + 10 * MINUTE * bool(started and not link.blocking))
        elif link.blocking and task.leave >= situation.now and batch.id not in situation.spared:
            latest = min(latest, max(limit, task.leave))
    return max(situation.now, ready), latest


def _leaves(situation, task, route):
    """The task with each leave that it may have."""
    network, now = situation.network, situation.now
    taking = [other.start for link, other in network.links_from(task, route) if link.empties]
    if task.leave < now or not taking:
        return [task]
    to_a_tank = range(network.on_grid(max(task.end, now)), max(taking) + 1, MINUTE)
    leaves = {network.emptied(task, route), *(to_a_tank if network.step_of(task).tanks else ())}
    return [task] * (max(taking) < now) + [task.leaving_at(it) for it in sorted(leaves) if it >= now]
