"""Gives times to an order of work. Every task keeps its unit, and every unit its order."""

from dataclasses import replace

from rebatch.domain.rules.booked_graph import BookedGraph
from rebatch.domain.rules.graph import Graph
from rebatch.domain.rules.work import Timing, Work


def retime(work: Work) -> Timing:
    """Raises ``ValueError`` if the order deadlocks."""
    unfit: set[str] = set()
    while True:
        graph = (BookedGraph if work.plant.books and not work.no_waits else Graph)(work, unfit)
        if (batch := graph.place_all()) is None:
            return graph.timing(frozenset(unfit))
        if work.buffers:
            work = replace(work, buffers={})
        elif batch in unfit:
            raise ValueError(f"the order of work deadlocks at {batch}")
        else:
            unfit.add(batch)
