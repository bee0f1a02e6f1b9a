"""Writes a problem into the kernel's tables."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise
from statistics import fmean

from rebatch.domain.repair.objective import Evaluation, penalty_for
from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.kernel import tables as t
from rebatch.solver.anneal.kernel.records import NEVER, NONE, indexes, numbers, table
from rebatch.solver.anneal.outcomes import Fate, fates_of
from rebatch.solver.anneal.unit_tables import Shop
from rebatch.solver.problem.operations import Leg, Mode, Problem

_LOSS_BITS = 10
"""For each criterion above cost. Were two schedules to differ by more than fits, the kernel might prefer the worse, but
it has the last word on nothing."""


class Encoding:
    """Knows what each row stands for. It does not change, so that the searches of all threads can share it."""

    def __init__(self, problem: Problem, start: Solution, known: Evaluation) -> None:
        self.problem = problem
        self.shop = Shop(problem, start)
        self.fates: list[Fate] = []
        self.legs: list[Leg] = []
        self._losses = known.criteria[: known.criteria.index("cost")]

        situation = problem.situation
        scales = situation.scales
        self._per_penalty = 0.0 if situation.idle else float(scales.per_penalty)
        self._per_shift = self._per_penalty * problem.tick / (scales.worst_makespan or 1)
        # Where stability has all the weight, performance keeps a trace of it, so that costs can be told in ticks.
        per_second = 1 if situation.idle else scales.per_second
        self.per_tick = max(float(per_second) * problem.tick, 1e-9 * self._per_shift) or 1e-12

        self._options: list[t.Option] = []
        self._legs: list[t.Leg] = []
        self._nodes: list[t.Node] = []
        self._runs: list[t.Run] = []
        self._fates: list[t.Fate] = []
        self._batches: list[t.Batch] = []
        self._turns: list[t.Turn] = []
        self._products = {name: index for index, name in enumerate(problem.plant.products)}
        self._orders = {order.id: index for index, order in enumerate(situation.book.orders)}
        for batch in situation.open_batches:
            if batch.id not in situation.impossible:
                self._add_batch(fates_of(problem, batch, start, known))
        self.usual_time = fmean([option.time for option in self._options] or [1])
        """In ticks. With the usual cost of a change of unit, it is the scale of the temperatures."""
        self.usual_penalty = fmean([option.penalty for option in self._options if option.penalty] or [0])
        self._board = self._assemble()

    def new_board(self) -> t.Board:
        return deepcopy(self._board)

    def _add_batch(self, fates: Sequence[Fate]) -> None:
        batch, index = fates[0].batch, len(self._batches)
        steps = self.problem.plant.routes[batch.order.product]
        ends = [number for number, step in enumerate(steps, start=1) if not step.blocking]
        self._batches.append(
            t.Batch(
                self._products[batch.order.product],
                self._orders[batch.order.id],
                first_fate=len(self._fates),
                end_fate=len(self._fates) + len(fates),
                first_turn=len(self._turns),
                end_turn=len(self._turns) + len(ends),
            )
        )
        self._turns += [t.Turn(index) for _ in ends]
        for fate in fates:
            first, done = len(self._legs), len(steps) - len(fate.legs)
            loss = sum(getattr(fate, name) << _LOSS_BITS * place for place, name in enumerate(reversed(self._losses)))
            row = t.Fate(index, loss, len(self._runs), first, first + len(fate.legs))
            bounds = (first + max(end - done, 0) for end in (0, *ends))
            self._runs += [t.Run(*it) for it in pairwise(bounds)]
            sets_out = first
            for leg in fate.legs:
                self._add_leg(fate, leg, sets_out)
                sets_out = len(self._legs) if leg.step.patient else sets_out
            if batch.started and not fate.aborted and self.problem.occupants.get(batch.started[-1].unit) is batch:
                self._keep_inside(fate, row)
            self._fates.append(row)
            self.fates.append(fate)

    def _keep_inside(self, fate: Fate, row: t.Fate) -> None:
        task = fate.batch.started[-1]
        row.inside, row.held = self.shop.index_of[task.unit], task.batch in self.problem.situation.holds
        row.inside_until = self.shop.ticks(self.problem.up(fate.legs[0].earliest if row.held else task.leave))

    def _add_leg(self, fate: Fate, leg: Leg, sets_out: int) -> None:
        situation, shop, step, first = self.problem.situation, self.shop, leg.step, len(self._options)
        row = t.Leg(
            fate=len(self._fates),
            stage=self.problem.plant.stage_index[step.stage],
            earliest=shop.ticks(leg.earliest),
            latest=shop.ticks(leg.latest),
            first_option=first,
            end_option=first + len(leg.units),
            blocking=step.blocking,
            first=leg is fate.legs[0],
            last=leg is fate.legs[-1],
            sets_out=sets_out,
        )
        reassigned = 0.0
        if planned := leg.planned:
            row.planned_start = shop.ticks(planned.start)
            row.planned_option = first + leg.units.index(planned.unit) if planned.unit in leg.units else NONE
            if penalty := penalty_for(situation, planned, affected=fate.mode is Mode.FREE):
                reassigned = self._per_penalty * penalty.unit_change
                row.earlier, row.later = self._per_shift * penalty.earlier, self._per_shift * penalty.later
        for unit in leg.units:
            cost, reluctance = 0.0, 0.0
            if planned and unit != planned.unit:
                cost, reluctance = reassigned, min(3 * reassigned / self.per_tick + 1, NEVER / 1024)
            times = shop.length(step.times[unit]), shop.length(step.waits[unit])
            self._options.append(t.Option(shop.index_of[unit], *times, cost, reluctance))
        node = shop.node(leg.batch.order.product, leg.units[0])
        node.movable = not leg.fixed
        if leg.fixed:
            node.option, node.time, node.start = first, self._options[first].time, row.earliest
            node.closes = shop.next_closure(leg.units[0], leg.earliest)
        self._legs.append(row)
        self._nodes.append(node)
        self.legs.append(leg)

    def _assemble(self) -> t.Board:
        problem, plant, situation, shop = self.problem, self.problem.plant, self.problem.situation, self.shop
        units, ends, closed = shop.queues(first_node=len(self._nodes))
        for fate in self._fates:
            if fate.held:
                self._legs[fate.first_leg].vacates = units[fate.inside].head

        rules = t.Rules(
            per_tick=self.per_tick,
            least_cost=min(self.per_tick, self._per_shift or self.per_tick),
            least_makespan=shop.ticks(problem.up(max(situation.settled.values(), default=situation.previous.origin))),
            review=shop.ticks(problem.review),
            tardiness=plant.rescheduling.minimise_tardiness,
            dated=any(order.due is not None for order in situation.book.orders),
            cleaned=any(plant.changeovers.values()),
            piped=bool(plant.connections),
            has_plan=any(leg.planned for leg in self.legs),
        )
        fixed = [index for index, leg in enumerate(self.legs) if leg.fixed]
        legs, turns = len(self._legs), len(self._turns)
        return t.Board(
            options=table(t.Option, self._options),
            legs=table(t.Leg, self._legs),
            runs=table(t.Run, self._runs),
            fates=table(t.Fate, self._fates),
            batches=table(t.Batch, self._batches),
            turns=table(t.Turn, self._turns),
            units=table(t.Unit, units),
            orders=table(t.Order, self._order_rows()),
            rules=table(t.Rules, [rules]),
            changeovers=shop.changeovers.ravel(),
            closed=closed,
            pipes=numbers([[plant.connects(unit, other) for other in shop.units] for unit in shop.units]),
            fixed=indexes(sorted(fixed, key=lambda index: self.legs[index].earliest)),
            undecided=indexes([index for index, it in enumerate(self._batches) if it.end_fate - it.first_fate > 1]),
            order=indexes(range(turns)),
            kept_order=indexes(range(turns)),
            genes=table(t.Gene, [t.Gene()] * legs),
            kept_genes=table(t.Gene, [t.Gene()] * legs),
            nodes=table(t.Node, [*self._nodes, *ends]),
            trail=indexes(range(legs)),
            tallies=table(t.Tally, [t.Tally(makespan=-NEVER)] * (turns + 1)),
            scores=table(t.Score, [t.Score()] * 3),
            best=table(t.Place, [t.Place()] * legs),
            manner=table(t.Manner, [t.Manner()]),
            cursor=table(t.Cursor, [t.Cursor()]),
        )

    def _order_rows(self) -> list[t.Order]:
        situation, now, tick = self.problem.situation, self.problem.now, self.problem.tick
        rows = []
        for order in situation.book.orders:
            due = NEVER if order.due is None or order.cancelled else (order.due - now) / tick
            settled = max(situation.settled.get(batch, 0) for batch in order.batch_ids)
            rows.append(t.Order(due, float(order.priority), (settled - now) / tick))
        return rows
