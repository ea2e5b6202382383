"""Whether a state is stationary, and whether it is stable, by the change over a step alone.

Small changes x of S and I move by A x = -(kept x + L (sent x)) in a step of length h.
"""

import math

import numpy as np

from epiderive.core import Floats
from epiderive.core.progress import progress
from epiderive.diffusion.arguments import FOLLOWED, Rates
from epiderive.diffusion.structure import Part
from epiderive.diffusion.travel import times
from epiderive.generated import diffusion_numpy as formulas

# All eigenvalues are quick up to the first size, and a last resort up to the second.
_QUICK_NODES, _DENSE_NODES = 100, 1000
_MOST_ROUNDS = 300


def is_stationary(part: Part, rates: Rates, state: Floats, density: float) -> bool:
    """Whether each entry's gains and losses agree to nine digits, and the totals too."""
    (S, I), arrivals = state, part.travel.arrivals
    J = formulas.reaction(S, I, rates.beta, rates.mu)[0]
    gains, leaving = np.split(_parts(rates, S, I, J), 2)
    reacting = abs(J) + rates.mu * I
    sizes = state * [[rates.d_s], [rates.d_i]] + rates.h * reacting
    for gain, out, size in zip(gains, leaving, sizes, strict=True):
        allowed = 1e-9 * (reacting + size + arrivals(size)) + FOLLOWED
        if not (abs(gain + arrivals(out) - out) <= allowed).all():
            return False
    # Fast travel would hide an error in the reactions.
    balanced = bool(abs(part.p @ J) <= 1e-9 * part.p @ reacting + FOLLOWED)
    return balanced and math.isclose(part.p @ (S + I), density, rel_tol=1e-9)


def is_stable(part: Part, rates: Rates, state: Floats) -> bool | None:
    """Whether no small change grows, by a margin of rounding; None if that cannot be told."""
    (S, I), h = state, rates.h
    J, by_S, by_I = formulas.reaction(S, I, rates.beta, rates.mu)
    rounding = 1e-13 * max(rates.mu, rates.d_s, rates.d_i)
    margin = 1e-9 * rates.beta + rounding
    if rates.d_s == rates.d_i or not (S.any() and I.any()):
        # Then either all people or one compartment only travel, and one block of A is left.
        rate, mobility = by_I - by_S, rates.d_i if S.any() else rates.d_s
        # A step keeps I with the factors 1 + h J / I, so it shrinks all with smaller ones.
        neutral = np.divide(J, I, out=np.zeros(len(I)), where=I > 0)
        if ((rate <= neutral + margin) & (h * (rate + neutral) >= -2)).all():
            return True
        kept, sent = -rate[:, None, None], mobility * (1 + h * rate)[:, None, None]
    else:
        columns = np.array([_parts(rates, 1, 0, by_S), _parts(rates, 0, 1, by_I)]).T
        kept, sent = -columns[:, :2], columns[:, 2:]
    stable = _decays(part, kept, sent, h, margin)
    if stable and kept.shape[1] == 2 and 0 < rates.d_s < min(rates.d_i, 100 * margin):
        # Changes can be as slow as the travel of the susceptible, and so hide in the margin.
        return (rates.d_s > 100 * rounding and _decays(part, kept, sent, h, rounding)) or None
    return stable


def _decays(part: Part, kept: Floats, sent: Floats, h: float, margin: float) -> bool | None:
    kept = kept + margin * np.eye(kept.shape[1])
    problem = part, kept / (1 + h * margin), sent / (1 + h * margin), h
    stable = _by_decay(*problem) if len(kept) > _QUICK_NODES else None
    return _by_eigenvalues(*problem) if stable is None and len(kept) <= _DENSE_NODES else stable


def _parts(rates: Rates, S: Floats | int, I: Floats | int, J: Floats) -> Floats:
    return np.array(formulas.change_parts(S, I, J, rates.d_s, rates.d_i, rates.h))


def _symmetric_scale(part: Part) -> Floats:
    """The scale in which L is symmetric. The ratio itself can overflow."""
    return np.asarray(np.sqrt(part.kappa) / np.sqrt(part.p))


def _by_eigenvalues(part: Part, kept: Floats, sent: Floats, h: float) -> bool:
    (n, k, _), scale = kept.shape, _symmetric_scale(part)
    L = np.array([part.travel.departures(column) / scale for column in np.diag(scale)]).T
    A = -np.einsum("ij,jab->iajb", np.eye(n), kept) - np.einsum("ij,jab->iajb", L, sent)
    values = np.linalg.eigvals(A.reshape(n * k, -1))
    return bool((2 * values.real + h * abs(values) ** 2).max() <= 0)  # |1 + h value| <= 1


def _by_decay(part: Part, kept: Floats, sent: Floats, h: float) -> bool | None:
    """Follow a random change by trapezoidal steps of B = 2 A / (2 + h A), of any lengths.

    Such a step shrinks just the modes that the process shrinks, and most those whose rate suits its
    length. So each length is fitted to what is left, and slow modes cost no more than fast ones.
    Each mode starts near 1, so a growing one is missed with a chance of about 1e-6. Modes that
    swing many times before they fade are hardly shrunk, and can leave the question open.
    """
    (n, k, _), scale = kept.shape, _symmetric_scale(part)

    def size(x: Floats) -> float:
        return float(np.linalg.norm(x.T / scale))

    x = np.random.default_rng(0).standard_normal((n, k)) * scale[:, None]
    rate, start, stride = float(abs(kept + sent).max()) / 2, size(x), 1 / 3
    with progress("testing stability") as report:
        for _ in range(_MOST_ROUNDS):
            if k == 2:  # the number of people does not change
                x[:, 0] -= part.kappa * (part.p @ x.sum(axis=1))
            if not 1e-6 < (left := size(x)) < 1e20:
                return left < 1 if math.isfinite(left) else None
            report(max(0, math.log(start / left) / math.log(start / 1e-6)))
            moving = np.array([part.travel.departures(out) for out in times(sent, x).T]).T
            right = rate * (2 * x - h * (times(kept, x) + moving))
            weight = 2 - h * rate
            try:
                slow = part.travel.solve(
                    2 * rate * np.eye(k) + weight * kept, weight * sent, right, scale
                )
            except (RuntimeError, np.linalg.LinAlgError):
                break
            faster = size(x - slow) / size(slow)
            x -= 2 * slow
            # Between modes of very different rates a step does little; move on to one of them.
            stride = 3 if faster > 2 else 1 / 3 if faster < 0.5 else stride
            rate *= stride if 0.6 < size(x) / left < 1.5 else min(max(faster, 0.1), 10)
    return None
