"""When batches move into and out of units. A machine may be at work then, although none of its tasks is."""

from collections import defaultdict

from rebatch.domain.model import Network, Schedule, Task, is_filling, stated_step
from rebatch.domain.rules.transfers import transfer_end
from rebatch.messages.base import instant_of
from rebatch.messages.notices import Transfer


def transfers_by_unit(network: Network, schedule: Schedule) -> dict[str, list[Transfer]]:
    """Give each pouring into a unit that collects, and each draining of a unit that takes any time."""
    transfers, stops = defaultdict(list), [outage for outage in schedule.outages if not outage.spoils]

    def note(task: Task, direction: str, start: int, end: int, *, actual: bool) -> None:
        names = {"batch": task.batch, "step": stated_step(task.step) if task.step != task.stage else None}
        times = {"start": instant_of(start), "end": instant_of(end), "actual": actual or None}
        transfers[task.unit].append(Transfer.model_validate({**names, "direction": direction, **times}))

    for route in schedule.routes.values():
        for link, task, following in network.links(route):
            if link.blocking and task.unit != following.unit:
                start, end = max(task.end, following.start), transfer_end(network, link, task, following, stops)
                is_known = following.actual and following.start == start
                if start < end:
                    note(task, "out", start, end, actual=is_known)
                if is_filling(following.step):
                    note(following, "in", start, end, actual=is_known)
    return {unit: sorted(of_unit, key=lambda it: it.start) for unit, of_unit in transfers.items()}
