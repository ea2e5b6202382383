"""What every solver's result can do. A result declares its arrays' axes, and gets the rest."""

from collections.abc import Mapping, Sequence
from functools import singledispatch
from inspect import get_annotations
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar, get_args, get_origin

import numpy as np

from epiderive.core.arguments import Floats
from epiderive.core.errors import InputError
from epiderive.core.memory import check_output_size
from epiderive.core.names import listed

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

Axes = dict[str, tuple[str, ...]]
_R = TypeVar("_R", bound="Result")

# Marks a quantity that is costly or may be refused, and so is left out unless it is named.
ON_REQUEST = "on request"

ByTime = Annotated[Floats, "time"]
ByNode = Annotated[Floats, "node"]
ByTimeAndNode = Annotated[Floats, "time", "node"]


def _declared(kind: type) -> Axes:
    """The fields and properties of a class whose types are `Annotated` with their axes."""
    hints: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        hints |= get_annotations(base)
        for name, member in vars(base).items():
            if getter := getattr(member, "fget", None) or getattr(member, "func", None):
                hints[name] = get_annotations(getter).get("return")
    return {name: get_args(x)[1:] for name, x in hints.items() if get_origin(x) is Annotated}


@singledispatch
def figure_of(result: Any, quantities: Sequence[str], title: str) -> "Figure":
    """The floor of plots lies above this one, and registers its drawings here."""
    raise TypeError(f"there is no drawing of a {type(result).__name__}")


class Result:
    """Named arrays with named axes, such as `infected[time, node]`. Every result pickles."""

    # A sweep's parameters, each as [set] or [set, node].
    parameters: Mapping[str, Floats] | None = None
    _main: ClassVar[tuple[str, ...]] = ()  # what `plot` draws, if not the first quantity
    _caption = "{}"  # a quantity's name on a plot

    def _own_axes(self) -> Axes:
        return _declared(type(self))

    def _own_array(self, name: str) -> Any:
        return getattr(self, name)

    def _axes(self) -> Axes:
        return self._own_axes() | {x: ("set", "node")[: y.ndim] for x, y in self._swept().items()}

    def _swept(self) -> dict[str, Floats]:
        """The parameters, under names that no axis or other quantity has."""
        taken, given = {"set", "time", "node", *self._own_axes()}, self.parameters or {}
        return {f"{x}_parameter" if x in taken else x: y for x, y in given.items()}

    def _array(self, name: str) -> Any:
        return self._own_array(name) if name in self._own_axes() else self._swept()[name]

    def _dense(self, name: str) -> Any:
        """A copy of a quantity as a plain array."""
        if not hasattr(values := self._array(name), "toarray"):
            return np.array(values)
        check_output_size(f"{name} as a dense array", *values.shape)
        return values.toarray()

    def _varied(self) -> dict[str, Floats]:
        """The parameters that tell the sets apart, if each is one number a set."""
        varied = {x: y for x, y in (self.parameters or {}).items() if np.ptp(y, axis=0).any()}
        return varied if all(values.ndim == 1 for values in varied.values()) else {}

    def _labels(self, axis: str, size: int) -> Any:
        """The times, the nodes' names, or else a count from 0."""
        known = getattr(self, {"time": "times", "node": "names"}.get(axis, ""), ())
        return known if len(known) == size else np.arange(size)

    def _chosen(self, names: Sequence[str]) -> Axes:
        known = self._axes()
        if unknown := [name for name in names if not isinstance(name, str) or name not in known]:
            raise InputError(f"there is no quantity {unknown[0]!r}; there are {listed(known)}")
        chosen = names or [name for name in known if ON_REQUEST not in known[name]]
        return {name: tuple(x for x in known[name] if x != ON_REQUEST) for name in chosen}

    def _numbers(self) -> dict[str, Any]:
        """The single values that go with the arrays."""
        fields = {name: getattr(self, name) for name in getattr(self, "__dataclass_fields__", ())}
        return {name: x for name, x in fields.items() if name[0] != "_" and isinstance(x, Real)}

    def _parts(self, chosen: Axes) -> tuple[dict[str, Any], dict[str, Any]]:
        """Each quantity's axes and values, and each axis's labels as a pandas index."""
        import pandas as pd

        data, labels = {}, {}
        for name, axes in chosen.items():
            values = self._dense(name)
            titles = [f"{axis}_axis" if axis in chosen else axis for axis in axes]
            data[name] = titles, values
            for axis, title, size in zip(axes, titles, values.shape, strict=True):
                labels[title] = pd.Index(self._labels(axis, size), name=title, tupleize_cols=False)
        return data, labels

    def to_pandas(self, *quantities: str) -> "pandas.DataFrame":
        """The result as a long table; `.unstack()` turns its last axis into columns.

        Args:
            quantities: The names of the columns. By default they are all that need no other axes
                than those that the result's repr shows.

        Returns:
            A copy of the values, with a row for each combination of the axes, which are its index.
            Single values, such as `stitch_time`, are in its `.attrs`.

        Raises:
            InputError: For an unknown name, or a table that would not fit in memory.

        Example:
            >>> ed.contacts.solve([[0, 1], [1, 0]], "SI", 1, 0, {0: 1}, [0]).to_pandas("infected")
                       infected
            time node
            0.0  0          1.0
                 1          0.0
        """
        import pandas as pd

        chosen = self._chosen(quantities)
        first = set(chosen[(quantities or self._drawn())[0]])
        data, labels = self._parts({x: y for x, y in chosen.items() if quantities or first >= {*y}})
        shape = [len(index) for index in labels.values()]
        check_output_size("the table", len(data), *shape)
        columns = {}
        for name, (axes, values) in data.items():
            full = [*axes, *(axis for axis in labels if axis not in axes)]
            values = values.reshape(values.shape + (1,) * (len(full) - len(axes)))
            columns[name] = np.broadcast_to(values.transpose([*map(full.index, labels)]), shape)
        # The levels keep their order, so that `unstack` does not sort the nodes by name.
        codes, levels = zip(*(index.factorize() for index in labels.values()), strict=True)
        grid = [axis.ravel() for axis in np.meshgrid(*codes, indexing="ij")]
        index = pd.MultiIndex(levels, grid, names=[*labels]) if shape[1:] else labels.popitem()[1]
        table = pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)
        table.attrs.update(self._numbers().items())
        return table

    def to_xarray(self, *quantities: str) -> "xarray.Dataset":
        """The result as labelled arrays. It needs the extra `xarray`.

        Args:
            quantities: The names of the arrays; by default all that the result's repr lists.

        Returns:
            A copy of the values, with the times and the nodes' names as coordinates. Single
            values are in its `.attrs`, where truth is 1 or 0, as NetCDF has it.

        Raises:
            InputError: For an unknown name, or if xarray is not installed.

        Example:
            >>> ed.agents.evolve(3, 1, 1, 1, [0, 1]).to_xarray()["infected"].dims
            ('time', 'node')
        """
        try:
            import xarray as xr
        except ImportError:
            raise InputError("to_xarray needs xarray, or this package's extra [xarray]") from None
        numbers = {x: int(y) if isinstance(y, bool) else y for x, y in self._numbers().items()}
        return xr.Dataset(*self._parts(self._chosen(quantities)), attrs=numbers)

    def plot(self, *quantities: str, title: str = "") -> "Figure":
        """Draw the result, on a figure of its own that leaves pyplot's state alone.

        Args:
            quantities: The names of those to draw, each in a panel; by default the main ones.
            title: The text above the figure.

        Returns:
            The figure. A notebook shows it, and `.savefig(path)` writes it.

        Raises:
            InputError: For an unknown name.

        Example:
            >>> len(ed.agents.evolve(3, 1, 1, 1, [0, 1, 2]).plot("mean", "p_extinct").axes)
            2
        """
        return figure_of(self, quantities, title)

    def _drawn(self) -> Sequence[str]:
        return self._main or list(self._axes())[:1]

    def __repr__(self) -> str:
        chosen, name = self._chosen(()), self._drawn()[0]
        axes = chosen[name]
        sizes = (f"{x}: {n:,}" for x, n in zip(axes, np.shape(self._array(name)), strict=True))
        numbers = (f"{x}={y:.6g}" for x, y in self._numbers().items() if isinstance(y, float))
        names = listed(chosen, 8).replace("'", "")
        return f"<{type(self).__name__} ({', '.join(sizes)}) of {'; '.join([names, *numbers])}>"


class ByName(Result, dict[str, _R]):
    """A dict of like results, which tables and plots stack along one more `axis`."""

    def __init__(self, results: Mapping[str, _R], axis: str = "name") -> None:
        super().__init__(results)
        self.axis, self.parameters = axis, self._first.parameters if self else None
        for result in (self, *self.values()) if axis == "parameter" else ():
            vars(result)["_caption"] = "derivative of {}"

    @property
    def _first(self) -> Result:
        return next(iter(self.values()))

    def _own_axes(self) -> Axes:
        return {name: (self.axis, *axes) for name, axes in self._first._own_axes().items()}

    def _own_array(self, name: str) -> Any:
        return np.array([result._array(name) for result in self.values()])

    def _labels(self, axis: str, size: int) -> Any:
        return list(self) if axis == self.axis else self._first._labels(axis, size)

    def _drawn(self) -> Sequence[str]:
        return self._first._drawn()

    def __repr__(self) -> str:
        return f"<For each {self.axis} of {listed(self)}: {self._first!r}>" if self else "{}"
