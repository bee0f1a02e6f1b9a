"""The tables of the general search, which keeps every rule. Each class but the last is a row of a record array.

Times are in the problem's ticks, from the instant that the revision takes effect. A range of rows is given by its
first index and its ``end``, which is one past its last.

A schedule is held as an order of *turns* and a few *genes*. A batch has one turn for each *block*: tasks of it
with no storage between them. Taking the turns in order, and placing each block as early as it fits, gives the times.
A move changes the order, the genes and the outcomes. The *kept* ones are those to go back to if it is not taken.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rebatch.solver.anneal.kernel.records import NEVER, NONE, Grid, Index, Indexes, Numbers

FAULT = 2**50
"""The loss for a block that found no place. It outweighs all others."""


@dataclass(slots=True)
class Option:
    """A unit that an operation may use."""

    unit: Index
    time: int
    wait: int
    """The longest from its end until the next operation of its block starts."""
    penalty: float
    reluctance: float
    """How many ticks sooner it must end, to be chosen over the planned unit."""
    needs: int = 0
    """A row of the table of needs."""


@dataclass(slots=True)
class Operation:
    """A task that is to be placed, under one outcome of its batch."""

    outcome: Index
    stage: Index
    earliest: int
    latest: int
    first_option: Index
    end_option: Index
    blocking: bool
    linked: bool
    """An operation that follows it is in the same block."""
    first: bool
    last: bool
    """No operation follows it."""
    first_committing_op: Index
    """From that one on, the batch cannot be halted before this one. It must wait if this uses an awaited unit."""
    min_hold: int = 0
    """The least time from its end to the start of the next."""
    booked: bool = False
    """Its block claims something, stops between shifts or is more than a chain, so settling leaves it alone."""
    task: Index = NONE
    """It is the same under every outcome."""
    first_link: Index = 0
    end_link: Index = 0
    first_inlet: Index = 0
    end_inlet: Index = 0
    """These are its rows of ``links`` and of ``inlets``. Only a booked block reads them."""
    first_present: Index = 0
    end_present: Index = 0
    """The first operation of a block has the places that the block takes the batch out of."""
    first_flow: Index = 0
    end_flow: Index = 0
    may_stay: bool = False
    """Its batch may be in its unit already, and can then have no wash."""
    tail: int = 0
    """How long the batch stays after its end, to pour into a unit that is being filled already."""
    poured_from: int = NEVER
    """Of a filling, when the first started task that pours into it ends."""
    vacates: Index = NONE
    """The head of the unit that the batch is held in until this operation starts."""
    tanks: Index = NONE
    """The profile of the tanks after it."""
    most_stored: Index = NONE
    """How many they are."""
    planned_option: Index = NONE
    planned_start: int = NEVER
    earlier: float = 0.0
    later: float = 0.0
    """These two are the cost of each tick."""
    priced: bool = False
    """It pays the price of resequencing unless it has its planned option, behind its planned predecessor."""
    predecessor: Index = NONE
    """A task, or none at the head of the queue."""


@dataclass(slots=True)
class Link:
    """From an operation, or from a place where the batch is now, to an operation that follows."""

    source: Index
    target: Index
    min_hold: int
    max_hold: int
    """Where the target takes the batch out of a unit or a tank, the source's option has the limit instead."""
    transfer: int
    empties: bool
    blocking: bool
    pours: bool
    same_unit: bool
    drained: int = 0
    """While its block is being placed, the latest that the target has taken its share."""


@dataclass(slots=True)
class Present:
    """A unit or a tank that a batch is in when the revision takes effect."""

    head: Index
    """The head of that unit, or none in a tank."""
    until: int
    """The batch leaves the unit no sooner."""
    first_link: Index = 0
    end_link: Index = 0
    """With no links, it leaves just then."""
    tanks: Index = NONE
    """The profile of the tanks that it is in or may go to."""
    out_by: int = NEVER
    drawn: int = NEVER
    emptied: int = 0
    """These two are when started tasks began to draw it out, and when they will be done."""


@dataclass(slots=True)
class Flow:
    """What an operation takes from the stock of a material that may run out. It is negative for what it makes."""

    profile: int
    amount: int
    hold: int = 0
    """How long after its end that can be used."""


@dataclass(slots=True)
class Block:
    """It is empty if the batch has been through it, or is left out."""

    first_op: Index
    end_op: Index


@dataclass(slots=True)
class Outcome:
    """One thing that may become of a batch, such as being carried on, thawed or aborted."""

    batch: Index
    loss: int
    """All that ranks above cost, as one number."""
    first_block: Index
    first_op: Index
    end_op: Index
    first_last_op: Index
    """No earlier operation ends a branch."""
    first_present: Index = 0
    end_present: Index = 0
    held_in: Index = NONE
    """A unit that the batch stays in until an operation takes it out, or until it gets a tank."""
    least_finish: int = -NEVER
    """When its started tasks end."""
    afresh: bool = False


@dataclass(slots=True)
class Batch:
    """A batch that has yet to finish."""

    product: Index
    order: Index
    first_outcome: Index
    end_outcome: Index
    first_turn: Index
    end_turn: Index
    outcome: Index = NONE
    kept_outcome: Index = NONE
    best_outcome: Index = NONE


@dataclass(slots=True)
class SequenceSlot:
    """One block's place in the order."""

    batch: Index
    position: Index = 0
    """In the kept order."""


@dataclass(slots=True)
class Gene:
    """Of an operation."""

    option: Index = NONE
    """The option to try first. With none, it takes whichever ends soonest."""
    not_before: int = 0
    passes: int = 0
    """How many placed operations it may go ahead of, unless it has to wait or would otherwise find no place."""
    wash: bool = False
    """The unit is washed before it, even if its campaign could go on."""
    hurries: bool = False
    """It is not put off for the wash after it to be in time, but counts on the unit's next task to come soon."""
    clean_at: int = 0
    leave_at: int = 0
    """These two are from the schedule that was loaded. They count only together with ``not_before``."""


@dataclass(slots=True)
class Node:
    """An operation in its unit's queue, at the same index. After them come two for each unit, which end its queue."""

    kind: Index
    """The product's column in the tables of changeovers. Kind 0 has none, before it or after it."""
    row: Index
    """Where its row begins."""
    unit: Index
    attempt: Index = NONE
    """Its outcome. No changeover lies between two nodes that have the same."""
    movable: bool = False
    queues: bool = True
    """False in a stage that has no units. Its queue then stays empty."""
    before: Index = NONE
    after: Index = NONE
    option: Index = NONE
    start: int = 0
    time: int = 0
    leave: int = 0
    closes: int = NEVER
    """When the unit's next outage begins."""
    handover: int = 0
    """The latest leave, given what was on the unit when the operation was placed."""
    settled: int = 0
    """The start once the schedule is settled."""


@dataclass(slots=True)
class Booking:
    """What the node at the same index has booked, and the campaign that it leaves its unit in."""

    batches: int = 0
    since: int = 0
    cleaned: int = 0
    """Of a unit's head: the length of the cleaning that has begun."""
    cleaning_start: int = 0
    cleaning: int = 0
    """Its length."""
    wash: bool = False
    idle: int = NEVER
    """Of a unit's head: the instant that its holds count from, if that is before its leave."""
    early_wash: int = NEVER
    """The start of a wash ahead of its cleaning, for the sake of the dirty hold."""
    late: bool = False
    """The first wash before it has missed the dirty hold."""
    good_until: int = NEVER
    """The latest start for which its cleanings do."""
    stays: bool = False
    """Its batch is in the unit already."""
    stuck: bool = False
    """While looking for deadlock: it may be waiting for a batch that cannot leave."""
    claims: int = 0
    """How many there were before its own."""
    last_booked_before: Index = NONE


@dataclass(slots=True)
class Profile:
    """The rows of ``steps`` that say what is free of a resource, a stage's tanks or a material. More may be added."""

    first_step: int
    end_step: int


@dataclass(slots=True)
class Claim:
    """An amount that has been taken from a profile."""

    resource: int = 0
    amount: int = 0
    start: int = 0
    end: int = 0


@dataclass(slots=True)
class Place:
    """Of a node in the best schedule. A unit's head has its leave, and the wash after the unit's last task."""

    option: Index = NONE
    start: int = 0
    end: int = 0
    leave: int = 0
    early_wash: int = NEVER
    cleaning_start: int = 0
    cleaning: int = 0
    wash: bool = False


@dataclass(slots=True)
class Unit:
    """A unit, with its queue and its closures."""

    head: Index
    """The node of its last product. The next node is its queue's far end."""
    vacated: int
    changeovers: Index
    """Where its table begins."""
    first_closed: Index
    end_closed: Index
    """Its outages, for which it must be empty."""
    awaited: bool
    interruptible: bool = False
    holder: Index = NONE
    """The operation by which the batch inside leaves, unless its block is booked."""
    present: Index = NONE
    """Its row of ``presents``, while a batch is inside."""
    batch: Index = NONE
    """The open batch that was last in it."""
    first_break: Index = 0
    end_break: Index = 0
    """The times in which it does no work, though a batch may wait in it. They are rows of ``closed`` too."""
    booked: bool = False
    """True if this unit's cleanings are booked."""
    last_booked: Index = NONE
    """The last node whose cleaning is booked."""
    cleaning_needs: Index = 0
    """Where its table begins."""
    max_batches: int = NEVER
    max_run: int = NEVER
    clean: int = NEVER
    wash_needs: int = 0
    dirty_hold: int = NEVER
    clean_hold: int = NEVER
    last_wash: int = NEVER
    """The start of the wash after its last task."""


@dataclass(slots=True)
class Order:
    """An order, for its tardiness."""

    due: float
    priority: float
    settled: float
    """The finish of its batches whose tasks have all started."""
    finish: float = 0.0


@dataclass(slots=True)
class Totals:
    """Of the turns before a position."""

    placed: Index = 0
    loss: int = 0
    makespan: int = 0
    completion: int = 0
    penalty: float = 0.0
    moved: int = 0
    claims: int = 0


@dataclass(slots=True)
class Score:
    """The fields before ``energy`` rank schedules as ``Evaluation`` does, but for waiting."""

    loss: int = 2**62
    cost: float = 0.0
    makespan: int = 0
    moved: int = 0
    shift: int = 0
    tardiness: float = 0.0
    changeover: int = 0
    completion: int = 0
    energy: float = 0.0
    """What the annealing lowers: the cost, and a little for what makes a lower cost likely."""


@dataclass(slots=True)
class Rules:
    """What holds for the whole problem."""

    per_tick: float
    """The cost of a tick of makespan, or of weighted tardiness."""
    per_makespan: float
    """The same, or far less where tardiness is counted."""
    least_cost: float
    """Of a tick of anything."""
    per_resequenced: float
    least_makespan: int
    earliest_cancellable_start: int
    tardiness: bool
    dated: bool
    """Some order has a due date."""
    cleaned: bool
    """Some unit has changeovers."""
    has_plan: bool
    piped: bool
    campaigns: bool
    per_late_wash: int
    """The loss for one, or 0 if no unit has a dirty hold."""
    may_deadlock: bool
    recipes: bool
    """Some batch is no line, or passes a stage that has no units."""
    transfers: bool


@dataclass(slots=True)
class Settings:
    """How to anneal."""

    temperature: float = 0.0
    per_move: float = 0.0
    """The energy of a moved task."""
    per_finish: float = 0.0
    """The energy of a tick of each batch's finish."""
    per_tardiness: float = 0.0
    per_changeover: float = 0.0
    """These two are the energy of a tick of each, while tidying."""
    tidying: bool = False
    """Moves are small and lean towards the plan. The energy counts the tasks that stay early, which is slow."""


@dataclass(slots=True)
class Cursor:
    """How far the order has been placed."""

    placed: Index = 0
    """How many turns of the order are on the units."""
    stale: bool = True
    """The fixed operations have to be laid again."""
    focus: Index = 0
    """Where the next move is made."""
    improvements: int = 0
    claims: int = 0


TRIAL, KEPT, BEST = range(3)
"""The rows of ``scores``."""


class Tables(NamedTuple):
    """All that the general search reads and changes."""

    options: Sequence[Option]
    ops: Sequence[Operation]
    links: Sequence[Link]
    """Those from one source are together."""
    inlets: Indexes
    """Rows of ``links`` that lead from one operation to another. Those to one target are together."""
    presents: Sequence[Present]
    blocks: Sequence[Block]
    outcomes: Sequence[Outcome]
    batches: Sequence[Batch]
    turns: Sequence[SequenceSlot]
    units: Sequence[Unit]
    orders: Sequence[Order]
    rules: Sequence[Rules]
    changeovers: Numbers
    """Square tables, by the products before and after, laid out flat one after another."""
    closed: Grid
    """Rows of a start and an end."""
    pipes: Grid
    """By the units before and after: 1 if they are connected."""
    fixed: Indexes
    """The fixed operations of all outcomes, by their start."""
    undecided: Indexes
    """The batches with a choice of outcomes."""
    order: Indexes
    kept_order: Indexes
    genes: list[Gene]
    kept_genes: list[Gene]
    nodes: Sequence[Node]
    trail: Indexes
    """The operations in the order in which they were placed."""
    running_totals: Sequence[Totals]
    scores: list[Score]
    best: Sequence[Place]
    settings: list[Settings]
    cursor: Sequence[Cursor]
    bookings: Sequence[Booking]
    needs: Grid
    """The amount of each resource, for each distinct set of needs."""
    cleaning_needs: Numbers
    """Rows of ``needs``, laid out like the changeovers."""
    profiles: Sequence[Profile]
    steps: Grid
    """Rows of an instant, and what is free from then on."""
    claims: Sequence[Claim]
    flows: Sequence[Flow]
