"""What may become of each batch, as lists of legs between which the compiled search can choose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product, takewhile

from rebatch.domain.model import FOREVER, Task, round_down
from rebatch.domain.repair.batches import Batch, Kind
from rebatch.domain.repair.objective import Evaluation
from rebatch.domain.repair.solution import Solution
from rebatch.solver.problem.operations import Leg, Mode, Problem


@dataclass(frozen=True, slots=True)
class Fate:
    batch: Batch
    mode: Mode | None
    """None stands for leaving the batch unscheduled."""
    legs: Sequence[Leg]
    broken_pins: int = 0
    at_risk: bool = False

    @property
    def thawed(self) -> bool:
        return self.batch.kind is Kind.UNAFFECTED and self.mode is not Mode.KEEP

    @property
    def aborted(self) -> bool:
        return bool(self.batch.started) and self.mode in (Mode.RESTART, None)

    @property
    def unscheduled(self) -> bool:
        return self.mode is None and not self.batch.surplus

    def allows(self, route: Sequence[Task]) -> bool:
        tasks = route[len(route) - len(self.legs) :]
        return len(tasks) == len(self.legs) and all(map(Leg.allows, self.legs, tasks))


def fates_of(problem: Problem, batch: Batch, start: Solution, known: Evaluation) -> list[Fate]:
    """The mildest come first. Those that could only give a worse rank than that of ``start`` are left out."""
    modes = problem.modes(batch, known)
    if problem.mode_in(start, batch) is Mode.KEEP and not known.unscheduled and not problem.committed(batch):
        modes = [Mode.KEEP]
    fates = [fate for mode in modes for fate in _variants(problem, batch, mode, known)]
    return [fate for fate in fates if all(_possible(problem, leg) for leg in fate.legs)]


def _variants(problem: Problem, batch: Batch, mode: Mode | None, known: Evaluation) -> Iterator[Fate]:
    pins = problem.pins_of(batch)
    plain = Fate(batch, mode, problem.legs(batch, mode) if mode else (), len(pins))
    if plain.aborted or mode is None:
        yield plain
        return
    ahead = {leg.step.stage for leg in plain.legs} & pins.keys()
    choices = [{*ahead}, *({*ahead} - {stage} for stage in sorted(ahead) if len(ahead) > 1), *[set()][: len(ahead)]]
    for kept, at_risk in product(choices if known.may_pay("broken_pins") else choices[:1], (False, True)):
        legs = [
            leg.at(pin.unit, pin.start) if (stage := leg.step.stage) in kept and (pin := pins[stage]) else leg
            for leg in plain.legs
        ]
        safe = _out_of_risk(problem, batch, legs)
        if not at_risk or (safe != legs and known.may_pay("at_risk")):
            yield Fate(batch, mode, legs if at_risk else safe, len(ahead - kept), at_risk)


def _out_of_risk(problem: Problem, batch: Batch, legs: list[Leg]) -> list[Leg]:
    """The batch leaves its unit within its wait limit, and uses no awaited unit before it can be halted."""
    hold, awaited = problem.situation.holds.get(batch.id), problem.situation.awaited
    if hold is None:
        return legs
    steps = problem.plant.routes[batch.order.product][len(batch.started) - 1 :]
    exposed = len([*takewhile(lambda step: not step.patient, steps)])
    safe = [*(leg.without(awaited) for leg in legs[:exposed]), *legs[exposed:]]
    if problem.now <= hold.limit < FOREVER:
        safe[0] = safe[0]._replace(latest=min(safe[0].latest, round_down(hold.limit, problem.tick)))
    return safe


def _possible(problem: Problem, leg: Leg) -> bool:
    if not leg.units or leg.latest < leg.earliest:
        return False
    return not (
        leg.fixed and problem.closures.between(leg.units[0], leg.earliest, leg.earliest + leg.step.times[leg.units[0]])
    )
