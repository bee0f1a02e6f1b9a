"""What the operations of a booked block ask of each other: how long a batch waits, and when it has been taken out."""

from rebatch.solver.anneal.kernel.jit import inlined, inner
from rebatch.solver.anneal.kernel.profiles import into_tank
from rebatch.solver.anneal.kernel.queues import next_break
from rebatch.solver.anneal.kernel.records import NEVER, NONE, signed
from rebatch.solver.anneal.kernel.tables import Link, Operation, Tables


@inlined
def ready_at(tables: Tables, op: Operation) -> int:
    """Say when the operations that lead to this one let it start. A filling waits only for the first of them."""
    ready, poured = 0, op.poured_from
    for inlet in range(op.first_inlet, op.end_inlet):
        link = tables.links[tables.inlets[inlet]]
        end = tables.nodes[link.source].start + tables.nodes[link.source].time
        if link.pours:
            poured = min(poured, end)
        else:
            ready = max(ready, end + link.min_hold)
    return max(ready, poured) if poured < NEVER else ready


@inlined
def is_joined(tables: Tables, op: Operation, unit: int) -> bool:
    """Say whether the batch can get to the unit from those of the operations that lead to this one."""
    for inlet in range(op.first_inlet, op.end_inlet):
        link = tables.links[tables.inlets[inlet]]
        source = tables.nodes[link.source].unit
        if source != unit and (link.same_unit or not tables.pipes[source, unit]):
            return False
    return True


@inlined
def least_end(tables: Tables, op: Operation, wait: int) -> int:
    """Say how late an operation must end, for the batch to be able to wait for the least starts of what follows."""
    end = 0
    for index in range(op.first_link, op.end_link) if op.linked else range(op.first_link, op.first_link):
        link = tables.links[index]
        end = max(end, tables.nodes[link.target].settled - (wait if link.empties else link.max_hold))
    return end


@inlined
def least_leave(tables: Tables, op: Operation, end: int) -> int:
    """Say how soon an operation that ends then can leave its unit, by what is known so far of those that follow."""
    drawn, emptied = NEVER, end + op.tail
    for index in range(op.first_link, op.end_link) if op.linked else range(op.first_link, op.first_link):
        link = tables.links[index]
        if link.empties:
            emptied = max(emptied, tables.nodes[link.target].settled, link.drained)
            drawn = min(drawn, tables.nodes[link.target].settled if link.transfer else NEVER)
    return leave_for_tank(tables, op.tanks, end, drawn, emptied)


@inlined
def leave_for_tank(tables: Tables, tanks: int, end: int, drawn: int, emptied: int) -> int:
    """A batch stays in its unit if it has no tanks, and once it is being ``drawn`` out of that."""
    leave = into_tank(tables, signed(tanks), end, emptied) if tanks != NONE else emptied
    return leave if leave <= drawn else emptied


@inner
def emptying(tables: Tables, first: int, end_link: int, unit: int, end: int) -> tuple[int, int]:
    """For a range of links whose targets are placed, say when the first transfer begins, and when all is taken out."""
    drawn, emptied = NEVER, end
    for index in range(first, end_link):
        link = tables.links[index]
        if link.empties:
            emptied = max(emptied, drained(tables, link, unit, end))
            drawn = min(drawn, tables.nodes[link.target].start if link.transfer else NEVER)
    return drawn, emptied


@inlined
def drained(tables: Tables, link: Link, unit: int, end: int) -> int:
    """Say when a link's target has taken its share from a source on this unit, which ends then."""
    node = tables.nodes[link.target]
    moves = max(node.start, end) if link.pours else node.start
    if not link.transfer or (link.blocking and node.unit == unit):
        return moves
    if link.pours:
        return moves + link.transfer
    if link.transfer >= tables.options[node.option].time:
        return moves + node.time
    done = moves + link.transfer
    if node.time > tables.options[node.option].time:
        pause = next_break(tables, tables.units[node.unit], moves)
        while tables.closed[pause, 0] < done:
            done += tables.closed[pause, 1] - tables.closed[pause, 0]
            pause += 1
    return done
