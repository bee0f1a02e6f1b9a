"""What a plant may say, but seldom means. Each doubt is a warning, and the plant is taken as it is written."""

from collections.abc import Iterator

from rebatch.domain.model import DAY, WEEK, span
from rebatch.messages.material_rules import doubts_of_materials
from rebatch.messages.plant_fields import PlantFields
from rebatch.messages.plant_rules import rules_by_unit, to_seconds
from rebatch.messages.recipe_doubts import doubts_of_recipes
from rebatch.messages.weekly_hours import ROUND_THE_CLOCK, hours_of, periods_of


def doubts_of(plant: PlantFields) -> Iterator[str]:
    of_time = _missed_holidays, _shifts_in_utc, _gaps_of_a_minute, _odd_overtime, _odd_freeze
    for doubt in (*of_time, doubts_of_recipes, _changeovers_without_needs, _washes_without_needs, doubts_of_materials):
        yield from doubt(plant)


def _missed_holidays(plant: PlantFields) -> Iterator[str]:
    """A calendar that names no units is only for those that no other names, which is easily taken for all."""
    common = {day for it in plant.calendars if not it.units for day in it.holidays} - {*(plant.holidays or ())}
    if units := ", ".join(unit for it in plant.calendars if common - {*it.holidays} for unit in it.units or ()):
        remedy = "To close every unit, list the dates under the plant's own holidays"
        yield f"{units} will work on the holidays of the calendar that names no units. {remedy}"


def _shifts_in_utc(plant: PlantFields) -> Iterator[str]:
    if not plant.time_zone and (timed := ", ".join(it.id for it in plant.resources or () if it.shifts)):
        yield f"the shifts of {timed} are taken to be in UTC. Give the plant a time_zone, such as Europe/Berlin"


def _gaps_of_a_minute(plant: PlantFields) -> Iterator[str]:
    for shifts in (*(it.shifts or () for it in plant.calendars), *(it.shifts or () for it in plant.resources or ())):
        hours = hours_of(shifts)
        starts = {start for start, _ in hours}
        if ends := [end % DAY // 60 for _, end in hours if (end + 60) % WEEK in starts]:
            last, following = ("{:02}:{:02}".format(*divmod(it, 60)) for it in (ends[0], ends[0] + 1))
            yield f"a shift ends at {last}, a minute before the next begins. To leave no gap, end it at {following}"
            return


def _odd_overtime(plant: PlantFields) -> Iterator[str]:
    for calendar in (it for it in plant.calendars if it.overtime):
        overtime = int(to_seconds(plant, calendar.overtime or 0))
        subject = f"the overtime of {', '.join(calendar.units or ['the calendar that names no units'])}"
        if (hours_of(calendar.shifts or ()) or ROUND_THE_CLOCK) == ROUND_THE_CLOCK:
            if not (calendar.holidays or plant.holidays):
                yield f"{subject} has no effect, since work goes on round the clock there"
        elif overtime > max(end - start for start, end in periods_of(calendar.shifts or ())):
            yield f"{subject} is {span(overtime)}, which is longer than a shift. It is given in {plant.time_unit}"


def _odd_freeze(plant: PlantFields) -> Iterator[str]:
    """Such a value was mostly meant in another unit."""
    rules = plant.rescheduling
    if rules.lead_time is not None and rules.max_freeze is not None and rules.lead_time > rules.max_freeze:
        lead_time, freeze = (span(int(to_seconds(plant, it))) for it in (rules.lead_time, rules.max_freeze))
        yield f"the lead_time of {lead_time} has no effect, since no freeze is longer than the max_freeze of {freeze}"


def _changeovers_without_needs(plant: PlantFields) -> Iterator[str]:
    """A table's needs are for its own changeovers alone."""
    for unit, indexes in rules_by_unit(plant, plant.changeovers).items():
        tables = [plant.changeovers[index] for index in indexes]
        needs = next((it.needs for it in tables if it.default and it.needs), None)
        if needs and any(it.times and it.needs is None for it in tables):
            yield f"the default changeover on {unit} needs {' and '.join(needs)}, but some listed ones need nothing"
            return


def _washes_without_needs(plant: PlantFields) -> Iterator[str]:
    tables_of, campaigns = rules_by_unit(plant, plant.changeovers), plant.campaigns or []
    longest = [
        max([it.default or 0, *(time for row in it.times.values() for time in row.values())])
        for it in (plant.changeovers if campaigns else ())
    ]
    for unit, indexes in rules_by_unit(plant, campaigns).items():
        for campaign in (campaigns[index] for index in indexes):
            washes = (plant.changeovers[it].needs or {} for it in tables_of[unit] if longest[it] >= campaign.clean)
            lacking = (
                name for own in washes for name, amount in (campaign.needs or {}).items() if own.get(name, 0) < amount
            )
            if name := next(lacking, None):
                yield (
                    f"on {unit}, a changeover of {campaign.clean:g} {plant.time_unit} or more counts as a wash, but is "
                    f"done without the {name} that a wash needs. If it needs that too, add it to the changeover's needs"
                )
                return
