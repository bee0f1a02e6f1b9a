"""The disjunctive graph of an order of work: each task follows others of its batch, and the last on its unit."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from rebatch.domain.model import FOREVER, Cleaning, LastUse, Link, Needs, Seconds, Step, StepId, Task, round_up
from rebatch.domain.rules.stock import pegs
from rebatch.domain.rules.transfers import after_pours
from rebatch.domain.rules.work import RetimingInput

Arc = tuple[Link, "Node", Seconds]
"""A link, the node at its other end, and the longest wait on it."""


class Node:
    """A task, linked to its neighbours on its unit and in its batch."""

    __slots__ = (
        "advance", "after", "before", "block", "buffer", "changeover", "cleanings", "fed", "feeders", "fixed",
        "followers", "is_limited", "latest", "leaders", "leave", "margin", "needs", "new_leave", "spare", "start",
        "step", "task", "time", "use", "work",
    )  # fmt: skip
    step: Step

    def __init__(self, task: Task, start: Seconds) -> None:
        self.task = task
        self.start = start
        self.block: Block | None = None
        """A task that has started is in none."""
        self.work = self.time = 0
        """Its processing time, and the time from its start to its end, which is longer if it stops between shifts."""
        self.leaders: tuple[Arc, ...] = ()
        self.followers: tuple[Arc, ...] = ()
        self.feeders: tuple[tuple[Node, Seconds], ...] = ()
        """The tasks that make what it uses, each with how long after its end that is ready."""
        self.fed: tuple[Node, ...] = ()
        self.spare = 0
        """So much of the wait after it is to be left unused, if the task can start later."""
        self.leave = self.new_leave = 0
        """When its batch leaves the unit, and when it would if the block that is being placed stays where it is."""
        self.latest = FOREVER
        """The latest start that takes its batch no further past a wait limit."""
        self.changeover = self.buffer = self.advance = 0
        self.margin = 0
        """It is to fit into its shift even if it starts so much later, as its batch could not wait for the next."""
        self.before: Node | None = None
        self.after: Node | None = None
        self.fixed = False
        self.needs: Needs = ()
        self.is_limited = False
        """True if a closure, a resource or a booked cleaning can hold it up, and not only its neighbours."""
        self.cleanings: Sequence[Cleaning] = ()
        """The booked cleanings before it."""
        self.use: LastUse | None = None
        """On a unit that works in campaigns, the state in which it leaves the unit."""


class Block:
    """Tasks of one batch with no unlimited storage between them, so that they move together."""

    __slots__ = "blocks", "nodes", "number", "own_pushes", "placings", "queued", "strict", "waiting"

    def __init__(self, *, strict: bool, blocks: bool) -> None:
        self.nodes: list[Node] = []
        self.waiting: tuple[Node, ...] = ()
        """The started tasks after which the batch is in a unit or in a tank, until this block takes it out."""
        self.strict = strict
        """False if it ignores wait limits, closures and bookings, because no times would keep them."""
        self.blocks = blocks
        """False if its batch is taken to leave each unit at once, because it would otherwise be in a deadlock."""
        self.queued = True
        self.number = self.placings = self.own_pushes = 0


class Graph:
    """The nodes and blocks of some work. The blocks are in their planned order."""

    def __init__(self, work: RetimingInput, untimeable: Collection[str]) -> None:
        self._work = work
        self.blocks: list[Block] = []
        self.routes: dict[str, list[Node]] = defaultdict(list)
        self._started: dict[str, dict[StepId, Node]] = defaultdict(dict)
        self.inside: dict[str, Node] = {}
        """By unit, the started task whose batch has yet to leave it."""
        self.last: dict[str, Node] = {}
        """By unit, what leaves it last."""
        queued = {task.key for queue in work.queues.values() for task in queue if task.batch in work.begun}
        for link, task in work.waiting:
            node = self._started[task.batch].setdefault(task.step, self._started_node(task))
            is_taken_out = link.empties and (task.batch, link.after) in queued
            if is_taken_out and task.leave >= work.now and task.batch not in work.deadlocked:
                self.inside[task.unit] = node
        for unit in work.network.stage_of:
            self._link_queue(unit)
        for batch, nodes in self.routes.items():
            self.routes[batch] = self._link_route(nodes, strict=batch not in untimeable)
        if work.underway.receipts:
            self._link_materials()
        self.blocks.sort(key=lambda block: block.nodes[0].task.start)
        for number, block in enumerate(self.blocks):
            block.number = number

    def _link_materials(self) -> None:
        """A late supply puts nothing off here, since that would hold up all the work behind. The repair answers it."""
        work = self._work
        nodes = {node.task.key: node for route in self.routes.values() for node in route}
        for task, lot in pegs(work.network, work.underway.receipts, (node.task for node in nodes.values())):
            node, maker = nodes[task.key], lot.task
            hold = work.network.flows(maker).hold if maker else 0
            if maker and (feeder := nodes.get(maker.key)):
                if node.block and node.block.strict:
                    node.feeders += ((feeder, hold),)
                    feeder.fed += (node,)
            else:
                is_slip = maker and lot.time == maker.end + hold
                node.start = max(node.start, round_up(lot.time if is_slip else min(lot.time, task.start), work.tick))
            node.advance = max(node.advance, work.freed_sooner.get((lot.material, task.start), 0))

    def _started_node(self, task: Task) -> Node:
        node = Node(task, task.start)
        node.step, node.latest = self._work.network.step_of(task), task.start
        node.time = round_up(task.end, self._work.tick) - task.start
        return node

    def _link_queue(self, unit: str) -> None:
        work, network = self._work, self._work.network
        changeovers, is_limited = network.changeovers[unit], unit in work.closures.units or unit in network.booked_units
        before, has_queue = self.inside.get(unit), unit not in network.unlimited
        if before is None and has_queue and (use := work.last_use.get(unit)):
            times = use.vacated, use.vacated, use.vacated
            before = Node(Task(use.batch or "", "", use.product, StepId(""), "", unit, *times), use.vacated)
            before.leave = round_up(use.vacated, work.tick)
        if before:
            before.use = work.last_use.get(unit)
        for task in work.queues.get(unit, ()):
            key = task.batch, task.step
            start = round_up(max(work.now, work.earliest[key]), work.tick) if key in work.earliest else work.now
            node = Node(task, start)
            node.advance, node.fixed = work.allowed_advance.get(key, 0), key in work.fixed
            node.needs = network.needs(task) if network.resources else ()
            node.is_limited = is_limited or bool(node.needs)
            if before and has_queue:
                node.before, before.after = before, node
                if before.task.batch != task.batch:
                    node.changeover = changeovers.time(before.task.product, task.product)
            self.routes[task.batch].append(node)
            before = node
        if before:
            self.last[unit] = before
        if inside := self.inside.get(unit):
            self._wait_for_the_other_batch(inside)

    def _wait_for_the_other_batch(self, inside: Node) -> None:
        """Reports that contradict each other can leave a second batch in a unit, which may be the last to leave."""
        work, first, use = self._work, inside.after, inside.use
        if first and use and use.batch != inside.task.batch:
            changeover = work.network.changeover(first.task.unit, use.product, first.task.product)
            first.start = max(first.start, round_up(use.vacated, work.tick) + changeover)

    def _link_route(self, nodes: Sequence[Node], *, strict: bool) -> list[Node]:
        """Give the nodes in the order of their steps, linked to each other and divided into blocks."""
        work, batch = self._work, nodes[0].task.batch
        unstarted, started = {node.task.step: node for node in nodes}, self._started.get(batch, {})
        route, block, number = [], None, -1
        for step in work.network.steps(nodes[0].task.product, batch):
            if (node := unstarted.get(step.id) or started.get(step.id)) is None:
                continue
            if step.id in unstarted:
                if block is None or step.block != number:
                    block, number = Block(strict=strict, blocks=batch not in work.deadlocked), step.block
                    self.blocks.append(block)
                node.block, node.step = block, step
                node.work = node.time = step.times[node.task.unit] + node.task.delayed
                block.nodes.append(node)
                route.append(node)
            for link in step.inlets:
                if leader := unstarted.get(link.before) or started.get(link.before):
                    self._link(link, leader, node)
        return route

    def _link(self, link: Link, leader: Node, node: Node) -> None:
        wait, block = link.max_wait(leader.task.unit), node.block
        leader.followers += ((link, node, wait),)
        node.leaders += ((link, leader, wait),)
        if link.pours and leader.block and block is None:
            opens = self._work.closures.takes_in_from(node.task.unit, leader.task, self._work.now)
            leader.start = max(leader.start, round_up(opens - leader.work, self._work.tick))
        if block and leader.block is None:
            block.waiting += (leader,) if link.empties and leader not in block.waiting else ()
            node.start = max(node.start, round_up(self._after_stops(link, leader), self._work.tick))
        elif leader.block is block and (buffer := self._work.buffers.get(node.task.key)):
            node.margin = buffer
            if node.before:
                leader.spare = min(buffer, wait - link.min_hold) if len(leader.step.links) == 1 else 0
                node.buffer = buffer - leader.spare

    def _after_stops(self, link: Link, started: Node) -> Seconds:
        """Nothing is drawn out of a unit while that is stopped, and a stopped pour takes longer."""
        work, task = self._work, started.task
        is_drawn = link.transfer and self.inside.get(task.unit) is started
        pouring = after_pours(work.network, link, task, work.begun[task.batch], work.closures.stated)
        return max(work.closures.stopped_until(task.unit) if is_drawn else 0, pouring)
