"""A plant with steps, through the live agent and its store."""

from datetime import UTC, datetime, timedelta

from redis import Redis

from tests.builders import START
from tests.messages.brewery import DEFINITION, brewery_schedule


def shifted(schedule, plant, began):
    def moved(task):
        times = (name for name in ("enter", "start", "end", "leave") if getattr(task, name))
        return task.model_copy(update={name: getattr(task, name) + (began - START) for name in times})

    update = {"plant": plant, "origin": began, "tasks": [*map(moved, schedule.tasks)]}
    return schedule.model_copy(update=update).model_dump(mode="json", exclude_none=True)


def test_steps_outlast_a_restart_and_a_rebuild(new_agent, system_of, redis):
    agent = new_agent().start()
    system, plant = system_of(agent), "brewery"
    began = datetime.fromtimestamp(int(system.now()), UTC) - timedelta(minutes=100)
    definition = DEFINITION | {"id": plant, "rescheduling": {"window": 1}}
    defined = system.send(
        plant, "plant.defined", definition=definition, schedule=shifted(brewery_schedule(), plant, began)
    )
    system.answer_to(plant, defined)

    unclear = system.send(plant, "task.finished", batch="A-1", stage="brew")
    assert (
        "give one of brew-1, brew-2"
        in system.wait_for("dead-letters", plant, lambda it: it["event"] == unclear)["reason"]
    )
    late = system.send(plant, "task.delayed", batch="A-1", step="brew-2", end=system.from_now(3600))
    delayed = system.answer_to(plant, late)
    [change] = (it for it in delayed["changes"] if it.get("step") == "ferment")
    assert change["from"]["enter"] == change["to"]["enter"] < change["from"]["start"] < change["to"]["start"]

    pin = system.send(plant, "task.pinned", batch="A-1", stage="lab")
    agent.kill()
    store = Redis.from_url(redis)
    assert store.hget(f"{agent.settings['prefix']}state:{plant}", "format") == b"3"
    store.delete(*store.keys(f"{agent.settings['prefix']}*"))
    agent.start()
    pinned = system.answer_to(plant, pin)
    assert [(it["step"], it["unit"]) for it in pinned["tasks"] if it.get("pinned")] == [("test", None)]
    assert [{**it, "pinned": None} for it in pinned["tasks"]] == [{**it, "pinned": None} for it in delayed["tasks"]]

    undone = system.answer_to(plant, system.send(plant, "event.retracted", event_id=pin))
    assert not any(it.get("pinned") for it in undone["tasks"])
