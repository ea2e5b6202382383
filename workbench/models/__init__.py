"""Your own model: from a few lines of equations to solutions, series and sensitivities."""

from epiderive.models.model import Model
from epiderive.models.results import Compartments
from epiderive.models.schedule import Schedule

__all__ = ["Compartments", "Model", "Schedule"]
