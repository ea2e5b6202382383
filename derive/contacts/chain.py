"""The steps of the topic, in order."""

from epiderive.derive.contacts import early, outbreak, steady
from epiderive.derive.contacts.model import Rates, models
from epiderive.derive.contacts.notation import notation
from epiderive.derive.steps import Derivation, DerivationError

HIGHEST_ORDER = 16


def derivation(order: int = 2, given: dict[str, Rates] | None = None) -> Derivation:
    """Derive and prove the topic, with the steady state's series through `order`."""
    if order > HIGHEST_ORDER:
        raise DerivationError(f"the series is printed through order {HIGHEST_ORDER}, not {order}")
    given = given or models()
    sis = given["SIS"]
    reduced = {name: early.reduced_equation(name, model) for name, model in given.items()}
    linear = early.linear_equation(given)
    threshold = early.threshold(sis, linear)
    steps = (
        *reduced.values(),
        linear,
        early.modal_solution(sis, linear),
        threshold,
        early.reproduction_number(sis, linear),
        steady.steady_state(sis, reduced["SIS"]),
        *steady.series(sis, steady.NearThreshold(reduced["SIS"], threshold), order),
        outbreak.final_size(given["SIR"]),
        outbreak.transmissibility(),
    )
    return Derivation("contacts", steps, notation(given["SIR"]))
