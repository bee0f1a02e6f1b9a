"""Takes one turn: places a run as early as it fits, under every rule of the plant."""

from rebatch.solver.anneal.kernel.booking import book_fixed_ops, book_run, unbook
from rebatch.solver.anneal.kernel.jit import inlined
from rebatch.solver.anneal.kernel.queues import PER_TICK_TAKEN, changeover, lay_fixed_ops, link, opening, unlink
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed
from rebatch.solver.anneal.kernel.tables import FAULT, Run, Tables, Totals


@inlined
def run_of(tables: Tables, turn: int) -> Run:
    batch = tables.batches[tables.turns[turn].batch]
    return tables.runs[tables.outcomes[batch.outcome].first_run + turn - batch.first_turn]


@inlined
def start_over(tables: Tables) -> None:
    lay_fixed_ops(tables)
    if tables.rules[0].books:
        book_fixed_ops(tables)


@inlined
def rewind(tables: Tables, position: int) -> None:
    """Take the turns from this position on off the units."""
    cursor = tables.cursor[0]
    if not cursor.stale and position < cursor.placed:
        if tables.rules[0].books:
            unbook(tables, signed(position))
        unlink(tables, position)


@inlined
def take_turn(tables: Tables) -> Totals:
    """The next in the order. Gives the totals after it."""
    cursor = tables.cursor[0]
    run = run_of(tables, tables.order[cursor.placed])
    before, totals = tables.running_totals[cursor.placed], tables.running_totals[cursor.placed + 1]
    totals.placed, totals.loss, totals.makespan = before.placed, before.loss, before.makespan
    totals.completion, totals.penalty, totals.moved = before.completion, before.penalty, before.moved
    cursor.placed += 1
    if tables.rules[0].books:
        totals.claims = before.claims
        if run.first_op < run.end_op:
            book_run(tables, run, totals)
    elif run.first_op < run.end_op:
        if _find_times(tables, run):
            _occupy(tables, run, totals)
        else:
            totals.loss += FAULT
    return totals


@inlined
def _find_times(tables: Tables, run: Run) -> bool:
    """Go from operation to operation, and back one whenever its unit cannot keep the batch until the next can take it.

    Starts only ever rise, so this ends. Meanwhile each node's ``settled`` is the least start left to it.
    """
    ops, nodes, first = tables.ops, tables.nodes, signed(run.first_op)
    for index in range(first, run.end_op):
        nodes[index].settled = max(ops[index].earliest, tables.genes[index].not_before * nodes[index].movable)
    index = first
    while index < run.end_op:
        op, node = ops[index], nodes[index]
        since = node.settled if op.first else max(node.settled, nodes[index - 1].start + nodes[index - 1].time)
        until = nodes[index + 1].settled if op.blocking else 0
        if not (_choose(tables, index, since, until) if node.movable else _stay(tables, index, since, until)):
            return False
        node.settled = node.start
        if tables.units[node.unit].awaited and nodes[op.sets_out].start < tables.rules[0].review:
            index = op.sets_out
            nodes[index].settled = tables.rules[0].review
        elif index > first and node.start > nodes[index - 1].handover:
            index -= 1
        else:
            index += 1
    if ops[first].vacates != NONE:
        head = nodes[ops[first].vacates]
        after = nodes[head.after]
        return nodes[first].start <= max(head.leave, after.start - changeover(tables, head.unit, head, after))
    return True


@inlined
def _choose(tables: Tables, index: int, since: int, until: int) -> bool:
    """The unit that the gene names; failing that, whichever ends soonest; failing that, any opening at all."""
    op, node, gene = tables.ops[index], tables.nodes[index], tables.genes[index]
    first, end = (op.first_option, op.end_option) if gene.option == NONE else (gene.option, gene.option + 1)
    passes = NEVER if gene.not_before else gene.passes
    while True:
        least = float(NEVER)
        for candidate in range(first, end):
            option = tables.options[candidate]
            if tables.rules[0].piped and not op.first and not tables.pipes[tables.nodes[index - 1].unit, option.unit]:
                continue
            start, latest, closes, before = opening(tables, node, option, since, until, passes)
            if start > op.latest:
                continue
            value = max(start + option.time, until) + option.reluctance
            value += PER_TICK_TAKEN * (start + option.time - tables.nodes[before].leave)
            if value < least:
                least = value
                node.option, node.unit, node.time, node.before = candidate, option.unit, option.time, before
                node.start, node.handover, node.closes = start, min(latest, start + option.time + option.wait), closes
        if least < NEVER:
            return True
        if end - first < op.end_option - op.first_option:
            first, end = op.first_option, op.end_option
        elif passes < NEVER:
            passes = NEVER
        else:
            return False


@inlined
def _stay(tables: Tables, index: int, since: int, until: int) -> bool:
    """A fixed operation is in its queue already. It may end where it does even if the next is too close, as yet."""
    node = tables.nodes[index]
    after, end = tables.nodes[node.after], node.start + node.time
    latest = min(after.start - changeover(tables, node.unit, node, after), node.closes)
    node.handover = max(end, min(latest, end + tables.options[node.option].wait))
    connected = tables.ops[index].first or tables.pipes[tables.nodes[index - 1].unit, node.unit] != 0
    return connected and since <= node.start and until <= node.handover


@inlined
def _occupy(tables: Tables, run: Run, totals: Totals) -> None:
    nodes = tables.nodes
    for index in range(run.first_op, run.end_op):
        op, node = tables.ops[index], nodes[index]
        node.leave = nodes[index + 1].start if op.blocking else node.start + node.time
        tables.trail[totals.placed] = index
        totals.placed += 1
        if node.movable:
            link(tables, index)
        if op.planned_start != NEVER:
            totals.penalty += tables.options[node.option].penalty + op.later * max(node.start - op.planned_start, 0)
            totals.moved += node.option != op.planned_option or node.start > op.planned_start
        if op.vacates != NONE:
            nodes[op.vacates].leave = node.start
        if op.last:
            totals.makespan = max(totals.makespan, node.leave)
            totals.completion += node.leave
