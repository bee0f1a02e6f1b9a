"""The plant's time."""

import time


class SystemClock:
    """The real time."""

    speed = 1.0

    def now(self) -> float:
        return time.time()


class FastClock:
    """Runs from a chosen instant at a chosen speed."""

    def __init__(self, instant: float, speed: float) -> None:
        self.set(instant, speed)

    def set(self, instant: float, speed: float) -> None:
        self.speed = speed
        self._offset = instant - speed * time.monotonic()

    def now(self) -> float:
        return self._offset + self.speed * time.monotonic()
