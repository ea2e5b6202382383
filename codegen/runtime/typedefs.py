"""The types in generated signatures."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
_F = TypeVar("_F", bound=Callable[..., Any])
