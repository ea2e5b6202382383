import pandas as pd
import pytest

from epiderive import InputError
from epiderive.core import memory
from epiderive.core.arguments import per_node

NAMES = ["01000", "Zürich", "574"]


def test_names_match_without_zeros_and_in_either_unicode_form():
    assert per_node("x", {"1000": 1, "Zu\u0308rich": 2}, NAMES, 0).tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"zurich": 1}, "nearest are 'Zürich'"),
        ({574: 1}, "write '574'"),
        ({"1000": 1, "01000": 2}, "'01000' twice"),
        (pd.Series([1, 2], ["574", "574"]), "'574' twice"),
        ([1, 2, 10**400], "real numbers"),
    ],
)
def test_faults(values, message):
    with pytest.raises(InputError, match=message):
        per_node("x", values, NAMES, 0)


def test_the_nearest_name_is_found_among_many():
    names = [f"zone {number}" for number in range(5000)] + ["Wellington"]
    with pytest.raises(InputError, match="nearest are 'Wellington'"):
        per_node("x", {"Welington": 1}, names, 0)


def test_a_result_must_fit_in_the_free_memory_four_times(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2**33)
    memory.check_output_size("the result", 2**28, 1)
    with pytest.raises(
        InputError, match=r"2 × 268,435,456 numbers.*need 16 GiB.*but 8 GiB is free"
    ):
        memory.check_output_size("the result", 2, 2**28)
