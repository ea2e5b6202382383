"""What a model's solvers return."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epiderive.core import Floats, Result
from epiderive.core.results import Axes
from epiderive.derive.models.language import hint
from epiderive.derive.models.reading import symbol_for


@dataclass(frozen=True, eq=False, repr=False)
class Compartments(Result, Mapping[str, Floats]):
    """A mapping from each compartment's name to its people, as [time, node].

    `terms` puts the order before those axes, and `sweep` the set. A compartment with groups has
    their axes before the node's: `axes` names them, and `groups` has their members.
    """

    arrays: dict[str, Floats]
    times: Floats
    names: list[Hashable]
    populations: Floats | None = None
    parameters: Mapping[str, Floats] | None = None
    first_axis: str = "set"
    axes: Mapping[str, tuple[str, ...]] | None = None
    groups: Mapping[str, Sequence[Hashable]] | None = None

    __eq__, __hash__ = object.__eq__, object.__hash__  # as other results: arrays have no one truth

    def __getitem__(self, compartment: Any) -> Floats:
        if (name := symbol_for(compartment).name) not in self.arrays:
            raise KeyError(f"no compartment {compartment!r}; {hint(name, self.arrays)}")
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def _own_axes(self) -> Axes:
        axes = {x: (self.first_axis, "time", *(self.axes or {}).get(x, ()), "node") for x in self}
        return {name: axes[name][-array.ndim :] for name, array in self.arrays.items()}

    def _labels(self, axis: str, size: int) -> Any:
        return list((self.groups or {}).get(axis, ())) or super()._labels(axis, size)

    def _own_array(self, name: str) -> Floats:
        return self.arrays[name]

    def _drawn(self) -> Sequence[str]:
        return list(self)
