"""A plant definition."""

from typing import Self

from pydantic import model_validator

from rebatch.messages.base import refuse
from rebatch.messages.plant_fields import PlantFields
from rebatch.messages.plant_rules import faults_of


class Plant(PlantFields):
    """A plant. Its durations are in ``time_unit``."""

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        refuse(faults_of(self))
        return self
