"""Simulated annealing over the order, the genes and the fates."""

from rebatch.solver.anneal.kernel.jit import below, entry, inlined, inner, seed_thread, slack
from rebatch.solver.anneal.kernel.moves import random_move
from rebatch.solver.anneal.kernel.placing import run_of, take_turn
from rebatch.solver.anneal.kernel.queues import lay_fixed_legs, rewind
from rebatch.solver.anneal.kernel.records import NONE, signed
from rebatch.solver.anneal.kernel.scoring import score_trial
from rebatch.solver.anneal.kernel.tables import KEPT, TRIAL, Board


@inlined
def _keep(board: Board, first: int, end: int) -> None:
    board.scores[KEPT] = board.scores[TRIAL]
    for position in range(first, end):
        turn = board.kept_order[position] = board.order[position]
        batch, run = board.batches[board.turns[turn].batch], run_of(board, turn)
        board.turns[turn].position, batch.kept_fate = position, batch.fate
        for leg in range(run.first_leg, run.end_leg):
            if board.nodes[leg].option != NONE:
                board.genes[leg].option = board.nodes[leg].option
            board.kept_genes[leg] = board.genes[leg]


@inner
def _undo(board: Board, first: int, end: int) -> None:
    rewind(board, first)
    for position in range(first, end):
        turn = board.order[position] = board.kept_order[position]
        batch = board.batches[board.turns[turn].batch]
        if batch.fate != batch.kept_fate:
            batch.fate, board.cursor[0].stale = batch.kept_fate, True
        run = run_of(board, turn)
        for leg in range(run.first_leg, run.end_leg):
            board.genes[leg] = board.kept_genes[leg]


@entry
def anneal(board: Board, moves: int, seed: int) -> None:
    """Score the board as Python has left it, and make so many moves from there."""
    seed_thread(seed)
    cursor, count = board.cursor[0], len(board.order)
    board.scores[KEPT].loss, cursor.stale = 2**62, True
    first, end = signed(0), count
    for _ in range(moves + 1):
        if first < end:
            if score_trial(board, first, slack(board.manner[0].temperature)):
                _keep(board, first, end)
            else:
                _undo(board, first, end)
        # Moving the focus backwards finds the turns before it placed already.
        cursor.focus = (cursor.focus - below(3)) % count
        first, end = random_move(board, signed(cursor.focus))
    _undo(board, first, end)


@entry
def place_turns(board: Board, count: int) -> None:
    """Only the first so many."""
    lay_fixed_legs(board)
    for _ in range(count):
        take_turn(board)
