"""The model's rules for booked cleanings, campaigns, and how long a unit may stand dirty or clean."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

from rebatch.domain.model import FOREVER, Campaign, Cleaning, LastUse, Needs, Seconds, TaskKey, is_filling
from rebatch.domain.repair.objective import booked_cleanings
from rebatch.domain.rules.cleaning import hold_end, idle_from
from rebatch.solver.cpsat.bookings import BookingConstraints
from rebatch.solver.cpsat.hints import HintedModel, Layout
from rebatch.solver.cpsat.variables import CleaningVars, TaskVars, Variables

_Literals = Sequence[cp_model.LiteralT]


class Gap(NamedTuple):
    """The time on a unit between one task, or the unit's last use, and whatever is next."""

    unit: str
    before: TaskVars | LastUse | None
    left: cp_model.IntVar | int
    """When that leaves the unit."""


class CleaningConstraints:
    """Posts what must lie in each gap that the order of tasks may have, on the units whose cleanings are booked."""

    def __init__(self, model: HintedModel, variables: Variables, bookings: BookingConstraints) -> None:
        self._model = model
        self._cp = model.cp
        self._network = model.problem.network
        self._variables = variables
        self._bookings = bookings
        self._needs: dict[TaskKey, list[tuple[_Literals, Needs]]] = defaultdict(list)
        """What each task's cleaning needs, under each way in which it may come about."""
        self._late: dict[TaskKey, cp_model.IntVar] = {}

    def open(self, gap: Gap) -> None:
        """Post the wash that may follow a task for the sake of the dirty hold, whatever comes next."""
        if wash := self._variables.washes.get(self._key(gap)):
            self._cp.add(wash.start >= gap.left).only_enforce_if(wash.done)
            if isinstance(gap.before, TaskVars):
                self._cp.add_implication(wash.done, gap.before.units[gap.unit])
            self._cp.add(self._lateness(wash.wash_in) >= self._past_the_hold(gap, wash.start)).only_enforce_if(
                wash.done
            )
            interval = self._cp.new_optional_fixed_size_interval_var(wash.start, wash.length, wash.done, "")
            self._bookings.use(self._network.campaigns[gap.unit].needs, interval)

    def close(self, gap: Gap, when: _Literals) -> None:
        """If nothing follows, the unit is washed, unless no time could be found for that when the search began."""
        if (wash := self._variables.washes.get(self._key(gap))) and self._bookings.is_ever_free(
            self._network.campaigns[gap.unit]
        ):
            self._cp.add_bool_or([wash.done]).only_enforce_if(when)

    def between(self, gap: Gap, task: TaskVars, when: _Literals, *, is_own: bool) -> None:
        """If the task is next. ``is_own`` says that its own batch was in the unit before."""
        cp, (unit, before, left), cleaning = self._cp, gap, self._variables.cleanings[task.key]
        campaign = self._network.campaigns.get(unit)
        time = self._network.changeover(unit, before.product, task.product) if before and not is_own else 0
        time = 0 if isinstance(before, LastUse) and time <= before.cleaned else time
        cp.add(cleaning.start >= left).only_enforce_if(when)
        has_left = isinstance(before, LastUse) and idle_from(self._network, before) < before.vacated
        may_stay = is_own and not has_left and task.step.may_stay
        cp.add(task.start == left if may_stay else cleaning.stays == 0).only_enforce_if([*when, cleaning.stays])
        if campaign is None:
            self._way(gap, task, when, time, wash=False)
            return
        if wash := self._variables.washes.get(self._key(gap)):
            self._after_a_wash(gap, task, [*when, wash.done], campaign, time)
            when = [*when, ~wash.done]
        is_dirty = isinstance(before, TaskVars) or bool(before and before.batches)
        has_hold = isinstance(before, LastUse) and hold_end(self._network, unit, before) < FOREVER
        washed, unwashed = [*when, cleaning.wash], [*when, ~cleaning.wash]
        if time >= campaign.clean or is_dirty or has_hold:
            self._way(gap, task, when if time >= campaign.clean else washed, max(time, campaign.clean), wash=True)
        if wash:
            late = self._late.get(task.key)
            if late is None:
                late = self._late[task.key] = self._lateness(lambda it: it.solution.cleanings.get(task.key))
            cp.add(late >= self._past_the_hold(gap, cleaning.start)).only_enforce_if(washed)
        if time < campaign.clean:
            self._way(gap, task, unwashed if is_dirty or has_hold else when, time, wash=False)
            self._in_the_campaign(gap, task, unwashed, is_dirty=is_dirty, is_own=is_own)
            if wash or has_hold:
                cp.add(self._past_the_hold(gap, task.start) <= 0).only_enforce_if(unwashed)

    def post(self) -> None:
        """Post what holds for each task's cleaning, whatever is before it."""
        for batch in self._variables.batches.values():
            for task in batch.tasks.values():
                if cleaning := self._variables.cleanings.get(task.key):
                    self._of_task(task, cleaning)
                    self._uses(task.key, cleaning)

    def _key(self, gap: Gap) -> tuple[str, TaskKey | None]:
        return gap.unit, gap.before.key if isinstance(gap.before, TaskVars) else None

    def _past_the_hold(self, gap: Gap, instant: cp_model.IntVar) -> cp_model.LinearExpr:
        """Say by how many ticks an instant is after the end of the hold that the gap begins with."""
        unit, before, left = gap
        if isinstance(before, LastUse) and unit not in self._variables.vacated:
            return instant - self._model.ticks(hold_end(self._network, unit, before))
        return instant - left - self._model.length(self._network.campaigns[unit].dirty_hold)

    def _lateness(self, wash_in: Callable[[Layout], Cleaning | None]) -> cp_model.IntVar:
        model, problem = self._model, self._model.problem

        def value_in(layout: Layout) -> int:
            wash, marked = wash_in(layout), booked_cleanings(problem.situation, layout.solution)
            late = next((it.late for it in marked if wash and (it.unit, it.start) == (wash.unit, wash.start)), 0)
            return model.length(late + -late % problem.tick)

        dirty = (hold_end(self._network, unit, use) for unit, use in problem.heads.items())
        late = model.number(0, model.length(model.scope.horizon - min([problem.now, *dirty])), value_in)
        self._variables.lateness.append((1, late))
        return late

    def _after_a_wash(self, gap: Gap, task: TaskVars, when: _Literals, campaign: Campaign, time: Seconds) -> None:
        """After a wash for its dirty hold, a unit is cleaned again for a longer changeover or for the clean hold."""
        cp, cleaning, wash = self._cp, self._variables.cleanings[task.key], self._variables.washes[self._key(gap)]
        cp.add(self._past_the_hold(gap, task.start) > 0).only_enforce_if(when)
        cp.add(cleaning.start >= wash.start + wash.length).only_enforce_if(when)
        if time > campaign.clean:
            self._way(gap, task, when, time, wash=True)
            return
        clean = [*when, ~cleaning.wash]
        self._way(gap, task, clean, 0, wash=False)
        self._in_the_campaign(gap, task, clean, is_dirty=False, is_own=False)
        if campaign.clean_hold < FOREVER:
            cp.add(task.start <= wash.start + wash.length + self._model.length(campaign.clean_hold)).only_enforce_if(
                clean
            )
            self._way(gap, task, [*when, cleaning.wash], campaign.clean, wash=True)
        else:
            cp.add(cleaning.wash == 0).only_enforce_if(when)

    def _way(self, gap: Gap, task: TaskVars, when: _Literals, duration: Seconds, *, wash: bool) -> None:
        cp, cleaning = self._cp, self._variables.cleanings[task.key]
        cp.add(cleaning.length == self._model.length(duration)).only_enforce_if(when)
        cp.add(cleaning.wash == wash).only_enforce_if(when)
        if duration and gap.before:
            needs = self._network.needs_of(Cleaning(gap.unit, gap.before.product, task.product, 0, duration, wash=wash))
            self._needs[task.key].append((when, needs))
        if wash:
            self._in_the_campaign(gap, task, when, is_dirty=False, is_own=False)
            if (hold := self._network.campaigns[gap.unit].clean_hold) < FOREVER:
                cp.add(task.start <= cleaning.end + self._model.length(hold)).only_enforce_if(when)

    def _in_the_campaign(self, gap: Gap, task: TaskVars, when: _Literals, *, is_dirty: bool, is_own: bool) -> None:
        cp, before, cleaning, campaign = (
            self._cp,
            gap.before,
            self._variables.cleanings[task.key],
            self._network.campaigns[gap.unit],
        )
        batches: cp_model.LinearExprT = 0
        since: cp_model.LinearExprT = task.start
        if is_dirty and isinstance(before, TaskVars):
            batches, since = self._variables.cleanings[before.key].batches, self._variables.cleanings[before.key].since
        elif is_dirty and isinstance(before, LastUse):
            batches, since = before.batches, self._model.ticks(before.since)
        cp.add(cleaning.batches == batches + (not (is_own and is_dirty))).only_enforce_if(when)
        cp.add(cleaning.since == since).only_enforce_if(when)
        if is_dirty and not is_own and campaign.max_batches < FOREVER:
            cp.add(cleaning.batches <= campaign.max_batches).only_enforce_if(when)
        if is_dirty and is_filling(task.step.id) and campaign.max_run < FOREVER:
            cp.add_bool_or([cleaning.stays]).only_enforce_if(when)

    def _of_task(self, task: TaskVars, cleaning: CleaningVars) -> None:
        booked = [flag for unit, flag in task.units.items() if unit in self._network.booked_units]
        self._cp.add(cleaning.end <= task.start)
        self._cp.add(cleaning.length == 0).only_enforce_if([~flag for flag in booked])
        for unit, chosen in task.units.items():
            if (campaign := self._network.campaigns.get(unit)) and campaign.max_run < FOREVER:
                longest = self._model.length(max(campaign.max_run, task.step.times[unit]))
                self._cp.add(task.end - cleaning.since <= longest).only_enforce_if([chosen, ~cleaning.stays])

    def _uses(self, key: TaskKey, cleaning: CleaningVars) -> None:
        """A cleaning of no length holds nothing."""
        interval, ways = self._cp.new_interval_var(cleaning.start, cleaning.length, cleaning.end, ""), self._needs[key]
        for name in dict.fromkeys(name for _, needs in ways for name, _ in needs):
            amounts = [dict(needs).get(name, 0) for _, needs in ways]
            amount: cp_model.LinearExprT = amounts[0]
            if len(set(amounts)) > 1:

                def value_in(layout: Layout, name: str = name) -> int:
                    found = layout.solution.cleanings.get(key)
                    return dict(self._network.needs_of(found)).get(name, 0) if found else 0

                amount = self._model.number(0, max(amounts), value_in)
                for (chosen, _), needed in zip(ways, amounts, strict=True):
                    self._cp.add(amount == needed).only_enforce_if(chosen)
            self._bookings.use([(name, amount)], interval)
