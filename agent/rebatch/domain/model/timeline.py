"""The earliest instants that keep a set of least differences between them."""

from heapq import heappop, heappush

from rebatch.domain.model.timing import Seconds


class Timeline:
    """Numbered instants, which start at 0. A requirement can be taken back, together with all later ones."""

    def __init__(self, size: int) -> None:
        self.at: list[Seconds] = [0] * size
        self.work = 0
        """How many requirements have been looked at."""
        self._later: list[list[tuple[int, Seconds]]] = [[] for _ in range(size)]
        self._trail: list[tuple[int, Seconds | None]] = []
        """An instant with its former time, or with ``None`` if it was given a requirement."""

    def require(self, first: int, second: int, gap: Seconds = 0) -> bool:
        """Put the second at least ``gap`` after the first. If that is impossible, the caller must go back."""
        at = self.at
        self._later[first].append((second, gap))
        self._trail.append((first, None))
        # The largest delay goes first, so that no instant is moved twice.
        delays = [(at[second] - at[first] - gap, second, at[first] + gap)]
        while delays:
            _, instant, time = heappop(delays)
            self.work += 1
            if time <= at[instant]:
                continue
            if instant == first:
                return False
            self._trail.append((instant, at[instant]))
            at[instant] = time
            self.work += len(self._later[instant])
            for later, least in self._later[instant]:
                if time + least > at[later]:
                    heappush(delays, (at[later] - time - least, later, time + least))
        return True

    def mark(self) -> int:
        return len(self._trail)

    def go_back(self, mark: int) -> None:
        while len(self._trail) > mark:
            instant, time = self._trail.pop()
            if time is None:
                self._later[instant].pop()
            else:
                self.at[instant] = time
