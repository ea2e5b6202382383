"""A user's model, and all that can be asked of it."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp
from typing_extensions import TypeAliasType

from epiderive import sweeps
from epiderive.codegen import on_demand
from epiderive.core import Floats, InputError, Numbers, check_output_size, doubt, notice
from epiderive.core.arguments import as_count, as_number, as_times, as_tol, per_node
from epiderive.core.results import ByName
from epiderive.derive import Derivation, DerivationError
from epiderive.derive.explicit.guarded_steps import with_guards
from epiderive.derive.models import chain, files, functions, reading
from epiderive.derive.models.definition import Label, Table
from epiderive.derive.models.infections import new_infections
from epiderive.derive.models.threshold import threshold
from epiderive.models import accuracy, arguments, logistic, sweeping
from epiderive.models.disease_free import DiseaseFree
from epiderive.models.evaluation import Evaluation
from epiderive.models.initial import Apart, apart_in, initial_state, shaping
from epiderive.models.reproduction import NoRecovery, reproduction_number
from epiderive.models.results import Compartments
from epiderive.models.running import Kernels
from epiderive.models.solving import Problem
from epiderive.network import Network, as_network
from epiderive.numerics.integration import as_order
from epiderive.readers.text import read_text

EXAMPLES = Path(__file__).parent / "examples"

Values = Mapping[Any, Any]
Entries = TypeAliasType("Entries", Mapping[Any, Any])


@contextmanager
def _refusals(where: str = "") -> Iterator[None]:
    try:
        yield
    except (DerivationError, FloatingPointError) as error:
        raise InputError(f"{where}{error}") from None


class Model:
    """Compartments that change within each node, and travel between nodes.

    The arguments are also the entries of a model file. Text is parsed, and never executed.

    Args:
        local: Each compartment's rate of change in one node, in people per unit time: text or a
            SymPy expression in the compartments, the parameters and N, the node's population.
            Give this or `flows`.
        parameters: Their names. Each will take values of 0 or more. `C[age, age]` has groups.
        travel: A factor on a compartment's travel rates; 1 for those that are left out.
        infected: The compartments that R₀ is about.
        name: Its ASCII letters and digits name the generated files.
        infections: The new infections among each infected compartment's gains; else inferred.
        disease_free: Compartments' values in the state without infected; else inferred.
        flows: People per unit time by "S -> R", "S => I" for a new infection, "-> S" or "I ->".
        compartments: Their names in order, such as `S` or `S[age]`. `flows` and groups need them.
        counters: Compartments that only count, and neither travel nor are people.
        groups: Each group's labels, or its number of stages.
        define: Formulas by their names, such as `season` or `force[a]`, for use in all others.
        events: Each is a mapping with a time `at`, and flows as amounts.
        commute: `{"away": share of the day}`, if people commute and do not move house.

    Raises:
        InputError: If a formula cannot be read, or has a name that is not declared.

    Example:
        >>> ed.Model({"I": "beta*I*(1 - I/N) - gamma*I"}, ["beta", "gamma"], name="sis")
        <Model 'sis' of I>
    """

    def __init__(
        self,
        local: Entries | None = None,
        parameters: Iterable[Any] = (),
        travel: Entries | None = None,
        infected: Iterable[Any] = (),
        *,
        name: str = "model",
        infections: Entries | None = None,
        disease_free: Entries | None = None,
        flows: Entries | None = None,
        compartments: Iterable[Any] = (),
        counters: Iterable[Any] = (),
        groups: Entries | None = None,
        define: Entries | None = None,
        events: Sequence[Entries] = (),
        commute: Entries | None = None,
    ) -> None:
        names = {"name": name, "parameters": parameters, "infected": infected}
        tables = {"travel": travel, "infections": infections, "disease_free": disease_free}
        names |= {"compartments": compartments, "counters": counters, "events": events}
        tables |= {"flows": flows, "groups": groups, "define": define, "commute": commute}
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
            entries: dict[str, Any] = {"name": Path(path).stem}
            return cls(**entries | files.tables_in(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def example(cls, name: str) -> "Model":
        """Load a model that comes with the package.

        Args:
            name: One of si, sir, sirs, seir, sis_births, levins, crossover, ross_macdonald,
                measles, age_seir, erlang, lockdown and commuters.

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

    @property
    def groups(self) -> dict[str, list[Label]]:
        """Each group's labels, in order; stages are numbers from 1."""
        return {name: list(labels) for name, labels in self._definition.groups}

    def __repr__(self) -> str:
        return f"<Model {self.name!r} of {', '.join(self.compartments)}>"

    def __getstate__(self) -> dict[str, Any]:
        """Another process finds the kernels on disk."""
        return {"_definition": self._definition}

    def derivation(self, order: int = functions.USUAL_ORDER, small: Any = None) -> Derivation:
        """Derive the model's series in the travel rates, its R₀, and any closed forms.

        Args:
            order: The last order in closed form, up to 6. Only a logistic model has those.
            small: A parameter in which to take the series, in place of the travel rates.

        Returns:
            The steps, as `epiderive.derivation` gives them. One without a result says why.

        Raises:
            InputError: If the order is too high, or a step fails its test.

        Example:
            >>> ed.Model.example("sir").derivation()["r0"].basis
            'proved'
        """
        order = as_count("order", order)
        return with_guards(chain.derivation(self._definition, order, self._small(small)))

    def code(self, order: int = functions.USUAL_ORDER, small: Any = None) -> dict[str, str]:
        """Generate the files that `epiderive generate --model` writes.

        Args:
            order: The last order in closed form, and the last that `verify` will check.
            small: A parameter whose series the further function `parameter_orders` gives.

        Returns:
            Each file's text by its name.

        Raises:
            InputError: If the order is too high, or a formula cannot be turned into code.

        Example:
            >>> sorted(ed.Model.example("si").code())
            ['__init__.py', 'si_model.toml', 'si_mpmath.py', 'si_numba.py', 'si_numpy.py']
        """
        return on_demand.package(self._definition, as_count("order", order), self._small(small))

    def solve(
        self, net: Network, parameters: Values, initial: Values, times: Numbers, tol: float = 1e-8
    ) -> Compartments:
        """Solve the model on a travel network.

        Args:
            net: The populations and flows.
            parameters: Each one's value by its name, in the unit of time of the flows: one number,
                one a node, or a mapping from the nodes' names. With groups it is [group],
                [group, node] or a mapping from the labels, and a name such as "C[old, child]" sets
                one member. A `Schedule` of such values varies in time.
            initial: Compartments' people at time 0, likewise. Those left out are empty, but the
                first then holds the rest of the people, unless it is an infected one.
            times: Sorted times from 0 on.
            tol: The largest error, as a share of a node's population. A `ValidityWarning` says if
                it cannot be promised.

        Returns:
            Each compartment by its name, as [time, node] or [time, group, node] in people. A
            `ValidityWarning` names one that becomes negative.

        Raises:
            InputError: If a name is unknown or missing, a value is out of range, or the solution
                blows up or becomes undefined.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.solve(net, rates, {"I": 1}, [500])["R"].round(1)
            array([[940.6]])
        """
        problem = self._problem(net, parameters, initial, times, 1)
        result, message = problem.solution(as_tol(tol))
        doubt(message)
        return self._named(result, net, problem.times, populations=net.populations)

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
            parameters: Each by its name: one number, one a set, or `[set, node]`; or a `Schedule`,
                or a list with one a set. With groups it is `[group]`, `[set, group]` or
                `[set, group, node]`.
            executor, keep, arrival, resume: As for `metapop.sweep`.

        Returns:
            Each compartment by its name: as [set, time, node] in people, or as a `Summary`. With
            groups, there is a summary of the total, and one for each member such as "I[child]".

        Raises:
            InputError: As `solve` does, or if the parameters have unequal numbers of sets.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.sweep(net, rates | {"beta": [0.2, 0.3]}, {"I": 1}, [10, 20, 30])["I"].shape
            (2, 3, 1)
        """
        plan = sweeping.plan(self._definition, net, parameters, initial, times, tol, keep, arrival)
        results = sweeps.run(plan, executor, resume)
        if results.summaries:
            return ByName(results.summaries, "compartment")
        rows = [*results.curves.values()]
        return self._named(
            rows, net, plan.times, populations=net.populations, parameters=plan.parameters
        )

    def terms(
        self,
        net: Network,
        parameters: Values,
        initial: Values,
        times: Numbers,
        order: int = 3,
        method: str = "recursion",
        small: Any = None,
    ) -> Compartments:
        """The terms of the solution's series in the travel rates, or in a parameter.

        Args:
            net, parameters, initial, times: As for `solve`.
            order: The last order, up to 60.
            method: "recursion", or "closed" for the closed forms of a logistic model.
            small: The parameter about whose 0 the series is taken. Term k includes its k-th power,
                so the terms add up to the solution. Travel then has its full strength.

        Returns:
            Each compartment by its name, as [order, time, node] in people.

        Raises:
            InputError: As `solve` does, if the closed forms do not apply, or above order 1 past a
                switch or an event whose time depends on what is small.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.terms(net, rates, {"I": 1}, [10], order=2)
            <Compartments (order: 3, time: 1, node: 1) of S, I, R>
        """
        order = as_order(order, method, 3 * sum(self._kernels.sizes), len(as_network(net)))
        problem, symbol = (
            self._problem(net, parameters, initial, times, order + 1),
            self._small(small),
        )
        if symbol in shaping(self._definition, initial):
            raise InputError(
                f"a series keeps the start fixed, but {symbol} divides its people among the "
                f"groups; give {self.compartments[0]} in initial"
            )
        if method != "closed":
            result = problem.terms(order, symbol)
        elif symbol or any(isinstance(x, arguments.Course) for x in problem.constants.values()):
            raise InputError("closed forms are of the series in travel, with constant parameters")
        else:
            with _refusals():
                rescaling = self._rescaling.rescaling(*problem.constants.values())
            result = logistic.closed_terms(net, rescaling, problem.state[0], problem.times, order)[
                None
            ]
        return self._named(result, net, problem.times, first_axis="order")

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
                All members of a parameter with groups change at once, unless one is named, as in
                "C[old, child]". A `Schedule` changes at all times.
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
        model, travel = self._definition, sp.Symbol("travel")
        known, tol = [*model.parameters, travel], as_tol(tol)
        wanted = [
            arguments.named_member(model, "to", x, known)
            for x in (known if to is None else _listed(to))
        ]
        problem = self._problem(net, parameters, initial, times, 2 * len(wanted))
        if held := sorted(map(str, shaping(model, initial) & {x for x, _ in wanted})):
            doubt(
                f"the derivative by {held[0]} keeps the start fixed, though it divides its people "
                f"among the groups; give {model.people[0]} in initial if that is meant"
            )
        chosen = 1.0 if nodes is None else dict.fromkeys(_listed(nodes), 1.0)
        change, results = per_node("nodes", chosen, net.names, missing=0), {}
        errors: dict[str, float] = {}
        for symbol, place in wanted:
            direction = {x: np.zeros((*model.shape(x), len(net))) for x in known}
            direction[symbol][place] = change
            name = arguments.member_name(model, symbol, place)
            result, errors[name] = problem.derivative([*direction.values()], tol)
            results[name] = self._named(result, net, problem.times)
        if unsure := [name for name, error in errors.items() if error > tol]:
            doubt(f"for {', '.join(unsure)}, {accuracy.doubt(max(errors.values()), tol)}")
        return ByName(results, "parameter")

    def disease_free(self, net: Network, parameters: Values, t: float = 0) -> dict[str, Floats]:
        """The network's stationary state without infected, travel included.

        Args:
            net, parameters: As for `solve`.
            t: The time at which rates that depend on it are frozen. An `InputWarning` says so.

        Returns:
            A dict with each compartment's people, as [node] or [group, node].

        Raises:
            InputError: If the model names no infected, or leaves that state open, or it is
                negative. The message shows what to add to the model.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> sir.disease_free(net, rates)["S"]
            array([1000.])
        """
        at = self._frozen(net, parameters, None, t, "the disease-free state")
        return {x.name: at.values[x] for x in self._definition.compartments}

    def r0(
        self, net: Network, parameters: Values, state: Values | None = None, t: float = 0
    ) -> float:
        """R₀ of the whole network, travel included: the spectral radius of F / V.

        Args:
            net, parameters, t: As for `disease_free`.
            state: Compartments' people, given as `initial` is, for the reproduction number there.
                By default it is the disease-free state.

        Returns:
            The new infections for each infection, at these rates per head; inf if nobody recovers.

        Raises:
            InputError: As `disease_free` does, if it is not certain which terms are new
                infections, or if F or V has an entry of the wrong sign.

        Example:
            >>> sir, net = ed.Model.example("sir"), ed.Network([1000], [[0]])
            >>> rates = {"beta": 0.3, "gamma": 0.1}
            >>> round(sir.r0(net, rates), 9)
            3.0
        """
        at = self._frozen(net, parameters, state, t, "the reproduction number")
        try:
            return reproduction_number(at, self._infections, state is None)
        except NoRecovery:
            with suppress(DerivationError):
                if threshold(self._definition).r0 == sp.oo:
                    return math.inf
            raise

    def _frozen(
        self, net: Network, parameters: Values, state: Values | None, t: float, what: str
    ) -> Evaluation:
        """The model at a state, or else at the disease-free one."""
        model, time, infections = self._definition, as_number("t", t), self._infections
        constants = arguments.constants(model, net, parameters)
        arguments.check_travel(model, net, constants, np.array([time]))
        values = arguments.frozen(constants, time)
        if state is None:
            values |= DiseaseFree(model, infections, net, values, time).state()
        else:
            given = initial_state(model, net, state, constants, "state", self._apart)
            values |= dict(zip(model.compartments, given, strict=True))
        if model.is_timed or any(isinstance(x, arguments.Course) for x in constants.values()):
            notice(
                f"the model depends on time: this is {what} with the rates frozen at t = {time:g}"
                + (", and without its events" * bool(model.events))
            )
        return Evaluation(model, net, values, time)

    @cached_property
    def _infections(self) -> Table:
        with _refusals("R0 and the disease-free state are not derived: "):
            return new_infections(self._definition)

    @cached_property
    def _rescaling(self) -> ModuleType:
        return on_demand.cached(self._definition, [functions.rescaling(self._definition)], "numpy")

    @cached_property
    def _apart(self) -> Apart:
        return apart_in(self._definition)

    @cached_property
    def _kernels(self) -> Kernels:
        return Kernels(self._definition)

    def _small(self, name: Any) -> sp.Symbol | None:
        if name is None or name == "travel":
            return None
        model = self._definition
        symbol, place = arguments.named_member(model, "small", name, model.parameters)
        if place:
            raise InputError(f"small takes a whole parameter, as {symbol}, and not one member")
        return symbol

    def _problem(
        self, net: Network, parameters: Values, initial: Values, times: Numbers, copies: int
    ) -> Problem:
        constants = arguments.constants(self._definition, net, parameters)
        state, when = (
            initial_state(self._definition, net, initial, constants, apart=self._apart),
            as_times(times),
        )
        check_output_size("the result", copies * sum(self._kernels.sizes), len(when), len(net))
        return Problem(self._kernels, net, constants, state, when)

    def _named(
        self, rows: Sequence[Floats] | Floats, net: Network, times: Floats, **more: Any
    ) -> Compartments:
        model, axes, groups = self._definition, {}, dict[str, Any]()
        for x in (x for x in model.compartments if model.shape(x)):
            own = model.groups_of(x)
            axes[x.name] = tuple(y + "_" * own[:at].count(y) for at, y in enumerate(own))
            groups |= dict(zip(axes[x.name], model.members(x), strict=True))
        arrays = {x.name: values for x, values in self._kernels.split(rows).items()}
        return Compartments(arrays, times, net.names, axes=axes, groups=groups, **more)


def _listed(names: Iterable[Any]) -> Iterable[Any]:
    """One name stands for a list of it."""
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
