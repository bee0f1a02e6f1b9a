"""Draws a sketch from the schedule on a board, and puts what a search of it finds back there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rebatch.solver.anneal.kernel import relaxation as s
from rebatch.solver.anneal.kernel.annealing import place_turns
from rebatch.solver.anneal.kernel.records import (
    NEVER,
    NONE,
    Indexes,
    Numbers,
    column,
    columns,
    indexes,
    numbers,
    table,
)
from rebatch.solver.anneal.kernel.tables import Board


@dataclass(frozen=True)
class Sketched:
    """A sketch, and what its rows are on the board."""

    sketch: s.Sketch
    front: Indexes
    """The turns of the batches that are not in it, which go first."""
    turns: Sequence[Indexes]
    """By job."""
    legs: Numbers
    """By step."""
    options: Numbers
    """By way."""

    @property
    def longest(self) -> int:
        """No schedule that starts everything as early as it can takes longer."""
        sketch = self.sketch
        since = max(column(sketch.fronts, "time").max(), column(sketch.ways, "earliest").max())
        return int(since + column(sketch.ways, "time").sum() + len(sketch.steps) * sketch.changeovers.max())

    def turns_in_order(self) -> Indexes:
        return np.concatenate([self.turns[job] for job in self.sketch.order])

    def turns_by_start(self, starts: Numbers) -> Indexes:
        """Where each step is a run of its own. Those that a batch has been through already come first."""
        jobs = column(self.sketch.jobs, ["first_step", "end_step"]).tolist()
        times = [
            np.pad(starts[a:b], (len(turns) - b + a, 0), constant_values=-NEVER)
            for turns, (a, b) in zip(self.turns, jobs, strict=True)
        ]
        return np.concatenate(self.turns)[np.concatenate(times).argsort(kind="stable")]

    def put_on(self, board: Board, turns: Indexes) -> None:
        board.order[:] = np.concatenate([self.front, turns])
        column(board.genes, "option")[self.legs] = self.options[self.sketch.chosen]
        column(board.genes, "not_before")[self.legs] = column(board.genes, "passes")[self.legs] = 0


def draw_sketch(board: Board, usual_time: float, *, with_deadlines: bool) -> Sketched | None:
    """None if it would say too little of the problem. The board must have been scored."""
    fates = board.fates[column(board.batches, "fate")]
    first_legs, end_legs = column(fates, "first_leg").astype(int), column(fates, "end_leg").astype(int)
    deadlines = np.cumsum([0, *(column(board.legs, "latest") < NEVER // 2)])
    bound = (deadlines[first_legs] < deadlines[end_legs]) | column(fates, "held")
    free = (first_legs < end_legs) & (with_deadlines | ~bound)
    if board.rules[0].tardiness or free.sum() < 3:
        return None
    batch_of = column(board.turns, "batch")[board.order]
    batches = [batch for batch in dict.fromkeys(batch_of.tolist()) if free[batch]]
    front = board.order[~free[batch_of]]
    order = board.order.copy()
    board.order[: len(front)] = front
    place_turns(board, len(front))
    board.order[:] = order

    fronts, reopens = _fronts(board, usual_time, empty=with_deadlines)
    lengths = (end_legs - first_legs)[batches]
    legs = _ranges(first_legs[batches], lengths)
    first_options, end_options = (column(board.legs, name)[legs].astype(int) for name in ("first_option", "end_option"))
    widths = end_options - first_options
    options, first_ways = _ranges(first_options, widths), widths.cumsum() - widths
    # Were a forbidden pair endless, one of them would hide all else from the search, and even others like it.
    forbidden = int(30 * usual_time) + board.changeovers[board.changeovers < NEVER].max()
    sketch = s.Sketch(
        ways=_ways(board, options, legs.repeat(widths), reopens),
        steps=columns(
            s.Step,
            job=np.arange(len(batches)).repeat(lengths),
            stage=column(board.legs, "stage")[legs],
            first_way=first_ways,
            end_way=first_ways + widths,
            blocking=column(board.legs, "blocking")[legs],
        ),
        jobs=columns(
            s.Job,
            product=column(board.batches, "product")[batches],
            first_step=lengths.cumsum() - lengths,
            end_step=lengths.cumsum(),
            kind=column(board.nodes, "kind")[first_legs[batches]],
            row=column(board.nodes, "row")[first_legs[batches]],
            held_in=np.where(column(fates, "held"), column(fates, "inside"), NONE)[batches],
            has_deadline=bound[batches],
        ),
        fronts=table(s.Front, fronts),
        changeovers=np.minimum(board.changeovers, forbidden),
        pipes=board.pipes if board.rules[0].piped else numbers().reshape(0, 0),
        order=indexes(range(len(batches))),
        chosen=indexes(first_ways + np.clip(column(board.genes, "option")[legs] - first_options, 0, widths - 1)),
    )
    spans = column(board.batches, ["first_turn", "end_turn"])[batches].tolist()
    return Sketched(sketch, front, [indexes(range(*span)) for span in spans], legs, options)


def _ranges(firsts: Numbers, lengths: Numbers) -> Numbers:
    """One after another."""
    return numbers(np.arange(lengths.sum()) + (firsts - lengths.cumsum() + lengths).repeat(lengths))


def _ways(board: Board, options: Numbers, legs: Numbers, reopens: Numbers) -> list[s.Way]:
    units, times, waits, penalties = (column(board.options, it)[options] for it in ("unit", "time", "wait", "penalty"))
    return columns(
        s.Way,
        unit=units,
        changeovers=column(board.units, "changeovers")[units],
        time=times,
        stay=times + waits,
        earliest=np.maximum(column(board.legs, "earliest")[legs], reopens[units]),
        latest=column(board.legs, "latest")[legs],
        penalty=np.minimum(penalties / board.rules[0].per_tick, 2**30),
    )


def _fronts(board: Board, usual_time: float, *, empty: bool) -> tuple[list[s.Front], Numbers]:
    """Each unit after the turns that are placed, and when it is past any closure that leaves no time for a task."""
    fronts, reopens = [], []
    for unit in board.units:
        last = board.nodes[unit.head if empty else board.nodes[unit.head + 1].before]
        fronts.append(s.Front(last.leave, last.row, unit.changeovers))
        since = last.leave
        for start, end in board.closed[unit.first_closed : unit.end_closed]:
            if start > since + 2 * usual_time or end >= NEVER:
                break
            since = max(since, end)
        reopens.append(since if since > last.leave else 0)
    return fronts, numbers(reopens)
