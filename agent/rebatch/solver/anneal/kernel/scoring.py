"""Scores the order on the board, and keeps the best schedule seen."""

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.placing import take_turn
from rebatch.solver.anneal.kernel.queues import changeover, count_clashes, lay_fixed_legs, rewind
from rebatch.solver.anneal.kernel.settling import pull_early, push_late
from rebatch.solver.anneal.kernel.tables import BEST, FAULT, KEPT, TRIAL, Board, Score

_EQUAL = 1e-6
"""Costs that differ by less than this part of a tick are the same."""


@inner
def score_trial(board: Board, first: int, allowed: float) -> bool:
    """Place the order, which differs from the kept one only from a position on. True if it is to be kept.

    That is when it loses less, or loses the same and its energy is at most ``allowed`` above the kept one's.
    """
    cursor, manner, rules, kept = board.cursor[0], board.manner[0], board.rules[0], board.scores[KEPT]
    if cursor.stale:
        lay_fixed_legs(board)
    rewind(board, first)
    tally, limit = board.tallies[cursor.placed], kept.energy + allowed
    per_makespan = 0.0 if rules.tardiness else rules.per_tick
    while cursor.placed < len(board.order):
        tally = take_turn(board)
        least = tally.penalty + per_makespan * tally.makespan
        if tally.loss > kept.loss or (least > limit and tally.loss == kept.loss):
            return False

    trial = board.scores[TRIAL]
    trial.loss = tally.loss + FAULT * count_clashes(board)
    trial.makespan = max(tally.makespan, rules.least_makespan)
    trial.cost = tally.penalty + rules.per_tick * (_tardiness(board, False) if rules.tardiness else trial.makespan)
    trial.moved, trial.shift, trial.completion = tally.moved, 0, tally.completion
    trial.tardiness, trial.changeover = 0.0, 0
    guide = manner.per_finish * tally.completion
    if manner.tidying and trial.loss < FAULT:
        # However much it does for the ties, a move must not give away what ranks above them.
        lead = trial.cost - kept.cost + manner.per_move * (trial.moved - kept.moved)
        if trial.loss == kept.loss and lead > allowed:
            return False
        _score_ties(board, trial, False)
        guide += manner.per_tardiness * trial.tardiness + manner.per_changeover * trial.changeover
    trial.energy = trial.cost + manner.per_move * trial.moved + guide
    if trial.loss > kept.loss or (trial.loss == kept.loss and trial.energy > limit):
        return False
    if trial.loss < FAULT and (manner.tidying or _beats_best(board, trial)):
        if rules.has_plan:
            push_late(board, trial)
        if manner.tidying:
            trial.energy = trial.cost + manner.per_move * trial.moved + guide
        _offer(board, trial)
    return trial.loss < kept.loss or trial.energy <= limit


@inner
def _score_ties(board: Board, score: Score, settled: bool) -> None:
    if board.rules[0].dated and not board.rules[0].tardiness:
        score.tardiness = _tardiness(board, settled)
    if board.rules[0].cleaned:
        score.changeover = 0
        for step in range(board.tallies[len(board.order)].placed):
            node = board.nodes[board.trail[step]]
            score.changeover += changeover(board, node.unit, board.nodes[node.before], node)


@inner
def _tardiness(board: Board, settled: bool) -> float:
    for order in board.orders:
        order.finish = order.settled
    for batch in board.batches:
        order, fate = board.orders[batch.order], board.fates[batch.fate]
        if fate.first_leg < fate.end_leg:
            last = board.nodes[fate.end_leg - 1]
            order.finish = max(order.finish, last.settled + last.time if settled else last.leave)
    total = 0.0
    for order in board.orders:
        total += order.priority * max(order.finish - order.due, 0.0)
    return total


@inlined
def _offer(board: Board, trial: Score) -> None:
    if not _beats_best(board, trial):
        return
    has_plan = board.rules[0].has_plan
    if has_plan:
        pull_early(board, trial)
    _score_ties(board, trial, has_plan)
    if not _beats_best(board, trial):
        return
    board.scores[BEST] = trial
    board.cursor[0].improvements += 1
    for batch in board.batches:
        batch.best_fate = batch.fate
    for step in range(board.tallies[len(board.order)].placed):
        node, place = board.nodes[board.trail[step]], board.best[board.trail[step]]
        place.option, place.start = node.option, node.settled if has_plan else node.start


@inlined
def _beats_best(board: Board, trial: Score) -> bool:
    best, rules = board.scores[BEST], board.rules[0]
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
