"""Finds the event that brings on a fault of ours, so that it does not hold up those behind it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from rebatch.domain.execution.window import Window


def first_to_raise(window: Window, answer: Callable[[Window], object]) -> str | None:
    """The id of an event whose joining the window makes it fail, unless it fails with no events at all, or never."""

    def raises(count: int) -> bool:
        try:
            answer(replace(window, arrivals=window.arrivals[:count]))
        except Exception:  # noqa: BLE001
            return True
        return False

    count = bisect_left(range(len(window.arrivals) + 1), True, key=raises)  # noqa: FBT003
    return window.arrivals[count - 1].event.id if 0 < count <= len(window.arrivals) else None


def reason_for(error: Exception) -> str:
    return f"Rebatch failed while answering this event: {error!r}"
