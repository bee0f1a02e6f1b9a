"""A plant definition."""

from itertools import chain, islice
from typing import Self

from pydantic import model_validator

from rebatch.messages.base import refuse
from rebatch.messages.material_rules import faults_of_materials
from rebatch.messages.plant_fields import PlantFields
from rebatch.messages.plant_rules import excesses_of, faults_of
from rebatch.messages.recipe_rules import faults_of_recipes, obstacles_of
from rebatch.messages.stage_rules import faults_of_stages

_MOST_FAULTS = 1000


class Plant(PlantFields):
    """A plant. Its durations are in ``time_unit``."""

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        refuse(excesses_of(self))
        refuse(islice(chain(faults_of(self), faults_of_stages(self), faults_of_recipes(self)), _MOST_FAULTS))
        refuse(islice(faults_of_materials(self), _MOST_FAULTS))
        refuse(islice(obstacles_of(self), _MOST_FAULTS))
        return self
