"""Gives a random plant materials, draws events about them, and keeps an account of stock to hold revisions against."""

import rebatch
from rebatch.domain.model import ONE, Count, Supply, events
from rebatch.domain.repair.assessment import assess
from rebatch.messages.to_domain import to_schedule
from rebatch.messages.to_plant import to_plant
from tests.builders import at, event, with_rules

MATERIALS = ("m0", "m1", "m2")


def with_materials(rng, plant, size):
    """Any step may use or make any material, so batches feed each other, themselves, and each other in a ring."""
    fields = plant.model_dump(mode="json", exclude_none=True)
    stage_of = {name: stage["id"] for stage in fields["stages"] for name in (stage["id"], *stage["units"])}
    fields["materials"] = [
        {
            "id": name,
            "unit": "kg",
            "stock": rng.choice([0, 2, 5, 10, 30]),
            "supplies": [
                {
                    "id": f"{name}-{n}",
                    "quantity": rng.randint(1, 12),
                    "at": at(rng.randint(1, 8 * size.longest)),
                }
                for n in range(rng.choice([0, 1, 2, 3]))
            ],
        }
        for name in MATERIALS
    ]

    def amounts(chance):
        return {name: rng.choice([0.5, 1, 2, 3]) for name in MATERIALS if rng.random() < chance}

    for product in fields["products"]:
        for direction, chance in (("uses", 0.2), ("makes", 0.12)):
            for step in product.get("steps", ()):
                step[direction] = amounts(chance)
            if "times" in product:
                product[direction] = {stage_of[name]: amounts(chance) for name in product["times"]}
    return rebatch.Plant.model_validate(fields)


def random_stock_event(rng, size, time, schedule):
    supply = rng.choice([*(schedule.supplies or ()), None])
    name, material = (supply.id, supply.material) if supply else (f"PO-{rng.randint(1, 3)}", rng.choice(MATERIALS))
    kind = rng.choice(["expected", "expected", "received", "cancelled", "counted"])
    if kind == "counted":
        return event(rebatch.StockCounted, time, material=material, quantity=rng.choice([0, 1, 4, 20]))
    if kind == "expected" or supply is None:
        due = time + rng.choice([-5, 3, size.longest, 6 * size.longest])
        return event(
            rebatch.SupplyExpected, time, supply_id=name, material=material, quantity=rng.randint(1, 12), at=due
        )
    if kind == "received":
        return event(rebatch.SupplyReceived, time, supply_id=name, quantity=rng.choice([None, None, 1]))
    return event(rebatch.SupplyCancelled, time, supply_id=name)


class Ledger:
    """Remembers all the events and all the work that it is shown, and archives nothing.

    It knows only the rule: a stock is its last count, plus what came and was made since, less what was used.
    """

    def __init__(self, plant):
        self._plant = to_plant(plant)
        self._events, self._supplies, self._held, self._spent = [], [], {}, {}
        self._work = []
        """Archived tasks, each with whether it was scrapped, and when its output was withdrawn."""

    def take(self, plant, before, revision):
        """What the window has archived is found by assessing it again, with nothing old enough for that."""
        situation, after = revision.situation, revision.schedule
        happened = situation.window.events
        retracted = {it.target for it in happened if isinstance(it, events.EventRetracted)}
        self._events = [it for it in (*self._events, *happened) if it.id not in retracted]
        self._held |= {it.event: it.held for it in situation.book.all(Count) if it.event}
        self._supplies += [it for it in situation.book.all(Supply) if it.id not in {it.id for it in after.supplies}]
        archived = {batch for order in to_schedule(before).orders for batch in order.archived}
        rejected = {
            it.batch: it.time for it in happened if isinstance(it, events.BatchRejected) and it.batch in archived
        }
        self._work = [
            (task, True, rejected[task.batch]) if task.batch in rejected and not lost else (task, lost, withdrawn)
            for task, lost, withdrawn in self._work
        ]
        unarchived = assess(to_plant(with_rules(plant, archive_after=1e8)), to_schedule(before), situation.window)
        gone = {(task.batch, task.end) for task, *_ in self._work}
        self._spent = {key: it for key, it in self._spent.items() if (key[0], key[2]) in gone} | unarchived.spent
        unarchived = unarchived.history
        self._work += [
            (it, False, None)
            for batch, route in unarchived.started.items()
            if batch not in situation.history.started
            for it in route
        ]
        self._work += [
            (it.task, True, it.withdrawn) for it in unarchived.scrapped if it not in situation.history.scrapped
        ]

    def stocks(self, schedule):
        now, counts = schedule.effective_at, {it.id: (0, it.stock, ()) for it in self._plant.materials.values()}
        for it in sorted((it for it in self._events if isinstance(it, events.StockCounted)), key=lambda it: it.time):
            counts[it.material] = it.time, it.quantity, self._held.get(it.id, ())
        stocks = {name: quantity for name, (_, quantity, _) in counts.items()}
        for supply in (*self._supplies, *schedule.supplies):
            time, quantity = (supply.received, supply.came) if supply.received else (supply.at, supply.quantity)
            stocks[supply.material] += quantity * (counts[supply.material][0] < time <= now)

        started = ((it, False, None) for it in schedule.tasks if it.actual or it.start < now)
        for task, lost, withdrawn in (
            *self._work,
            *started,
            *((it.task, True, it.withdrawn) for it in schedule.scrapped),
        ):
            uses, makes, wait = self._plant.network.flows(task)
            for name, quantity in uses:
                stocks[name] -= quantity * (task.start >= counts[name][0])
            for name, quantity in makes:
                (time, _, held), hold, ready = counts[name], schedule.holds.get(task.batch), task.end + wait
                was_held = task.batch in held or (hold and not lost and hold.since <= time)
                was_counted = ready <= time and not was_held and (not lost or time < (withdrawn or 0))
                spent = min(self._spent.get((task.batch, name, task.end), 0), quantity)
                stocks[name] += (quantity - spent) * ((ready <= now and not lost and not hold) - was_counted)
                stocks[name] += spent * (time < ready <= now)
        return {name: stock / ONE for name, stock in stocks.items()}
