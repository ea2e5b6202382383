import pytest

from epiderive.verify.harness import verify_topic


@pytest.mark.parametrize("topic", ["contacts", "diffusion"])
def test_the_generated_code_agrees_with_mpmath(topic):
    outcomes = verify_topic(topic)
    assert {outcome.backend for outcome in outcomes} == {"numpy", "numba", "mpmath"}
    assert [outcome for outcome in outcomes if not outcome.passed] == []
