"""Tabu search on a disjunctive graph: steps with any precedences, a choice of units, and unlimited storage.

Each move takes a step of one critical path, and puts it elsewhere in its unit's queue or in another unit's. Heads and
tails give an estimate of every such move in constant time, and the best that is not tabu is made, even if it is for the
worse. The places on other units are those of Mastrolilli and Gambardella, and the estimate on the step's own unit is
that of Balas and Vazacopoulos. For some moves afterwards, the step may not go back to the unit that it left, nor back
past any step that it passed.

Every step must take some time, as the tests that keep the graph free of cycles rely on that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rebatch.solver.anneal.kernel.jit import below, chance, entry, inlined, seed_thread
from rebatch.solver.anneal.kernel.records import NEVER, Index, Indexes, Numbers, signed, unsigned
from rebatch.solver.anneal.kernel.relaxation import Option

_PAIR_TENURE, _OPTION_TENURE = 4, 12
"""Going back past a step, or back to a unit, is tabu for between so many moves and twice as many."""
_PER_TICK_OF_WORK = 0.4
"""A slower unit leaves less time for all other steps. So this part of the added time counts against a move."""
PAIRS, _PAIR_STRIDE = 2**14, 7735
"""Pairs of steps are hashed into so many entries. Few are tabu at once, and a clash only forbids one move more."""
_FARTHEST = 40
"""A step passes no more than so many others at once. Otherwise a move would cost the square of a long queue."""
_WORK_TO_OFFER, _WORK_TO_TRY = 3, 8
"""Work is counted in the time that it takes to find one head or tail. These are for a place, and for a unit."""
_LATER, _EARLIER = 1, -1


@dataclass(slots=True)
class Vertex:
    """A step. After the steps comes one vertex for each unit, which closes its queue into a ring."""

    job: Index
    row: Index
    kind: Index
    first_option: Index
    end_option: Index
    place: Index
    """In the order."""
    marked: bool


@dataclass(slots=True)
class Side:
    """What lies before a vertex, or what lies after it. The two are mirror images, so that one function serves both."""

    first_arc: Index
    end_arc: Index
    neighbour: Index
    """In its unit's queue."""
    changeover: int
    """Between it and that neighbour."""
    time: int
    earliest: int
    """It is 0 on the side after the vertex."""
    ready: int
    """The longest path that reaches the vertex by an arc of its recipe."""
    reach: int
    """The longest path of any kind, with the vertex's own time."""


@dataclass(slots=True)
class Arc:
    """Leads to a step of the same recipe."""

    step: Index
    lag: int


@dataclass(slots=True)
class Walk:
    """How far the search has come."""

    work: int = 0
    moves: int = 0
    improved: int = 0
    """The move that found the least cost."""
    least: float = np.inf
    penalty: float = 0.0
    """Of the options that are chosen now."""


@dataclass(slots=True)
class Move:
    """The best that has been found on the critical path so far."""

    value: float = np.inf
    ties: int = 0
    step: Index = 0
    option: Index = 0
    behind: Index = 0
    passed: int = 0
    """How many steps of its own unit it passes. It is negative if the step goes earlier."""


class Graph(NamedTuple):
    """The state of the tabu search."""

    options: Sequence[Option]
    changeovers: Numbers
    """Empty if there are none."""
    vertices: Sequence[Vertex]
    heads: Sequence[Side]
    tails: Sequence[Side]
    arcs: Sequence[Arc]
    order: Indexes
    """Of the steps. It agrees with every arc and every queue."""
    chosen: Indexes
    """By step, its option. With the order, this is all that a call needs to go on from."""
    best_starts: Numbers
    best_chosen: Indexes
    """These two are of the best schedule that the walk has found."""
    spare: Indexes
    cursors: Indexes
    """By unit, the vertex at which its queue was last looked at."""
    tabu_options: Numbers
    tabu_pairs: Numbers
    """These two hold the move at which each ceases to be tabu."""
    walk: Sequence[Walk]
    move: Sequence[Move]


@inlined
def _changeover(graph: Graph, option: Option, one: int, other: int, way: int) -> int:
    """Give the time between two vertices, where ``way`` says whether the other one is the later or the earlier."""
    if not len(graph.changeovers):
        return 0
    before, after = graph.vertices[one if way == _LATER else other], graph.vertices[other if way == _LATER else one]
    return int(graph.changeovers[option.changeovers + before.row + after.kind] * (before.job != after.job))


@inlined
def _pair(one: int, other: int, way: int) -> int:
    """Give the entry that forbids the other step to be later than the one, or else earlier."""
    before, after = (one, other) if way == _LATER else (other, one)
    return unsigned((signed(before) * _PAIR_STRIDE + signed(after)) & (PAIRS - 1))


@inlined
def _wins_draw(ties: int) -> bool:
    """If each new one of several equals is kept when this says so, all are as likely to be kept in the end."""
    return ties == 1 or below(ties) == 0


@inlined
def _join(graph: Graph, option: Option, before: int, after: int) -> None:
    tail, head = graph.tails[before], graph.heads[after]
    tail.neighbour, head.neighbour = after, before
    tail.changeover = head.changeover = _changeover(graph, option, before, after, signed(_LATER))


@inlined
def _insert(graph: Graph, step: int, index: int, behind: int) -> None:
    option = graph.options[index]
    _join(graph, option, step, graph.tails[behind].neighbour)
    _join(graph, option, behind, step)
    graph.chosen[step], graph.heads[step].earliest = index, option.earliest
    graph.heads[step].time = graph.tails[step].time = option.time
    graph.walk[0].penalty += option.penalty


@inlined
def _measure(graph: Graph, sides: Sequence[Side], step: int) -> None:
    side = sides[step]
    ready, index = 0, unsigned(side.first_arc)
    # The compiler would unroll a loop over a range, which is slower where most steps have one arc.
    while index < side.end_arc:
        ready = max(ready, sides[graph.arcs[index].step].reach + graph.arcs[index].lag)
        index += unsigned(1)
    side.ready = ready
    side.reach = max(ready, side.earliest, sides[side.neighbour].reach + side.changeover) + side.time


@inlined
def _offer(graph: Graph, value: float, tabu: bool, step: int, option: int, behind: int, passed: int) -> None:
    """A move that is tabu is made only if it promises a new best schedule, or if there is no other."""
    walk, move = graph.walk[0], graph.move[0]
    walk.work += _WORK_TO_OFFER
    if tabu and value + walk.penalty >= walk.least:
        value = NEVER
    if value <= move.value:
        move.ties = move.ties + 1 if value == move.value else 1
        if _wins_draw(move.ties):
            move.value, move.step, move.option, move.behind, move.passed = value, step, option, behind, passed


@inlined
def _may_depend(graph: Graph, near: Sequence[Side], far: Sequence[Side], step: int, other: int) -> bool:
    """Say whether a path may lead from the step to the other by way of an arc, so that it must not be passed."""
    if far[other].reach > far[step].ready:
        return False
    start = near[other].reach - near[other].time
    for index in range(far[step].first_arc, far[step].end_arc):
        via = graph.arcs[index].step
        if via == other or (start >= near[via].reach and far[other].reach <= far[via].reach - far[via].time):
            return True
    return False


@inlined
def _try_own_unit(graph: Graph, near: Sequence[Side], far: Sequence[Side], step: int, way: int, makespan: int) -> None:
    """Take the step past one neighbour after another, towards its ``far`` side.

    But for changeovers, nothing is gained inside a run of critical steps on one unit. So the step must begin such a
    run or pass the end of one, unless the estimate shows a gain.
    """
    index, own = graph.chosen[step], near[step]
    option, last, other = graph.options[index], own.neighbour, far[step].neighbour
    ready, rest = max(own.ready, own.earliest), max(far[step].ready, far[step].earliest)
    reach, longest, passed, tabu, useful = near[last].reach, 0, 0, False, ready + own.time == own.reach
    while other < len(graph.order) and abs(passed) < _FARTHEST and not _may_depend(graph, near, far, step, other):
        front, back = near[other], far[other]
        reach = max(front.ready, front.earliest, reach + _changeover(graph, option, last, other, way)) + front.time
        onward, beyond = max(back.ready, back.earliest), back.neighbour
        longest = max(longest, reach + onward)
        if longest > graph.move[0].value:
            return
        head = max(ready, reach + _changeover(graph, option, other, step, way))
        tail = max(rest, far[beyond].reach + _changeover(graph, option, step, beyond, way))
        estimate = max(longest, head + own.time + tail)
        tabu |= graph.tabu_pairs[_pair(other, step, way)] > graph.walk[0].moves
        useful |= onward + back.time == back.reach
        passed += way
        if useful or estimate < makespan:
            _offer(graph, float(estimate), tabu, step, index, other if way == _LATER else beyond, passed)
        else:
            graph.walk[0].work += _WORK_TO_OFFER
        last, other = other, beyond


@inlined
def _last_to_end_by(graph: Graph, unit: int, instant: int) -> int:
    """Find that vertex in the unit's queue. The last one that was asked for is usually close to it."""
    steps, heads, found = len(graph.order), graph.heads, graph.cursors[unit]
    if found < steps and graph.options[graph.chosen[found]].unit != unit:
        found = heads[steps + unit].neighbour
    while found < steps and heads[found].reach > instant:
        found = heads[found].neighbour
    following = graph.tails[found].neighbour
    while following < steps and heads[following].reach <= instant:
        found, following = following, graph.tails[following].neighbour
    graph.cursors[unit] = found
    return int(found)


@inlined
def _try_other_unit(graph: Graph, step: int, index: int) -> None:
    """Try the places after all that ends before the step is ready, and before all that has a shorter tail."""
    heads, tails, option, old = graph.heads, graph.tails, graph.options[index], graph.options[graph.chosen[step]]
    ready, rest = max(heads[step].ready, option.earliest), tails[step].ready
    own = option.time + option.penalty - old.penalty + _PER_TICK_OF_WORK * (option.time - old.time)
    if ready + rest + own > graph.move[0].value:
        return
    behind, tabu = (
        _last_to_end_by(graph, option.unit, heads[step].ready),
        graph.tabu_options[index] > graph.walk[0].moves,
    )
    while True:
        ahead = tails[behind].neighbour
        head = max(ready, heads[behind].reach + _changeover(graph, option, behind, step, signed(_LATER)))
        tail = max(rest, tails[ahead].reach + _changeover(graph, option, step, ahead, signed(_LATER)))
        _offer(graph, head + tail + own, tabu, step, index, behind, signed(0))
        if tails[ahead].reach <= rest:
            return
        behind = ahead


@inlined
def _last_step(graph: Graph) -> int:
    """Draw one of the steps that end last."""
    makespan, ties, found = 0, 0, graph.order[0]
    for unit in graph.heads[len(graph.order) :]:
        reach = graph.heads[unit.neighbour].reach
        if unit.neighbour < len(graph.order) and reach >= makespan:
            makespan, ties = reach, ties + 1 if reach == makespan else 1
            if _wins_draw(ties):
                found = unit.neighbour
    return int(found)


@inlined
def _choose_move(graph: Graph, step: int) -> None:
    """Go back along a critical path from its last step, and draw lots where it forks."""
    heads, makespan = graph.heads, graph.heads[step].reach
    graph.move[0].value = np.inf
    while step < len(graph.order):
        _try_own_unit(graph, heads, graph.tails, step, signed(_LATER), makespan)
        _try_own_unit(graph, graph.tails, heads, step, signed(_EARLIER), makespan)
        for index in range(graph.vertices[step].first_option, graph.vertices[step].end_option):
            graph.walk[0].work += _WORK_TO_TRY
            if index != graph.chosen[step]:
                _try_other_unit(graph, step, signed(index))
        head = heads[step]
        start = head.reach - head.time
        step, ties = head.neighbour, signed(heads[head.neighbour].reach + head.changeover == start)
        for arc in graph.arcs[head.first_arc : head.end_arc]:
            if heads[arc.step].reach + arc.lag == start:
                ties += 1
                if _wins_draw(ties):
                    step = arc.step
        if not ties:
            return


@inlined
def _reorder(graph: Graph, sides: Sequence[Side], step: int, target: int, way: int) -> None:
    """Take the step past a place in the order, and with it all that depends on it on the way."""
    vertices, count, free = graph.vertices, 0, signed(graph.vertices[step].place)
    for place in range(free, target + way, way):
        other = graph.order[place]
        marked = other == step or vertices[sides[other].neighbour].marked
        for index in range(sides[other].first_arc, sides[other].end_arc):
            marked |= vertices[graph.arcs[index].step].marked
        if marked:
            vertices[other].marked, graph.spare[count] = True, other
            count += 1
        else:
            graph.order[free], vertices[other].place = other, free
            free += way
    for other in graph.spare[:count]:
        graph.order[free], vertices[other].place, vertices[other].marked = other, free, False
        free += way


@inlined
def _make_move(graph: Graph) -> tuple[int, int]:
    """Give the first place in the order whose head may have changed, and the last whose tail may have."""
    walk, move, heads, tails = graph.walk[0], graph.move[0], graph.heads, graph.tails
    step, old, tenure = move.step, graph.options[graph.chosen[move.step]], 1 + chance()
    other, way = step, np.sign(move.passed)
    for _ in range(abs(move.passed)):
        other = (tails if way == _LATER else heads)[other].neighbour
        graph.tabu_pairs[_pair(step, other, way)] = walk.moves + int(_PAIR_TENURE * tenure)
    if not move.passed:
        graph.tabu_options[graph.chosen[step]] = walk.moves + int(_OPTION_TENURE * tenure)
    walk.moves += 1
    walk.penalty -= old.penalty
    _join(graph, old, heads[step].neighbour, tails[step].neighbour)
    _insert(graph, step, move.option, move.behind)
    ahead = tails[step].neighbour
    first = last = signed(graph.vertices[step].place)
    if move.behind < len(graph.order) and graph.vertices[move.behind].place > last:
        last = signed(graph.vertices[move.behind].place)
        _reorder(graph, heads, step, last, signed(_LATER))
    elif ahead < len(graph.order) and graph.vertices[ahead].place < first:
        first = signed(graph.vertices[ahead].place)
        _reorder(graph, tails, step, first, signed(_EARLIER))
    return first, last


@inlined
def _form_queues(graph: Graph) -> None:
    steps = len(graph.order)
    graph.walk[0].penalty = 0.0
    for vertex in range(steps, len(graph.vertices)):
        graph.heads[vertex].neighbour = graph.tails[vertex].neighbour = graph.cursors[vertex - steps] = vertex
    for place in range(steps):
        step, index = graph.order[place], graph.chosen[graph.order[place]]
        graph.vertices[step].place = place
        _insert(graph, step, index, graph.heads[steps + graph.options[index].unit].neighbour)


@entry
def search_with_tabus(graph: Graph, until: int, patience: int, seed: int) -> bool:
    """Go on ``until`` so much work is done. True if the walk ends first: with no move, or ``patience`` with no gain."""
    seed_thread(seed)
    _form_queues(graph)
    walk, steps = graph.walk[0], len(graph.order)
    first, last = 0, steps - 1
    while True:
        for place in range(first, steps):
            _measure(graph, graph.heads, graph.order[unsigned(place)])
        for place in range(last, -1, -1):
            _measure(graph, graph.tails, graph.order[unsigned(place)])
        end = _last_step(graph)
        # Penalties are added and taken away as the walk goes, and their rounding must not pass for a gain.
        if graph.heads[end].reach + walk.penalty < walk.least - 1e-6:
            walk.least, walk.improved = graph.heads[end].reach + walk.penalty, walk.moves
            for step in range(steps):
                graph.best_starts[step] = graph.heads[step].reach - graph.heads[step].time
                graph.best_chosen[step] = graph.chosen[step]
        if walk.work >= until:
            return False
        _choose_move(graph, end)
        if graph.move[0].value == np.inf or walk.moves - walk.improved > patience:
            return True
        first, last = _make_move(graph)
        walk.work += steps - first + last
