"""The threads that a worker's plants share, and how much work its open windows have waiting for them."""

import asyncio
from collections.abc import Callable, Hashable
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")

_TURN_SECONDS = 0.05


class Threads:
    """One job at a time, unless it takes long.

    Threads share one interpreter, and the loop queues for it behind each of them, many times for each event. So short
    jobs gain nothing by running together. A long one goes on beside the next, which it would otherwise hold up.
    """

    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def run(self, work: Callable[_P, _T], /, *arguments: _P.args, **options: _P.kwargs) -> _T:
        async with self._turn:
            job = asyncio.create_task(asyncio.to_thread(work, *arguments, **options))
            try:
                await asyncio.wait([job], timeout=_TURN_SECONDS)
            except asyncio.CancelledError:
                job.cancel()
                raise
        return await job


_NEAR_SECONDS = 2
"""Windows that are due this close together are finished at the same time, and slow each other."""


class Workload:
    """Estimates how much the open windows will slow each other."""

    def __init__(self) -> None:
        self._windows: dict[Hashable, tuple[float, float]] = {}

    def add(self, window: Hashable, deadline: float, cost: float) -> None:
        self._windows[window] = deadline, cost

    def remove(self, window: Hashable) -> None:
        self._windows.pop(window, None)

    def slowed(self, cost: float, deadline: float) -> float:
        """How long work of this cost may take beside that of all windows with about the same deadline.

        Threads take turns, so even a far larger window holds this one up by no more than its own length. The least
        cost stands for all, since a larger one may only show that its draft was itself held up by the others.
        """
        near = [it for due, it in self._windows.values() if abs(due - deadline) <= _NEAR_SECONDS]
        return max(cost, len(near) * min([cost, *near]))
