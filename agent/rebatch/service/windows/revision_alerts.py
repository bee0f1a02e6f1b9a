"""The alerts that go out with a revision: once for each decision, late wash, shortage and due date at risk.

Their keys are kept in the revision's checkpoint, so no restart repeats one. Each key begins with a line break, as no
key of a slip's alert does.
"""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta

from rebatch.domain.model import span, stamp
from rebatch.messages.notices import Alert
from rebatch.messages.schedule import Delivery, Revision
from rebatch.messages.schedule_parts import Decision
from rebatch.service.windows.stock_alerts import StockAlerts

_Fields = dict[str, object]


def revision_alerts(revision: Revision, alerted: Collection[str], notice: float) -> tuple[list[str], list[Alert]]:
    """Give the keys of all that have been raised about what is still listed, and the alerts that are new."""
    fresh = dict([*_decisions(revision, alerted), *_late_washes(revision, alerted), *_late_orders(revision, alerted)])
    stocks = StockAlerts(revision)
    of_stocks = [(keys, fields) for keys, fields in stocks.all() if not all(key in alerted for key in keys)]
    published = revision.effective_at - timedelta(seconds=notice)
    shared = {"plant": revision.plant, "revision": revision.revision, "lost": [], "at_risk": [], "in_doubt": []}
    times = {"time": published, "due": published, "effective_at": revision.effective_at}
    alerts = [
        Alert.model_validate({**shared, **times, **fields})
        for fields in (*fresh.values(), *(fields for _, fields in of_stocks))
    ]
    kept = *_still_needed(revision, alerted), *stocks.still_needed(alerted)
    return [*dict.fromkeys([*kept, *fresh, *(key for keys, _ in of_stocks for key in keys)])], alerts


def _still_needed(revision: Revision, alerted: Collection[str]) -> list[str]:
    """A decision's key outlasts its answer, since taking that answer back opens the same decision again."""
    if not alerted:
        return []
    orders = {_order_key(delivery) for delivery in revision.deliveries}
    batches = {_batch_key(task.batch) for task in (*revision.tasks, *revision.scrapped)}
    washes = {key for key, _ in _late_washes(revision, ())}
    return sorted(key for key in alerted if key in orders or key in washes or key.rpartition("\n")[0] in batches)


def _decisions(revision: Revision, alerted: Collection[str]) -> Iterator[tuple[str, _Fields]]:
    for it in revision.decisions:
        loss = f" {it.step}" if it.kind == "branch_lost" else ""
        if (key := f"{_batch_key(it.batch)}\n{it.asked}{loss}") not in alerted:
            task = {
                "batch": it.batch,
                "stage": it.stage,
                "step": it.step,
                "unit": it.unit,
                "at_risk": [it.batch],
                "material": it.material,
            }
            times = {"from": _trouble_begins(revision, it), "until": it.by, "estimated": it.by > revision.effective_at}
            yield key, {"kind": "decision_needed", **task, **times, "message": it.question}


def _trouble_begins(revision: Revision, decision: Decision) -> datetime:
    """Give the end of the wait limit, the start of the stop or failure, or else when the question was asked."""
    if decision.kind == "branch_lost":
        return max(
            (it.time for it in revision.lost_branches or () if it.batch == decision.batch), default=decision.asked
        )
    if decision.kind == "overstay":
        # The answer about a held batch is due at the end of its limit, and any other at the end of the overstay.
        is_held = any(hold.batch == decision.batch for hold in revision.holds or ())
        return decision.by if is_held else decision.by - timedelta(seconds=decision.excess_seconds or 0)
    stops = (it for it in revision.outages if it.unit == decision.unit and it.spoils is False)
    starts = (it.from_ for it in stops if decision.kind == "stopped" and it.from_ < decision.by)
    return max(starts, default=decision.asked)


def _late_washes(revision: Revision, alerted: Collection[str]) -> Iterator[tuple[str, _Fields]]:
    """A wash is known by the batch that has left its unit dirty, since further slips may move both."""
    for wash in (it for it in revision.cleanings or () if it.late_seconds):
        before = (it for it in (*revision.tasks, *revision.scrapped) if it.unit == wash.unit and it.leave <= wash.start)
        task = max(before, key=lambda it: it.leave, default=None)
        key = f"{_batch_key(task.batch if task else '')}\nwash {wash.unit} {task and task.step}"
        if key not in alerted and (task or wash.start >= revision.effective_at):
            late = wash.late_seconds or 0
            message = (
                f"{wash.unit} stands dirty for {span(late)} longer than it may,"
                f" until its wash at {stamp(wash.start.timestamp())}. No batch is lost by that."
            )
            times = {"from": wash.start - timedelta(seconds=late), "until": wash.start}
            about = {"kind": "wash_late", "unit": wash.unit, "estimated": wash.start >= revision.effective_at}
            yield key, {**about, **times, "message": message}


def _late_orders(revision: Revision, alerted: Collection[str]) -> Iterator[tuple[str, _Fields]]:
    fresh = [it for it in revision.open_forecasts() if it.likely_late and _order_key(it) not in alerted]
    last_units = {it.order: it.unit for it in sorted(revision.tasks, key=lambda it: it.leave)} if fresh else {}
    for it in fresh:
        due, p50, p90 = (stamp(instant.timestamp()) for instant in (it.due, it.p50, it.p90) if instant)
        message = (
            f"Order {it.order} is likely to be late. It is due at {due}, and has a {it.on_time:.0%} chance of being on"
            f" time. Expect it about {p50}, and most likely by {p90}."
        )
        about = {"kind": "order_late", "order": it.order, "unit": last_units[it.order], "message": message}
        yield _order_key(it), {**about, "from": it.due, "until": it.p50, "estimated": True}


def _order_key(delivery: Delivery) -> str:
    return f"\n{delivery.order}\n{delivery.due}"


def _batch_key(batch: str) -> str:
    """The key of a decision is this, with a further line for when it was asked."""
    return f"\n\n{batch}"
