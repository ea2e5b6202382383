"""What shared support code asks of a back end. Each back end defines each of these once.

These are declarations, and are never copied. `codegen.support` lists each back end's files.
"""

from collections.abc import Callable
from typing import Any, Never

from epiderive.codegen.runtime.typedefs import _F, Array, Matrix


def _declared() -> Never:
    raise NotImplementedError("only generated modules have a back end")


# How functions are run: interpreted.py or compiled.py.


def _compiled(function: _F) -> _F:
    """Decorates a kernel."""
    return function


def _in_place(function: _F) -> _F:
    """Decorates a kernel that allocates nothing."""
    return function


def _inline(function: _F) -> _F:
    """Decorates a small part of a kernel, which allocates nothing."""
    return function


def _either_way(function: _F) -> _F:
    """Decorates a function that is called both inside kernels and outside them."""
    return function


def _record(**fields: Any) -> Any:
    """Named numbers that a kernel can read and set."""
    _declared()


def _routine(function: Callable[..., None], arguments: tuple[Any, ...], kind: Any = None) -> Any:
    """What lets `_call` run a function quickly on arguments of these types."""
    _declared()


def _call(routine: Any, arguments: tuple[Any, ...], function: Callable[..., None]) -> None:
    """Run the function, or the routine that stands for it."""
    _declared()


def _stiff_path(run: Any) -> Any:
    """What takes implicit steps for this run, or None if the back end has none."""
    _declared()


# What a number is: floats.py or multiprecision.py.


def _array(values: Any) -> Array:
    _declared()


def _zeros(shape: tuple[int, ...]) -> Array:
    _declared()


def _empty(shape: tuple[int, ...]) -> Array:
    _declared()


def _all_finite(values: Any) -> bool:
    _declared()


def _exp(x: Any) -> Any:
    _declared()


def _is_float() -> bool:
    _declared()


def _default_tol() -> Any:
    _declared()


def _digits(tol: Any) -> float:
    _declared()


def _jacobian(run: Any, series: Array, clock: Any) -> Any:
    """The derivatives of the rates by the states, with both laid out as [state, node]."""
    _declared()


# Products with the links' matrix: products_<back end>.py.


def _pack(links: Any) -> Any:
    """The links in the form that the products take."""
    _declared()


def _side_by_side(copies: Any, matrix: Matrix) -> None:
    """Set up a faster product for copies of one matrix, if there is one."""
    _declared()


def _widened(links: Any) -> Any:
    """The links with a faster product for dozens of vectors at once, if there is one."""
    _declared()


def _spread(out: Array, links: Any, values: Array) -> None:
    """The product of the links' matrix with a vector."""
    _declared()


def _flip_product(flips: Any, vector: Array, out: Array, shift: Any, scale: Any) -> None:
    """out = scale * (flips - shift) times the vector."""
    _declared()


# Operations on series: vectors.py or loops.py, whose docstrings describe them.


def _cauchy(out: Array, series: Array, a: int, b: int, power: int, order: int, first: int) -> None:
    _declared()


def _polynomial(out: Array, series: Array, state: int, order: int, x: Any) -> None:
    _declared()


def _cauchy_in_panels(out: Array, series: Array, a: int, b: int, power: int, first: int) -> bool:
    """Whether a faster form has done the work."""
    _declared()


def _polynomial_in_panels(out: Array, series: Array, state: int, order: int, x: Any) -> bool:
    """Whether a faster form has done the work."""
    _declared()


def _largest_term(series: Array, n_states: int, power: int, floor: Array) -> Any:
    _declared()


def _own_error(series: Array, state: int, x: Any, values: Array, tiny: float) -> Any:
    _declared()


def _long_error(
    series: Array, n_states: int, rows: Array, x: Any, spare: Array, tol: Any, own: Any, tiny: Any
) -> Any:
    _declared()


def _keep_alive(new: Array, old: Array, faint: float, tiny: Any, level: Any) -> int:
    _declared()


def _fill_floor(
    floor: Array, series: Array, n_states: int, size: Array, share: Any, tiny: float
) -> None:
    _declared()


def _copy_at_least(out: Array, values: Array, least: Any) -> None:
    _declared()


def _scale(values: Array, factor: Any) -> None:
    _declared()
