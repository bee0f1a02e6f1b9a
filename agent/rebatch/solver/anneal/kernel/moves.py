"""The moves. Each changes the order and the genes between two positions, and gives that range."""

from rebatch.solver.anneal.kernel.edits import (
    BACKWARDS,
    FORWARDS,
    batch_at,
    further,
    gather,
    loosen,
    per_batch,
    span,
    take_units,
    use,
)
from rebatch.solver.anneal.kernel.jit import below, chance, inlined, inner
from rebatch.solver.anneal.kernel.placing import run_of
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed
from rebatch.solver.anneal.kernel.tables import Batch, Board


@inner
def random_move(board: Board, position: int) -> tuple[int, int]:
    """One that changes little or nothing before the position."""
    first, end = _one_move(board, position)
    if first < end and chance() < (0.1 if board.manner[0].tidying else 0.4):
        # Units that suited the old order seldom suit the new one, so some of what follows chooses again.
        end = further(board, end - 1) + 1
        for later in range(first + 1, end):
            run = run_of(board, board.order[later])
            for leg in range(run.first_leg, run.end_leg):
                board.genes[leg].option = NONE
    return first, end


@inlined
def _one_move(board: Board, position: int) -> tuple[int, int]:
    tidying, draw, later = board.manner[0].tidying, chance(), further(board, position)
    if len(board.undecided) and chance() < 0.05:
        return change_fates(board)
    if board.rules[0].has_plan and chance() < (0.4 if tidying else 0.05):
        return restore(board, position) if draw < 0.7 else release(board, position, later)
    if draw < 0.01:
        return squeeze_in(board, position)
    if draw < 0.45:
        return reassign(board, position, later)
    if draw < (0.7 if tidying else 0.53):
        return overtake(board, position, min(position + 1 + below(3 * per_batch(board)), len(board.order) - 1))
    return swap(board, position, later) if chance() < 0.4 else shift(board, position, later)


@inlined
def shift(board: Board, early: int, late: int) -> tuple[int, int]:
    """The batch at one of the positions goes just beyond the batch at the other."""
    first, second = batch_at(board, early), batch_at(board, late)
    start, end = span(board, first, second)
    forwards = chance() < 0.5
    gather(board.order, second if forwards else first, start, end, forwards)
    loosen(board, second if forwards else first)
    return start, end


@inlined
def swap(board: Board, early: int, late: int) -> tuple[int, int]:
    """Two batches change places, and often units too."""
    first, second = batch_at(board, early), batch_at(board, late)
    start, end = span(board, first, second)
    gather(board.order, second, start, end, FORWARDS)
    gather(board.order, first, start, end, BACKWARDS)
    loosen(board, first)
    loosen(board, second)
    if chance() < 0.4:
        take_units(board, first, second)
        take_units(board, second, first)
    return start, end


@inlined
def overtake(board: Board, early: int, late: int) -> tuple[int, int]:
    """One batch passes others in its stages up to some storage, or lets them pass in its stages from there on."""
    forwards = chance() < 0.5
    batch = batch_at(board, late if forwards else early)
    run = run_of(board, board.order[late if forwards else early])
    for leg in range(run.first_leg, run.end_leg):
        board.genes[leg].not_before = 0
        if chance() < 0.5:
            board.genes[leg].option = NONE
    gather(board.order, batch, early, late + 1, forwards)
    return early, late + 1


@inlined
def squeeze_in(board: Board, position: int) -> tuple[int, int]:
    """A run may go into gaps ahead of runs that were placed before it, or no longer may. It chooses its units again."""
    run, afresh = run_of(board, board.order[position]), chance() < 0.5
    for leg in range(run.first_leg, run.end_leg):
        gene = board.genes[leg]
        gene.not_before, gene.passes = 0, below(signed(3))
        if afresh:
            gene.option = NONE
    return position, position + 1


@inlined
def reassign(board: Board, early: int, late: int) -> tuple[int, int]:
    """A task goes to another unit. Often the two units exchange all their work up to the later position too."""
    run = run_of(board, board.order[early])
    if run.first_leg == run.end_leg:
        return early, early
    index = signed(run.first_leg) + below(signed(run.end_leg - run.first_leg))
    leg, gene = board.legs[index], board.genes[index]
    count = signed(leg.end_option - leg.first_option)
    if count == 1 or gene.option == NONE:
        return early, early
    one = board.options[gene.option].unit
    gene.option = leg.first_option + (signed(gene.option - leg.first_option) + 1 + below(count - 1)) % count
    other = board.options[gene.option].unit
    for each in range(run.first_leg, run.end_leg):
        board.genes[each].not_before = 0
    end = late + 1 if chance() < 0.5 else early + 1
    for position in range(early + 1, end):
        run = run_of(board, board.order[position])
        for each in range(signed(run.first_leg), signed(run.end_leg)):
            if board.genes[each].option != NONE:
                unit = board.options[board.genes[each].option].unit
                if unit == one or unit == other:
                    use(board, each, signed(one + other - unit))
    return early, end


@inlined
def release(board: Board, early: int, late: int) -> tuple[int, int]:
    """The tasks between the positions, or all from the first on, may start as early as they can."""
    end, changed = late + 1 if chance() < 0.7 else len(board.order), False
    for position in range(early, end):
        run = run_of(board, board.order[position])
        for leg in range(run.first_leg, run.end_leg):
            changed |= board.genes[leg].not_before != 0
            board.genes[leg].not_before = 0
    return early, end if changed else early


@inlined
def restore(board: Board, position: int) -> tuple[int, int]:
    """A batch goes back to its planned units, and perhaps to its planned times and its planned place in the order."""
    batch = batch_at(board, position)
    fate = board.fates[batch.fate]
    if fate.first_leg == fate.end_leg or board.legs[fate.first_leg].planned_start == NEVER:
        return position, position
    timed = chance() < 0.5
    for index in range(fate.first_leg, fate.end_leg):
        leg, gene = board.legs[index], board.genes[index]
        gene.option = leg.planned_option
        gene.not_before = max(leg.planned_start, 0) if timed and leg.planned_start < NEVER else 0
    start, end = span(board, batch, batch)
    if chance() < 0.5:
        return start, end
    target, planned = 0, board.legs[fate.first_leg].planned_start
    for other in board.batches:
        its = board.fates[other.fate]
        if its.first_leg < its.end_leg and board.legs[its.first_leg].planned_start < planned:
            target += other.end_turn - other.first_turn
    forwards = target < start
    start, end = min(start, target), max(end, min(target + batch.end_turn - batch.first_turn, len(board.order)))
    gather(board.order, batch, start, end, forwards)
    return start, end


@inlined
def change_fates(board: Board) -> tuple[int, int]:
    """A batch is saved, or two exchange their losses. One that is saved goes early, and one that is lost goes later."""
    its_fate, change = _draw_fate(board)
    other_fate, more = _draw_fate(board)
    first, second = board.batches[board.fates[its_fate].batch], board.batches[board.fates[other_fate].batch]
    both = change > 0 or more > 0
    if its_fate == first.fate or (both and (change + more > 0 or first.first_fate == second.first_fate)):
        return 0, 0
    _give_fate(board, first, its_fate, change < 0)
    if both:
        _give_fate(board, second, other_fate, more < 0)
    board.cursor[0].stale = True
    return 0, len(board.order)


@inlined
def _draw_fate(board: Board) -> tuple[int, int]:
    """A fate of some batch, and what that would add to the loss."""
    batch = board.batches[board.undecided[below(len(board.undecided))]]
    fate = batch.first_fate + below(batch.end_fate - batch.first_fate)
    return fate, board.fates[fate].loss - board.fates[batch.fate].loss


@inner
def _give_fate(board: Board, batch: Batch, fate: int, saved: bool) -> None:
    count = len(board.order)
    start, end = span(board, batch, batch)
    batch.fate = fate
    if saved:
        gather(board.order, batch, below(min(start, per_batch(board) * len(board.units)) + 1), count, FORWARDS)
    else:
        gather(board.order, batch, signed(0), end + below(count - end + 1), BACKWARDS)
    loosen(board, batch)
