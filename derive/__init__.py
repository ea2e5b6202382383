"""Exact derivations: from a model's defining equations to tested formulas."""

from importlib import import_module
from pathlib import Path

from epiderive.core.errors import notice
from epiderive.derive.explicit.guarded_steps import with_guards
from epiderive.derive.steps import Derivation, DerivationError, Step

__all__ = ["TOPICS", "Derivation", "DerivationError", "Step", "derivation"]

# A topic is a package here with a module `exports`, and a module of its name in `verify`.
TOPICS = tuple(sorted(path.parent.name for path in Path(__file__).parent.glob("*/exports.py")))
WITH_SERIES = ("contacts", "metapop")


def derivation(topic: str, order: int | None = None) -> Derivation:
    """Derive a topic's formulas, and test each from its printed sides.

    Args:
        topic: One of `TOPICS`.
        order: The highest order of the series in metapop and contacts; 2 by default.

    Returns:
        The steps, by name and in order. Each has its `basis`, and `accepts` to run its test.

    Raises:
        DerivationError: If the topic is unknown, the order too high, or a step fails its test.

    Example:
        >>> ed.derivation("metapop", 1)["zeroth_order"].basis
        'proved'
    """
    if topic not in TOPICS:
        raise DerivationError(f"unknown topic {topic!r}; the topics are {', '.join(TOPICS)}")
    if order is not None and topic not in WITH_SERIES:
        notice(f"order (--order) has no effect on {topic}, whose formulas are all exact")
    module = import_module(f"{__name__}.{topic}")
    result: Derivation = module.derivation() if order is None else module.derivation(order)
    return with_guards(result)
