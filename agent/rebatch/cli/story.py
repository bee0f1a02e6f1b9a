"""The demo's story: a failure, a rush order in the same window, a decision, an early recovery, and a failed skid."""

import asyncio
import time
from datetime import datetime, timedelta
from importlib.resources import as_file, files
from math import ceil

from rich.text import Text

from rebatch import api
from rebatch.adapters.clock import FastClock
from rebatch.adapters.kafka.subscriber import Subscriber
from rebatch.cli import watch
from rebatch.cli.console import out, print_json
from rebatch.cli.summary import Summary
from rebatch.messages.base import instant_of
from rebatch.messages.events import (
    BatchAccepted,
    BatchRejected,
    Event,
    OrderCreated,
    PlantDefined,
    ResourceChanged,
    UnitFailed,
    UnitRecovered,
)
from rebatch.messages.plant import Plant
from rebatch.messages.schedule import Revision
from rebatch.messages.schedule_parts import Order, Task
from rebatch.messages.topics import Topic
from rebatch.service.delivery.outgoing import for_event
from rebatch.service.ports import Publisher, UnavailableError

PATIENCE_SECONDS = 90
STORY_SECONDS = 7 * 3600
"""On the plant's clock, with time to spare."""
_SPEED = 100
"""The sample plant's window of ten minutes lasts six seconds."""
_HOUR = timedelta(hours=1)
_SKID = "CIP-skid"


def with_skid(plant: Plant) -> Plant:
    """The sample plant, with one cleaning skid that the changeovers of all its kettles need."""
    fields, kettles = plant.model_dump(), plant.stages[1].units
    table = next(it for it in fields["changeovers"] if kettles[0] in it["units"])
    fields["changeovers"].append(table | {"units": kettles, "needs": {_SKID: 1}})
    table["units"] = [unit for unit in table["units"] if unit not in kettles]
    return Plant.model_validate(fields | {"resources": [{"id": _SKID, "capacity": 1}]})


class Story:
    """Sends the demo's events, and prints what comes of each."""

    def __init__(self, publisher: Publisher, subscriber: Subscriber, clock: FastClock, *, as_json: bool) -> None:
        self._publisher = publisher
        self._subscriber = subscriber
        self._clock = clock
        self._as_json = as_json
        with as_file(files("rebatch") / "sample") as folder:
            self.plant = with_skid(api.read_plant(folder / "plant.json"))
            self._orders = api.read_orders(folder / "orders.json")

    async def play(self) -> None:
        """On a fast clock that the agent shares, skipping the quiet hours."""
        self._skip_to(self._now())
        await self._send(
            f"The plant is defined, and {sum(order.batches for order in self._orders)} batches are ordered.",
            PlantDefined(id="definition", plant=self.plant.id, time=self._now(), definition=self.plant),
            *map(self._ordering, self._orders),
        )
        first = await self._revision_answering(self._orders[-1].id)
        Summary(first, self.plant).print_batches()
        out.print()
        victim = self._victim(first)
        self._skip_to(failed := victim.start + (victim.end - victim.start) / 2)
        await self._fail(victim, rush_after=timedelta(minutes=2))
        self._skip_to(failed + 2 * _HOUR)
        recovered = await self._recover(str(victim.unit), "four hours early")
        self._skip_to(self._lull(recovered))
        await self._fail_skid(recovered)

    async def hand_over(self) -> None:
        """Leave the plant at the present, with work ahead and a window that nobody minds waiting for."""
        self._skip_to(max(self._now(), instant_of(time.time() - 900)))
        due = (self._now() + (13 + number / 2) * _HOUR for number in range(len(self._orders)))
        orders = [Order(id=f"{it.id}2", product=it.product, batches=it.batches, due=next(due)) for it in self._orders]
        await self._send(
            "The next shift's orders come in, and the plant's window is cut to ten seconds.",
            PlantDefined(id="quick", plant=self.plant.id, time=self._now(), definition=self._quickened(self.plant.id)),
            *map(self._ordering, orders),
        )
        await self._revision_answering(orders[-1].id)
        self._clock.set(max(self._clock.now(), time.time()), speed=1)

    async def play_in_real_time(self) -> None:
        """The plant is named for the time, so that it takes the place of none that the agent has."""
        self.plant = self._quickened(f"demo-{self._now():%m%d-%H%M%S}")
        plan = await asyncio.to_thread(api.plan, self.plant, self._orders, start=self._now(), time_limit=2)
        victim = self._victim(plan)
        shift = self._now() - victim.start - (victim.end - victim.start) // 2
        shift -= timedelta(microseconds=shift.microseconds)
        tasks = [
            it.model_copy(update={name: getattr(it, name) + shift for name in ("start", "end", "leave")})
            for it in plan.tasks
        ]
        cleanings = [
            it.model_copy(update={"start": it.start + shift, "end": it.end + shift}) for it in plan.cleanings or ()
        ]
        running = api.Schedule(
            plant=plan.plant, origin=plan.origin + shift, orders=plan.orders, tasks=tasks, cleanings=cleanings
        )
        await self._send(
            f"The plant {self.plant.id} is defined, some hours into its plan.",
            PlantDefined(id="definition", plant=plan.plant, time=self._now(), definition=self.plant, schedule=running),
        )
        await self._revision_answering("definition")
        await self._fail(victim, rush_after=timedelta(seconds=2))
        await self._wait(timedelta(seconds=3))
        await self._fail_skid(await self._recover(str(victim.unit), "far sooner than expected"))

    async def show_next(self) -> Revision | None:
        message = self._subscriber.poll(0)
        if message is None or message.key not in (self.plant.id, None):
            await asyncio.sleep(0 if message else 0.02)
            return None
        if self._as_json and message.topic is Topic.SCHEDULES and message.value:
            print_json(message.value.decode())
        return watch.show(message, {})

    async def _fail(self, victim: Task, rush_after: timedelta) -> None:
        now = self._now()
        await self._send(
            f"{victim.unit} fails with {victim.batch} inside. The repair is expected to take six hours.",
            UnitFailed(id="failure", plant=self.plant.id, time=now, unit=victim.unit, until=now + 6 * _HOUR),
        )
        await self._wait(rush_after)
        rush = Order(id="RUSH", product=self.plant.products[0].id, due=now + 8 * _HOUR)
        await self._send(
            f"A rush order for {rush.product} arrives, inside the same window.",
            OrderCreated(id="rush-order", plant=self.plant.id, time=self._now(), order=rush),
        )
        await self._decide(await self._revision_answering("rush-order"), victim.batch)

    async def _decide(self, plan: Revision, spoilt: str) -> None:
        """Rebatch has scrapped nothing, and asks about each batch that the failure holds up."""
        plant, now = self.plant.id, self._now()
        others = [it.batch for it in plan.decisions if it.batch != spoilt]
        await self._send(
            f"The supervisor rejects {spoilt}, which would not keep"
            + (f", and accepts {', '.join(others)}." if others else "."),
            *(BatchAccepted(id=f"accept-{batch}", plant=plant, time=now, batch=batch) for batch in others),
            BatchRejected(id="rejection", plant=plant, time=now, batch=spoilt),
        )
        await self._revision_answering("rejection")

    async def _recover(self, unit: str, when: str) -> Revision:
        recovery = UnitRecovered(id="recovery", plant=self.plant.id, time=self._now(), unit=unit)
        await self._send(f"{unit} is back, {when}.", recovery)
        return await self._revision_answering("recovery")

    async def _fail_skid(self, plan: Revision) -> None:
        """For whole hours, until well after a kettle was next to be cleaned."""
        now, kettles = self._now(), self.plant.stages[1].units
        due = (it.end for it in plan.cleanings or () if it.unit in kettles and it.start > now + _HOUR / 4)
        hours = ceil((min(due, default=now) - now) / _HOUR + 0.5)
        await self._send(
            f"The kettles' one cleaning skid fails. It will be back in {hours} hour{'s' * (hours > 1)}.",
            ResourceChanged(
                id="skid", plant=self.plant.id, time=now, resource=_SKID, capacity=0, until=now + hours * _HOUR
            ),
        )
        await self._revision_answering("skid")

    def _lull(self, plan: Revision) -> datetime:
        """When, within the hour, the skid can fail without stranding a batch that has begun. Otherwise it is now."""
        now, kettles = self._now(), self.plant.stages[1].units
        begins = {it.batch: it.start for it in sorted(plan.tasks, key=lambda it: it.start, reverse=True)}
        risks = []
        for cleaning in (it for it in plan.cleanings or () if it.unit in kettles):
            following = (begins[it.batch] for it in plan.tasks if it.unit == cleaning.unit and it.start >= cleaning.end)
            risks.append((min(following, default=cleaning.start) - _HOUR / 4, cleaning.start))
        times = (now + timedelta(minutes=it) for it in range(60))
        return next((it for it in times if not any(since <= it <= until for since, until in risks)), now)

    def _victim(self, plan: Revision) -> Task:
        """A task in the second stage, once the plant has filled and with plenty still to come."""
        tasks = sorted((it for it in plan.tasks if it.stage == self.plant.stages[1].id), key=lambda it: it.start)
        return tasks[len(tasks) // 4]

    def _quickened(self, name: str) -> Plant:
        """With the default window, notice and grid."""
        fields = self.plant.model_dump(exclude={"rescheduling": {"window", "notice"}, "resolution": True})
        return Plant.model_validate(fields | {"id": name})

    def _ordering(self, order: Order) -> OrderCreated:
        return OrderCreated(id=order.id, plant=self.plant.id, time=self._now(), order=order)

    def _now(self) -> datetime:
        return instant_of(int(self._clock.now()))

    def _skip_to(self, instant: datetime) -> None:
        self._clock.set(max(instant.timestamp(), self._clock.now()), _SPEED)

    async def _wait(self, length: timedelta) -> None:
        until = self._now() + length
        while self._now() < until:
            await self.show_next()

    async def _send(self, caption: str, *events: Event) -> None:
        out.print(Text.assemble((f"{self._now():%H:%M}  ", "bold cyan"), (caption, "cyan"), "\n"))
        await self._publisher.publish([for_event(event) for event in events])

    async def _revision_answering(self, event: str) -> Revision:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            if (revision := await self.show_next()) and event in revision.events:
                # If the clock were to skip any sooner, the agent could take the revision to have come too late.
                await self._wait(revision.effective_at - self._now())
                return revision
        raise UnavailableError(f"no revision answered {event} within {PATIENCE_SECONDS} s")
