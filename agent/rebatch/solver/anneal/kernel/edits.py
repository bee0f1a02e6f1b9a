"""What the moves are made of."""

import numpy as np

from rebatch.solver.anneal.kernel.jit import below, chance, inlined, inner
from rebatch.solver.anneal.kernel.records import NONE, Indexes, signed
from rebatch.solver.anneal.kernel.tables import Batch, Tables

_NEW_UNITS, _INTO_GAPS = 0.9, 0.03
"""The chances that a batch which is moved chooses its units again, and that it may use earlier gaps, which is slow."""
FORWARDS, BACKWARDS = np.True_, np.False_
"""Numba would compile a function once for each of True and False."""


@inlined
def further(tables: Tables, position: int) -> int:
    """A later position: mostly within a few batches, but now and then anywhere."""
    room = len(tables.order) - 1 - position
    near = min(per_batch(tables), room)
    return position + int(near * (room / max(near, 1)) ** (chance() ** 2) + 0.5)


@inlined
def per_batch(tables: Tables) -> int:
    """About how many turns one has."""
    return len(tables.order) // len(tables.batches)


@inlined
def use(tables: Tables, op: int, unit: int) -> None:
    """If the operation can."""
    for option in range(tables.ops[op].first_option, tables.ops[op].end_option):
        if tables.options[option].unit == unit:
            tables.genes[op].option = option


@inner
def take_units(tables: Tables, taker: Batch, giver: Batch) -> None:
    """Those that the giver had before this move."""
    for given in range(tables.outcomes[giver.outcome].first_op, tables.outcomes[giver.outcome].end_op):
        for op in range(signed(tables.outcomes[taker.outcome].first_op), signed(tables.outcomes[taker.outcome].end_op)):
            if tables.ops[op].stage == tables.ops[given].stage and tables.kept_genes[given].option != NONE:
                use(tables, op, signed(tables.options[tables.kept_genes[given].option].unit))


@inlined
def batch_at(tables: Tables, position: int) -> Batch:
    turn: int = tables.order[position]
    return tables.batches[tables.turns[turn].batch]


@inlined
def span(tables: Tables, first: Batch, second: Batch) -> tuple[int, int]:
    """The positions that hold all the turns of both batches."""
    turns = tables.turns
    start = signed(min(turns[first.first_turn].position, turns[second.first_turn].position))
    return start, max(turns[first.end_turn - 1].position, turns[second.end_turn - 1].position) + 1


@inner
def gather(order: Indexes, batch: Batch, start: int, end: int, forwards: bool | np.bool_) -> None:
    """Bring those of the batch's turns that are in the range to its start, or else to its end."""
    step = -1 if forwards else 1
    position = free = end - 1 if forwards else start
    turn = NONE
    for _ in range(end - start):
        if not batch.first_turn <= order[position] < batch.end_turn:
            order[free] = order[position]
            free += step
        elif turn == NONE:
            turn = order[position]
        position += step
    while free != position:
        order[free] = turn
        free += step
        turn += step


@inlined
def loosen(tables: Tables, batch: Batch) -> None:
    """The batch starts as early as it can, and mostly on whichever units suit its new place."""
    outcome, afresh = tables.outcomes[batch.outcome], chance() < _NEW_UNITS
    passes = 1 + below(signed(3)) if chance() < _INTO_GAPS else 0
    for op in range(outcome.first_op, outcome.end_op):
        tables.genes[op].not_before, tables.genes[op].passes, tables.genes[op].wash = 0, passes, False
        if afresh:
            tables.genes[op].option = NONE
