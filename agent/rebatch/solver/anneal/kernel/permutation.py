"""Anneals the order and the units of a procession."""

import numpy as np

from rebatch.solver.anneal.kernel.heads_and_tails import (
    Procession,
    advance,
    copy_row,
    makespan_of,
    retreat,
)
from rebatch.solver.anneal.kernel.jit import below, chance, entry, inlined, seed_thread, slack
from rebatch.solver.anneal.kernel.records import NONE, Index, Indexes, signed
from rebatch.solver.anneal.kernel.relaxation import Sketch

_REACH = 30
"""Nearly all moves span fewer jobs than this."""
_LONGEST_STRING = 8
_NEVER_LATE = 1000.0
"""What a tick past a deadline counts for in choosing the best, in ticks of makespan."""


@inlined
def _use(sketch: Sketch, state: Procession, step: int, unit: int) -> None:
    """If the step can."""
    for way in range(sketch.steps[step].first_way, sketch.steps[step].end_way):
        if sketch.ways[way].unit == unit:
            state.chosen[step] = way


@inlined
def _reassign(sketch: Sketch, state: Procession, position: int) -> int:
    """A step of the job there goes to any of its units. Gives that step."""
    job = sketch.jobs[state.order[position]]
    index = signed(job.first_step) + below(signed(job.end_step - job.first_step))
    step = sketch.steps[index]
    state.chosen[index] = step.first_way + below(signed(step.end_way - step.first_way))
    return index


@inlined
def _exchange_units(sketch: Sketch, state: Procession, first: int, end: int) -> None:
    """Two units of a stage exchange their work in the range."""
    index = _reassign(sketch, state, first)
    one, other = sketch.ways[state.kept_chosen[index]].unit, sketch.ways[state.chosen[index]].unit
    for position in range(first + 1, end):
        job = sketch.jobs[state.order[position]]
        for step in range(signed(job.first_step), signed(job.end_step)):
            unit = sketch.ways[state.chosen[step]].unit
            if unit == one or unit == other:
                _use(sketch, state, step, signed(one + other - unit))


@inlined
def _take_units(sketch: Sketch, state: Procession, taker: Index, giver: Index) -> None:
    step = signed(sketch.jobs[taker].first_step)
    for given in range(sketch.jobs[giver].first_step, sketch.jobs[giver].end_step):
        while step + 1 < sketch.jobs[taker].end_step and sketch.steps[step].stage < sketch.steps[given].stage:
            step += 1
        _use(sketch, state, step, signed(sketch.ways[state.kept_chosen[given]].unit))


@inlined
def _move(sketch: Sketch, state: Procession, first: int) -> int:
    """Reassign a task, exchange two units' work, swap two jobs or shift a string. Gives where the change ends."""
    order, draw = state.order, chance()
    room = len(order) - first - 1
    if draw < 0.1 or not room:
        _reassign(sketch, state, first)
        return first + 1
    last = first + 1 + below(1 + below(min(room, _REACH if chance() < 0.97 else room)))
    if draw < 0.3:
        _exchange_units(sketch, state, first, last + 1)
        return last + 1
    if draw < 0.75:
        order[first], order[last] = order[last], order[first]
        if chance() < 0.7:
            _take_units(sketch, state, order[first], order[last])
            _take_units(sketch, state, order[last], order[first])
    else:
        count, string = last + 1 - first, 1 + below(1 + below(min(last - first, _LONGEST_STRING)))
        turn = string if chance() < 0.5 else count - string
        for offset in range(count):
            order[first + offset] = state.kept_order[first + offset + turn - count * (offset + turn >= count)]
    if chance() < 0.45:
        _reassign(sketch, state, first if chance() < 0.5 else last)
    return last + 1


@inlined
def _added_penalty(sketch: Sketch, state: Procession, first: int, end: int) -> float:
    """Infinite if a job would pass between units that are not connected."""
    added = 0.0
    for position in range(first, end):
        job, before = sketch.jobs[state.order[position]], NONE
        for step in range(job.first_step, job.end_step):
            way = sketch.ways[state.chosen[step]]
            added += way.penalty - sketch.ways[state.kept_chosen[step]].penalty
            if len(sketch.pipes) and before != NONE and not sketch.pipes[before, way.unit]:
                return np.inf
            before = way.unit
    return added


@inlined
def _copy_range(
    sketch: Sketch, source: tuple[Indexes, Indexes], target: tuple[Indexes, Indexes], first: int, end: int
) -> None:
    """Each is an order, and the ways chosen."""
    for position in range(first, end):
        target[0][position] = source[0][position]
        job = sketch.jobs[source[0][position]]
        for step in range(job.first_step, job.end_step):
            target[1][step] = source[1][step]


@inlined
def _past_deadlines(sketch: Sketch, state: Procession, end: int) -> int:
    """The position after the last job with a deadline. Tails know of none, so every move is followed that far."""
    while end and not sketch.jobs[state.order[end - 1]].has_deadline:
        end -= 1
    return end


@entry
def anneal_procession(sketch: Sketch, state: Procession, moves: int, temperature: float, seed: int) -> None:
    seed_thread(seed)
    count, trial, kept = len(state.order), (state.order, state.chosen), (state.kept_order, state.kept_chosen)
    penalty, penalised = 0.0, len(sketch.pipes) > 0
    for way in state.chosen:
        penalty += sketch.ways[way].penalty
    for it in sketch.ways:
        penalised |= it.penalty > 0
    heads_to, tails_from, cost, focus = signed(0), count, np.inf, below(count)
    guarded = _past_deadlines(sketch, state, count)
    for move in range(moves + 1):
        # The focus drifts, so that the heads and tails around it stay valid.
        focus = (focus + count - (chance() < 0.25)) % count
        first = min(focus + below(3), count - 1)
        end = _move(sketch, state, first) if move else first
        end = max(end, guarded)
        for position in range(heads_to, first):
            heads = copy_row(state.heads[position], state.heads[position + 1])
            advance(sketch, state, state.kept_chosen, state.kept_order[position], heads)
        for position in range(tails_from, end, -1):
            retreat(
                sketch,
                state,
                state.kept_order[position - 1],
                copy_row(state.tails[position], state.tails[position - 1]),
            )
        heads_to, tails_from = max(heads_to, first), min(tails_from, end)
        added = _added_penalty(sketch, state, first, end) if penalised else 0.0
        tried = makespan_of(sketch, state, first, end) + penalty + added
        if tried > cost and tried > cost + slack(temperature):
            _copy_range(sketch, kept, trial, first, end)
            continue
        _copy_range(sketch, trial, kept, first, end)
        heads_to, tails_from, cost, penalty = first, end, tried, penalty + added
        guarded = _past_deadlines(sketch, state, end) if first < guarded else guarded
        ranked = cost + _NEVER_LATE * state.heads[-1, -1]
        if ranked < state.least[0]:
            state.least[0] = ranked
            _copy_range(sketch, kept, (sketch.order, sketch.chosen), signed(0), count)
