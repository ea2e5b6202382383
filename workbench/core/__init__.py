"""What all floors share: errors, arguments, names, results, memory, progress and safe writing."""

from epiderive.core.arguments import Floats, Numbers, PerNode
from epiderive.core.errors import InputError, doubt, notice
from epiderive.core.memory import check_output_size
from epiderive.core.results import Result

__all__ = ["Floats", "InputError", "Numbers", "PerNode", "Result", "check_output_size"]
__all__ += ["doubt", "notice"]
