"""What ``protect: batches`` would have done, where ``protect: freeze`` aborts a batch."""

from dataclasses import replace

from rebatch.domain.objective import Evaluation, evaluate
from rebatch.domain.situation import Situation
from rebatch.domain.solution import Solution
from rebatch.domain.timing import span

_MOST_NAMES = 5


def aborts_for_the_freeze(situation: Situation, solution: Solution) -> bool:
    protected = situation.plant.rescheduling.protect_batches or situation.spares_batches
    return bool(solution.aborted) and not protected


def protecting_batches(situation: Situation) -> Situation:
    plant = situation.plant
    return replace(situation, plant=replace(plant, rescheduling=replace(plant.rescheduling, protect_batches=True)))


def with_savable(situation: Situation, solution: Solution, alternative: Solution) -> Solution:
    """The solution, with a note on each aborted batch that the alternative saves."""
    chosen, other = evaluate(situation, solution), evaluate(situation, alternative)
    if other.aborted >= chosen.aborted:
        return solution
    thawed = sorted(alternative.thawed)
    names = ", ".join(thawed[:_MOST_NAMES]) + (f" and {len(thawed) - _MOST_NAMES} more" * (len(thawed) > _MOST_NAMES))
    means = f"by thawing {names}" if thawed else "with no thawing"
    note = f"protect: batches would have saved it {means}, {_price(situation, chosen, other)}"
    return replace(solution, savable=dict.fromkeys(solution.aborted - alternative.aborted, note))


def _price(situation: Situation, chosen: Evaluation, other: Evaluation) -> str:
    moves = f"moving {other.moved} task{'' if other.moved == 1 else 's'} instead of {chosen.moved}"
    if situation.plant.rescheduling.minimise_tardiness:
        added = round(other.tardiness - chosen.tardiness)
        change = f"{span(abs(added))} {'more' if added > 0 else 'less'}" if added else "the same"
        return f"{moves}, with {change} tardiness"
    delay = other.makespan - chosen.makespan
    return f"{moves} and finishing " + (
        f"{span(abs(delay))} {'later' if delay > 0 else 'earlier'}" if delay else "no later"
    )
