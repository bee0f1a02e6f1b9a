"""Takes one turn: places a run as early as it fits, under every rule of the plant."""

from rebatch.solver.anneal.kernel.jit import inlined
from rebatch.solver.anneal.kernel.queues import changeover, link, opening
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed
from rebatch.solver.anneal.kernel.tables import FAULT, Board, Run, Tally


@inlined
def run_of(board: Board, turn: int) -> Run:
    batch = board.batches[board.turns[turn].batch]
    return board.runs[board.fates[batch.fate].first_run + turn - batch.first_turn]


@inlined
def take_turn(board: Board) -> Tally:
    """The next in the order. Gives the tally after it."""
    cursor = board.cursor[0]
    run = run_of(board, board.order[cursor.placed])
    before, tally = board.tallies[cursor.placed], board.tallies[cursor.placed + 1]
    tally.placed, tally.loss, tally.makespan = before.placed, before.loss, before.makespan
    tally.completion, tally.penalty, tally.moved = before.completion, before.penalty, before.moved
    cursor.placed += 1
    if run.first_leg < run.end_leg:
        if _find_times(board, run):
            _occupy(board, run, tally)
        else:
            tally.loss += FAULT
    return tally


@inlined
def _find_times(board: Board, run: Run) -> bool:
    """Go from leg to leg, and back one whenever its unit cannot keep the batch until the next can take it.

    Starts only ever rise, so this ends. While it runs, each node's ``settled`` is the least start left to its leg.
    """
    legs, nodes, first = board.legs, board.nodes, signed(run.first_leg)
    for index in range(first, run.end_leg):
        nodes[index].settled = max(legs[index].earliest, board.genes[index].not_before * nodes[index].movable)
    index = first
    while index < run.end_leg:
        leg, node = legs[index], nodes[index]
        since = node.settled if leg.first else max(node.settled, nodes[index - 1].start + nodes[index - 1].time)
        until = nodes[index + 1].settled if leg.blocking else 0
        if not (_choose(board, index, since, until) if node.movable else _stay(board, index, since, until)):
            return False
        node.settled = node.start
        if board.units[node.unit].awaited and nodes[leg.sets_out].start < board.rules[0].review:
            index = leg.sets_out
            nodes[index].settled = board.rules[0].review
        elif index > first and node.start > nodes[index - 1].handover:
            index -= 1
        else:
            index += 1
    if legs[first].vacates != NONE:
        head = nodes[legs[first].vacates]
        after = nodes[head.after]
        return nodes[first].start <= max(head.leave, after.start - changeover(board, head.unit, head, after))
    return True


@inlined
def _choose(board: Board, index: int, since: int, until: int) -> bool:
    """The unit that the gene names; failing that, whichever ends soonest; failing that, any opening at all."""
    leg, node, gene = board.legs[index], board.nodes[index], board.genes[index]
    first, end = (leg.first_option, leg.end_option) if gene.option == NONE else (gene.option, gene.option + 1)
    passes = NEVER if gene.not_before else gene.passes
    while True:
        least = float(NEVER)
        for candidate in range(first, end):
            option = board.options[candidate]
            if board.rules[0].piped and not leg.first and not board.pipes[board.nodes[index - 1].unit, option.unit]:
                continue
            start, latest, closes, before = opening(board, node, option, since, until, passes)
            if start > leg.latest:
                continue
            # Of two units that end it together, the one that it takes less time from is the better.
            value = max(start + option.time, until) + option.reluctance
            value += 0.01 * (start + option.time - board.nodes[before].leave)
            if value < least:
                least = value
                node.option, node.unit, node.time, node.before = candidate, option.unit, option.time, before
                node.start, node.handover, node.closes = start, min(latest, start + option.time + option.wait), closes
        if least < NEVER:
            return True
        if end - first < leg.end_option - leg.first_option:
            first, end = leg.first_option, leg.end_option
        elif passes < NEVER:
            passes = NEVER
        else:
            return False


@inlined
def _stay(board: Board, index: int, since: int, until: int) -> bool:
    """A fixed leg is in its queue already. It may end where it does even if the next is too close, as yet."""
    node = board.nodes[index]
    after, end = board.nodes[node.after], node.start + node.time
    latest = min(after.start - changeover(board, node.unit, node, after), node.closes)
    node.handover = max(end, min(latest, end + board.options[node.option].wait))
    connected = board.legs[index].first or board.pipes[board.nodes[index - 1].unit, node.unit] != 0
    return connected and since <= node.start and until <= node.handover


@inlined
def _occupy(board: Board, run: Run, tally: Tally) -> None:
    nodes = board.nodes
    for index in range(run.first_leg, run.end_leg):
        leg, node = board.legs[index], nodes[index]
        node.leave = nodes[index + 1].start if leg.blocking else node.start + node.time
        board.trail[tally.placed] = index
        tally.placed += 1
        if node.movable:
            link(board, index)
        if leg.planned_start != NEVER:
            tally.penalty += board.options[node.option].penalty + leg.later * max(node.start - leg.planned_start, 0)
            tally.moved += node.option != leg.planned_option or node.start > leg.planned_start
        if leg.vacates != NONE:
            nodes[leg.vacates].leave = node.start
        if leg.last:
            tally.makespan = max(tally.makespan, node.leave)
            tally.completion += node.leave
