"""What is asked of the checker, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

HOLDS = ("proved", "numeric")

# What a claim file may say of a claim that it expects to be refuted.
FAULTS = {
    "error": "an error",
    "conversion": "likely a fault of conversion to text",
    "wording": "loose wording",
    "convention": "another convention",
}


class Undecided(Exception):
    """The checker cannot go on with a claim, for the reason given."""


@dataclass(frozen=True)
class Counterpart:
    """A derived formula that `formula` should equal once the names in `where` are replaced."""

    step: str
    formula: str
    part: int = 0
    where: Mapping[str, str] = field(default_factory=dict)
    text: str = ""  # the derived formula, looked up when the claim is run


@dataclass(frozen=True)
class Claim:
    id: str = "claim"
    title: str = ""
    equations: tuple[str, ...] = ()
    assume: tuple[str, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)
    functions: tuple[str, ...] = ()
    cases: Mapping[str, tuple[int, ...] | str] = field(default_factory=dict)
    spins: tuple[int, ...] = ()
    derived: Counterpart | None = None
    condition: tuple[str, ...] = ()
    definition: bool = False
    unchecked: str = ""
    note: str = ""
    correction: "Claim | None" = None
    fault: str = ""


@dataclass(frozen=True, repr=False)
class Result:
    """A verdict: `proved`, `refuted`, `numeric`, `undecided`, or `definition` in a claim file.

    A refuted claim has a `counterexample`, which maps names to exact numbers, and the values
    `lhs`, `rhs` and `difference` there. A numeric one has its `digits`. `reading` is the claim as
    it was understood.
    """

    verdict: str
    reason: str
    id: str = "claim"
    title: str = ""
    equations: tuple[str, ...] = ()
    assume: tuple[str, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)
    counterexample: Mapping[str, int | float | Fraction] | None = None
    lhs: str | None = None
    rhs: str | None = None
    difference: str | None = None
    digits: int | None = None
    derived: str | None = None
    derived_difference: str | None = None
    condition: tuple[str, ...] = ()
    without_condition: "Result | None" = None
    note: str = ""
    correction: "Result | None" = None
    reading: str = ""
    fault: str = ""

    def __bool__(self) -> bool:
        """Whether the claim holds, so that `assert check(...)` can fail."""
        return self.verdict in HOLDS

    def changes(self, original: "Result") -> list[str]:
        """What a correction states otherwise than the `original`."""
        return [
            *(f"{k} := {v}" for k, v in self.define.items() if original.define.get(k, v) != v),
            *(line for line in self.equations if line not in original.equations),
            *(f"assuming {line}" for line in self.assume if line not in original.assume),
        ]

    def details(self) -> list[tuple[str, str]]:
        """The findings beyond the verdict, as labelled lines."""
        point = ", ".join(f"{k} = {v}" for k, v in (self.counterexample or {}).items())
        condition = "; ".join(self.condition)
        if self.without_condition is not None:
            condition += f" ({self.without_condition.verdict} without it)"
        lines = [
            ("read as", self.reading),
            ("at", point),
            ("left", self.lhs),
            ("right", self.rhs),
            ("left - right", self.difference),
            ("derived", self.derived),
            ("claimed - derived", self.derived_difference),
            ("only if", condition),
            ("fault", FAULTS.get(self.fault)),
            ("note", self.note),
        ]
        return [(label, text) for label, text in lines if text]

    def __repr__(self) -> str:
        lines = [f"{self.verdict}: {self.reason}", *(f"  {k}: {v}" for k, v in self.details())]
        if self.correction is not None:
            lines += [f"  corrected: {line}" for line in self.correction.changes(self)]
            lines.append(f"  the correction is {self.correction.verdict}: {self.correction.reason}")
        return "\n".join(lines)

    def as_dict(self) -> dict[str, Any]:
        """The result in types that JSON can hold.

        Returns:
            Every field by its name. `exact_point` has a counterexample's exact values.

        Example:
            >>> ed.check("x + x = 2*x").as_dict()["verdict"]
            'proved'
        """
        values = {"id": self.id} | {item.name: getattr(self, item.name) for item in fields(self)}
        if self.counterexample is not None:
            point = self.counterexample.items()
            values["counterexample"] = {
                k: float(v) if -1e300 < v < 1e300 else None for k, v in point
            }
            values["exact_point"] = {k: str(Fraction(v)) for k, v in point}
        return {k: v.as_dict() if isinstance(v, Result) else v for k, v in values.items()}
