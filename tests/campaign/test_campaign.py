import pytest

from tests.campaign.runner import KINDS, Tally, run_cases
from tests.support import study


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_campaign_finds_nothing_false(kind):
    tally = run_cases(kind, range(12))
    assert tally.failures == []
    assert tally.counts["rigorous"] + tally.counts["estimated"] + tally.counts["decided"] >= 10


def test_the_campaign_would_notice():
    tally = Tally()
    tally.judge(study("symbols = []").solve("sqrt(2)"), "1.41421356237312", "a wrong truth")
    tally.judge("proved", False, "a false claim")
    assert (tally.counts["missed"], tally.counts["false"]) == (1, 1)


@pytest.mark.parametrize(
    ("kind", "seeds"),
    [
        ("map_ph_1", [159, 602, 835, 923, 958, 1094, 1281]),  # doubles: rounding spoilt both solutions alike
        ("map_gi_inf", [1350]),  # to_mpmath cut a short exact decimal, which spoilt the comparison's own input
    ],
)
def test_cases_that_once_failed(kind, seeds):
    assert run_cases(kind, seeds).failures == []
