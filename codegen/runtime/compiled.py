"""How the Numba back end runs its kernels.

What leans on Numba's private parts only saves time, and is left out where they have changed.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, cast

import numba
import numpy as np
from numba.extending import intrinsic, overload, register_jitable

from epiderive.codegen.runtime.instructions import _Instructions
from epiderive.codegen.runtime.typedefs import _F
from epiderive.numerics.jit import jit


def _if_known(**options: Any) -> dict[str, Any]:
    """Those of these private options that this Numba has."""
    with suppress(ImportError, AttributeError):
        known = import_module("numba.core.cpu").CPUTargetOptions
        return {name: value for name, value in options.items() if hasattr(known, name)}
    return {}


_INLINED = _if_known(_nrt=False, forceinline=True, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def _compiled(function: _F) -> _F:
    return jit(function, **_if_known(no_cfunc_wrapper=True))


def _in_place(function: _F) -> _F:
    """A kernel that allocates nothing need not count references to its arrays."""
    return jit(function, **_if_known(_nrt=False, no_cfunc_wrapper=True))


def _inline(function: _F) -> _F:
    return jit(function, **_INLINED)


def _either_way(function: _F) -> _F:
    return cast(_F, register_jitable(function))


# NumPy's types call this final, though its own record is a subclass.
_Void: Any = np.void


class _Record(_Void):
    """Outside kernels too, its fields are attributes. NumPy's own record is slow at that."""

    def __getattr__(self, name: str) -> Any:
        if name not in (self.dtype.names or ()):
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


@cache
def _record_type(names: tuple[str, ...]) -> Any:
    return np.dtype((_Record, np.dtype([(name, float) for name in names], align=True)))


def _record(**fields: Any) -> Any:
    return np.array([tuple(fields.values())], _record_type(tuple(fields)))[0]


def _accelerated(emit: Callable[..., Any], results: int = 0) -> Callable[[_F], _F]:
    """Kernels call the decorated function as `emit` writes it, or as it is if that cannot be built.

    `emit` is given an `_Instructions` and the arguments. It returns so many floats as `results`.
    """
    returned = numba.types.UniTuple(numba.float64, results) if results else numba.types.none

    def lowered(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        code = _Instructions(context, builder)
        values = emit(code, *code.unpacked(signature.args[0], given[0]))
        return (
            context.make_tuple(builder, returned, values) if results else context.get_dummy_value()
        )

    def typed(_: Any, given: Any) -> Any:
        return returned(given), lowered

    def decorate(plain: _F) -> _F:
        def chosen(*kinds: Any) -> Any:
            try:
                fast = intrinsic(typed)
                trial = numba.njit(lambda given: fast(given), **_INLINED)
                trial.compile((numba.types.Tuple([numba.types.unliteral(x) for x in kinds]),))
            except Exception:  # of any type, as Numba and llvmlite change
                slow = _inline(plain)
                return lambda *given: slow(*given)
            return lambda *given: fast(given)

        overload(plain, jit_options=_INLINED, strict=False)(chosen)
        return plain

    return decorate


def _kinds(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """What decides these values' types in Numba, which itself is slow to tell."""
    kinds: list[Any] = []
    for value in values:
        if (kind := type(value)) is np.ndarray:
            kinds += value.dtype, value.ndim, value.flags.num
        else:
            kinds.append(_kinds(value) if kind is tuple else kind)
    return tuple(kinds)


def _checksum(signature: Any) -> int:
    return zlib.crc32(str([numba.types.unliteral(kind) for kind in signature]).encode())


_routines: dict[Any, tuple[int, int] | None] = {}


def _routine(function: Callable[..., None], arguments: tuple[Any, ...], kind: Any = None) -> Any:
    """The address of the function as compiled for these arguments, and their types' checksum.

    Numba optimizes a callee's loops again in every caller, which takes seconds. A call through an
    address is compiled once. The result is None if no address can be had. Any `kind` stands for the
    arguments' types, and saves looking at them.
    """
    if (key := (function, _kinds(arguments) if kind is None else kind)) not in _routines:
        routine, dispatcher = None, cast(Any, function)
        with suppress(Exception):  # a fault in the function itself shows when it is called
            signature = tuple(numba.typeof(argument) for argument in arguments)
            dispatcher.compile(signature)
            result = dispatcher.overloads[signature]
            if address := result.library.get_pointer_to_function(result.fndesc.llvm_func_name):
                routine = address, _checksum(signature)
        _routines[key] = routine
    return _routines[key]


def _emit_call(code: _Instructions, routine: Any, arguments: Any, function: Any) -> None:
    """For a routine of None this cannot be built, and so the function itself is called."""
    (address, checksum), (signature, values) = code.unpacked(*routine), arguments
    is_other = code.builder.icmp_signed("!=", checksum, code.word(_checksum(signature)))
    code.raise_if(is_other, TypeError, "a routine was compiled for arguments of other types")
    code.call(address, numba.types.none, [numba.types.unliteral(x) for x in signature], values)


@_accelerated(_emit_call)
def _call(routine: Any, arguments: tuple[Any, ...], function: Callable[..., None]) -> None:
    function(*arguments)
