"""The disease-free state of one node, and R0 by the next-generation matrix."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import sympy as sp

from epiderive.derive.calls import at_home, step
from epiderive.derive.models.definition import POPULATION, Definition, Table, emptied
from epiderive.derive.models.infections import new_infections
from epiderive.derive.models.populations import Population, ask_for, populations
from epiderive.derive.normal import sample
from epiderive.derive.proofs import vanishes
from epiderive.derive.rings import factored, is_zero
from epiderive.derive.steps import DerivationError

# With more compartments that receive infections, a closed form is sought only where it is likely.
_MOST_ROWS = 4


@dataclass(frozen=True)
class Threshold:
    """`gains` (F) and `losses` (V) are Jacobians of the infected, still in terms of the state."""

    infections: Table
    state: Table
    gains: sp.Matrix
    losses: sp.Matrix
    r0: sp.Expr | None  # None where it is the root of a polynomial above the second degree
    positive: tuple[sp.Expr, ...] = ()  # all this holds only where these are above 0
    nonnegative: tuple[sp.Expr, ...] = ()  # and these, of the state, are not below it


def alone(model: Definition) -> Definition:
    """The model in a node from which nobody commutes."""
    local, infections = (
        {x: at_home(value) for x, value in table.items()}
        for table in (model.local, model.infections)
    )
    return replace(model, local=local, infections=infections)


def threshold(model: Definition) -> Threshold:
    """Raises `DerivationError`, with what to add to the model, where it has no answer."""
    infections = new_infections(model := alone(model))
    if model.shapes:
        raise DerivationError("with groups it has no closed form; Model.r0 gives the number")
    state = disease_free_state(model, infections)
    new = sp.Matrix([infections[x] for x in model.infected])
    other = new - sp.Matrix([model.local[x] for x in model.infected])
    none = dict.fromkeys((*model.infected, *model.counters), sp.S.Zero)
    slopes = [rates.jacobian(model.infected) for rates in (new, other)]
    gains, losses = (matrix.xreplace(none) for matrix in slopes)
    F, V = (matrix.xreplace(state).applyfunc(sp.factor) for matrix in (gains, losses))
    switches = sp.Tuple(*slopes[0], *slopes[1]).atoms(step)
    edges = {x.args[0].xreplace(state) for x in switches if x.has(*model.infected)}
    if not all(map(_defined, [*F, *V])) or 0 in edges:
        cause = "the only disease-free state is that in which nobody is left"
        raise DerivationError(
            "the rates have no derivative at the disease-free state"
            if any(state.values())
            else cause
        )
    for x in (x for x in model.people if x not in model.infected):
        if not all(vanishes(model.local[y].diff(x).xreplace(state)) for y in model.infected):
            raise DerivationError(
                f"people of {x} become infected by themselves; list it as infected"
            )
    positive = model.positive()
    r0 = _spectral_radius(F.xreplace(positive), V.xreplace(positive))
    plain = {new: old for old, new in positive.items()}
    needed = [*_decisive(model, infections, state), *(sp.Abs(x) for x in edges if x.free_symbols)]
    unsure = tuple(x for x in state.values() if not x.xreplace(positive).is_nonnegative)
    r0 = None if r0 is None else r0.xreplace(plain)
    return Threshold(infections, state, gains, losses, r0, tuple(sorted(needed, key=str)), unsure)


def _defined(expr: sp.Expr) -> bool:
    """0**p, for one, has a value only for some p."""
    powers_of_zero = (power for power in expr.atoms(sp.Pow) if power.base == 0)
    return not (expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or any(powers_of_zero))


def force_of(model: Definition, infections: Table) -> sp.Matrix:
    none = dict.fromkeys(model.infected, sp.S.Zero)
    return sp.Matrix([*infections.values()]).jacobian(model.infected).xreplace(none)


def conventions(model: Definition, infections: Table) -> dict[str, list[sp.Expr]]:
    """What may be taken as 0 where the rates leave the disease-free state open, by its words."""
    found = populations(model, infections)
    empty = [x for population in found for x in population.unentered]
    options = {f"{', '.join(map(str, empty))} holds nobody": empty} if empty else {}
    if (main := found[0]).holders and main.is_main:
        named = ", ".join(map(str, main.healthy)) if found[1:] else "the compartments"
        options[f"{named} add up to N"] = [sp.Add(*main.healthy) - POPULATION]
    return options


def disease_free_state(model: Definition, infections: Table) -> Table:
    """The stationary state without infected, by as few of the `conventions` as will settle it."""
    known = dict.fromkeys((*model.infected, *model.counters), sp.S.Zero) | dict(model.disease_free)
    unknown = [x for x in model.compartments if x not in known]
    force, found = force_of(model, infections), populations(model, infections)
    equations = [emptied(model.local[x], model.infected).xreplace(known) for x in model.people]
    if not all(map(_defined, equations)):
        raise DerivationError("the rates have no definite value without infected")
    advice = ask_for(model, [x for population in found for x in population.holders] or unknown)
    # SymPy's search for the roots of other equations can take any time.
    if not all(x.is_rational_function(y) for x in equations for y in unknown):
        raise DerivationError(f"the disease-free state was not found. {advice}")
    states, options = [known], conventions(model, infections)
    choices = (chosen for count in range(3) for chosen in combinations(options.values(), count))
    more: list[sp.Expr] = []
    for chosen in choices if unknown else ():
        more = [x.xreplace(known) for zeros in chosen for x in zeros]
        wanted = [x for x in (*equations, *more) if x != 0]
        solved = sp.solve(wanted, unknown, dict=True) if wanted else [{}]
        states = [known | x for x in solved if not force.xreplace(known | x).is_zero_matrix]
        states = [x for x in states if _is_peopled(x, found)] if states[1:] else states
        if all(len(state) == len(model.local) for state in states):
            break
    if len(states) != 1 or len(states[0]) != len(model.local):
        raise DerivationError(f"there is no single disease-free state. {advice}")
    state = {x: sp.factor(states[0][x]) for x in model.compartments}
    others = (x.healthy for x in found[1:] if not set(x.healthy) & set(model.disease_free))
    if any(x.has(POPULATION) for x in more) and any(
        sp.Add(*map(state.get, members)) == POPULATION for members in others
    ):
        raise DerivationError(f"the size of one population is left open. {advice}")
    for x, rate in zip(model.people, equations, strict=True):
        if (rest := sp.simplify(rate.xreplace(state))) != 0:
            raise DerivationError(
                f"the disease-free state is not stationary: d{x}/dt = {rest}. For the reproduction "
                "number at a state, give r0 that state"
            )
    return state


def _is_peopled(state: Table, found: list[Population]) -> bool:
    """Whether each population has some susceptible, and no value is always negative."""
    groups = (x.susceptible for x in found if x.susceptible)
    values = sp.Tuple(*state.values())
    points = (values.xreplace(sample(values, seed)) for seed in range(60))
    return all(any(state.get(x) != 0 for x in group) for group in groups) and any(
        all(x.evalf().is_nonnegative for x in point) for point in points
    )


def _decisive(model: Definition, infections: Table, state: Table) -> list[sp.Expr]:
    """The parameters at whose 0 the disease-free state is another, such as a vaccination rate."""
    quiet = sp.Tuple(*(emptied(model.local[x], model.infected) for x in model.people))
    found = []
    for p in (p for p in model.parameters if quiet.has(p)):
        zero, is_same = {p: sp.S.Zero}, False
        tables = [
            {x: value.xreplace(zero) for x, value in table.items()}
            for table in (model.local, model.disease_free, infections)
        ]
        with suppress(DerivationError):
            other = disease_free_state(
                replace(model, local=tables[0], disease_free=tables[1]), tables[2]
            )
            is_same = all(vanishes(other[x] - state[x].xreplace(zero)) for x in state)
        found += [p] * (not is_same)
    return found


def is_unbounded(F: sp.Matrix, V: sp.Matrix) -> bool:
    """Whether an eigenvalue of F / (V + loss) has a pole as a further loss falls to 0."""
    loss, point = sp.Dummy(), sample(sp.Tuple(*F, *V))
    K = (F.xreplace(point) * (V.xreplace(point) + loss * sp.eye(V.rows)).inv()).applyfunc(sp.cancel)
    return any(sp.denom(sp.cancel((K**n).trace())).subs(loss, 0) == 0 for n in range(1, V.rows + 1))


def _characteristic(K: sp.Matrix, x: sp.Expr) -> sp.Expr:
    entries = {entry: sp.Dummy() for entry in K if entry != 0}
    polynomial = ((y := sp.Dummy()) * sp.eye(K.rows) - K.xreplace(entries)).det(method="berkowitz")
    return polynomial.xreplace({y: x} | {new: old for old, new in entries.items()})


def is_eigenvalue(K: sp.Matrix, value: sp.Expr) -> bool:
    """A value a + sqrt(d) is tried without its root first, as that is far quicker."""
    x, y = sp.symbols("x y", cls=sp.Dummy)
    for root in (term for term in sp.Add.make_args(value) if term.is_Pow and term.exp == sp.S.Half):
        rest, polynomial = sp.S.Zero, _characteristic(K, x)
        for n in range(K.rows + 1):
            term = polynomial.diff(x, n).xreplace({x: value - root}) / sp.factorial(n)
            rest += term * root.base ** (n // 2) * y ** (n % 2)
        if is_zero(rest):
            return True
    return vanishes(_characteristic(K, value))


def _as_fraction(value: sp.Expr) -> sp.Rational:
    return sp.Rational(value) if value.is_real else sp.S.One


def _has_high_degree(F: sp.Matrix, V: sp.Matrix) -> bool:
    """Whether a part of F / V that is joined within itself has a rank above 2."""
    K = F * V.to_DM().to_field().inv().to_Matrix()
    blocks = (K.extract(part, part).evalf(30) for part in K.strongly_connected_components())
    return any(x.rank(iszerofunc=lambda entry: abs(entry) < 1e-20) > 2 for x in blocks)


def _spectral_radius(F: sp.Matrix, V: sp.Matrix) -> sp.Expr | None:
    """The largest eigenvalue of F / V, which is real as neither factor has a negative entry."""
    point = sample(sp.Tuple(*F, *V))
    numbers = [x.xreplace(point).evalf(30).applyfunc(_as_fraction) for x in (F, V)]
    if abs(numbers[1].det()) < 1e-20 and sp.factor(V.det(method="berkowitz")) == 0:
        if not (F.is_zero_matrix or is_unbounded(F, V)):
            raise DerivationError(
                "some of the infected stay so for ever but add nothing to the spread; leave their "
                "compartment out of `infected`"
            )
        return sp.oo if not F.is_zero_matrix else None
    # Only compartments that receive new infections give eigenvalues other than 0.
    receiving = [row for row in range(F.rows) if not F[row, :].is_zero_matrix]
    if len(receiving) > _MOST_ROWS and _has_high_degree(*numbers):
        return None
    K = (F * V.inv(method="LU")).extract(receiving, receiving).applyfunc(factored)
    x = sp.Dummy()
    roots = []
    for factor in (y for y in sp.Mul.make_args(factored(_characteristic(K, x))) if y.has(x)):
        terms = sp.collect(factor.as_base_exp()[0], x, evaluate=False)
        if terms.keys() - {1, x, x**2}:
            return None
        a, b, c = (terms.get(x**n, sp.S.Zero) for n in (2, 1, 0))
        if a != 0:
            half, product = factored(-b / a / 2), factored(c / a)
            roots.append(half + sp.sqrt(half**2 - product))
        elif c != 0:
            roots.append(factored(-c / b))
    if not all(is_eigenvalue(K, root) for root in roots):
        raise DerivationError("the proof that R0 is an eigenvalue failed")
    return sp.Max(*roots) if roots else sp.S.Zero
