"""Anneals the order of batches on a line: a plant in which they all pass the same units, and none overtakes.

There, the time at which each unit is free after a prefix of the order (its *heads*) and the time that a suffix needs
from each unit on (its *tails*) give the makespan of a batch put between them in one pass over the stages. This is
Taillard's acceleration, extended to waits and changeovers. So one move takes a string of batches out, prices every
place for it, all at once with vector instructions, and draws one of them by its Boltzmann weight.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy import int32
from numpy.typing import NDArray

from rebatch.solver.anneal.kernel.jit import below, chance, entry, inlined, seed_thread

Ticks = Annotated[NDArray[int32], int32, 1]
_Rows = Annotated[NDArray[int32], int32, 2]
_Tables = Annotated[NDArray[int32], int32, 3]

_LIMITED, _CHANGEOVERS = range(2)

LONGEST_STRING = 30
"""Of batches that are moved together. Chance alone almost never makes one so long."""
_LONGER = 0.6
"""The chance that a string gains one more batch."""
_NEGLIGIBLE = 10
"""A place that is worse than the best by this many times the temperature is never drawn."""


class Line(NamedTuple):
    """Product 0 stands for both ends of the order."""

    times: _Rows
    """By product, then stage."""
    stays: _Rows
    """Likewise: the time and the longest wait."""
    blocking: Ticks
    """By stage."""
    changeovers: _Tables
    """By stage, then by the products before and after."""
    changeovers_into: _Tables
    """The same, by the products after and before."""
    traits: Ticks
    """Whether any wait is limited, and whether there are changeovers between batches."""
    order: Ticks
    """Of products, with a 0 at each end."""
    best: Ticks
    """The least makespan seen, in the place of the first 0 of its order."""
    heads: _Rows
    """By stage, then position: when the batch there leaves."""
    tails: _Rows
    """By stage, then position: from the start of the batch there to the end of the last."""
    starts: _Rows
    leaves: _Rows
    """These two are by stage, then by the position after which the string is tried."""
    prices: Ticks
    string: Ticks


@inlined
def _extend_heads(line: Line, position: int, before: int, product: int) -> None:
    heads, stages, start = line.heads, len(line.blocking), 0
    for stage in range(stages):
        free = heads[stage, position - 1] + (
            line.changeovers[stage, before, product] if line.traits[_CHANGEOVERS] or not before else 0
        )
        start = max(start, free)
        line.starts[stage, 0] = start
        start += line.times[product, stage]
    following = 0
    for stage in range(stages - 1, -1, -1):
        start = line.starts[stage, 0]
        if line.blocking[stage]:
            heads[stage, position] = following
            start = max(start, following - line.stays[product, stage])
        else:
            heads[stage, position] = start + line.times[product, stage]
        following = start


@inlined
def _extend_tails(line: Line, position: int, product: int, after: int) -> None:
    tails, stages, tail = line.tails, len(line.blocking), 0
    for stage in range(stages - 1, -1, -1):
        needed = tails[stage, position + 1] + (
            line.changeovers[stage, product, after] if line.traits[_CHANGEOVERS] else 0
        )
        tail = max(tail, needed)
        if line.blocking[stage]:
            tails[stage + 1, position] = tail
        tail += line.times[product, stage]
        tails[stage, position] = tail
    if line.traits[_LIMITED]:
        for stage in range(stages - 1):
            if line.blocking[stage]:
                limited = tails[stage, position] - line.stays[product, stage]
                tails[stage + 1, position] = max(tails[stage + 1, position], limited)


@inlined
def _price(line: Line, length: int, places: int) -> None:
    """The makespan with the string after each position. The order is closed up; its tails are ``length`` further on."""
    for number in range(length):
        _start_everywhere(line, number, places)
        _leave_everywhere(line, line.string[number], places)
    prices, following = line.prices, line.order[1:]
    prices[:places] = 0
    for stage in range(len(line.blocking)):
        leaves, tails = line.leaves[stage], line.tails[stage, length + 1 :]
        out_of = line.changeovers[stage, line.string[length - 1]]
        if line.traits[_CHANGEOVERS]:
            for place in range(places):
                changeover = out_of[np.uint32(following[place])]
                prices[place] = max(prices[place], int32(leaves[place] + changeover + tails[place]))
        else:
            for place in range(places):
                prices[place] = max(prices[place], int32(leaves[place] + tails[place]))


@inlined
def _start_everywhere(line: Line, number: int, places: int) -> None:
    """The earliest starts of a batch of the string, behind the heads or else behind the batch before it."""
    product, order = line.string[number], line.order
    for stage in range(len(line.blocking)):
        starts, free = line.starts[stage], line.leaves[stage] if number else line.heads[stage]
        into = line.changeovers_into[stage, product]
        if number or not line.traits[_CHANGEOVERS]:
            changeover = into[line.string[number - 1]] if number else int32(0)
            for place in range(places):
                starts[place] = int32(free[place] + changeover)
            starts[0] += 0 if number else into[0]
        else:
            for place in range(places):
                starts[place] = int32(free[place] + into[np.uint32(order[place])])
        if stage:
            _raise_to(starts, line.starts[stage - 1], line.times[product, stage - 1], places)


@inlined
def _leave_everywhere(line: Line, product: int, places: int) -> None:
    for stage in range(len(line.blocking) - 1, -1, -1):
        blocking, leaves = line.blocking[stage], line.leaves[stage]
        source, time = line.starts[stage + blocking], int32(0 if blocking else line.times[product, stage])
        for place in range(places):
            leaves[place] = int32(source[place] + time)
        if blocking and line.traits[_LIMITED]:
            _raise_to(line.starts[stage], source, -line.stays[product, stage], places)


@inlined
def _raise_to(row: Ticks, other: Ticks, lag: int, places: int) -> None:
    for place in range(places):
        row[place] = max(row[place], int32(other[place] + lag))


@inlined
def _draw(line: Line, places: int, temperature: float) -> tuple[int, int]:
    """A place by its weight, and the cheapest."""
    prices, least = line.prices, line.prices[0]
    for place in range(places):
        least = min(least, prices[place])
    total, limit, drawn, cheapest = 0.0, least + int(_NEGLIGIBLE * temperature), 0, 0
    for place in range(places):
        if prices[place] <= limit:
            weight = np.exp((least - prices[place]) / temperature)
            total += weight
            if weight == total or chance() * total < weight:
                drawn = place
            if prices[place] == least:
                cheapest = place
    return drawn, cheapest


@inlined
def _insert(line: Line, order: Ticks, place: int, length: int) -> None:
    for position in range(len(order) - 1, place + length, -1):
        order[position] = order[position - length]
    for number in range(length):
        order[place + 1 + number] = line.string[number]


@entry
def anneal_line(line: Line, moves: int, temperature: float, seed: int) -> None:
    seed_thread(seed)
    order, count = line.order, len(line.order) - 2
    heads_to, tails_from = 0, count + 1
    for _ in range(moves):
        length = 1
        while length < min(LONGEST_STRING, count - 1) and chance() < _LONGER:
            length += 1
        first, places = 1 + below(count - length + 1), count - length + 1
        for number in range(length):
            line.string[number] = order[first + number]
        for position in range(first, places + 1):
            order[position] = order[position + length]
        for position in range(min(heads_to + 1, first), places):
            _extend_heads(line, position, order[position - 1], order[position])
        for position in range(max(tails_from, first + length) - 1, length, -1):
            _extend_tails(line, position, order[position - length], order[position - length + 1])
        _price(line, length, places)
        place, cheapest = _draw(line, places, temperature)
        if line.prices[cheapest] < line.best[0]:
            for position in range(places + 1):
                line.best[position] = order[position]
            _insert(line, line.best, cheapest, length)
            line.best[0] = line.prices[cheapest]
        _insert(line, order, place, length)
        heads_to, tails_from = place, place + length + 1
