"""The rates of the process, checked."""

from dataclasses import dataclass
from typing import Any

from epiderive.core import InputError
from epiderive.core.arguments import as_number
from epiderive.generated import diffusion_numpy as formulas

# Floats lose digits below TINY, and what is lost can show in values up to FOLLOWED.
TINY, FOLLOWED = 1e-300, 1e-280
_NAMES = {"mu": "gamma or mu"}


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
        values = {name: as_number(_NAMES.get(name, name), value) for name, value in given.items()}
        if continuous:
            return cls(**values, h=0.0)
        for name in ("mu", "d_s", "d_i"):
            if values[name] > 1:
                raise InputError(
                    f"{_NAMES.get(name, name)} is {values[name]:g}, which would make a population "
                    "negative: it is a chance for each step, from 0 to 1"
                )
        if values["beta"] > (most := float(formulas.largest_beta(values["mu"]))):
            raise InputError(
                f"beta is {values['beta']:g}, which would make a population negative: with "
                f"gamma = {values['mu']:g} it can be at most {most:.6g}"
            )
        return cls(**values, h=1.0)
