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
from rebatch.solver.anneal.kernel.placing import block_of
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed
from rebatch.solver.anneal.kernel.tables import Batch, Tables

# These chances were chosen by trial on the benchmark. While tidying, moves are smaller and lean towards the plan.
_CHOOSE_AGAIN, _CHOOSE_AGAIN_TIDYING = 0.4, 0.1
"""Units that suited the old order seldom suit the new one, so after a move some of what follows chooses again."""
_CHANGE_OUTCOMES = 0.05
"""It is rare, since it places the whole schedule anew."""
_BACK_TO_PLAN, _BACK_TO_PLAN_TIDYING, _RESTORE = 0.05, 0.4, 0.7
"""Of a move that restores or releases tasks, and the share of those that restore."""
_WASH = 0.05
"""Of a move that puts a wash before a task, or takes that away."""
_SQUEEZE_IN, _REASSIGN, _OVERTAKE, _OVERTAKE_TIDYING = 0.01, 0.45, 0.53, 0.7
"""Cumulative. The moves that are left change the order of whole batches."""
_SWAP, _SWAP_UNITS, _RELEASE_NEARBY = 0.4, 0.4, 0.7
"""Of a swap rather than a shift, of a swap's exchanging units too, and of a release's stopping short of the end."""


@inner
def random_move(tables: Tables, position: int) -> tuple[int, int]:
    """One that changes little or nothing before the position."""
    first, end = _one_move(tables, position)
    if first < end and chance() < (_CHOOSE_AGAIN_TIDYING if tables.settings[0].tidying else _CHOOSE_AGAIN):
        end = further(tables, end - 1) + 1
        for later in range(first + 1, end):
            block = block_of(tables, tables.order[later])
            for op in range(block.first_op, block.end_op):
                tables.genes[op].option = NONE
    return first, end


@inlined
def _one_move(tables: Tables, position: int) -> tuple[int, int]:
    tidying, draw, later = tables.settings[0].tidying, chance(), further(tables, position)
    if len(tables.undecided) and chance() < _CHANGE_OUTCOMES:
        return change_outcomes(tables)
    if tables.rules[0].has_plan and chance() < (_BACK_TO_PLAN_TIDYING if tidying else _BACK_TO_PLAN):
        return restore(tables, position) if draw < _RESTORE else release(tables, position, later)
    if tables.rules[0].campaigns and chance() < _WASH:
        return wash(tables, position)
    if draw < _SQUEEZE_IN:
        return squeeze_in(tables, position)
    if draw < _REASSIGN:
        return reassign(tables, position, later)
    if draw < (_OVERTAKE_TIDYING if tidying else _OVERTAKE):
        return overtake(tables, position, min(position + 1 + below(3 * per_batch(tables)), len(tables.order) - 1))
    return swap(tables, position, later) if chance() < _SWAP else shift(tables, position, later)


@inlined
def shift(tables: Tables, early: int, late: int) -> tuple[int, int]:
    """The batch at one of the positions goes just beyond the batch at the other."""
    first, second = batch_at(tables, early), batch_at(tables, late)
    start, end = span(tables, first, second)
    forwards = chance() < 0.5
    gather(tables.order, second if forwards else first, start, end, forwards)
    loosen(tables, second if forwards else first)
    return start, end


@inlined
def swap(tables: Tables, early: int, late: int) -> tuple[int, int]:
    """Two batches change places, and often units too."""
    first, second = batch_at(tables, early), batch_at(tables, late)
    start, end = span(tables, first, second)
    gather(tables.order, second, start, end, FORWARDS)
    gather(tables.order, first, start, end, BACKWARDS)
    loosen(tables, first)
    loosen(tables, second)
    if chance() < _SWAP_UNITS:
        take_units(tables, first, second)
        take_units(tables, second, first)
    return start, end


@inlined
def overtake(tables: Tables, early: int, late: int) -> tuple[int, int]:
    """One batch passes others in its stages up to some storage, or lets them pass in its stages from there on."""
    forwards = chance() < 0.5
    batch = batch_at(tables, late if forwards else early)
    block = block_of(tables, tables.order[late if forwards else early])
    for op in range(block.first_op, block.end_op):
        tables.genes[op].not_before = 0
        if chance() < 0.5:
            tables.genes[op].option = NONE
    gather(tables.order, batch, early, late + 1, forwards)
    return early, late + 1


@inlined
def squeeze_in(tables: Tables, position: int) -> tuple[int, int]:
    """A block may go into gaps ahead of those placed before it, or no longer may. It chooses its units again."""
    block, afresh = block_of(tables, tables.order[position]), chance() < 0.5
    for op in range(block.first_op, block.end_op):
        gene = tables.genes[op]
        gene.not_before, gene.passes = 0, below(signed(3))
        if afresh:
            gene.option = NONE
    return position, position + 1


@inlined
def wash(tables: Tables, position: int) -> tuple[int, int]:
    """A wash that is done early, while a unit is idle or needs cleaning anyway, may save one at a worse time."""
    block = block_of(tables, tables.order[position])
    if block.first_op == block.end_op:
        return position, position
    gene = tables.genes[signed(block.first_op) + below(signed(block.end_op - block.first_op))]
    if tables.rules[0].per_late_wash and chance() < 0.5:
        gene.hurries = not gene.hurries
    else:
        gene.wash = not gene.wash
    return position, position + 1


@inlined
def reassign(tables: Tables, early: int, late: int) -> tuple[int, int]:
    """A task goes to another unit. Often the two units exchange all their work up to the later position too."""
    block = block_of(tables, tables.order[early])
    if block.first_op == block.end_op:
        return early, early
    index = signed(block.first_op) + below(signed(block.end_op - block.first_op))
    op, gene = tables.ops[index], tables.genes[index]
    count = signed(op.end_option - op.first_option)
    if count == 1 or gene.option == NONE:
        return early, early
    one = tables.options[gene.option].unit
    gene.option = op.first_option + (signed(gene.option - op.first_option) + 1 + below(count - 1)) % count
    other = tables.options[gene.option].unit
    for each in range(block.first_op, block.end_op):
        tables.genes[each].not_before = 0
    end = late + 1 if chance() < 0.5 else early + 1
    for position in range(early + 1, end):
        block = block_of(tables, tables.order[position])
        for each in range(signed(block.first_op), signed(block.end_op)):
            if tables.genes[each].option != NONE:
                unit = tables.options[tables.genes[each].option].unit
                if unit == one or unit == other:
                    use(tables, each, signed(one + other - unit))
    return early, end


@inlined
def release(tables: Tables, early: int, late: int) -> tuple[int, int]:
    """The tasks between the positions, or all from the first on, may start as early as they can."""
    end, changed = late + 1 if chance() < _RELEASE_NEARBY else len(tables.order), False
    for position in range(early, end):
        block = block_of(tables, tables.order[position])
        for op in range(block.first_op, block.end_op):
            changed |= tables.genes[op].not_before != 0
            tables.genes[op].not_before = 0
    return early, end if changed else early


@inlined
def restore(tables: Tables, position: int) -> tuple[int, int]:
    """A batch goes back to its planned units, and perhaps to its planned times and its planned place in the order."""
    batch = batch_at(tables, position)
    outcome = tables.outcomes[batch.outcome]
    if outcome.first_op == outcome.end_op or tables.ops[outcome.first_op].planned_start == NEVER:
        return position, position
    timed = chance() < 0.5
    for index in range(outcome.first_op, outcome.end_op):
        op, gene = tables.ops[index], tables.genes[index]
        gene.option = op.planned_option
        gene.not_before = max(op.planned_start, 0) if timed and op.planned_start < NEVER else 0
    start, end = span(tables, batch, batch)
    if chance() < 0.5:
        return start, end
    target, planned = 0, tables.ops[outcome.first_op].planned_start
    for other in tables.batches:
        its = tables.outcomes[other.outcome]
        if its.first_op < its.end_op and tables.ops[its.first_op].planned_start < planned:
            target += other.end_turn - other.first_turn
    forwards = target < start
    start, end = min(start, target), max(end, min(target + batch.end_turn - batch.first_turn, len(tables.order)))
    gather(tables.order, batch, start, end, forwards)
    return start, end


@inlined
def change_outcomes(tables: Tables) -> tuple[int, int]:
    """A batch is saved, or two exchange their losses. One that is saved goes early, and one that is lost goes later."""
    its_outcome, change = _draw_outcome(tables)
    other_outcome, more = _draw_outcome(tables)
    first, second = (
        tables.batches[tables.outcomes[its_outcome].batch],
        tables.batches[tables.outcomes[other_outcome].batch],
    )
    both = change > 0 or more > 0
    if its_outcome == first.outcome or (both and (change + more > 0 or first.first_outcome == second.first_outcome)):
        return 0, 0
    _give_outcome(tables, first, its_outcome, change < 0)
    if both:
        _give_outcome(tables, second, other_outcome, more < 0)
    tables.cursor[0].stale = True
    return 0, len(tables.order)


@inlined
def _draw_outcome(tables: Tables) -> tuple[int, int]:
    """An outcome of some batch, and what that would add to the loss."""
    batch = tables.batches[tables.undecided[below(len(tables.undecided))]]
    outcome = batch.first_outcome + below(batch.end_outcome - batch.first_outcome)
    return outcome, tables.outcomes[outcome].loss - tables.outcomes[batch.outcome].loss


@inner
def _give_outcome(tables: Tables, batch: Batch, outcome: int, saved: bool) -> None:
    count = len(tables.order)
    start, end = span(tables, batch, batch)
    batch.outcome = outcome
    if saved:
        gather(tables.order, batch, below(min(start, per_batch(tables) * len(tables.units)) + 1), count, FORWARDS)
    else:
        gather(tables.order, batch, signed(0), end + below(count - end + 1), BACKWARDS)
    loosen(tables, batch)
