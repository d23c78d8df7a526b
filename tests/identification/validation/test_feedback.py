import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from identification import identify
from identification.structures.record import Record
from identification.validation.feedback import Feedback, find_feedback
from tests.identification.cases import dataset
from tests.identification.trials import KINDS, plant_test


def loop(gain, seed, dither=0.3, late=1):
    """A first-order plant with drifting noise, under a controller of this gain."""
    random = np.random.default_rng(seed)
    u = np.zeros(600)
    y = np.zeros(600)
    drift = lfilter([0.2], [1, -0.9], random.normal(size=600))
    moves = dither * random.normal(size=600)
    for now in range(1, 600):
        y[now] = 0.8 * (y[now - 1] - drift[now - 1]) + 0.4 * u[now - 1] + drift[now]
        u[now] = 0.7 * u[now - 1] + moves[now] - gain * y[now - late]
    return dataset(pd.DataFrame({"u": u, "y": y}))


def found(datasets):
    return sum(bool(find_feedback(Record.for_fitting(data)).inputs) for data in datasets)


@pytest.mark.parametrize(
    ("settings", "count"),
    [({"gain": 0.0}, 0), ({"gain": 0.4}, 20), ({"gain": 0.4, "dither": 0.0, "late": 0}, 20)],
)
def test_feedback_is_found_in_closed_loops_and_not_in_open_ones(settings, count):
    assert found(loop(seed=seed, **settings) for seed in range(20)) == count


@pytest.mark.parametrize(("kind", "count"), [("PI control", 6), ("an operator", 6), ("strong drift", 0)])
def test_set_point_moves_and_operators_are_told_from_step_tests(kind, count):
    assert found(plant_test(KINDS[kind], seed)[0] for seed in range(6)) == count


def test_a_plant_that_answers_within_the_row_is_no_controller():
    random = np.random.default_rng(0)
    u = lfilter([1], [1, -0.9], random.normal(size=500))
    frame = pd.DataFrame({"u": u, "y": -2 * u + random.normal(0, 0.3, 500)})
    assert find_feedback(Record.for_fitting(dataset(frame))) == Feedback()


@pytest.mark.slow
def test_under_feedback_the_gains_carry_a_caution_and_no_prediction_uses_its_own_row():
    result = identify(loop(0.8, seed=0, late=0), "arx")
    assert "distorted by feedback" in result.model.cautions["u"]
    assert any(text.startswith("feedback in the data: u") for text in result.warnings)
    assert min(result.model.info["structure"]["y"]["nk"]) >= 1


def test_round_off_in_a_noise_free_open_loop_is_not_taken_for_feedback():
    def noise_free(seed):
        u = np.repeat(np.random.default_rng(seed).normal(size=170), 30)
        return dataset(pd.DataFrame({"u": u, "y": 100 + lfilter([0, 1, 0.5], [1, -1.6, 0.63], u)}))

    assert found(map(noise_free, range(20))) == 0


def test_signals_with_no_innovations_are_not_linked():
    phase = np.arange(600) / 9
    data = dataset(pd.DataFrame({"u": np.sin(phase), "y": np.sin(phase - 2.5)}))
    assert find_feedback(Record.for_fitting(data)) == Feedback()
