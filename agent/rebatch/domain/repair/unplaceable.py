"""Why a batch has no place."""

from rebatch.domain.model import FOREVER, Needs, Plant, Step, joined_needs, span

_MOST_PAIRS = 5


def longer_than_any_shift(plant: Plant, product: str) -> str | None:
    """The reason why the product can never be made, if some stage fits no shift of any of its units."""
    for step in plant.network.routes[product] if plant.calendars else ():
        shifts = {
            unit: plant.calendars[unit].longest_shift
            if unit in plant.calendars.keys() - plant.interruptible
            else FOREVER
            for unit in step.times
        }
        if all(time > shifts[unit] for unit, time in step.times.items()):
            unit = min(step.times, key=lambda unit: step.times[unit] - shifts[unit])
            return (
                f"{plant.products[product].named(step.id)} is longer than any shift:"
                f" it takes {span(step.times[unit])} on {unit}, whose longest shift is {span(shifts[unit])}"
            )
    return None


def why_unscheduled(plant: Plant, product: str) -> str:
    """Only calendars, resources and forbidden pairs can shut a batch out: any other obstacle passes with time."""
    if reason := longer_than_any_shift(plant, product):
        return reason
    steps = plant.network.routes[product]
    pairs = sorted({pair for step in steps for pair in _forbidden_pairs(plant, product, step)})
    demands = []
    if any(unit in plant.calendars for step in steps for unit in step.times):
        demands.append("fits its units' shifts")
    needs = (name for step in steps for unit in step.times for name, _ in _all_needs(plant, product, step, unit))
    if resources := ", ".join(dict.fromkeys(needs)):
        demands.append(f"has enough of {resources} for long enough")
    if pairs:
        more = f", and {len(pairs) - _MOST_PAIRS} more" if len(pairs) > _MOST_PAIRS else ""
        demands.append(f"avoids the forbidden pairs: {', '.join(pairs[:_MOST_PAIRS])}{more}")
    return f"no place was found for {product} that {' and '.join(demands) or 'keeps the rules'}"


def _forbidden_pairs(plant: Plant, product: str, step: Step) -> list[str]:
    return [
        f"{after} after {before} on {unit}"
        for unit in step.times
        for before, after in sorted(plant.changeovers[unit].forbidden_with(product))
    ]


def _all_needs(plant: Plant, product: str, step: Step, unit: str) -> Needs:
    cleaning = {plant.changeovers[unit].needs(before, product) for before in plant.products}
    wash = plant.campaigns[unit].needs if unit in plant.campaigns else ()
    return joined_needs(step.needs_on(unit), wash, *cleaning)
