"""The fields of a plant definition, each valid by itself."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_serializer,
)

from rebatch.messages.base import Amount, ClosedMessage, GivenInstant, Name, PositiveAmount, Quantity
from rebatch.messages.limits import (
    MOST_MATERIALS,
    MOST_PRODUCTS,
    MOST_RESOURCES,
    MOST_RULES,
    MOST_STAGES,
    MOST_STEPS,
    MOST_SUPPLIES,
)

TIME_OF_DAY = r"^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$"
_TimeOfDay = Annotated[str, Field(pattern=TIME_OF_DAY)]
_ByTier = Annotated[list[Amount], Field(min_length=3, max_length=3)]
Capacity = Annotated[int, Field(ge=0, le=1_000_000, strict=True)]
_Needs = dict[Name, Capacity]


def _of_a_unit(needs: object) -> object:
    if isinstance(needs, int | float):
        raise ValueError("a product's needs go by unit, as in {M1: {crew: 2}}")
    return needs


def _one_fault(transfer: object, validate: ValidatorFunctionWrapHandler) -> object:
    """Pydantic would report a fault for each of the two forms."""
    try:
        return validate(transfer)
    except ValidationError:
        raise ValueError("must be a duration from 0 to 1000000000, or 'whole'") from None


def _by_material_or_step(uses: object, _: ValidatorFunctionWrapHandler) -> object:
    """Pydantic would report a fault for each of the two forms."""
    return (_BY_MATERIAL if isinstance(uses, dict) else _ONE_QUANTITY).validate_python(uses)


_Amounts = dict[Name, Quantity]
_BY_MATERIAL, _ONE_QUANTITY = TypeAdapter(_Amounts), TypeAdapter(Quantity)
_Flows = dict[Name, Annotated[Quantity | _Amounts, WrapValidator(_by_material_or_step)]]
_Policy = Literal["UIS", "FIS", "NIS/UW", "NIS/FW", "NIS/ZW"]
_Transfer = Annotated[Amount | Literal["whole"], WrapValidator(_one_fault)]
_Factor = Annotated[Amount, Field(le=1000)]


class Stage(ClosedMessage):
    """One step of production, and the units that can do it."""

    id: Name
    units: list[Name] = []
    """A stage with none, such as a laboratory test, takes any number of batches at once, as far as its needs allow."""
    policy: _Policy = "UIS"
    """After this stage a batch goes to storage or a tank, or waits in its unit without limit, a while or not at all."""
    max_wait: Amount | None = None
    """The longest wait under NIS/FW, where the product gives none."""
    tanks: Capacity | None = None
    """Under FIS, how many batches may wait in storage at once. With all tanks full, a batch waits in its unit."""
    max_hold: Amount | None = None
    """The longest from a task's end until its batch's next start, wherever the batch waits."""
    min_hold: Amount | None = None
    """The least time from a task's end until its batch's next start, as for cooling or quarantine."""
    transfer: _Transfer | None = None
    """For how much of its next task a batch still occupies the unit or the tank that it waited in."""
    needs: _Needs | None = None
    """How much of each resource a task holds from its start to its end."""
    interruptible: StrictBool | None = None
    """A task stops when its unit's shift ends, and goes on in the next."""
    spoils: StrictBool | None = None
    """Whether a failure spoils the batch inside, unless the failure says. Left out, it does but under practical."""


class Step(ClosedMessage):
    """One task of a product's recipe. A rule that it gives takes the place of its stage's."""

    id: Name
    times: dict[Name, PositiveAmount] = Field(min_length=1)
    """Processing time by unit, or by stage for all of its units. They are all in one stage."""
    after: list[Name] | None = None
    """The steps that must end first. Left out, it is the step before it in the list."""
    collects: StrictBool | None = None
    """Its unit takes in the output of each earlier step that has no storage, as it comes."""
    policy: _Policy | None = None
    max_wait: Amount | None = None
    max_hold: Amount | None = None
    min_hold: Amount | None = None
    transfer: _Transfer | None = None
    needs: _Needs | None = None
    uses: _Amounts | None = None
    """How much of each material it takes from stock when it starts."""
    makes: _Amounts | None = None
    """How much of each material it adds to stock when it has ended, and its ``min_hold`` has passed."""


class Product(ClosedMessage):
    """Something that the plant makes."""

    id: Name
    times: dict[Name, PositiveAmount] = Field({}, exclude_if=lambda it: not it)
    """Processing time by unit, or by stage for all of its units. The product skips a stage in which it has none."""
    steps: list[Step] | None = Field(None, min_length=1, max_length=MOST_STEPS)
    """In the place of ``times``, for a product that visits stages in another order, returns, divides or joins."""
    max_wait: dict[Name, Amount] = {}
    """The longest wait under NIS/FW, by unit."""
    needs: dict[Name, Annotated[_Needs, BeforeValidator(_of_a_unit)]] | None = None
    """By unit, in the place of the stage's."""
    batch_size: PositiveAmount | None = None
    """The quantity in one batch, so that an order can give its quantity."""
    family: Name | None = None
    """Changeovers and forbidden pairs may name it in the place of each of its products."""
    uses: _Flows | None = None
    """How much of each material one batch takes when its first task starts, or the same by stage or step."""
    makes: _Flows | None = None
    """How much of each material one batch adds when its last task has ended, or the same by stage or step."""


class Supply(ClosedMessage):
    """A delivery that is expected, such as a line of a purchase order."""

    id: Name
    quantity: Quantity
    at: GivenInstant


class Material(ClosedMessage):
    """Something that steps use or make, and that is kept in stock."""

    id: Name
    unit: Name | None = None
    """The unit of measure of all its quantities, such as kg."""
    stock: Quantity = 0
    """The opening stock. A redefinition does not reset a running plant's stock."""
    supplies: list[Supply] | None = Field(None, max_length=MOST_SUPPLIES)


class Changeovers(ClosedMessage):
    """The cleaning times between products, on some units."""

    units: list[Name] | None = Field(None, min_length=1)
    """All units, if left out."""
    times: dict[Name, dict[Name, Amount]] = {}
    """By the product or family before, then the one after. The entry that names more products wins, or the longer."""
    default: Amount | None = None
    """Between any two different products that no table lists for the unit."""
    needs: _Needs | None = None
    """How much of each resource is held throughout such a cleaning."""


class Campaign(ClosedMessage):
    """How much work some units may do before they must be washed."""

    units: list[Name] | None = Field(None, min_length=1)
    """All units, if left out."""
    max_batches: Annotated[int, Field(ge=1, le=1_000_000, strict=True)] | None = None
    max_run: PositiveAmount | None = None
    """From the first start to the last end."""
    dirty_hold: Amount | None = None
    """Within this time after a unit is vacated, either a wash or its next task starts."""
    clean_hold: Amount | None = None
    """Within this time after a wash has ended, the unit's next task starts. Otherwise it is washed again first."""
    clean: PositiveAmount
    """The length of a wash. A changeover that is at least as long counts as one."""
    needs: _Needs | None = None


class ForbiddenPair(ClosedMessage):
    """A product that may not directly follow another. A family stands for each of its products."""

    from_: Name = Field(alias="from")
    to: Name
    units: list[Name] | None = Field(None, min_length=1)
    """All units, if left out."""


class Shift(ClosedMessage):
    """A time in which units work, each week."""

    days: list[Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]] = Field(min_length=1)
    """The days on which it starts."""
    from_: _TimeOfDay = Field(alias="from")
    until: _TimeOfDay
    """On the next day, unless it is later than ``from``."""


class ResourceShift(Shift):
    """A time in which a resource has another capacity, each week."""

    capacity: Capacity


class Resource(ClosedMessage):
    """Something that units share, such as a crew, a cleaning skid or steam."""

    id: Name
    capacity: Capacity
    shifts: list[ResourceShift] | None = Field(None, max_length=100)
    """Where two overlap, the lower capacity stands."""


class Calendar(ClosedMessage):
    """When some units work."""

    units: list[Name] | None = Field(None, min_length=1)
    """All units that no other calendar names, if left out."""
    shifts: list[Shift] | None = Field(None, min_length=1)
    """Round the clock, if left out."""
    holidays: list[date] = []
    overtime: Amount | None = None
    """How far a task may run past the end of a shift, so as to stay in the shift in which it was planned."""


class Connection(ClosedMessage):
    """Once two stages have a connection, batches pass between them along connections only."""

    from_: Name = Field(alias="from")
    to: list[Name] = Field(min_length=1)


class Penalties(ClosedMessage):
    """Each is a list for tiers 1, 2 and 3."""

    unit_change: _ByTier = [10, 5, 1]
    earlier: _ByTier = [7, 5, 3]
    later: _ByTier = [6, 5, 2]


BY_PRESET = {"performance": ("makespan", "tardiness"), "protect": ("freeze", "batches")}
"""The settings that have a value even if they are left out: the paper's, or the one under practical."""


def _by_preset(name: str) -> Any:
    return Field(default_factory=lambda given: BY_PRESET[name][given.get("preset") == "practical"])


class Rescheduling(ClosedMessage):
    """How the plant's schedule is to be repaired."""

    preset: Literal["paper", "practical"] | None = None
    """Supplies the defaults of other settings. Left out, they are the paper's. A setting that is given wins."""
    window: PositiveAmount | None = None
    """From a window's first event until its revision takes effect. 10 seconds, if left out."""
    notice: PositiveAmount | None = None
    """How long before it takes effect a revision is published: 1 second if left out, and at most a fifth of window."""
    freezing: _Factor = 1
    """The length of the freeze, in mean processing times of each stage."""
    critical: _Factor = 3
    """The length of the critical interval after the freeze, in the same measure."""
    stability_weight: Annotated[Amount, Field(le=1)] = 0.7
    """The weight of changes in the objective. The rest goes to makespan."""
    penalties: Penalties = Penalties()
    repair_time: PositiveAmount | None = None
    """The estimate for an outage with no stated end, and its extension when overdue. One hour, if left out."""
    recovery: Literal["assumed", "confirmed"] = "assumed"
    """Whether a unit is taken to be back at the stated end of its outage, or only when its recovery is reported."""
    performance: Literal["makespan", "tardiness"] = _by_preset("performance")
    """What the objective weighs against changes: makespan if left out, or tardiness under practical."""
    protect: Literal["freeze", "batches"] = _by_preset("protect")
    """Whether to abort a batch rather than thaw others, or the reverse. Left out, it is batches under practical."""
    scrap: Literal["automatic", "ask"] | None = None
    """Whether Rebatch aborts a batch that cannot wait, or keeps it and asks. Left out, it asks under practical."""
    lead_time: Amount | None = None
    """From when work that is not frozen may start, even inside the freeze. 30 minutes under practical."""
    max_freeze: Amount | None = None
    """The longest that any stage's freeze may be. 8 hours under practical."""
    tolerance: Amount = 0
    """A deviation of at most this opens no window unless it breaks something, and raises no alert."""
    # The default is not written out, since a worker of an earlier release refuses a setting that it does not know.
    reporting: Literal["assumed", "complete"] = Field("assumed", exclude_if=lambda it: it == "assumed")
    """Whether a task is taken to start and finish as planned, or only when that is reported."""
    min_gain: Amount | None = None
    """What resequencing after slips must win in makespan or tardiness. Left out, a quarter of a mean task or more."""
    resequencing_price: Amount | None = None
    """What each task resequenced past the critical interval must win. Under practical, a tenth of a mean task."""
    learn: bool | None = None
    """Whether to plan with durations that are learned from reported ones, and to give forecasts."""
    variation: Annotated[Amount, Field(le=1)] | None = None
    """How much a duration varies until that is learned: 0.1 for 10%. With it, there are forecasts."""
    slack: Annotated[Amount, Field(le=10)] | None = None
    """The idle time to leave before a finite or zero wait, in standard deviations. 0.4, if left out."""
    archive_after: Amount | None = None
    """How long finished work stays listed. One day, if left out."""

    @model_serializer(mode="wrap")
    def _only_what_was_said(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202
        """A default of the preset is not written out, or it would count as given, and outlive a change of preset."""
        left_out = BY_PRESET.keys() - self.model_fields_set
        return {name: it for name, it in serialize(self).items() if name not in left_out}


class PlantFields(ClosedMessage):
    """A plant's fields, before they have been held against each other."""

    id: Name
    time_unit: Literal["s", "min", "h"] = "min"
    resolution: PositiveAmount | None = None
    """The grid that times are rounded to. One second, if left out."""
    stages: list[Stage] = Field(min_length=1, max_length=MOST_STAGES)
    products: list[Product] = Field(min_length=1, max_length=MOST_PRODUCTS)
    changeovers: list[Changeovers] = Field([], max_length=MOST_RULES)
    forbidden: list[ForbiddenPair] = Field([], max_length=MOST_RULES)
    connections: list[Connection] = Field([], max_length=MOST_RULES)
    time_zone: Name | None = None
    """An IANA name, such as Europe/Berlin. Calendars need it."""
    due_time: _TimeOfDay | None = None
    """The time of day that a due date without one stands for, in files. The start of the day, if left out."""
    calendars: list[Calendar] = Field([], max_length=MOST_RULES)
    holidays: list[date] | None = Field(None, max_length=MOST_RULES)
    """On these dates no unit works, whatever its calendar."""
    resources: list[Resource] | None = Field(None, max_length=MOST_RESOURCES)
    campaigns: list[Campaign] | None = Field(None, max_length=MOST_RULES)
    materials: list[Material] | None = Field(None, max_length=MOST_MATERIALS)
    rescheduling: Rescheduling = Rescheduling()
