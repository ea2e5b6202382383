"""Runs a topic's checks on generated modules, in every back end."""

import importlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from mpmath import mp

from epiderive import generated
from epiderive.codegen import BACKENDS
from epiderive.codegen.loader import load_file
from epiderive.codegen.writer import MARK, declared_backends
from epiderive.core.errors import InputError
from epiderive.derive import TOPICS
from epiderive.derive.models.functions import source_name
from epiderive.verify import models
from epiderive.verify.checks import Agreement, Check, Convergence

# A reference is worked out at both precisions, and counts only if they agree to SETTLED digits.
PRECISIONS = (32, 40)
SETTLED = 27
REQUIRED = {"numpy": 12, "numba": 12, "mpmath": 25}
SLOPE_TOLERANCE = 0.1

Report = Callable[[float], None]


@dataclass(frozen=True)
class Outcome:
    """One check in one back end: `digits` of agreement, or the `slopes` of the error by order."""

    module: str
    function: str
    backend: str
    case: str
    passed: bool
    digits: float | None = None
    slopes: list[float] = field(default_factory=list)
    problem: str = ""


def verify_topic(topic: str, progress: Report | None = None) -> list[Outcome]:
    """Check the modules of a topic that ship with the package."""
    if topic not in TOPICS:
        raise InputError(f"unknown topic {topic!r}; the topics are {', '.join(TOPICS)}")
    folder = Path(generated.__file__).parent
    names = [name for name in _module_names(folder) if name.partition("_")[0] == topic]
    return verify_modules(folder, names, progress)


def verify_folder(folder: Path, progress: Report | None = None) -> list[Outcome]:
    """Check all generated modules in a folder. This imports them, and so runs them."""
    return verify_modules(folder, _module_names(folder), progress)


def _module_names(folder: Path) -> list[str]:
    paths = (path for backend in BACKENDS for path in folder.glob(f"*_{backend}.py"))
    names = {
        path.stem.rpartition("_")[0]
        for path in paths
        if path.read_bytes().startswith(MARK.encode())
    }
    if not names:
        raise InputError(f"there are no generated modules in {folder}")
    return sorted(names)


def verify_modules(
    folder: Path, names: Sequence[str], progress: Report | None = None
) -> list[Outcome]:
    """Check the named modules.

    Each has its model's file beside it, or else is a topic's name or starts with it and `_`.
    """
    outcomes: list[Outcome] = []
    work: list[tuple[str, dict[str, ModuleType], Check]] = []
    for name in names:
        topic = name.partition("_")[0]
        checks = models.checks_in(folder, name)
        if checks is None and topic in TOPICS:
            checks = importlib.import_module(f"{__package__}.{topic}").checks(name)
        if checks is None:
            problem = f"it belongs to no topic, and {source_name(name)} is missing"
            outcomes.append(Outcome(name, "", "", "", False, problem=problem))
            continue
        modules = {}
        present = sorted(path for b in BACKENDS for path in folder.glob(f"{name}_{b}.py"))
        for backend in declared_backends(present[0]) if present else BACKENDS:
            try:
                modules[backend] = load(folder / f"{name}_{backend}.py")
            except Exception as error:
                outcomes.append(Outcome(name, "", backend, "import", False, problem=repr(error)))
        work += [(name, modules, check) for check in checks if _applies(check, modules)]
        outcomes += _unchecked(name, modules, checks)
    for done, (name, modules, check) in enumerate(work, start=1):
        outcomes += run_check(name, modules, check)
        if progress:
            progress(done / len(work))
    return outcomes


def load(path: Path) -> ModuleType:
    """Import a generated file as it is now on disk."""
    if path.parent.resolve() == Path(generated.__file__).parent.resolve():
        return importlib.import_module(f"{generated.__name__}.{path.stem}")
    return load_file(path)


def _applies(check: Check, modules: dict[str, ModuleType]) -> bool:
    is_optional = isinstance(check, Agreement) and check.optional
    return not is_optional or any(hasattr(module, check.function) for module in modules.values())


def _unchecked(
    name: str, modules: dict[str, ModuleType], checks: Sequence[Check]
) -> Iterator[Outcome]:
    checked = {check.function for check in checks}
    for backend, module in modules.items():
        for function in module.__all__:
            if function not in checked and not isinstance(getattr(module, function, None), type):
                yield Outcome(name, function, backend, "", False, problem="it has no check")


def run_check(name: str, modules: dict[str, ModuleType], check: Check) -> Iterator[Outcome]:
    """One check in each back end."""
    if isinstance(check, Agreement):
        references = [_settled(check.reference, check.pooled)]
    else:
        references = [_settled(lambda e=e: check.reference(mp.mpf(e)), 0) for e in check.epsilons]  # type: ignore[misc]
    for backend, module in modules.items():
        where = (name, check.function, backend, check.case)
        if any(reference is None for reference in references):
            yield Outcome(
                *where, False, problem="the reference fails, or differs between two precisions"
            )
            continue
        with mp.workdps(PRECISIONS[0]):
            try:
                values = _as_array(check.call(getattr(module, check.function)))
                if isinstance(check, Agreement):
                    digits = digits_of_agreement(
                        values, references[0], check.pooled, backend != "mpmath"
                    )
                    outcome = Outcome(*where, digits >= REQUIRED[backend], digits)
                else:
                    slopes = _slopes(values, references, check)
                    misses = [abs(slope - order - 1) for order, slope in enumerate(slopes)]
                    outcome = Outcome(
                        *where, all(m < SLOPE_TOLERANCE for m in misses), slopes=slopes
                    )
            except Exception as error:  # whatever broken code raises is a finding
                outcome = Outcome(*where, False, problem=repr(error))
        yield outcome


def _as_array(values: Any) -> Any:
    return np.vectorize(mp.convert, otypes=[object])(np.array(values, dtype=object))


def _settled(reference: Callable[[], Any], pooled: int) -> Any:
    results = []
    for precision in PRECISIONS:
        with mp.workdps(precision):
            try:
                results.append(_as_array(reference()))
            except ArithmeticError:
                return None
    with mp.workdps(PRECISIONS[0]):
        return (
            results[1] if digits_of_agreement(results[0], results[1], pooled) >= SETTLED else None
        )


def digits_of_agreement(
    values: Any, reference: Any, pooled: int = 0, float64: bool = False
) -> float:
    """The digits to which the worst value agrees, up to the working precision."""
    if values.shape != reference.shape:
        raise ValueError(f"the result has shape {values.shape}, not {reference.shape}")
    sizes = np.abs(reference)
    if pooled:
        sizes = np.broadcast_to(
            sizes.max(axis=tuple(range(-pooled, 0)), keepdims=True), sizes.shape
        )
    # What a float64 cannot hold is rightly 0.
    underflow = 1e-290 if float64 else 0
    worst = mp.mpf(10) ** -(16 if float64 else mp.dps)
    for value, true, size in zip(values.flat, reference.flat, np.ravel(sizes), strict=True):
        if value != true:
            scale = size + underflow
            worst = max(worst, abs(value - true) / scale if scale and mp.isfinite(value) else 1)
    return max(0.0, float(mp.floor(-10 * mp.log10(worst) + 1e-9)) / 10)


def _slopes(terms: Any, references: Sequence[Any], check: Convergence) -> list[float]:
    errors = []
    for epsilon, exact in zip(check.epsilons, references, strict=True):
        sums = np.cumsum([term * mp.mpf(epsilon) ** k for k, term in enumerate(terms)], axis=0)
        errors.append([np.abs(partial - exact).max() for partial in sums])
    spacing = mp.log(mp.mpf(check.epsilons[0]) / check.epsilons[1])
    return [round(float(mp.log(a / b) / spacing), 3) for a, b in zip(*errors, strict=True)]
