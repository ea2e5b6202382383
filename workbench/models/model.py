"""A user's model, and all that can be asked of it."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from epiderive import sweeps
from epiderive.codegen import on_demand
from epiderive.core import Floats, InputError, Numbers, PerNode, check_output_size, doubt
from epiderive.core.arguments import as_count, as_times, as_tol, per_node
from epiderive.core.results import ByName
from epiderive.derive import Derivation, DerivationError
from epiderive.derive.explicit.guarded_steps import with_guards
from epiderive.derive.models import chain, functions, reading
from epiderive.derive.models.threshold import Threshold, threshold
from epiderive.models import accuracy, logistic, reproduction
from epiderive.models.arguments import constants as constants_of
from epiderive.models.arguments import initial_state
from epiderive.models.results import Compartments
from epiderive.models.sweeping import ModelJob
from epiderive.network import Network, as_network
from epiderive.numerics.integration import as_order, follow, integrate_any
from epiderive.readers.text import read_text

EXAMPLES = Path(__file__).parent / "examples"

Values = Mapping[Any, PerNode]


@contextmanager
def _refusals(where: str = "") -> Iterator[None]:
    try:
        yield
    except (DerivationError, FloatingPointError) as error:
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

    The arguments are also the entries of a model file. Text is parsed, and never executed.

    Args:
        local: Each compartment's rate of change in one node, in people per unit time: text or a
            SymPy expression in the compartments, the parameters and N, the node's population.
        parameters: Their names. Each will take values of 0 or more.
        travel: A factor on a compartment's travel rates; 1 for those that are left out.
        infected: The compartments that R₀ is about.
        name: Its ASCII letters and digits name the generated files.
        infections: The new infections among each infected compartment's gains; else inferred.
        disease_free: Compartments' values in the state without infected; else inferred.

    Raises:
        InputError: If a formula cannot be read, or has a name that is not declared.

    Example:
        >>> ed.Model({"I": "beta*I*(1 - I/N) - gamma*I"}, ["beta", "gamma"], name="sis")
        <Model 'sis' of I>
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
        self._definition = reading.define({"local": local, **names, **tables})

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> "Model":
        """Read a model file.

        Args:
            path: A TOML file whose entries are the arguments of `Model`.

        Returns:
            The model; unless the file names it, it has the file's name.

        Raises:
            InputError: If the file cannot be read, or holds no model. The message names the cause.

        Example:
            >>> _ = Path("decay.toml").write_text('local = {x = "-x"}')
            >>> ed.Model.from_file("decay.toml")
            <Model 'decay' of x>
        """
        text = read_text(Path(path))
        try:
            entries: dict[str, Any] = {"name": Path(path).stem, "local": {}}
            return cls(**entries | reading.tables_in(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def example(cls, name: str) -> "Model":
        """Load a model that comes with the package.

        Args:
            name: One of si, sir, sirs, seir, sis_births, levins and crossover.

        Returns:
            The model.

        Raises:
            InputError: For another name.

        Example:
            >>> ed.Model.example("sir").parameters
            ['beta', 'gamma']
        """
        known = sorted(path.stem for path in EXAMPLES.glob("*.toml"))
        if name not in known:
            raise InputError(f"there is no example {name!r}; there are {', '.join(known)}")
        return cls.from_file(EXAMPLES / f"{name}.toml")

    @property
    def name(self) -> str:
        """The name that generated files take."""
        return self._definition.name

    @property
    def compartments(self) -> list[str]:
        """Their names, in order."""
        return [x.name for x in self._definition.compartments]

    @property
    def parameters(self) -> list[str]:
        """Their names, in order."""
        return [x.name for x in self._definition.parameters]

    @property
    def infected(self) -> list[str]:
        """The names of the compartments that R₀ is about."""
        return [x.name for x in self._definition.infected]

    def __repr__(self) -> str:
        return f"<Model {self.name!r} of {', '.join(self.compartments)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Another process finds the kernels on disk."""
        return {"_definition": self._definition}

    def derivation(self, order: int = functions.USUAL_ORDER) -> Derivation:
        """Derive the model's series in the travel rates, its R₀, and any closed forms.

        Args:
            order: The last order in closed form, up to 6. Only a logistic model has those.

        Returns:
            The steps, as `epiderive.derivation` gives them. One without a result says why.

        Raises:
            InputError: If the order is too high, or a step fails its test.

        Example:
            >>> ed.Model.example("sir").derivation()["r0"].basis
            'proved'
        """
        return with_guards(chain.derivation(self._definition, as_count("order", order)))

    def code(self, order: int = functions.USUAL_ORDER) -> dict[str, str]:
        """Generate the files that `epiderive generate --model` writes.

        Args:
            order: The last order in closed form, and the last that `verify` will check.

        Returns:
            Each file's text by its name.

        Raises:
            InputError: If the order is too high, or a formula cannot be turned into code.

        Example:
            >>> sorted(ed.Model.example("si").code())
            ['__init__.py', 'si_model.toml', 'si_mpmath.py', 'si_numba.py', 'si_numpy.py']
        """
        return on_demand.package(self._definition, as_count("order", order))

    def solve(
        self, net: Network, parameters: Values, initial: Values, times: Numbers, tol: float = 1e-8
    ) -> Compartments:
        """Solve the model on a travel network.

        Args:
            net: The populations and flows.
            parameters: Each one's value by its name, in the unit of time of the flows: one number,
                one a node, or a mapping from the nodes' names.
            initial: Compartments' people at time 0, likewise. Those left out are empty, but the
                first then holds the rest of the people, unless it is an infected one.
            times: Sorted times from 0 on.
            tol: The largest error, as a share of a node's population. A `ValidityWarning` says if
                it cannot be promised.

        Returns:
            Each compartment by its name, as [time, node] in people.

        Raises:
            InputError: If a name is unknown or missing, a value is out of range, or the solution
                blows up or becomes undefined.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.solve(net, rates, {"I": 1}, [500])["R"].round(1)
            array([[940.6]])
        """
        arguments, tol = self._arguments(net, parameters, initial, times, 1), as_tol(tol)
        result, message = self._solved(arguments, net.populations, tol, net.fastest_rate)
        doubt(message)
        return self._named(result, net, arguments[0], populations=net.populations)

    def _solved(
        self, arguments: tuple[Any, ...], people: Floats, tol: float, fastest: float
    ) -> tuple[Floats, str]:
        """The compartments as [compartment, time, node], and any doubt about them."""
        times, count, lost, noise = arguments[0], len(self.compartments), "", ""

        def run(step_tol: float) -> Floats:
            nonlocal lost
            problem = self._kernels.solution, arguments, count, tol * people
            with _undefined_start():
                result, lost = follow(*problem, tol=step_tol)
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
        parameters: Mapping[Any, Numbers],
        initial: Values,
        times: Numbers,
        tol: float = 1e-8,
        executor: Any = None,
        *,
        keep: str = "curves",
        arrival: float = 1e-3,
        resume: str | PathLike[str] | None = None,
    ) -> Any:
        """Solve for many sets of parameters. Values are paired in order, not combined into a grid.

        Args:
            net, initial, times, tol: As for `solve`.
            parameters: Each by its name: one number, one a set, or `[set, node]`.
            executor, keep, arrival, resume: As for `metapop.sweep`.

        Returns:
            Each compartment by its name: as [set, time, node] in people, or as a `Summary`.

        Raises:
            InputError: As `solve` does, or if the parameters have unequal numbers of sets.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.sweep(net, rates | {"beta": [0.2, 0.3]}, {"I": 1}, [10, 20, 30])["I"].shape
            (2, 3, 1)
        """
        plan = self._sweep_plan(net, parameters, initial, times, tol, keep, arrival)
        results = sweeps.run(plan, executor, resume)
        if results.summaries:
            return ByName(results.summaries, "compartment")
        return Compartments(results.curves, plan.times, net.names, net.populations, plan.parameters)

    def _sweep_plan(
        self,
        net: Network,
        parameters: Any,
        initial: Values,
        times: Numbers,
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
        times: Numbers,
        order: int = 3,
        method: str = "recursion",
    ) -> Compartments:
        """The terms of the solution's series in the travel rates.

        Args:
            net, parameters, initial, times: As for `solve`.
            order: The last order, up to 60.
            method: "recursion", or "closed" for the closed forms of a logistic model.

        Returns:
            Each compartment by its name, as [order, time, node] in people.

        Raises:
            InputError: As `solve` does, or if the closed forms do not apply.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.terms(net, rates, {"I": 1}, [10], order=2)
            <Compartments (order: 3, time: 1, node: 1) of S, I, R>
        """
        order = as_order(order, method, 3 * len(self.compartments), len(as_network(net)))
        arguments = self._arguments(net, parameters, initial, times, order + 1)
        when, start, *constants, _ = arguments
        if method == "closed":
            with _refusals():
                rescaling = self._rescaling.rescaling(*constants)
            result = logistic.closed_terms(net, rescaling, start, when, order)[None]
        else:
            result = self._run("orders", (*arguments, order))
        return self._named(result, net, when, first_axis="order")

    def sensitivities(
        self,
        net: Network,
        parameters: Values,
        initial: Values,
        times: Numbers,
        tol: float = 1e-8,
        to: Iterable[Any] | None = None,
        nodes: Iterable[Hashable] | None = None,
    ) -> ByName[Compartments]:
        """The derivatives of the solution by the parameters, and by a factor on all travel rates.

        Args:
            net, parameters, initial, times: As for `solve`.
            tol: The largest error, as a share of a population, or of the largest derivative where
                that is more.
            to: The names of some parameters, and "travel" for that factor; by default all.
            nodes: The nodes in which the change is made; by default all at once.

        Returns:
            A dict, as `result["beta"]["I"][time, node]`, in people for each unit of the parameter.

        Raises:
            InputError: As `solve` does, or for an unknown name in `to` or `nodes`.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.sensitivities(net, rates, {"I": 1}, [500], to="beta")["beta"]["R"].round()
            array([[680.]])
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
        return ByName(results, "parameter")

    def disease_free(self, net: Network, parameters: Values) -> dict[str, Floats]:
        """The network's stationary state without infected, travel included.

        Args:
            net, parameters: As for `solve`.

        Returns:
            A dict with each compartment's people, one value a node.

        Raises:
            InputError: If the model names no infected, or leaves that state open, or it is
                negative.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.disease_free(net, rates)["S"]
            array([1000.])
        """
        state = self._disease_free(net, self._constants(net, parameters))
        return dict(zip(self.compartments, state, strict=True))

    def r0(self, net: Network, parameters: Values) -> float:
        """R₀ of the whole network, travel included: the spectral radius of F / V.

        Args:
            net, parameters: As for `solve`.

        Returns:
            The new infections for each infection, while they are few; inf if nobody recovers.

        Raises:
            InputError: As `disease_free` does, or if F or V has an entry of the wrong sign.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> round(sir.r0(net, rates), 9)
            3.0
        """
        model = self._definition
        constants = self._constants(net, parameters)
        if self._threshold.r0 == sp.oo:
            return math.inf
        state = zip(model.compartments, self._disease_free(net, constants), strict=True)
        with _refusals():
            healthy = (values for x, values in state if x not in model.infected)
            entries = self._formulas.next_generation(*healthy, *constants)
        return reproduction.network_r0(net, entries, len(model.infected))

    def _disease_free(self, net: Network, constants: list[Floats]) -> Floats:
        with _refusals():
            values = self._formulas.disease_free(*constants)
        values = values if isinstance(values, tuple) else (values,)
        state = np.array([np.broadcast_to(x, len(net)) for x in values], dtype=float)
        if state.min() < 0:
            name = self.compartments[state.min(axis=1).argmin()]
            raise InputError(f"with these parameters {name} is negative in the disease-free state")
        links = net._links(self._formulas.Links)

        def advance(state: Floats, time: float) -> Floats:
            result = integrate_any(self._formulas.solution, ([time], *state, *constants, links), {})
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
        return on_demand.cached(model, specs, "numpy")

    @cached_property
    def _rescaling(self) -> ModuleType:
        return on_demand.cached(self._definition, [functions.rescaling(self._definition)], "numpy")

    @cached_property
    def _mobilities(self) -> ModuleType | None:
        specs = functions.doubtful_mobilities(self._definition)
        return on_demand.cached(self._definition, [*specs], "numpy") if specs else None

    def _constants(self, net: Network, parameters: Values) -> list[Floats]:
        constants = constants_of(self._definition, net, parameters)
        with _refusals("[travel]: "):
            if self._mobilities and np.hstack([*self._mobilities.mobilities(*constants)]).min() < 0:
                raise InputError("with these parameters a factor in [travel] is negative")
        return constants

    @cached_property
    def _kernels(self) -> ModuleType:
        return on_demand.cached(
            self._definition, [*functions.integrators(self._definition)], "numba"
        )

    def _arguments(
        self, net: Network, parameters: Values, initial: Values, times: Numbers, copies: int
    ) -> tuple[Any, ...]:
        constants = self._constants(net, parameters)
        state, when = initial_state(self._definition, net, initial), as_times(times)
        check_output_size("the result", copies * len(state), len(when), len(net))
        return when, *state, *constants, net._links(self._kernels.Links)

    def _run(self, function: str, arguments: tuple[Any, ...], tol: float | None = None) -> Floats:
        """A kernel's result as [compartment, order, time, node]."""
        with _undefined_start():
            result = integrate_any(getattr(self._kernels, function), arguments, {"tol": tol})
        return result.reshape(len(self._definition.local), -1, *result.shape[-2:])

    def _named(self, arrays: Floats, net: Network, times: Floats, **more: Any) -> Compartments:
        named = dict(zip(self.compartments, arrays, strict=True))
        return Compartments(named, times, net.names, **more)


def _listed(names: Iterable[Any]) -> Iterable[Any]:
    """One name stands for a list of it."""
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
