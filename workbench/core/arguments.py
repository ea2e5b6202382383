"""Checks of the arguments that all solvers share."""

import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import TypeAliasType

from epiderive.core.errors import InputError
from epiderive.core.names import Names

# Signatures print these by name. Written out, one of them fills a screen.
Floats = TypeAliasType("Floats", NDArray[np.float64])
Numbers = TypeAliasType("Numbers", ArrayLike)
PerNode = TypeAliasType("PerNode", ArrayLike | Mapping[Any, float])
_F = TypeVar("_F", bound=Callable[..., Any])

# Rounding in float64 leaves no room for a promise below this.
SMALLEST_TOL = 1e-13

# Smaller values are not followed to their own digits, and are given as 0.
FAINTEST = 1e-220
# A seed must lie well above that.
_SMALLEST_SEED = 1e-200


_NOT_NUMBERS = {
    "c": "it is complex",
    "M": "it holds dates; count them from the start, as (dates - dates[0]) / "
    "np.timedelta64(1, 'D') does in days",
    "m": "it holds spans of time; give them in the unit of the rates, as spans / "
    "np.timedelta64(1, 'D') does in days",
}


def formerly(**renamed: str) -> Callable[[_F], _F]:
    """Keep accepting keywords under their earlier names, given as earlier="present"."""

    def decorate(function: _F) -> _F:
        @wraps(function)
        def call(*arguments: Any, **given: Any) -> Any:
            for old in renamed.keys() & given.keys():
                if renamed[old] in given:
                    raise InputError(f"{old} is another name for {renamed[old]}; give one of them")
                given[renamed[old]] = given.pop(old)
            return function(*arguments, **given)

        return cast(_F, call)

    return decorate


def _kind(values: Any) -> str:
    """NumPy's letter for what the values are. It would turn dates into numbers without a word."""
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if kind == "O" and (kind := (array := np.asarray(values)).dtype.kind) == "O":
        kinds = (x.dtype.kind for x in array.flat if isinstance(x, np.generic))
        return next((kind for kind in kinds if kind in _NOT_NUMBERS), "O")
    return str(kind)


def as_floats(name: str, values: Any) -> Floats:
    """A new float array."""
    try:
        if (kind := _kind(values)) in _NOT_NUMBERS:
            raise TypeError(_NOT_NUMBERS[kind])
        if hasattr(values, "filled") and np.ma.is_masked(values):
            raise TypeError("some of it is masked")
        return np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None


def as_number(name: str, value: Any) -> float:
    """One finite number, 0 or more."""
    if isinstance(value, float) and 0 <= value < np.inf:
        return float(value)
    number = as_floats(name, value)
    if number.ndim or not 0 <= number < np.inf:
        raise InputError(f"{name} must be one finite number, 0 or more, not {value!r}")
    return float(number)


def check_values(values: Floats, subject: Callable[[int], str]) -> None:
    """Refuse what is negative or not finite. `subject` begins the message for a flat position."""
    if values.size and not (values.min() >= 0 and values.max() < np.inf):
        at = int(((values >= 0) & (values < np.inf)).argmin())
        raise InputError(f"{subject(at)} {values.flat[at]:g}; it must be finite, and 0 or more")


def as_positive(name: str, value: Any) -> float:
    if (number := as_number(name, value)) == 0:
        raise InputError(f"{name} must be more than 0")
    return number


def as_count(name: str, value: Any, most: int | None = None) -> int:
    """A whole number from 0 up to `most`."""
    try:
        count = operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if count < 0 or (most is not None and count > most):
        allowed = "0 or more" if most is None else f"from 0 to {most}"
        raise InputError(f"{name} must be {allowed}, not {count}")
    return count


def as_choice(name: str, value: Any, known: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} must be one of {', '.join(known)}, not {value!r}")
    return value


def as_tol(tol: Any) -> float:
    value = as_number("tol", tol)
    if not SMALLEST_TOL <= value < 1:
        raise InputError(f"tol must be at least {SMALLEST_TOL:g} and below 1, not {value:g}")
    return value


def as_times(times: Any) -> Floats:
    """A sorted sequence of times, each 0 or later."""
    values = np.atleast_1d(as_floats("times", times))
    if values.ndim != 1 or not values.size:
        raise InputError("times must be a flat sequence of one or more times")
    check_values(values, lambda at: f"times[{at}] is")
    if np.count_nonzero(falls := values[1:] < values[:-1]):
        at = falls.argmax() + 1
        raise InputError(
            f"times must be sorted, but times[{at}] = {values[at]:g} follows {values[at - 1]:g}"
        )
    return values


def check_seed(name: str, largest: float) -> None:
    if 0 < largest < _SMALLEST_SEED:
        raise InputError(f"{name}: a seed below {_SMALLEST_SEED:g} is too small")


def node_position(name: str, node: Hashable, positions: Mapping[Any, int]) -> int:
    """Where a node stands; an unknown one gets the nearest names."""
    return _found(name, node, Names(positions))


def _found(name: str, node: Hashable, names: Names) -> int:
    if (at := names.find(node)) < 0:
        raise InputError(f"{name}: there is no node {node!r}; {names.hint(node)}")
    return at


def per_node(
    name: str, values: Any, names: Sequence[Hashable], missing: float | None = None
) -> Floats:
    """One finite value, 0 or more, for each node: from one number, a sequence or a mapping.

    Nodes that a mapping leaves out get `missing`, or are an error if that is None.
    """
    if hasattr(values, "columns"):
        raise InputError(f"{name} is a whole table; give one column of it, indexed by the nodes")
    if hasattr(values, "items"):
        finder = Names.of(names)
        array = np.full(len(names), missing or 0.0)
        given = np.zeros(len(names), dtype=bool)
        for node, value in values.items():
            if given[at := _found(name, node, finder)]:
                raise InputError(f"{name} names node {names[at]!r} twice")
            array[at], given[at] = as_number(f"{name} of node {node!r}", value), True
        if missing is None and not given.all():
            raise InputError(f"{name} has no value for node {names[int(given.argmin())]!r}")
        return array
    if isinstance(values, float) or (array := as_floats(name, values)).ndim == 0:
        return np.full(len(names), as_number(name, values))
    if array.shape != (len(names),):
        raise InputError(f"{name} has shape {array.shape}, but there are {len(names)} nodes")
    check_values(array, lambda at: f"{name} of node {names[at]!r} is")
    return array
