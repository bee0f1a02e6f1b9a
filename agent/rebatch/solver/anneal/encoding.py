"""Writes a problem into the kernel's tables."""

from collections import Counter
from collections.abc import Sequence
from copy import deepcopy
from functools import cache, cached_property
from itertools import accumulate, pairwise
from math import sqrt
from statistics import fmean

from rebatch.domain.model import TaskKey
from rebatch.domain.repair.objective import Evaluation, penalty_for, per_delay
from rebatch.domain.repair.resequencing import price_of_one, priced_places
from rebatch.domain.repair.solution import Solution
from rebatch.solver.anneal.booking_tables import BookingTables
from rebatch.solver.anneal.kernel import tables as t
from rebatch.solver.anneal.kernel.records import NEVER, NONE, indexes, numbers, table
from rebatch.solver.anneal.link_tables import LinkTables
from rebatch.solver.anneal.outcomes import Outcome, outcomes_of
from rebatch.solver.anneal.unit_tables import UnitTables
from rebatch.solver.problem.operations import Mode, Operation, Problem, committing

_RELUCTANCE = 3
"""An operation leaves its planned unit only to gain this many times the penalty, as few gains reach the end."""
_KNOCK_ON = 2
"""Times the root of the number of orders with due dates. It was chosen by trial on generated plants."""
_LOSS_BITS = 7
"""For each criterion above cost. Were two schedules to differ by more than fits, the kernel might prefer the worse, but
it has the last word on nothing."""


class Encoding:
    """Knows what each row stands for. It does not change, so that the searches of all threads can share it."""

    def __init__(self, problem: Problem, start: Solution, known: Evaluation) -> None:
        self.problem = problem
        self.unit_tables = UnitTables(problem, start)
        self._bookings = BookingTables(problem, self.unit_tables)
        self._booked_units = {
            self.unit_tables.index_of[unit] for unit in (*problem.network.booked_units, *problem.network.interruptible)
        }
        """Every task on these units counts as booked, since it has a booked cleaning or stops between shifts."""
        self._links = LinkTables(problem, self.unit_tables, self._bookings)
        self._tasks: dict[TaskKey | None, int] = {None: NONE}
        self._is_chain = cache(problem.network.is_chain)
        self._has_awaited_units = bool(problem.situation.units_down_until_confirmed)
        self.outcomes: list[Outcome] = []
        self.ops: list[Operation] = []
        self._losses = [name for name in known.above_cost if name not in ("pin_delay", "late_washes")]

        situation, scales = problem.situation, problem.situation.scales
        self._per_penalty = 0.0 if situation.idle else float(scales.per_penalty)
        self._per_shift = self._per_penalty * problem.tick / (scales.worst_makespan or 1)
        # Where stability has all the weight, performance keeps a trace of it, so that costs can be told in ticks.
        per_second = 1 if situation.idle else scales.per_second
        self.per_tick = max(float(per_second) * problem.tick, 1e-9 * self._per_shift) or 1e-12

        is_weighed = scales.rules.minimise_tardiness and not situation.idle
        self._per_makespan = float(scales.per_makespan) * problem.tick if is_weighed else 0.0
        self._per_delay = float(per_delay(situation)) * problem.tick
        self.per_gain = (is_weighed and float(scales.per_gain) * problem.tick) or self.per_tick
        """The cost of a tick of what the search is likely to gain, which is makespan while no order is in danger."""
        self._options: list[t.Option] = []
        self._known_options: dict[object, list[t.Option]] = {}
        self._ops: list[t.Operation] = []
        self._nodes: list[t.Node] = []
        self._blocks: list[t.Block] = []
        self._outcomes: list[t.Outcome] = []
        self._batches: list[t.Batch] = []
        self._turns: list[t.SequenceSlot] = []
        self._products = {name: index for index, name in enumerate(problem.network.routes)}
        self._orders = {order.id: index for index, order in enumerate(situation.orders.wanted)}
        batches = [batch for batch in situation.open_batches if batch.id not in situation.impossible]
        self._numbers = {batch.id: index for index, batch in enumerate(batches)}
        self.priced = priced_places(situation)
        """The planned places of the tasks that pay the price of resequencing."""
        for batch in batches:
            self._add_batch(outcomes_of(problem, batch, start, known))
        self.usual_time = fmean([option.time for option in self._options] or [1])
        """In ticks. With the usual cost of a change of unit, it is the scale of the temperatures."""
        self.usual_penalty = fmean([option.penalty for option in self._options if option.penalty] or [0])
        self._tables = self._assemble()
        self.usual_loss = self.usual_time * self._knock_on()
        """What a move of a whole batch usually costs, in ticks of the measure of performance."""
        self.shares_capacity = bool(len(self._tables.profiles) or problem.network.booked_units)
        """True if tasks may compete for a resource, a tank or a material, or if any cleaning is booked."""
        is_limited = problem.network.calendars or self._tables.needs.size or problem.scarce
        self.move_seconds = 5e-7 + len(self.ops) * (2.2e-8 * (1 if situation.idle else 2.5) + 2e-7 * bool(is_limited))
        """The usual cost of one move of the general search. An effort is counted in such costs."""
        self.passing_seconds = 5e-4 + 7e-6 * len(self.ops)
        """The usual cost of passing a schedule to the kernel or back."""

    def new_tables(self) -> t.Tables:
        return deepcopy(self._tables)

    @property
    def has_recipes(self) -> bool:
        return bool(self._tables.rules[0].recipes)

    @cached_property
    def near(self) -> list[int]:
        """The outcomes in which a batch goes on from where it has begun, or has a task that pays for a change."""
        paying = {it.outcome for it in self._ops if it.earlier or it.later}
        begun = (index for index, it in enumerate(self.outcomes) if it.batch.started and not it.aborted)
        return [*paying, *begun]

    def _knock_on(self) -> float:
        """A delay adds to makespan once, but to tardiness for each late order that comes after it."""
        situation = self.problem.situation
        weights = [float(it.priority) for it in situation.orders.wanted if it.due is not None and it.priority]
        if not (situation.network.rescheduling.minimise_tardiness and weights):
            return 1
        return fmean(weights) * _KNOCK_ON * sqrt(len(weights))

    def _add_batch(self, outcomes: Sequence[Outcome]) -> None:
        batch, index = outcomes[0].batch, len(self._batches)
        steps = self.problem.network.steps(batch.order.product, batch.id)
        blocks = steps[-1].block + 1
        self._batches.append(
            t.Batch(
                self._products[batch.order.product],
                self._orders[batch.order.id],
                first_outcome=len(self._outcomes),
                end_outcome=len(self._outcomes) + len(outcomes),
                first_turn=len(self._turns),
                end_turn=len(self._turns) + blocks,
            )
        )
        self._turns += [t.SequenceSlot(index) for _ in range(blocks)]
        for outcome in outcomes:
            self._add_outcome(index, outcome, blocks)

    def _add_outcome(self, batch: int, outcome: Outcome, count: int) -> None:
        """A late wash ranks below every loss of a batch, and has the lowest bits."""
        first, ops, problem = len(self._ops), outcome.ops, self.problem
        loss = sum(getattr(outcome, name) << _LOSS_BITS * place for place, name in enumerate(reversed(self._losses), 1))
        last = first + next((index for index, op in enumerate(ops) if not op.step.links), 0)
        row = t.Outcome(
            batch, loss, len(self._blocks), first, first + len(ops), last, afresh=outcome.mode is Mode.RESTART
        )
        sizes = Counter(outcome.turns())
        blocks = [
            t.Block(*bounds) for bounds in pairwise(accumulate((sizes[it] for it in range(count)), initial=first))
        ]
        for op in ops:
            self._add_op(outcome, op, first + (ops.index(committing(ops, op)[0]) if self._has_awaited_units else 0))
        self._links.add(ops, self._ops[first:], first)
        if outcome.batch.started and ops and not outcome.aborted:
            row.least_finish = self.unit_tables.ticks(problem.up(max(task.end for task in outcome.batch.started)))
            self._links.add_presents(outcome, row, self._ops[first:])
        is_chain = self._is_chain(outcome.batch.order.product) and outcome.batch.id not in problem.network.shortened
        for block in blocks:
            self._mark_booked(block, is_chain=is_chain)
        self._blocks += blocks
        self._outcomes.append(row)
        self.outcomes.append(outcome)

    def _mark_booked(self, block: t.Block, *, is_chain: bool) -> None:
        """The operations of a block bind each other, so all count as booked if one books anything."""
        ops = self._ops[block.first_op : block.end_op]
        if not ops:
            return
        options = self._options[ops[0].first_option : ops[-1].end_option]
        is_plain = is_chain and not self.problem.network.may_deadlock and self._links.is_plain(ops, self._booked_units)
        returns = len(ops) > 1 and len({option.unit for option in options}) < len(options)
        is_plain = is_plain and ops[0].first_flow == ops[-1].end_flow
        if not is_plain or returns or any(option.needs or option.unit in self._booked_units for option in options):
            for op in ops:
                op.booked = True
        elif ops[0].first_present < ops[0].end_present:
            ops[0].vacates = self._links.presents[ops[0].first_present].head

    def _add_op(self, outcome: Outcome, op: Operation, first_committing_op: int) -> None:
        situation, unit_tables, step, first = self.problem.situation, self.unit_tables, op.step, len(self._options)
        network = self.problem.network
        row = t.Operation(
            outcome=len(self._outcomes),
            stage=self.problem.network.stage_index[step.stage],
            earliest=unit_tables.ticks(op.earliest),
            latest=unit_tables.ticks(op.latest),
            first_option=first,
            end_option=first + len(op.units),
            blocking=step.blocking,
            linked=step.constrains_next_start,
            tanks=self._bookings.tanks(step.stage) if step.tanks else NONE,
            most_stored=network.stages[network.stage_index[step.stage]].tanks or NONE,
            first=op is outcome.ops[0],
            last=not step.links,
            may_stay=step.may_stay,
            first_committing_op=first_committing_op,
            min_hold=unit_tables.length(step.links[0].min_hold) if step.links else 0,
            task=self._tasks.setdefault((op.batch.id, step.id), len(self._tasks)) if self.priced else NONE,
        )
        row.first_flow, row.end_flow = self._bookings.flows(step)
        reassigned = 0.0
        if planned := op.planned:
            row.planned_start = unit_tables.ticks(planned.start)
            row.planned_option = first + op.units.index(planned.unit) if planned.unit in op.units else NONE
            if place := self.priced.get(planned.key):
                row.priced, row.predecessor = True, self._tasks.setdefault(place[1], len(self._tasks))
            if penalty := penalty_for(situation, planned, affected=outcome.mode is Mode.FREE):
                reassigned = self._per_penalty * penalty.unit_change
                row.earlier, row.later = self._per_shift * penalty.earlier, self._per_shift * penalty.later
        is_delayed = self._per_delay and op.batch.pays_for_delay and outcome.mode is Mode.FREE
        if is_delayed and step.id == network.steps(op.batch.order.product, op.batch.id)[-1].id:
            row.planned_start = row.planned_start if planned else unit_tables.ticks(situation.now)
            row.later += self._per_delay
        self._options += self._options_for(op, reassigned)
        node = unit_tables.node(op.batch.order.product, op.units[0])
        node.movable, node.attempt, node.queues = not op.fixed, row.outcome, op.units[0] not in network.unlimited
        if op.fixed:
            end = network.end_of(op.units[0], op.earliest, step.times[op.units[0]])
            node.option, node.time, node.start = first, unit_tables.length(end - op.earliest), row.earliest
            node.closes = unit_tables.next_outage(op.units[0], end)
        self._ops.append(row)
        self._nodes.append(node)
        self.ops.append(op)

    def _options_for(self, op: Operation, reassigned: float) -> list[t.Option]:
        """Most operations of a large plan have the same as some other."""
        unit_tables, step, planned = self.unit_tables, op.step, op.planned
        key = id(step), op.units, planned and planned.unit, reassigned
        if key not in self._known_options:
            options = self._known_options[key] = []
            for unit in op.units:
                cost, reluctance = 0.0, 0.0
                if planned and unit != planned.unit:
                    cost, reluctance = reassigned, min(_RELUCTANCE * reassigned / self.per_tick + 1, NEVER / 1024)
                limits = [link for link in step.links if link.empties] or step.links
                time, wait = step.times[unit], limits[0].max_wait(unit) if step.constrains_next_start else 0
                needs = self._bookings.needs(step.needs_on(unit))
                lengths = unit_tables.length(time), unit_tables.length(wait)
                options.append(t.Option(unit_tables.index_of[unit], *lengths, cost, reluctance, needs))
        return self._known_options[key]

    def _assemble(self) -> t.Tables:
        problem, network, situation, unit_tables = (
            self.problem,
            self.problem.network,
            self.problem.situation,
            self.unit_tables,
        )
        units, ends, closed = unit_tables.queues(first_node=len(self._nodes))
        bookings = [t.Booking() for _ in range(len(self._nodes) + len(ends))]
        for name, unit in zip(unit_tables.units, units, strict=True):
            self._bookings.describe(name, unit)
            if head := problem.heads.get(name):
                unit.batch = self._numbers.get(head.batch or "", NONE)
                idle = NEVER if head.idle_since is None else unit_tables.ticks(network.on_grid(head.idle_since))
                since, cleaned = unit_tables.ticks(head.since), unit_tables.length(head.cleaned)
                bookings[unit.head] = t.Booking(head.batches, since, cleaned, idle=idle)
        self._links.place_heads(units, self._ops)
        products = {outcome.batch.order.product for outcome in self.outcomes}
        rules = t.Rules(
            per_tick=self.per_tick,
            per_makespan=self._per_makespan if network.rescheduling.minimise_tardiness else self.per_tick,
            least_cost=min(filter(None, (self.per_tick, self._per_shift, self._per_delay))),
            per_resequenced=float(price_of_one(situation)) if self.priced else 0.0,
            least_makespan=unit_tables.ticks(
                problem.up(max(situation.settled.values(), default=situation.previous.origin))
            ),
            earliest_cancellable_start=unit_tables.ticks(problem.earliest_cancellable_start),
            tardiness=network.rescheduling.minimise_tardiness,
            dated=any(order.due is not None for order in situation.orders.wanted),
            cleaned=network.has_changeovers or bool(network.campaigns),
            campaigns=bool(network.campaigns),
            per_late_wash=int(bool(network.dirty_holds)),
            may_deadlock=network.may_deadlock,
            recipes=not network.has_only_lines(products),
            transfers=network.has_transfers,
            piped=bool(network.connections),
            has_plan=any(op.planned for op in self.ops),
        )
        fixed = [index for index, op in enumerate(self.ops) if op.fixed]
        ops, turns = len(self._ops), len(self._turns)
        return t.Tables(
            options=table(t.Option, self._options),
            ops=table(t.Operation, self._ops),
            **self._links.tables(),
            blocks=table(t.Block, self._blocks),
            outcomes=table(t.Outcome, self._outcomes),
            batches=table(t.Batch, self._batches),
            turns=table(t.SequenceSlot, self._turns),
            units=table(t.Unit, units),
            orders=table(t.Order, self._order_rows()),
            rules=table(t.Rules, [rules]),
            changeovers=unit_tables.changeovers.ravel(),
            closed=closed,
            pipes=numbers(
                [
                    [unit == other or network.connects(unit, other) for other in unit_tables.units]
                    for unit in unit_tables.units
                ]
            ),
            fixed=indexes(sorted(fixed, key=lambda index: self.ops[index].earliest)),
            undecided=indexes(
                [index for index, it in enumerate(self._batches) if it.end_outcome - it.first_outcome > 1]
            ),
            order=indexes(range(turns)),
            kept_order=indexes(range(turns)),
            genes=table(t.Gene, [t.Gene()] * ops),
            kept_genes=table(t.Gene, [t.Gene()] * ops),
            nodes=table(t.Node, [*self._nodes, *ends]),
            trail=indexes(range(ops)),
            running_totals=table(t.Totals, [t.Totals(makespan=-NEVER)] * (turns + 1)),
            scores=table(t.Score, [t.Score()] * 3),
            best=table(t.Place, [t.Place()] * len(bookings)),
            settings=table(t.Settings, [t.Settings()]),
            cursor=table(t.Cursor, [t.Cursor()]),
            bookings=table(t.Booking, bookings),
            **self._bookings.tables(self.ops),
        )

    def _order_rows(self) -> list[t.Order]:
        situation, now, tick = self.problem.situation, self.problem.now, self.problem.tick
        rows = []
        for order in situation.orders.wanted:
            due = NEVER if order.due is None or order.cancelled else (order.due - now) / tick
            settled = max(situation.settled.get(batch, 0) for batch in order.batch_ids)
            rows.append(t.Order(due, float(order.priority), (settled - now) / tick))
        return rows
