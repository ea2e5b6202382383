"""A user's model, and all that can be asked of it."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from epiderive import sweeps
from epiderive.codegen import GenerationError
from epiderive.derive import Derivation, DerivationError
from epiderive.derive.models import chain, functions, reading
from epiderive.derive.models.threshold import Threshold, threshold
from epiderive.errors import InputError, doubt
from epiderive.following import follow
from epiderive.inputs import (
    Floats,
    PerNode,
    as_count,
    as_times,
    as_tol,
    check_output_size,
    per_node,
)
from epiderive.integration import integrate
from epiderive.metapop.series import HIGHEST_ORDER
from epiderive.models import accuracy, kernels, logistic, problem, reproduction
from epiderive.models.problem import Compartments
from epiderive.models.sweeping import ModelJob
from epiderive.network import Network
from epiderive.readers.text import read_text

EXAMPLES = Path(__file__).parent / "examples"

Values = Mapping[Any, PerNode]


@contextmanager
def _refusals(where: str = "") -> Iterator[None]:
    try:
        yield
    except (DerivationError, GenerationError, FloatingPointError) as error:
        raise InputError(f"{where}{error}") from None


@contextmanager
def _undefined_start() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not str(error).endswith("t = 0"):
            raise
        raise InputError(
            f"{error}: a divisor, or the argument of a logarithm or of a power that is not a "
            "whole number, is 0 or less there; start such a compartment above 0 in every node. "
            "Or else an exponent is above 709, where floats overflow"
        ) from None


class Model:
    """Compartments that change within each node, and travel between nodes.

    `local` maps each compartment to its rate of change, as text or as a SymPy expression in the
    compartments, the `parameters` and N, the node's population. The other arguments are the
    entries of a model file too: `travel` gives factors on the travel rates, and `infected` names
    the compartments that R0 is about.
    """

    def __init__(
        self,
        local: Mapping[Any, Any],
        parameters: Iterable[Any] = (),
        travel: Mapping[Any, Any] | None = None,
        infected: Iterable[Any] = (),
        *,
        name: str = "model",
        infections: Mapping[Any, Any] | None = None,
        disease_free: Mapping[Any, Any] | None = None,
    ) -> None:
        names = {"name": name, "parameters": parameters, "infected": infected}
        tables = {"travel": travel, "infections": infections, "disease_free": disease_free}
        with _refusals():
            self._definition = reading.define({"local": local, **names, **tables})
        self._links: WeakKeyDictionary[Network, Any] = WeakKeyDictionary()

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Model":
        """Read a model file. Its text is parsed, and never executed."""
        text = read_text(Path(path))
        try:
            entries: dict[str, Any] = {"name": Path(path).stem, "local": {}}
            return cls(**entries | reading.tables_in(text))
        except (DerivationError, InputError) as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def example(cls, name: str) -> "Model":
        """One of si, sir, sirs, seir, sis_births, levins and crossover."""
        known = sorted(path.stem for path in EXAMPLES.glob("*.toml"))
        if name not in known:
            raise InputError(f"there is no example {name!r}; there are {', '.join(known)}")
        return cls.from_file(EXAMPLES / f"{name}.toml")

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def compartments(self) -> list[str]:
        return [x.name for x in self._definition.compartments]

    @property
    def parameters(self) -> list[str]:
        return [x.name for x in self._definition.parameters]

    @property
    def infected(self) -> list[str]:
        return [x.name for x in self._definition.infected]

    def __repr__(self) -> str:
        return f"<Model {self.name!r} of {', '.join(self.compartments)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Another process finds the kernels on disk."""
        return {"_definition": self._definition}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _links=WeakKeyDictionary())

    def derivation(self, order: int = functions.USUAL_ORDER) -> Derivation:
        """The steps, each with its `basis`; `order` limits the closed forms of a logistic model."""
        with _refusals():
            return chain.derivation(self._definition, as_count("order", order))

    def code(self, order: int = functions.USUAL_ORDER) -> dict[str, str]:
        """The names and texts of the files that `epiderive generate --model` writes."""
        with _refusals():
            return kernels.package(self._definition, as_count("order", order))

    def solve(
        self, net: Network, parameters: Values, initial: Values, times: ArrayLike, tol: float = 1e-8
    ) -> Compartments:
        """Each compartment as `[time, node]`, within `tol` of each node's population.

        Compartments that `initial` leaves out are empty, but the first then holds all the rest.
        """
        arguments, tol = self._arguments(net, parameters, initial, times, 1), as_tol(tol)
        result, message = self._solved(arguments, net.populations, tol, net.fastest_rate)
        doubt(message)
        return self._named(result, net, arguments[0])

    def _solved(
        self, arguments: tuple[Any, ...], people: Floats, tol: float, fastest: float
    ) -> tuple[Floats, str]:
        """The compartments as [compartment, time, node], and any doubt about them."""
        (times, *given), count, lost = arguments, len(self.compartments), ""

        noise = ""

        def run(step_tol: float) -> Floats:
            nonlocal lost
            problem = times, given[:count], given[count:], tol * people
            with _undefined_start():
                result, lost = follow(self._kernels.solution, *problem, tol=step_tol)
            return result

        def gap(result: Floats, rough: Floats) -> float:
            nonlocal noise
            noise = accuracy.noise_doubt(result, rough, times)
            return accuracy.largest_share(np.subtract(rough, result, out=rough), people)

        result, error = accuracy.within(tol, run, gap, fastest * times[-1])
        return result, lost or accuracy.doubt(error, tol) or noise

    def sweep(
        self,
        net: Network,
        parameters: Mapping[Any, ArrayLike],
        initial: Values,
        times: ArrayLike,
        tol: float = 1e-8,
        executor: Any = None,
        *,
        keep: str = "curves",
        arrival: float = 1e-3,
        resume: str | PathLike[str] | None = None,
    ) -> Mapping[str, Any]:
        """`solve` for many sets: each parameter is one number, one a set, or `[set, node]`.

        Each compartment comes as `[set, time, node]`, or as a summary. The other arguments are
        those of `metapop.sweep`.
        """
        plan = self._sweep_plan(net, parameters, initial, times, tol, keep, arrival)
        results = sweeps.run(plan, executor, resume)
        return results.summaries or Compartments(results.curves, plan.times, net.names)

    def _sweep_plan(
        self,
        net: Network,
        parameters: Any,
        initial: Values,
        times: ArrayLike,
        tol: float,
        keep: str,
        arrival: float,
    ) -> sweeps.Plan:
        # The names are checked as `solve` checks them.
        named = dict.fromkeys(parameters, 0.0) if hasattr(parameters, "items") else parameters
        when, *state = self._arguments(net, named, initial, times, 1)[: 1 + len(self.compartments)]
        sets = sweeps.per_set(
            {reading.symbol_for(x).name: v for x, v in parameters.items()}, net.names
        )
        return sweeps.Plan(ModelJob(self, state, as_tol(tol)), net, when, sets, keep, arrival)

    def terms(
        self,
        net: Network,
        parameters: Values,
        initial: Values,
        times: ArrayLike,
        order: int = 3,
        method: str = "recursion",
    ) -> Compartments:
        """The terms of the series in the travel rates, each compartment as `[k, time, node]`.

        `method` is "recursion", or "closed" for the closed forms of a logistic model.
        """
        if method not in ("recursion", "closed"):
            raise InputError(f"method must be 'recursion' or 'closed', not {method!r}")
        order = as_count("order", order, HIGHEST_ORDER)
        arguments = self._arguments(net, parameters, initial, times, order + 1)
        when, start, *constants, _ = arguments
        if method == "closed":
            with _refusals():
                rescaling = self._rescaling.rescaling(*constants)
            result = logistic.closed_terms(net, rescaling, start, when, order)[None]
        else:
            # Each order keeps some order + 25 Taylor coefficients of a few series a compartment.
            size = 3 * len(self.compartments) * (order + 25)
            check_output_size(f"the recursion to order {order}", size, order + 1, len(net))
            result = self._run("orders", (*arguments, order))
        return self._named(result, net, when)

    def sensitivities(
        self,
        net: Network,
        parameters: Values,
        initial: Values,
        times: ArrayLike,
        tol: float = 1e-8,
        to: Iterable[Any] | None = None,
        nodes: Iterable[Hashable] | None = None,
    ) -> dict[str, Compartments]:
        """The derivatives of the solution, as `result["beta"]["I"][time, node]`.

        They are taken `to` each parameter, and to "travel", a factor on all travel rates. The
        change is made in all `nodes` at once, or in those named. The error is within `tol` of the
        population, or of the largest derivative as a share where that is more than 1.
        """
        known, tol = [*self.parameters, "travel"], as_tol(tol)
        wanted = known if to is None else [reading.symbol_for(x).name for x in _listed(to)]
        if unknown := [name for name in wanted if name not in known]:
            raise InputError(f"to: unknown name {unknown[0]!r}; {reading.hint(unknown[0], known)}")
        arguments = self._arguments(net, parameters, initial, times, 2 * len(wanted))
        chosen = 1.0 if nodes is None else dict.fromkeys(_listed(nodes), 1.0)
        change = per_node("nodes", chosen, net.names, missing=0)

        def gap(result: Floats, rough: Floats) -> float:
            size = max(1.0, accuracy.largest_share(result[:, 1], net.populations))
            return accuracy.largest_share(rough[:, 1] - result[:, 1], net.populations) / size

        results = {}
        for name in wanted:
            direction = [change if other == name else 0.0 for other in known]
            run = partial(self._run, "sensitivity", (*arguments, *direction))
            result, error = accuracy.within(tol, run, gap, net.fastest_rate * arguments[0][-1])
            doubt(accuracy.doubt(error, tol))
            results[name] = self._named(result[:, 1], net, arguments[0])
        return results

    def disease_free(self, net: Network, parameters: Values) -> dict[str, Floats]:
        """The stationary state of the network without infected, with one value a node."""
        state = self._disease_free(net, self._constants(net, parameters))
        return dict(zip(self.compartments, state, strict=True))

    def r0(self, net: Network, parameters: Values) -> float:
        """R0 of the whole network, travel included: the spectral radius of F / V."""
        model = self._definition
        constants = self._constants(net, parameters)
        if self._threshold.r0 == sp.oo:
            return math.inf
        state = zip(model.compartments, self._disease_free(net, constants), strict=True)
        with _refusals():
            healthy = (values for x, values in state if x not in model.infected)
            entries = self._formulas.next_generation(*healthy, *constants)
        return reproduction.spectral_radius(net, entries, len(model.infected))

    def _disease_free(self, net: Network, constants: list[Floats]) -> Floats:
        with _refusals():
            values = self._formulas.disease_free(*constants)
        values = values if isinstance(values, tuple) else (values,)
        state = np.array([np.broadcast_to(x, len(net)) for x in values], dtype=float)
        if state.min() < 0:
            name = self.compartments[state.min(axis=1).argmin()]
            raise InputError(f"with these parameters {name} is negative in the disease-free state")
        links = self._formulas.Links(net.travel_rates)

        def advance(state: Floats, time: float) -> Floats:
            result = integrate(self._formulas.solution, [time], *state, *constants, links)
            return result.reshape(state.shape)

        return reproduction.settled(net, state, advance)

    @cached_property
    def _threshold(self) -> Threshold:
        with _refusals("R0 and the disease-free state are not derived: "):
            return threshold(self._definition)

    @cached_property
    def _formulas(self) -> ModuleType:
        """These run a few times only, so they are not compiled."""
        model = self._definition
        specs = [
            functions.integrators(model)[0],
            *functions.threshold_formulas(model, self._threshold),
        ]
        with _refusals():
            return kernels.cached(model, specs, "numpy")

    @cached_property
    def _rescaling(self) -> ModuleType:
        return kernels.cached(self._definition, [functions.rescaling(self._definition)], "numpy")

    @cached_property
    def _mobilities(self) -> ModuleType | None:
        specs = functions.doubtful_mobilities(self._definition)
        return kernels.cached(self._definition, [*specs], "numpy") if specs else None

    def _constants(self, net: Network, parameters: Values) -> list[Floats]:
        constants = problem.constants(self._definition, net, parameters)
        with _refusals("[travel]: "):
            if self._mobilities and np.hstack([*self._mobilities.mobilities(*constants)]).min() < 0:
                raise InputError("with these parameters a factor in [travel] is negative")
        return constants

    @cached_property
    def _kernels(self) -> ModuleType:
        with _refusals():
            return kernels.cached(
                self._definition, [*functions.integrators(self._definition)], "numba"
            )

    def _arguments(
        self, net: Network, parameters: Values, initial: Values, times: ArrayLike, copies: int
    ) -> tuple[Any, ...]:
        constants = self._constants(net, parameters)
        state, when = problem.initial_state(self._definition, net, initial), as_times(times)
        check_output_size("the result", copies * len(state), len(when), len(net))
        return when, *state, *constants, self._prepared(net)

    def _prepared(self, net: Network) -> Any:
        if net not in self._links:
            self._links[net] = self._kernels.Links(net.travel_rates)
        return self._links[net]

    def _run(self, function: str, arguments: tuple[Any, ...], tol: float | None = None) -> Floats:
        """A kernel's result as [compartment, order, time, node]."""
        kernel: Callable[..., Floats] = getattr(self._kernels, function)
        with _undefined_start():
            result = integrate(kernel, *arguments, tol=tol)
        return result.reshape(len(self._definition.local), -1, *result.shape[-2:])

    def _named(self, arrays: Floats, net: Network, times: Floats) -> Compartments:
        return Compartments(dict(zip(self.compartments, arrays, strict=True)), times, net.names)


def _listed(names: Iterable[Any]) -> Iterable[Any]:
    """One name stands for a list of it."""
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
