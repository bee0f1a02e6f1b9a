"""What the moves are made of."""

import numpy as np

from rebatch.solver.anneal.kernel.jit import below, chance, inlined, inner
from rebatch.solver.anneal.kernel.records import NONE, Indexes, signed
from rebatch.solver.anneal.kernel.tables import Batch, Board

FORWARDS, BACKWARDS = np.True_, np.False_
"""Numba would compile a function once for each of True and False."""


@inlined
def further(board: Board, position: int) -> int:
    """A later position: mostly within a few batches, but now and then anywhere."""
    room = len(board.order) - 1 - position
    near = min(per_batch(board), room)
    return position + int(near * (room / max(near, 1)) ** (chance() ** 2) + 0.5)


@inlined
def per_batch(board: Board) -> int:
    """About how many turns one has."""
    return len(board.order) // len(board.batches)


@inlined
def use(board: Board, leg: int, unit: int) -> None:
    """If the leg can."""
    for option in range(board.legs[leg].first_option, board.legs[leg].end_option):
        if board.options[option].unit == unit:
            board.genes[leg].option = option


@inner
def take_units(board: Board, taker: Batch, giver: Batch) -> None:
    """Those that the giver had before this move."""
    for given in range(board.fates[giver.fate].first_leg, board.fates[giver.fate].end_leg):
        for leg in range(signed(board.fates[taker.fate].first_leg), signed(board.fates[taker.fate].end_leg)):
            if board.legs[leg].stage == board.legs[given].stage and board.kept_genes[given].option != NONE:
                use(board, leg, signed(board.options[board.kept_genes[given].option].unit))


@inlined
def batch_at(board: Board, position: int) -> Batch:
    turn: int = board.order[position]
    return board.batches[board.turns[turn].batch]


@inlined
def span(board: Board, first: Batch, second: Batch) -> tuple[int, int]:
    """The positions that hold all the turns of both batches."""
    turns = board.turns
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
def loosen(board: Board, batch: Batch) -> None:
    """The batch starts as early as it can, and mostly on whichever units suit its new place."""
    fate, afresh = board.fates[batch.fate], chance() < 0.9
    passes = 1 + below(signed(3)) if chance() < 0.03 else 0
    for leg in range(fate.first_leg, fate.end_leg):
        board.genes[leg].not_before, board.genes[leg].passes = 0, passes
        if afresh:
            board.genes[leg].option = NONE
