"""The disease-free state of one node, and R0 by the next-generation matrix."""

from dataclasses import dataclass
from itertools import product

import sympy as sp

from epiderive.derive.models.definition import POPULATION, Definition, Table
from epiderive.derive.normal import sample
from epiderive.derive.steps import DerivationError


@dataclass(frozen=True)
class Threshold:
    """`gains` (F) and `losses` (V) are Jacobians of the infected, still in terms of the state."""

    infections: Table
    state: Table
    gains: sp.Matrix
    losses: sp.Matrix
    r0: sp.Expr | None  # None where it is the root of a polynomial above the second degree


def threshold(model: Definition) -> Threshold:
    """Raises `DerivationError`, with what to add to the model, where it has no answer."""
    if not model.infected:
        raise DerivationError('name the infected compartments, as in infected = ["I"]')
    infections = new_infections(model)
    state = disease_free_state(model, infections)
    new = sp.Matrix([infections[x] for x in model.infected])
    other = new - sp.Matrix([model.local[x] for x in model.infected])
    none = dict.fromkeys(model.infected, sp.S.Zero)
    gains, losses = (rates.jacobian(model.infected).xreplace(none) for rates in (new, other))
    F, V = (matrix.xreplace(state).applyfunc(sp.factor) for matrix in (gains, losses))
    if not all(map(_defined, [*F, *V])):
        raise DerivationError("the rates have no derivative at the disease-free state")
    positive = model.positive()
    r0 = _spectral_radius(F.xreplace(positive), V.xreplace(positive))
    plain = {new: old for old, new in positive.items()}
    return Threshold(infections, state, gains, losses, None if r0 is None else r0.xreplace(plain))


def _defined(expr: sp.Expr) -> bool:
    """0**p, for one, has a value only for some p."""
    powers_of_zero = (power for power in expr.atoms(sp.Pow) if power.base == 0)
    return not (expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo) or any(powers_of_zero))


def _is_remainder(expr: sp.Expr, model: Definition) -> bool:
    """Whether a sum is what is left of a whole, such as N - I or 1 - p."""
    parts, wholes = sp.sift(expr.args, lambda x: x.could_extract_minus_sign(), binary=True)
    if len(wholes) != 1 or wholes[0].has(*model.infected):
        return False
    share = wholes == [1] and all(-part in model.parameters for part in parts)
    of_all = wholes[0] in (1, POPULATION) and expr.has(POPULATION)
    taken = model.compartments if of_all else model.infected
    return share or all(part.has(*taken) for part in parts)


def _signed_terms(expr: sp.Expr, model: Definition) -> list[sp.Expr]:
    """Multiply out into terms of one sign each, taking remainders as positive."""
    if expr.is_Add:
        return [part for term in expr.args for part in _signed_terms(term, model)]
    choices = []
    for factor in sp.Mul.make_args(expr):
        if factor.is_Add and _is_remainder(-factor, model):
            choices += [[sp.S.NegativeOne], [-factor]]
        else:
            splits = factor.is_Add and not _is_remainder(factor, model)
            choices.append(_signed_terms(factor, model) if splits else [factor])
    return [_product(parts) for parts in product(*choices)]


def _product(parts: tuple[sp.Expr, ...]) -> sp.Expr:
    """The product with its number in front, where SymPy would spread that over a sum."""
    numbers, rest = zip(*(part.as_coeff_Mul() for part in parts), strict=True)
    return sp.Mul(sp.Mul(*numbers), sp.Mul(*rest), evaluate=False)


def new_infections(model: Definition) -> Table:
    """The user's own list, or else each gain that is not a passage between infected compartments.

    A passage is in proportion to another infected compartment, and to no further compartment or N.
    """
    if model.infections:
        return {x: model.infections.get(x, sp.S.Zero) for x in model.infected}
    found = {}
    for x in model.infected:
        found[x] = sp.S.Zero
        for term in _signed_terms(model.local[x], model):
            people = term.free_symbols & {*model.compartments, POPULATION}
            passage = len(people) == 1 and x not in people and not term.diff(*people).has(*people)
            if term.args[0] > 0 and people & set(model.infected) and not passage:
                found[x] += sp.Mul(*term.args)
    if not any(found.values()):
        raise DerivationError("no term looks like a new infection; give them in [infections]")
    return found


def force_of(model: Definition, infections: Table) -> sp.Matrix:
    none = dict.fromkeys(model.infected, sp.S.Zero)
    return sp.Matrix([*infections.values()]).jacobian(model.infected).xreplace(none)


def untouched(model: Definition, infections: Table, among: list[sp.Symbol]) -> list[sp.Symbol]:
    """The compartments that no infection draws on, as none does on R in S I / (S + I + R)."""
    above = (sp.factor(entry).as_numer_denom()[0] for entry in force_of(model, infections))
    drawn_on = sp.Tuple(*above)
    return [x for x in among if not drawn_on.has(x)]


def disease_free_state(model: Definition, infections: Table) -> Table:
    """The stationary state without infected.

    Where the equations leave it open the compartments add up to N, and then those that no
    infection draws on are empty.
    """
    known = dict.fromkeys(model.infected, sp.S.Zero) | dict(model.disease_free)
    unknown = [x for x in model.compartments if x not in known]
    force = force_of(model, infections)
    equations = [rate.xreplace(known) for rate in model.local.values()]
    if not all(map(_defined, equations)):
        raise DerivationError("the rates have no definite value without infected")
    # SymPy's search for the roots of other equations can take any time.
    if not all(x.is_rational_function(y) for x in equations for y in unknown):
        raise DerivationError("the disease-free state was not found; give it in [disease_free]")
    total = sp.Add(*model.compartments).xreplace(known) - POPULATION
    removed = untouched(model, infections, unknown)
    states = [known]
    for more in ([], [total], [total, *removed]) if unknown else ():
        wanted = [x for x in (*equations, *more) if x != 0]
        found = sp.solve(wanted, unknown, dict=True) if wanted else [{}]
        states = [known | x for x in found if not force.xreplace(known | x).is_zero_matrix]
        if all(len(state) == len(model.local) for state in states):
            break
    if len(states) != 1 or len(states[0]) != len(model.local):
        raise DerivationError("there is no single disease-free state; give one in [disease_free]")
    state = {x: sp.factor(states[0][x]) for x in model.compartments}
    for x, rate in model.local.items():
        if (rest := sp.simplify(rate.xreplace(state))) != 0:
            raise DerivationError(f"the disease-free state is not stationary: d{x}/dt = {rest}")
    return state


def is_unbounded(F: sp.Matrix, V: sp.Matrix) -> bool:
    """Whether an eigenvalue of F / (V + loss) has a pole as a further loss falls to 0."""
    loss, point = sp.Dummy(), sample(sp.Tuple(*F, *V))
    K = (F.xreplace(point) * (V.xreplace(point) + loss * sp.eye(V.rows)).inv()).applyfunc(sp.cancel)
    return any(sp.denom(sp.cancel((K**n).trace())).subs(loss, 0) == 0 for n in range(1, V.rows + 1))


def _spectral_radius(F: sp.Matrix, V: sp.Matrix) -> sp.Expr | None:
    """The largest eigenvalue of F / V, which is real as neither factor has a negative entry."""
    if sp.factor(V.det(method="berkowitz")) == 0:
        if not (F.is_zero_matrix or is_unbounded(F, V)):
            raise DerivationError(
                "some of the infected stay so for ever but add nothing to the spread; leave their "
                "compartment out of `infected`"
            )
        return sp.oo if not F.is_zero_matrix else None
    # Only compartments that receive new infections give eigenvalues other than 0.
    receiving = [row for row in range(F.rows) if not F[row, :].is_zero_matrix]
    K = (F * V.inv(method="LU")).extract(receiving, receiving).applyfunc(sp.factor)
    x = sp.Dummy()
    characteristic = sp.together((x * sp.eye(K.rows) - K).det(method="berkowitz"))
    roots = []
    for factor in sp.Mul.make_args(sp.factor(characteristic.as_numer_denom()[0])):
        polynomial = sp.Poly(factor.as_base_exp()[0], x)
        if polynomial.degree() > 2:
            return None
        _, *rest = (sp.factor(c / polynomial.LC()) for c in polynomial.all_coeffs())
        if len(rest) == 2:
            roots.append(sp.sqrt(sp.factor(rest[0] ** 2 / 4 - rest[1])) - rest[0] / 2)
        elif rest and rest[0] != 0:
            roots.append(-rest[0])
    for root in roots:
        if sp.simplify(characteristic.xreplace({x: root})) != 0:
            raise DerivationError(f"the proof that {root} is an eigenvalue failed")
    return sp.Max(*roots) if roots else sp.S.Zero
