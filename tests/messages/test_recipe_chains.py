"""Random events on a plant with steps. Each revision must be read back from its message exactly."""

from contextlib import suppress
from random import Random

import pytest

import rebatch
from rebatch.messages.from_domain import from_revision
from rebatch.messages.to_domain import to_schedule
from tests.builders import START, at, event, every_revision, failure, minute, retraction
from tests.messages.brewery import brewery


def random_event(rng, schedule, clock, earlier):
    task = min(rng.sample(schedule.tasks, 5), key=lambda it: abs(minute(it.start) - clock))
    named = {"batch": task.batch} | ({"step": task.step} if task.step else {"stage": task.stage})
    return rng.choice(
        [
            event(rebatch.TaskStarted, clock, unit=task.unit, **named),
            event(rebatch.TaskFinished, clock, **named),
            event(rebatch.TaskDelayed, clock, end=max(minute(task.end), clock) + 20, **named),
            event(rebatch.TaskPinned, clock, **named),
            event(rebatch.TaskMoved, clock, unit=task.unit, start=at(minute(task.start) + 90), **named),
            event(rebatch.BatchRejected, clock, batch=task.batch),
            failure(task.unit or "FV1", clock, clock + 60, spoils=rng.random() < 0.7),
            retraction(earlier[-1], clock) if earlier else failure("K1", clock),
        ]
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_revision_is_read_back_exactly_and_shows_no_filling(seed):
    rng, plant, clock, sent = Random(seed), brewery(), 0, []
    orders = [rebatch.Order(id="A", product="pale", batches=3), rebatch.Order(id="W", product="water", batches=2)]
    schedule = rebatch.plan(plant, orders, start=START, effort=0)
    for _ in range(12):
        clock = max(clock, minute(schedule.effective_at)) + rng.choice([1, 10, 40, 120])
        news = random_event(rng, schedule, clock, sent)
        with suppress(rebatch.InputError):
            for revision in every_revision(plant, schedule, news, effort=0):
                text = from_revision(revision).to_json()
                schedule = rebatch.Revision.model_validate_json(text)
                assert to_schedule(schedule) == revision.schedule
                assert "\\nfilling" not in text
                assert len({(it.batch, it.stage, it.step) for it in schedule.tasks}) == len(schedule.tasks)
                sent.append(news)
    assert sent
