"""Plants, orders, tasks, schedules and time. Events and causes have their own modules."""

from rebatch.domain.model.calendar import Calendar
from rebatch.domain.model.durations import Duration, Pace
from rebatch.domain.model.equipment import Equipment, Load, resource_behind, tanks_of
from rebatch.domain.model.hours import Stage
from rebatch.domain.model.instructions import (
    GRACE,
    Acceptance,
    Decision,
    DecisionKind,
    ExtraShift,
    Hold,
    LostBranch,
    Pin,
)
from rebatch.domain.model.materials import Count, Material, Shortage, Spent, Supply
from rebatch.domain.model.network import Network
from rebatch.domain.model.order import Order
from rebatch.domain.model.outage import Outage, Recovery
from rebatch.domain.model.plant import Plant
from rebatch.domain.model.quantities import ONE, Amounts, Quantity
from rebatch.domain.model.recipe import Policy, Product, RecipeStep, Storage
from rebatch.domain.model.resources import Campaign, CapacityChange, Needs, Resource, joined_needs
from rebatch.domain.model.schedule import Awaited, Fact, LastUse, Overdue, Report, Schedule, Scrap, Term
from rebatch.domain.model.settings import Penalty, Rescheduling
from rebatch.domain.model.steps import Link, Step
from rebatch.domain.model.task import (
    Cleaning,
    StepId,
    Task,
    TaskKey,
    filling_of,
    finish_of,
    in_order_of_start,
    is_filling,
    other_tasks,
    predecessors,
    routes_of,
    start_of,
    stated_step,
)
from rebatch.domain.model.timing import (
    DAY,
    FOREVER,
    WEEK,
    Period,
    Seconds,
    merged,
    round_down,
    round_up,
    span,
    stamp,
    without,
)
from rebatch.domain.model.trial_search import Obstacle

__all__ = [
    "DAY",
    "FOREVER",
    "GRACE",
    "ONE",
    "WEEK",
    "Acceptance",
    "Amounts",
    "Awaited",
    "Calendar",
    "Campaign",
    "CapacityChange",
    "Cleaning",
    "Count",
    "Decision",
    "DecisionKind",
    "Duration",
    "Equipment",
    "ExtraShift",
    "Fact",
    "Hold",
    "LastUse",
    "Link",
    "Load",
    "LostBranch",
    "Material",
    "Needs",
    "Network",
    "Obstacle",
    "Order",
    "Outage",
    "Overdue",
    "Pace",
    "Penalty",
    "Period",
    "Pin",
    "Plant",
    "Policy",
    "Product",
    "Quantity",
    "RecipeStep",
    "Recovery",
    "Report",
    "Rescheduling",
    "Resource",
    "Schedule",
    "Scrap",
    "Seconds",
    "Shortage",
    "Spent",
    "Stage",
    "Step",
    "StepId",
    "Storage",
    "Supply",
    "Task",
    "TaskKey",
    "Term",
    "filling_of",
    "finish_of",
    "in_order_of_start",
    "is_filling",
    "joined_needs",
    "merged",
    "other_tasks",
    "predecessors",
    "resource_behind",
    "round_down",
    "round_up",
    "routes_of",
    "span",
    "stamp",
    "start_of",
    "stated_step",
    "tanks_of",
    "without",
]  # fmt: skip
