"""Gives times to an order of work. Every task keeps its unit, and every unit its order.

Each block of the graph is put as early as the tasks before it allow, and is put again whenever one of those moves.
Times only ever grow, so this ends at the earliest times that keep every rule. Blocks are taken in their planned order,
and so most are put only once.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from heapq import heappop, heappush
from operator import attrgetter

from rebatch.domain.model import FOREVER, Cleaning, LastUse, Load, Needs, Seconds, Task, TaskKey, round_up, tanks_of
from rebatch.domain.rules.claims import Claims
from rebatch.domain.rules.cleaning import after_cleaning, after_task, cleaning_due, fitted_cleanings, hold_end, wash_key
from rebatch.domain.rules.closures import LONGEST_CLOSURE
from rebatch.domain.rules.earliest import Activity, Start, earliest_start
from rebatch.domain.rules.graph import Block, Graph, Node
from rebatch.domain.rules.loads import cleaning_loads, task_loads
from rebatch.domain.rules.work import RetimingInput, Timing

_start = attrgetter("start")
_MOST_PLACINGS = 200
"""One block is put this often at most. Batches that overtake each other could otherwise push each other on for ever."""
_MOST_OWN_PUSHES = 20
"""A batch that returns to a unit pushes itself, and would do so for ever if it cannot get out of its own way."""
_MOST_TRIES = 200
"""The tasks of one block may do the same, and so may a task and a wash that must come shortly before it."""


def retime(work: RetimingInput) -> Timing:
    """Raises ``ValueError`` if the order deadlocks."""
    untimeable, effort = set(work.deadlocked), 0
    while True:
        retiming = _Retiming(work, untimeable)
        batch = retiming.place_all()
        effort += retiming.effort
        if batch is None:
            return retiming.timing(frozenset(untimeable), effort)
        if work.buffers:
            work = replace(work, buffers={})
        elif batch in untimeable:
            raise ValueError(f"the order of work deadlocks at {batch}")
        else:
            untimeable.add(batch)


class _Retiming:
    """One attempt at finding times for all the blocks."""

    def __init__(self, work: RetimingInput, untimeable: Collection[str]) -> None:
        self._work = work
        self._network = network = work.network
        self._graph = Graph(work, untimeable)
        self._loads = work.underway.loads(network, work.now, work.tick)
        self._claims = Claims[Block | None](self._loads)
        self._freed_sooner = dict(work.freed_sooner)
        self._last_washes: dict[str, Sequence[Cleaning]] = {}
        for unit in network.dirty_holds:
            if (last := self._graph.last.get(unit)) and not last.task.step:
                self._wash_after(last, None)

    def place_all(self) -> str | None:
        """Give a batch that cannot be placed, if there is one."""
        blocks = self._graph.blocks
        waiting = list(range(len(blocks)))
        while waiting:
            block = blocks[heappop(waiting)]
            block.queued, block.placings = False, block.placings + 1
            if block.placings > _MOST_PLACINGS * (1 if block.strict else len(blocks)):
                return block.nodes[0].task.batch
            self._follow_the_plan(block)
            if not self._place(block):
                return block.nodes[0].task.batch
            for pushed in self._settle(block):
                if pushed and not pushed.queued:
                    pushed.queued = True
                    heappush(waiting, pushed.number)
            block.own_pushes = block.own_pushes + 1 if block.queued and block.strict else 0
            if block.own_pushes > _MOST_OWN_PUSHES:
                return block.nodes[0].task.batch
        return None

    @property
    def effort(self) -> int:
        return sum(block.placings * len(block.nodes) for block in self._graph.blocks)

    def timing(self, untimeable: frozenset[str], effort: int) -> Timing:
        routes, cleanings = self._graph.routes, dict[TaskKey, Cleaning]()
        for node in (node for nodes in routes.values() for node in nodes if node.cleanings):
            cleanings |= {self._key(it, node.before, node): it for it in node.cleanings}
        for unit, washes in self._last_washes.items():
            cleanings |= {self._key(it, self._graph.last[unit], None): it for it in washes}
        leaves = {node.task.key: node.leave for node in self._graph.inside.values()}
        return Timing(
            {batch: sorted(map(_timed, nodes), key=_start) for batch, nodes in routes.items()},
            untimeable,
            cleanings,
            leaves,
            effort,
        )

    def _follow_the_plan(self, block: Block) -> None:
        """A block starts before its planned time only by as much as something that it waits for has gained."""
        gained = 0
        for node in block.nodes:
            if node.is_limited and self._freed_sooner:
                node.advance = max([node.advance, *self._resource_gains(node)])
            # The task ahead has no leave yet if its batch sets out later and overtakes this one. It has gained nothing.
            if (ahead := node.before) and 0 < ahead.leave < ahead.task.leave:
                gained = max(gained, ahead.task.leave - ahead.leave)
            for _, leader, _ in node.leaders:
                if leader.block and leader.block is not block and leader.leave:
                    gained = max(gained, leader.task.leave - leader.leave)
            for feeder, _ in node.feeders:
                if feeder.leave:
                    gained = max(gained, feeder.task.end - feeder.start - feeder.time)
            gained = max(gained, node.advance)
        if gained > 0 and any(map(self._waits_for_opening, block.nodes)):
            gained = FOREVER  # A minute that is gained can bring it back into the shift before.
        for node in block.nodes:
            planned = node.task.start if node.fixed else node.task.start - gained
            if planned > node.start:
                node.start = self._up(planned)

    def _resource_gains(self, node: Node) -> Iterator[Seconds]:
        """Say how much sooner each resource comes free for which the task, or its cleaning, was waiting."""
        yield from (self._freed_sooner.get((name, node.task.start), 0) for name, _ in node.needs)
        if cleaning := self._work.underway.planned.get(node.task.key):
            yield from (
                self._freed_sooner.get((name, cleaning.start), 0) for name, _ in self._network.needs_of(cleaning)
            )

    def _note_gains(self, node: Node) -> None:
        ends = [(node.needs, node.task.end, node.start + node.time)]
        if node.cleanings and (planned := self._work.underway.planned.get(node.task.key)):
            ends.append((self._network.needs_of(planned), planned.end, node.cleanings[-1].end))
        for needs, was, end in ends:
            self._freed_sooner.update({(name, was): was - end for name, _ in needs if end < was})

    def _waits_for_opening(self, node: Node) -> bool:
        task = node.task
        return node.is_limited and bool(self._work.closures.first(task.unit, task.start - self._work.tick, task.start))

    def _place(self, block: Block) -> bool:
        """Give False if no shift will take it."""
        give_up = None
        for _ in range(_MOST_TRIES):
            if give_up or block.placings > 1:
                self._claims.release(block)
            end = self._go_forwards(block)
            give_up = give_up or end + LONGEST_CLOSURE
            if end >= min(give_up, FOREVER):
                break
            if (not self._work.buffers or self._keep_margins(block)) and self._keep_wait_limits(block):
                for node in block.waiting:
                    self._leave_present_place(node, block)
                return True
        return False

    def _go_forwards(self, block: Block) -> Seconds:
        """Start each task once its batch, its unit and its resources are ready. Gives the end of the last."""
        for node in block.nodes:
            ready, latest = FOREVER if node.leaders and node.leaders[0][0].pours else 0, FOREVER
            for link, leader, wait in node.leaders:
                end = leader.start + leader.time
                ready = min(ready, end) if link.pours else max(ready, end + link.min_hold)
                latest = min(latest, leader.latest + leader.time + wait)
            for feeder, hold in node.feeders:
                ready = max(ready, feeder.start + feeder.time + hold)
            clean = node.before.leave + node.changeover if node.before else 0
            buffered = min(clean - _cleaned(node) + node.buffer, latest) if node.buffer else 0
            if node.is_limited and block.strict and node.task.unit in self._network.booked_units:
                clean -= node.changeover
            node.start = max(node.start, ready, clean, buffered)
            if node.is_limited:
                if block.strict and not self._book(node, block, latest):
                    return FOREVER
                node.time = self._end(node) - node.start
            node.latest = max(latest, node.start)
        return node.start + node.time

    def _keep_margins(self, block: Block) -> bool:
        """Put off a task that a small delay would shut out for longer than it can wait, and then give False."""
        work, is_free = self._work, block.strict and not any(node.fixed for node in block.nodes)
        for node in (node for node in block.nodes if is_free and node.margin and node.is_limited):
            opening = partial(work.closures.working_start, self._network, node.task.unit)
            opens = opening(late := node.start + node.margin, node.work, work.tick, node.task)
            is_too_long = late + min(wait for *_, wait in node.leaders) < opens < node.latest
            if is_too_long and opening(opens + node.margin, node.work, work.tick, None) == opens + node.margin:
                node.start = opens
                return False
        return True

    def _end(self, node: Node) -> Seconds:
        return self._network.end_of_work(node.task.unit, node.start, node.work, node.task)

    def _book(self, node: Node, block: Block, latest: Seconds) -> bool:
        """Book its cleanings and then its task. A later start may call for a wash, and both are booked again.

        Its buffer comes after its cleanings, but takes it past neither its ``latest`` start nor a clean hold.
        """
        network, task = self._network, node.task
        if task.unit not in network.booked_units or _stays(node):
            return self._book_task(node, block, 0)
        booked, use, planned = self._claims.count(block), self._use_after(node.before), self._work.underway.planned
        for _ in range(_MOST_TRIES):
            wash = task.key in planned and planned[task.key].wash
            node.cleanings = self._book_cleanings(node.before, node, block, wash=wash)
            clean = node.cleanings[-1].end if node.cleanings else 0
            if node.buffer and use and 0 < clean < latest:
                stale = hold_end(network, task.unit, reduce(after_cleaning, node.cleanings, use))
                clean = max(clean, min(clean + node.buffer, latest, stale - self._wash_margin(node)))
            if clean >= FOREVER or not self._book_task(node, block, clean):
                break
            if not cleaning_due(network, use and reduce(after_cleaning, node.cleanings, use), self._placed(node)):
                return True
            self._claims.release(block, booked)
        return False

    def _wash_margin(self, node: Node) -> Seconds:
        """Say how late a task may be without its unit having stood too long since its wash."""
        campaign = self._network.campaigns.get(node.task.unit)
        return min(node.margin, campaign.clean_hold // 2) if campaign else 0

    def _placed(self, node: Node) -> Task:
        return replace(node.task, start=node.start, end=self._end(node) if node.block else node.task.end)

    def _use_after(self, node: Node | None) -> LastUse | None:
        if node is None:
            return None
        use = node.use or LastUse(node.task.product, 0, batch=node.task.batch)
        if node.task.step:
            use = replace(use, vacated=node.leave, idle_since=None)
        return use.no_sooner_than(max(node.leave, self._work.now))

    def _key(self, cleaning: Cleaning, before: Node | None, node: Node | None) -> TaskKey:
        if node and cleaning.after:
            return node.task.key
        return wash_key(cleaning.unit, before.task if before and before.block else None)

    def _book_cleanings(
        self, before: Node | None, node: Node | None, block: Block | None, *, wash: bool = False
    ) -> list[Cleaning]:
        """Each keeps its planned time unless that would hold its task up, take from its buffer, or be too late."""
        network, use, plans = self._network, self._use_after(before), self._work.underway.planned
        if before is None or use is None:
            return []
        unit, needed = before.task.unit, node.start - node.buffer if node else FOREVER

        def turn_of(due: Cleaning) -> Seconds:
            planned = plans.get(self._key(due, before, node))
            return planned.start if planned else node.task.start - due.length if node and due.after else due.start

        def fit(due: Cleaning) -> Cleaning:
            kept, needs = min(turn_of(due), needed - due.length), network.needs_of(due)
            is_in_time = not use.batches or kept <= hold_end(network, unit, use)
            start = self._up(
                max(due.start, kept) if is_in_time and self._key(due, before, node) in plans else due.start
            )
            if self._loads.earliest(needs, start, due.length) > start:
                with self._claims.ahead_of_later_turns((name for name, _ in needs), turn_of(due), block):
                    start = self._loads.earliest(needs, self._up(due.start), due.length)
            return due.starting_at(start)

        task = self._placed(node).starting_at(node.start + self._wash_margin(node)) if node else None
        cleanings = fitted_cleanings(network, unit, use, task, fit, wash=wash)
        for cleaning in (cleaning for cleaning in cleanings if cleaning.start < FOREVER):
            loads, turn = cleaning_loads(network, cleaning), turn_of(cleaning) if block else -FOREVER
            short = [load.resource for load in loads] if self._loads.shortage(loads) else []
            with self._claims.ahead_of_later_turns(short, turn, block):
                self._claims.claim(loads, turn, block)
        return cleanings

    def _wash_after(self, node: Node, block: Block | None) -> None:
        """Book the wash after the last batch on a unit that may not stand dirty."""
        self._last_washes[node.task.unit] = self._book_cleanings(node, None, block)

    def _book_task(self, node: Node, block: Block, clean: Seconds) -> bool:
        network, task, needs = self._network, node.task, node.needs

        def earliest(needs: Needs) -> Seconds:
            activity = Activity(task.unit, node.work, needs, task)
            return earliest_start(network, self._work.closures, self._loads, activity, Start(max(node.start, clean))).at

        node.start = earliest(())
        if not needs or node.start >= FOREVER:
            return node.start < FOREVER
        clear = earliest(needs) == node.start
        with self._claims.ahead_of_later_turns(() if clear else (name for name, _ in needs), task.start, block):
            if not clear:
                node.start = earliest(needs)
            if node.start < FOREVER:
                loads = task_loads(network, self._placed(node))
                self._claims.claim(loads, task.start, block)
        return node.start < FOREVER

    def _keep_wait_limits(self, block: Block) -> bool:
        """Delay earlier tasks, as far as their own limits allow. Gives False if the block must be booked again."""
        kept = True
        for node in reversed(block.nodes):
            start, end = node.start, node.start + node.time
            node.new_leave = self._leave(node, end, block)
            if not (block.strict and node.step.constrains_next_start):
                continue
            least = start
            for _, following, wait in node.followers:
                least = max(least, following.start - wait + node.spare - node.time)
            if least > start:
                if node.task.unit in self._network.interruptible:
                    least = min(least, self._before_it_grows(node))
                node.start = max(start, min(least, node.latest))
            if node.is_limited and node.start == start and end < node.new_leave:
                outage = self._work.closures.first_outage(node.task.unit, end, node.new_leave)
                node.start = self._up(outage[1]) if outage else start
            if node.start != start and (node.is_limited or node.step.tanks or len(node.followers) > 1):
                kept = False
            elif not node.step.blocking:
                node.new_leave += node.start - start
        return kept

    def _before_it_grows(self, node: Node) -> Seconds:
        """An interruptible task may grow when it is put off, so it first goes no further than where that begins."""
        last = self._work.closures.last_alike(
            self._network, node.task.unit, node.start, node.start + node.time, FOREVER
        )
        return self._up(last + 1)

    def _leave(self, node: Node, end: Seconds, block: Block) -> Seconds:
        """Say when a batch leaves its unit, and claim the tank that it then goes to."""
        step = node.step
        if not (step.blocking and block.blocks) and not (step.tanks and block.strict):
            return end
        drawn, emptied = self._emptying(node, end)
        if step.blocking:
            return emptied
        tanks, turn = tanks_of(step.stage), node.task.leave
        clear = self._loads.into_tank(step.stage, end, drawn, emptied) == end
        with self._claims.ahead_of_later_turns(() if clear else [tanks], turn, block):
            leave = self._loads.into_tank(step.stage, end, drawn, emptied)
            self._claims.claim([Load(tanks, 1, leave, emptied)], turn, block)
        return leave

    def _emptying(self, node: Node, end: Seconds) -> tuple[Seconds, Seconds]:
        """Say when the first transfer after a task begins, and when its batch has been taken out of where it waits."""
        network, drawn, emptied = self._network, FOREVER, end
        if node.block is None:
            started = self._work.begun[node.task.batch]
            drawn, emptied = network.drawn(node.task, started), max(end, self._up(network.emptied(node.task, started)))
        for link, following, _ in node.followers:
            if link.transfer:
                drawn = min(drawn, following.start)
                emptied = max(emptied, self._up(network.drained(link, self._placed(node), self._placed(following))))
            elif link.empties:
                emptied = max(emptied, following.start)
        return drawn, emptied

    def _leave_present_place(self, node: Node, block: Block) -> None:
        """Deal with a batch that is in a unit or in a tank, until the block takes it out."""
        task, now = node.task, self._work.now
        if self._graph.inside.get(task.unit) is node:
            node.new_leave = self._leave(node, max(self._up(task.end), now), block)
        elif node.step.tanks and task.key not in self._work.underway.put_aside:
            with self._claims.ahead_of_later_turns([tanks_of(task.stage)], -FOREVER, block):
                self._claims.claim([Load(tanks_of(task.stage), 1, now, self._emptying(node, now)[1])], -FOREVER, block)

    def _settle(self, block: Block) -> Iterator[Block | None]:
        """Let the block stay where it is. Gives the blocks that must be put again because of that."""
        network, inside = self._network, self._graph.inside
        held = [node for node in block.waiting if inside.get(node.task.unit) is node] if block.waiting else None
        for node in (*held, *block.nodes) if held else block.nodes:
            changed, node.leave = node.new_leave != node.leave, node.new_leave
            for link, following, _ in node.followers:
                is_early = following.start < node.start + node.time + link.min_hold and not link.pours
                if following.block is not block and (changed or is_early):
                    yield following.block
            for user in node.fed:
                if user.start < node.start + node.time + network.flows(node.task).hold:
                    yield user.block
            if node.is_limited:
                self._note_gains(node)
                if node.task.unit in network.campaigns:
                    task = replace(node.task, start=node.start, leave=node.leave)
                    use = after_task(network, self._use_after(node.before), task, *node.cleanings)
                    changed, node.use = changed or use != node.use, use
            if node.after is None and node.task.unit in network.dirty_holds:
                self._wash_after(node, block)
            elif changed and node.after:
                yield node.after.block
        while self._claims.ousted:
            yield self._claims.ousted.pop()

    def _up(self, instant: Seconds) -> Seconds:
        return round_up(instant, self._work.tick)


def _stays(node: Node) -> bool:
    """Say whether its batch is in the unit already, and has nowhere else to be."""
    return any(link.blocking and leader is node.before for link, leader, _ in node.leaders)


def _cleaned(node: Node) -> Seconds:
    """Say how much of its changeover a booked cleaning has done, or is doing, by the time that its unit is free."""
    use = node.before.use if node.before and not node.before.task.step else None
    return min(use.cleaned, node.changeover) if use else 0


def _timed(node: Node) -> Task:
    task, start, end, leave, overstay = node.task, node.start, node.start + node.time, node.leave, 0
    for _, following, wait in node.followers if node.block and node.block.strict else ():
        overstay = max(overstay, following.start - end - wait)
    if (
        start == task.start
        and end == task.end
        and leave == task.leave
        and overstay == task.overstay
        and not (task.paused or (task.actual and not node.work))
    ):
        return task
    names = task.batch, task.order, task.product, task.step, task.stage, task.unit
    return Task(*names, start, end, leave, delayed=task.delayed, overstay=overstay)
