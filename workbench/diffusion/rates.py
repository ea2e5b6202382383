"""The rates of the process, checked; and the topic's generated code."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from scipy.optimize import brentq

from epiderive.errors import InputError
from epiderive.inputs import as_number

# Floats lose digits below TINY, and what is lost can show in values up to FOLLOWED.
TINY, FOLLOWED = 1e-300, 1e-280


def formulas() -> Any:
    """The generated closed forms. They run once an iteration, so compiling would not pay."""
    return import_module("epiderive.generated.diffusion_numpy")


def kernels() -> Any:
    """The generated step and integrator."""
    return import_module("epiderive.generated.diffusion_numba")


@dataclass(frozen=True)
class Rates:
    """`h` is 1 for the paper's steps, and 0 for continuous time."""

    beta: float
    mu: float
    d_s: float
    d_i: float
    h: float

    @classmethod
    def checked(cls, beta: Any, mu: Any, d_s: Any, d_i: Any, continuous: bool) -> "Rates":
        given = {"beta": beta, "mu": mu, "d_s": d_s, "d_i": d_i}
        values = {name: as_number(name, value) for name, value in given.items()}
        if continuous:
            return cls(**values, h=0.0)
        for name in ("mu", "d_s", "d_i"):
            if values[name] > 1:
                raise InputError(
                    f"{name} is {values[name]:g}, which would make a population negative: it is "
                    "a chance for each step, from 0 to 1"
                )
        if values["beta"] > (most := float(formulas().largest_beta(values["mu"]))):
            raise InputError(
                f"beta is {values['beta']:g}, which would make a population negative: with "
                f"mu = {values['mu']:g} it can be at most {most:.6g}"
            )
        return cls(**values, h=1.0)


def root_between(function: Callable[[float], Any], low: float, high: float) -> float:
    """Where a rising function passes 0, to the last digit. An end that is past it is returned."""
    if function(low) >= 0:
        return low
    if function(high) <= 0:
        return high
    while high > 16 * low > 0:  # Brent's method is slow across many decades
        middle = low**0.5 * high**0.5
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=1000))
