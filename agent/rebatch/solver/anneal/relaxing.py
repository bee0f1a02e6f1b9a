"""Makes a relaxation of the general search's schedule, and puts back what a special search finds for it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Flag, auto

import numpy as np

from rebatch.solver.anneal.kernel import relaxation as s
from rebatch.solver.anneal.kernel.annealing import place_turns
from rebatch.solver.anneal.kernel.records import (
    NEVER,
    NONE,
    Costs,
    Grid,
    Indexes,
    Numbers,
    column,
    columns,
    indexes,
    numbers,
    table,
)
from rebatch.solver.anneal.kernel.tables import Rules, Tables

_FORBIDDEN = 30
"""A forbidden pair, in usual processing times. Were it endless, one would hide all else from the search."""


class Feature(Flag):
    """What a problem may have that not every special search can deal with. A new rule of the plant adds one here."""

    UNIT_CHOICE = auto()
    UNLIKE_JOBS = auto()
    """The jobs do not all pass the same units, or are not all released together."""
    BLOCKING = auto()
    TANKS = auto()
    """Storage that is limited, in its size or in how long a batch may stay. It may be taken as unlimited."""
    CONNECTIONS = auto()
    DEADLINES = auto()
    """A search that does not handle this is given the other batches alone, behind those that have one."""
    DUE_DATES = auto()
    """The objective counts tardiness, and not makespan."""
    RECIPES = auto()
    """Some job divides, joins, returns or takes the stages in another order, or some stage has no units."""
    TRANSFERS = auto()


@dataclass(frozen=True)
class Relaxed:
    """A relaxation, and what its rows are in the tables."""

    relaxation: s.Relaxation
    front: Indexes
    """The turns of the batches that are not in it, which go first."""
    turns: Sequence[Indexes]
    """By job."""
    ops: Numbers
    step_turns: Indexes
    starts: Numbers
    """These three are by step. The starts are those of the schedule that was relaxed, until a search gives its own."""
    unlimited: Numbers
    """The steps in stages that have no units."""
    arcs: Grid
    """Rows of a step, a later one that follows it, and the least time between them, in the order of the first."""
    options: Numbers
    """By the relaxation's option."""
    rules: Rules

    @property
    def tardiness(self) -> bool:
        return bool(self.rules.tardiness)

    @property
    def features(self) -> Feature:
        it = self.relaxation
        lengths, choice = column(it.jobs, "end_step") - column(it.jobs, "first_step"), len(it.options) > len(it.steps)
        by_job = (column(it.options, name).reshape(len(it.jobs), -1) for name in ("unit", "earliest"))
        found = {
            Feature.UNIT_CHOICE: choice,
            Feature.UNLIKE_JOBS: choice
            or (lengths != lengths[0]).any()
            or any((row != row[0]).any() for row in by_job),
            Feature.BLOCKING: column(it.steps, "blocking").any(),
            Feature.TANKS: column(it.steps, "tanks").any(),
            Feature.CONNECTIONS: len(it.pipes),
            Feature.DEADLINES: column(it.jobs, "has_deadline").any(),
            Feature.DUE_DATES: self.tardiness,
            Feature.RECIPES: self.rules.recipes,
            Feature.TRANSFERS: self.rules.transfers,
        }
        return Feature(sum(feature.value for feature, present in found.items() if present))

    @property
    def longest(self) -> int:
        """No schedule that starts everything as early as it can takes longer."""
        relaxation = self.relaxation
        since = max(column(relaxation.unit_starts, "time").max(), column(relaxation.options, "earliest").max())
        return int(
            since + column(relaxation.options, "time").sum() + len(relaxation.steps) * relaxation.changeovers.max()
        )

    @property
    def mean_times(self) -> Costs:
        """By step, over the units that it may use."""
        it = self.relaxation
        firsts, ends = (column(it.steps, name).astype(int) for name in ("first_option", "end_option"))
        return np.array(np.add.reduceat(column(it.options, "time"), firsts) / (ends - firsts))

    def turns_in_order(self) -> Indexes:
        return np.concatenate([self.turns[job] for job in self.relaxation.order])

    def turns_by_start(self, starts: Numbers) -> Indexes:
        """Where each step is a block of its own. A batch's turns keep their order, even if its starts do not."""
        by_turn = np.full(len(self.front) + sum(map(len, self.turns)), -NEVER)
        by_turn[self.step_turns] = starts
        times = [np.maximum.accumulate(by_turn[turns]) for turns in self.turns]
        return np.concatenate(self.turns)[np.concatenate(times).argsort(kind="stable")]

    def put_on(self, tables: Tables, turns: Indexes) -> None:
        """No order of turns may give what was found for branches, so a recipe's steps are held to their starts."""
        tables.order[:] = np.concatenate([self.front, turns])
        column(tables.genes, "option")[self.ops] = self.options[self.relaxation.chosen]
        column(tables.genes, "not_before")[self.ops] = self.starts if self.rules.recipes else 0
        column(tables.genes, "passes")[self.ops] = len(self.ops) * (self.starts == 0) if self.rules.recipes else 0
        column(tables.genes, "wash")[self.ops] = False

    def is_placed_on(self, tables: Tables) -> bool:
        """Say whether every step has its start there. The tables must have been scored."""
        return np.array_equal(column(tables.nodes, "start")[self.ops], self.starts)

    def forget_units(self, tables: Tables) -> None:
        """Each step then takes whichever ends it soonest."""
        column(tables.genes, "option")[self.ops] = NONE


def relax(tables: Tables, usual_time: float, *, with_deadlines: bool, ahead: Collection[int] = ()) -> Relaxed | None:
    """None if it would say too little of the problem. The tables must have been scored.

    A batch whose outcome is among those ``ahead`` is left out of it, and goes first.
    """
    outcomes = tables.outcomes[column(tables.batches, "outcome")]
    first_ops, end_ops = column(outcomes, "first_op").astype(int), column(outcomes, "end_op").astype(int)
    deadlines = np.cumsum([0, *(column(tables.ops, "latest") < NEVER // 2)])
    bound = (deadlines[first_ops] < deadlines[end_ops]) | (column(outcomes, "held_in") != NONE)
    free = (first_ops < end_ops) & (with_deadlines | ~bound) & ~np.isin(column(tables.batches, "outcome"), [*ahead])
    if free.sum() < 3:
        return None
    batch_of = column(tables.turns, "batch")[tables.order]
    batches = [batch for batch in dict.fromkeys(batch_of.tolist()) if free[batch]]
    front = tables.order[~free[batch_of]]
    order, starts = tables.order.copy(), column(tables.nodes, "start").copy()
    tables.order[: len(front)] = front
    place_turns(tables, len(front))
    tables.order[:] = order

    unit_starts, reopens = _unit_starts(tables, usual_time, empty=with_deadlines)
    lengths = (end_ops - first_ops)[batches]
    ops = _ranges(first_ops[batches], lengths)
    first_rows, end_rows = (column(tables.ops, name)[ops].astype(int) for name in ("first_option", "end_option"))
    widths = end_rows - first_rows
    options, first_options = _ranges(first_rows, widths), widths.cumsum() - widths
    forbidden = int(_FORBIDDEN * usual_time) + tables.changeovers[tables.changeovers < NEVER].max()
    orders = column(tables.batches, "order")
    shares = (column(tables.orders, "priority")[orders] / np.bincount(orders)[orders])[batches]
    relaxation = s.Relaxation(
        options=_options(tables, options, ops.repeat(widths), reopens),
        steps=columns(
            s.Step,
            job=np.arange(len(batches)).repeat(lengths),
            stage=column(tables.ops, "stage")[ops],
            first_option=first_options,
            end_option=first_options + widths,
            blocking=column(tables.ops, "blocking")[ops],
            tanks=_tanks(tables)[ops],
        ),
        jobs=columns(
            s.Job,
            product=column(tables.batches, "product")[batches],
            first_step=lengths.cumsum() - lengths,
            end_step=lengths.cumsum(),
            kind=column(tables.nodes, "kind")[first_ops[batches]],
            row=column(tables.nodes, "row")[first_ops[batches]],
            held_in=column(outcomes, "held_in")[batches],
            has_deadline=bound[batches],
            due=column(tables.orders, "due")[orders[batches]],
            weight=shares,
        ),
        unit_starts=table(s.UnitStart, unit_starts),
        changeovers=np.minimum(tables.changeovers, forbidden),
        pipes=tables.pipes if tables.rules[0].piped else numbers().reshape(0, 0),
        order=indexes(range(len(batches))),
        chosen=indexes(first_options + np.clip(column(tables.genes, "option")[ops] - first_rows, 0, widths - 1)),
    )
    spans = column(tables.batches, ["first_turn", "end_turn"])[batches].tolist()
    turns = [indexes(range(*span)) for span in spans]
    rows = _ranges(numbers(column(outcomes, "first_block")[batches]), numbers([*map(len, turns)]))
    sizes = (column(tables.blocks, "end_op") - column(tables.blocks, "first_op"))[rows]
    step_turns = np.concatenate(turns).repeat(sizes)
    unlimited, arcs = np.flatnonzero(~column(tables.nodes, "queues")[ops]), _arcs(tables, ops)
    return Relaxed(relaxation, front, turns, ops, step_turns, starts[ops], unlimited, arcs, options, tables.rules[0])


def _arcs(tables: Tables, ops: Numbers) -> Grid:
    firsts, ends = (numbers(column(tables.ops, name)[ops]) for name in ("first_link", "end_link"))
    steps, links = np.zeros(len(tables.ops), np.int64), _ranges(firsts, ends - firsts)
    steps[ops] = np.arange(len(ops))
    sources, targets, lags = (column(tables.links, name)[links] for name in ("source", "target", "min_hold"))
    return np.column_stack([steps[sources], steps[targets], lags])


def _tanks(tables: Tables) -> Numbers:
    """By operation. Storage that is limited only in time has more than any line would use."""
    stored = column(tables.ops, "linked") & ~column(tables.ops, "blocking")
    return numbers(np.where(stored, np.minimum(column(tables.ops, "most_stored"), s.MANY_TANKS), 0))


def _ranges(firsts: Numbers, lengths: Numbers) -> Numbers:
    """One after another."""
    return numbers(np.arange(lengths.sum()) + (firsts - lengths.cumsum() + lengths).repeat(lengths))


def _options(tables: Tables, options: Numbers, ops: Numbers, reopens: Numbers) -> list[s.Option]:
    units, times, waits, penalties = (column(tables.options, it)[options] for it in ("unit", "time", "wait", "penalty"))
    return columns(
        s.Option,
        unit=units,
        changeovers=column(tables.units, "changeovers")[units],
        time=times,
        stay=times + waits,
        earliest=np.maximum(column(tables.ops, "earliest")[ops], reopens[units]),
        latest=column(tables.ops, "latest")[ops],
        penalty=np.minimum(penalties / tables.rules[0].per_tick, 2**30),
    )


def _unit_starts(tables: Tables, usual_time: float, *, empty: bool) -> tuple[list[s.UnitStart], Numbers]:
    """Each unit after the turns that are placed, and when it is past any closure that leaves no time for a task."""
    unit_starts, reopens = [], []
    for unit in tables.units:
        last = tables.nodes[unit.head if empty else tables.nodes[unit.head + 1].before]
        unit_starts.append(s.UnitStart(last.leave, last.row, unit.changeovers))
        since = last.leave
        is_whole = unit.first_break < unit.end_break and not unit.interruptible
        first, end_row = (unit.first_break, unit.end_break) if is_whole else (unit.first_closed, unit.end_closed)
        for start, end in tables.closed[first:end_row]:
            if start > since + 2 * usual_time or end >= NEVER:
                break
            since = max(since, end)
        reopens.append(since if since > last.leave else 0)
    return unit_starts, numbers(reopens)
