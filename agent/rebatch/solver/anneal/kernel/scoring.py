"""Scores the order in the tables, and keeps the best schedule seen."""

from rebatch.solver.anneal.kernel.cleaning import wash_at_last
from rebatch.solver.anneal.kernel.deadlock import is_deadlocked
from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.placing import rewind, start_over, take_turn
from rebatch.solver.anneal.kernel.queues import changeover, count_clashes
from rebatch.solver.anneal.kernel.records import NEVER, NONE
from rebatch.solver.anneal.kernel.settling import pull_early, push_late, settled_leave
from rebatch.solver.anneal.kernel.tables import BEST, FAULT, KEPT, TRIAL, Score, Tables

_EQUAL = 1e-6
"""Costs that differ by less than this part of a tick are the same."""


@inner
def score_trial(tables: Tables, first: int, allowed: float) -> bool:
    """Place the order, which differs from the kept one only from a position on. True if it is to be kept.

    That is when it loses less, or loses the same and its energy is at most ``allowed`` above the kept one's.
    """
    cursor, settings, rules, kept = tables.cursor[0], tables.settings[0], tables.rules[0], tables.scores[KEPT]
    if cursor.stale:
        start_over(tables)
    rewind(tables, first)
    totals, limit = tables.running_totals[cursor.placed], kept.energy + allowed
    while cursor.placed < len(tables.order):
        totals = take_turn(tables)
        least = totals.penalty + rules.per_makespan * totals.makespan
        if totals.loss > kept.loss or (least > limit and totals.loss == kept.loss):
            return False

    trial = tables.scores[TRIAL]
    trial.loss = _whole_loss(tables, totals.loss)
    trial.makespan = max(totals.makespan, rules.least_makespan)
    trial.cost = totals.penalty + rules.per_makespan * trial.makespan
    if rules.tardiness:
        trial.cost += rules.per_tick * _tardiness(tables, False)
    if rules.per_resequenced and trial.loss < FAULT:
        trial.cost += rules.per_resequenced * _resequenced(tables)
    trial.moved, trial.shift, trial.completion = totals.moved, 0, totals.completion
    trial.tardiness, trial.changeover = 0.0, 0
    guide = settings.per_finish * totals.completion
    if settings.tidying and trial.loss < FAULT:
        # However much it does for the ties, a move must not give away what ranks above them.
        lead = trial.cost - kept.cost + settings.per_move * (trial.moved - kept.moved)
        if trial.loss == kept.loss and lead > allowed:
            return False
        _score_ties(tables, trial, False)
        guide += settings.per_tardiness * trial.tardiness + settings.per_changeover * trial.changeover
    trial.energy = trial.cost + settings.per_move * trial.moved + guide
    if trial.loss > kept.loss or (trial.loss == kept.loss and trial.energy > limit):
        return False
    if trial.loss < FAULT and (settings.tidying or _beats_best(tables, trial)):
        if rules.has_plan:
            push_late(tables, trial)
        if settings.tidying:
            trial.energy = trial.cost + settings.per_move * trial.moved + guide
        _offer(tables, trial)
    return trial.loss < kept.loss or trial.energy <= limit


@inlined
def _whole_loss(tables: Tables, loss: int) -> int:
    """Add to the loss of the placed blocks whatever shows only once all of them are placed."""
    rules = tables.rules[0]
    loss += FAULT * count_clashes(tables)
    if rules.may_deadlock and loss < FAULT:
        loss += FAULT * is_deadlocked(tables)
    if rules.per_late_wash and loss < FAULT:
        loss += rules.per_late_wash * wash_at_last(tables)
    return loss


@inlined
def _resequenced(tables: Tables) -> int:
    count = 0
    for step in range(tables.running_totals[len(tables.order)].placed):
        op, node = tables.ops[tables.trail[step]], tables.nodes[tables.trail[step]]
        if op.priced:
            before = tables.ops[node.before].task if node.before < len(tables.ops) else NONE
            count += node.option != op.planned_option or before != op.predecessor
    return count


@inner
def _score_ties(tables: Tables, score: Score, settled: bool) -> None:
    if tables.rules[0].dated and not tables.rules[0].tardiness:
        score.tardiness = _tardiness(tables, settled)
    if tables.rules[0].cleaned:
        score.changeover = 0
        for step in range(tables.running_totals[len(tables.order)].placed):
            node = tables.nodes[tables.trail[step]]
            if tables.units[node.unit].booked:
                booking = tables.bookings[tables.trail[step]]
                score.changeover += booking.cleaning + tables.units[node.unit].clean * (booking.early_wash < NEVER)
            else:
                score.changeover += changeover(tables, node.unit, tables.nodes[node.before], node)


@inner
def _tardiness(tables: Tables, settled: bool) -> float:
    for order in tables.orders:
        order.finish = order.settled
    for batch in tables.batches:
        order, outcome = tables.orders[batch.order], tables.outcomes[batch.outcome]
        order.finish = max(order.finish, outcome.least_finish)
        for index in range(outcome.first_last_op, outcome.end_op):
            last = tables.nodes[index]
            order.finish = max(order.finish, last.settled + last.time if settled else last.leave)
    total = 0.0
    for order in tables.orders:
        total += order.priority * max(order.finish - order.due, 0.0)
    return total


@inlined
def _offer(tables: Tables, trial: Score) -> None:
    if not _beats_best(tables, trial):
        return
    if tables.rules[0].has_plan:
        pull_early(tables, trial)
    _score_ties(tables, trial, tables.rules[0].has_plan)
    if not _beats_best(tables, trial):
        return
    tables.scores[BEST] = trial
    tables.cursor[0].improvements += 1
    for batch in tables.batches:
        batch.best_outcome = batch.outcome
    for step in range(tables.running_totals[len(tables.order)].placed):
        index = tables.trail[step]
        node, booking, place = tables.nodes[index], tables.bookings[index], tables.best[index]
        place.option, place.start, place.end = node.option, node.settled, node.settled + node.time
        place.leave = settled_leave(tables, index)
        place.early_wash, place.wash = booking.early_wash, booking.wash
        place.cleaning_start, place.cleaning = booking.cleaning_start, booking.cleaning
    for unit in tables.units:
        tables.best[unit.head].leave, tables.best[unit.head].early_wash = (
            settled_leave(tables, unit.head),
            unit.last_wash,
        )


@inlined
def _beats_best(tables: Tables, trial: Score) -> bool:
    best, rules = tables.scores[BEST], tables.rules[0]
    if trial.loss != best.loss:
        return trial.loss < best.loss
    if abs(trial.cost - best.cost) > _EQUAL * rules.least_cost:
        return trial.cost < best.cost
    if rules.tardiness and trial.makespan != best.makespan:
        return trial.makespan < best.makespan
    if trial.moved != best.moved or trial.shift != best.shift:
        return (trial.moved, trial.shift) < (best.moved, best.shift)
    if trial.tardiness != best.tardiness:
        return trial.tardiness < best.tardiness
    return (trial.changeover, trial.completion) < (best.changeover, best.completion)
