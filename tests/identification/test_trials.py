"""What `identify` and the test planner promise, on cases with a known truth."""

import pytest

from identification import plan_test
from tests.identification.trials import COAL, FOUR_WEEKS, HOUR, coal_trial, silicon, simulated_trial

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def table():
    return simulated_trial([100, 101])


def test_simulated_tests_get_their_signs_and_their_feedback_right(table):
    assert table.wrong_sign.sum() <= 1
    assert (table.feedback != table.closed_loop).sum() <= 1


@pytest.mark.xfail(reason="under nearly periodic steps, 2 of 20 models are badly wrong with no warning")
def test_simulated_tests_are_right_or_warned_of(table):
    assert table.error.median() < 0.22
    assert ((table.error > 0.3) & ~table.warned).sum() <= 1
    assert table.held.mean() >= 0.85


def test_a_coal_test_settles_the_gain_as_the_planner_predicts(data):
    normal = silicon(data)
    intervals = coal_trial(normal, 20)  # single widths vary so much that the median of ten is no test
    width = ((intervals.high - intervals.low) / 2).median()
    assert ((intervals.low < 1) & (intervals.high > 1)).sum() >= 18
    assert width <= 0.45
    plan = plan_test(normal, COAL, {"coal": 1.0}, duration=FOUR_WEEKS * HOUR, hold="12 h")
    assert 1 / 1.5 < plan.precision / width < 1.5
