"""The disease-free state of a network, for the parameters' values as they are."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from epiderive.core import Floats, InputError, notice
from epiderive.core.progress import each
from epiderive.derive.models.definition import POPULATION, Definition, Table
from epiderive.derive.models.populations import Population, ask_for, populations
from epiderive.models.evaluation import Evaluation, Values
from epiderive.network import Network
from epiderive.numerics.linear import factors_of

_MOST_STEPS = 200
_OTHERWISE = "For the reproduction number at the start or at any state, give r0 that state"


class _ImplicitEuler:
    """Keeps its factors while they serve."""

    span, slopes, factors = 0.0, sparse.csr_array((0, 0)), None

    def change(self, span: float, rates: Floats, slopes: Any) -> Any:
        if span != self.span or (slopes != self.slopes).nnz:
            self.span, self.slopes, self.factors = span, slopes, None
            with suppress(RuntimeError):
                self.factors = factors_of(sparse.eye_array(len(rates)) / span - slopes)
        return self.factors.solve(rates) if self.factors else np.nan


class DiseaseFree:
    """People start where `populations` puts them, and move as the rates without infected say."""

    def __init__(
        self, model: Definition, infections: Table, net: Network, values: Values, time: float
    ) -> None:
        self.model, self.net, self.values, self.time = model, net, values, time
        self.populations = populations(model, infections)
        self.healthy = [x for x in model.people if x not in model.infected]
        at = Evaluation(model, None, values, time)
        self.given = {x: at.of(x, model.disease_free.get(x, sp.S.Zero)) for x in model.compartments}

    def state(self) -> Values:
        model, free = self.model, [x for x in self.healthy if x not in self.model.disease_free]
        self._check_sign(start := self._start(0))
        state, other = (self._settled(x, free, None) for x in (start, self._start(1)))
        if differing := [x for x in free if not self._is_small(state[x] - other[x], 1e-7)]:
            holders = [x for population in self.populations for x in population.holders]
            raise InputError(
                f"the rates leave {differing[0]} open in the disease-free state. "
                f"{ask_for(model, holders or differing)}"
            )
        self._check_stationary(state)
        for x in (x for x in free if not state[x].any()):
            if (self._rates(state, [x], [x], None)[1].diagonal() > 0).any():
                notice(
                    f"{x} is taken as empty in the disease-free state, though it would grow by "
                    "itself; give it in [disease_free]"
                )
        for population in self.populations:
            self._check_people(population, start, state)
        if not self.net.fastest_rate:
            return state
        before, state = (
            self._total(state, self.healthy),
            self._settled(state, self.healthy, self.net),
        )
        if (empty := self._total(state, self.healthy) < 1e-9 * before).any():
            notice(
                "in the disease-free state everybody has left node "
                f"{self.net.names[empty.argmax()]!r}. {_OTHERWISE}"
            )
        return state

    def _is_small(self, values: Floats, share: float) -> bool:
        return bool((abs(values) <= share * self.values[POPULATION]).all())

    def _total(self, state: Values, among: Sequence[sp.Symbol]) -> Floats:
        return sum(
            (state[x].reshape(-1, len(self.net)).sum(axis=0) for x in among),
            np.zeros(len(self.net)),
        )

    def _start(self, variant: int) -> Values:
        """The two variants differ in all that nothing settles."""
        state, people = dict(self.given), self.values[POPULATION]
        for population in (x for x in self.populations if x.holders):
            rest = (
                people - self._total(state, population.healthy)
                if population.is_main
                else people * (1 + variant / 3)
            )
            sizes = [state[x].size // len(people) for x in population.holders]
            weights = 1 + variant * np.sqrt(np.arange(sum(sizes)))
            rest = np.where(abs(rest) > 1e-12 * people, rest, 0)
            rest = (
                rest
                if set(population.holders) & set(population.susceptible)
                else np.maximum(rest, 0)
            )
            for x, own in zip(
                population.holders,
                np.split(weights / weights.sum(), np.cumsum(sizes)),
                strict=False,
            ):
                state[x] = np.outer(own, rest).reshape(state[x].shape)
        return state

    def _check_sign(self, state: Values) -> None:
        if odd := [
            x for x, values in state.items() if not ((values >= 0) & (values < np.inf)).all()
        ]:
            raise InputError(
                f"with these parameters {odd[0]} is negative or undefined in the disease-free state"
            )

    def _rates(
        self,
        state: Values,
        among: Sequence[sp.Symbol],
        by: Sequence[sp.Symbol],
        net: Network | None,
    ) -> tuple[Floats, sparse.csr_array]:
        at = Evaluation(self.model, net, self.values | state, self.time)
        table = {x: self.model.local[x] for x in among}
        rates, slopes = at.stacked(table), at.jacobian(table, by)
        if not (np.isfinite(rates).all() and np.isfinite(slopes.data).all()):
            raise InputError(f"the rates have no definite value without infected. {_OTHERWISE}")
        if net is None:
            return rates, slopes
        travel = at.travel(among)
        return rates + travel @ _joined(state, among), slopes + travel

    def _check_stationary(self, state: Values) -> None:
        self._check_sign(state)
        for x in self.model.people if self.healthy else ():
            rates, slopes = self._rates(state, [x], self.healthy, None)
            if (
                abs(rates)
                > 1e-9
                * (abs(slopes) @ (_joined(state, self.healthy) + 1e-4 * self._people(self.healthy)))
            ).any():
                raise InputError(
                    f"the disease-free state is not stationary: d{x}/dt = "
                    f"{rates[abs(rates).argmax()]:.6g}. {_OTHERWISE}"
                )

    def _check_people(self, population: Population, start: Values, state: Values) -> None:
        model, people = self.model, self.values[POPULATION]
        if set(population.healthy) & set(model.disease_free) or not population.susceptible:
            return
        if self._is_small(self._total(state, population.susceptible), 1e-9):
            raise InputError(
                f"without infected, nobody is left in {population.susceptible[0]} to infect. "
                f"{_OTHERWISE}"
            )
        main = self.populations[0]
        is_assumed = (
            main.is_main and main.holders and not set(main.healthy) & set(model.disease_free)
        )
        is_all = self._is_small(self._total(state, population.healthy) - people, 1e-9)
        if is_assumed and is_all and population is not main:  # then these may be the people
            halved = self._settled(
                start | {x: start[x] / 2 for x in main.holders}, self.healthy, None
            )
            if not self._is_small(
                self._total(halved, main.healthy) - self._total(state, main.healthy), 1e-7
            ):
                raise InputError(
                    f"the size of one population is left open. {ask_for(model, main.holders)}"
                )
        if gone := [x for x in population.holders if self._is_small(state[x], 1e-9)]:
            notice(
                f"in the disease-free state everybody has left {gone[0]}, however long that takes. "
                f"{_OTHERWISE}"
            )

    def _people(self, among: Sequence[sp.Symbol]) -> Floats:
        return np.resize(self.values[POPULATION], sum(self.given[x].size for x in among))

    def _settled(self, state: Values, among: Sequence[sp.Symbol], net: Network | None) -> Values:
        """By ever longer implicit Euler steps, which keep every conserved total as it is."""
        if not among:
            return state
        people, span, before = self._people(among), 0.0, np.inf
        ends, euler = np.cumsum([state[x].size for x in among]), _ImplicitEuler()
        for count in each(range(_MOST_STEPS)):
            values, (rates, slopes) = _joined(state, among), self._rates(state, among, among, net)
            rounding = abs(slopes) @ (abs(values) + 1e-3 * people)
            if (abs(rates) <= (1e-14 if count else 1e-12) * rounding).all():
                return state
            # A step that is longer than it need be adds up rounding in the conserved totals.
            speed, first = (abs(rates) / people).max(), 1 / (abs(slopes.diagonal()).max() or 1) / 3
            span, before = span * (12 if 3 * speed > before else 1) or first, speed
            while not (
                (moved := values + euler.change(span, rates, slopes)) >= -1e-9 * people
            ).all():
                if (span := span / 5) < 1e-9 * first:
                    self._check_sign(state | dict(zip(among, np.split(moved, ends), strict=False)))
            if moved.max() > 1e60:
                break
            parts = zip(among, np.split(np.maximum(moved, 0), ends), strict=False)
            state = state | {x: y.reshape(state[x].shape) for x, y in parts}
        name = among[int(np.searchsorted(ends, (abs(rates) / people).argmax(), "right"))]
        raise InputError(
            f"without infected, {name} grows or moves without end; if it only counts, list it in "
            f"`counters`. {_OTHERWISE}"
        )


def _joined(state: Values, among: Sequence[sp.Symbol]) -> Floats:
    return np.concatenate([state[x].ravel() for x in among])
