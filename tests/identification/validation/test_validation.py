import control
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from identification import estimates, fit_arx, fit_process, identify, plausible_models, prepare, validate
from identification.structures.record import Record
from identification.validation.diagnostics import channels, collinear_inputs, poor_excitation
from plant import InputError, LinearModel, ModelWarning, Signal, Term
from tests.identification.cases import TWO_LAGS, dataset, table, values
from tests.identification.trials import KINDS, plant_test, step_error

TRUE_MODEL = LinearModel.from_terms([TWO_LAGS], [Signal("u", nominal=50)], [Signal("y", nominal=100)])


def test_the_true_model_fits_perfectly_from_an_unknown_state():
    frame = table(noise=0)
    frame["y"] += 3 * np.exp(-frame.index / 200)
    assert validate(TRUE_MODEL, dataset(frame), split=0.05).fit["y"] > 99.9


@pytest.mark.slow
def test_auto_finds_the_true_response_and_mostly_its_form():
    results = [identify(dataset(table(samples=400, seed=seed))) for seed in range(3)]
    forms = [result.model.info["structure"]["y"]["form"] for result in results]
    assert forms[0] == "two lags, dead time"
    assert forms.count("two lags, dead time") >= 2  # a short lead can stand in for some dead time
    assert max(step_error(result.model, TRUE_MODEL) for result in results) < 0.03
    result = results[0]
    assert {trial.method for trial in result.trials} >= {"bayesian", "armax", "output-error"}
    assert not result.warnings


@pytest.mark.slow
def test_no_choice_sees_the_validation_outputs():
    frame = table(samples=400)
    frame.iloc[330:340] = np.nan
    spoilt = frame.copy()
    spoilt.iloc[280:330, 1] += 5
    spoilt.iloc[343:, 1] -= 5  # all but the three readings that start the last segment
    first = identify(dataset(frame), "arx")
    second = identify(dataset(spoilt), "arx")
    assert first.trials == second.trials
    assert first.validation.trace["y", "free run"].equals(second.validation.trace["y", "free run"])
    assert first.validation.samples == {"y": 120 - 10 - 3}
    assert second.warnings[0].startswith("poor fit")


@pytest.mark.slow
def test_a_single_step_gives_a_process_model_and_says_what_it_cannot_show():
    rise = 1 - np.exp(-np.maximum(np.arange(200) - 24, 0) / 15)
    frame = pd.DataFrame(
        {"u": 1.0 * (np.arange(200) > 20), "y": np.random.default_rng(0).normal(2 * rise, 0.03)}
    )
    truth = {"gain": 2, "tau": 15, "delay": 3}
    assert values(identify(dataset(frame), "process").model) == pytest.approx(truth, rel=0.07)
    result = identify(dataset(frame))
    low, high = (values(result.model, column=end) for end in ("low", "high"))
    assert low.keys() == truth.keys()
    assert all(low[name] < true < high[name] for name, true in truth.items())
    assert step_error(result.model, LinearModel.from_terms([Term("y", "u", 2.0, lags=(15,), delay=3)])) < 0.02
    assert result.model.dt is None
    assert [text.split(":")[0] for text in result.warnings] == ["not validated", "poor excitation"]


@pytest.mark.slow
def test_a_classical_fit_keeps_a_long_dead_time_that_is_real():
    data, truth = plant_test(KINDS["long dead time"], 2)
    assert values(fit_process(data), source="v")["delay"] == pytest.approx(truth.taps[1][1], abs=8)


@pytest.mark.slow
def test_a_plant_that_oscillates_rules_process_models_out():
    frame = table(noise=0)
    frame["y"] = lfilter([0, 0.2], [1, -1.7, 0.9], frame["u"] - 50) + np.random.default_rng(0).normal(
        0, 0.3, 500
    )
    result = identify(dataset(frame))
    assert result.validation.free_run["y"].rmse == pytest.approx(0.3, rel=0.15)
    assert not result.warnings
    assert all(model.poles().imag.any() for model in plausible_models(result.model))


@pytest.mark.slow
def test_the_saved_model_has_seen_the_whole_log_and_the_reported_run_can_be_repeated():
    frame = table(samples=400, noise=0.02).iloc[60:].copy()
    frame.iloc[150:160] = np.nan
    frame.loc[3000:, "y"] += 0.3 * (frame.loc[3000:, "y"] - 100)
    data = dataset(frame)
    result = identify(data, "bayesian")
    early, whole = (values(model, column="high")["gain"] for model in (result.validated, result.model))
    assert early < 1.3 * 2 < whole  # only the saved model allows the gain of the last quarter
    for segment, start in zip(data.segments, result.starts.values(), strict=True):
        inputs = data.data.iloc[segment][["u"]]
        run = result.validated.sample(data.dt).simulate(inputs.index, inputs, start=start)
        assert run["y"].to_numpy() == pytest.approx(result.validation.trace["y", "free run"].iloc[segment])


def test_an_offset_is_told_from_a_wrong_shape():
    frame = table(noise=0)
    frame.loc[3500:, "y"] += 4
    score = validate(TRUE_MODEL, dataset(frame), split=0.7).free_run["y"]
    assert (score.offset, score.shape_fit) == pytest.approx((4, 100), abs=1e-3)
    assert score.fit < 0


@pytest.mark.slow
def test_a_trend_is_neither_a_slow_lag_nor_an_integrator():
    frame = table(Term("y", "u", 2.0, lags=(150,), delay=20), samples=400, noise=0.05)
    frame["y"] += np.linspace(0, 5, 400)
    result = identify(dataset(frame))
    assert result.model.gains[0, 0] == pytest.approx(2, rel=0.1)
    assert result.validation.prediction["y"].rmse < result.validation.persistence["y"].rmse


@pytest.mark.slow
def test_an_integrating_and_a_settling_output_share_one_operating_point():
    terms = Term("y", "u", 2.0, lags=(100,)), Term("z", "u", 0.01, integrator=True)
    model = identify(dataset(table(*terms, samples=200, noise=0.02)), "process", max_delay=0).model
    assert model.gains[:, 0] == pytest.approx([2, np.inf], rel=0.02)
    assert [model.inputs["u"].nominal, model.outputs["y"].nominal] == pytest.approx([50, 100], abs=0.02)


def test_predictions_are_those_of_the_difference_equation():
    data = dataset(table(colour=0.8))
    model = fit_arx(data, na=1, nb=1, nk=6)
    a = -values(model)["a1"]
    b = values(model)["b0"]
    u = data.u[:, 0] - model.inputs["u"].nominal
    y = data.y[:, 0] - model.outputs["y"].nominal
    now = np.arange(350, 500)
    two_ahead = a * (a * y[now - 2] + b * u[now - 7]) + b * u[now - 6]
    scores = validate(model, data, split=0.7, steps=2)
    assert scores.prediction["y"].rmse == pytest.approx(np.sqrt(np.mean((y[now] - two_ahead) ** 2)))
    assert scores.persistence["y"].rmse == pytest.approx(np.sqrt(np.mean((y[now] - y[now - 2]) ** 2)))
    assert validate(model, data, split=0.7, steps=200).prediction["y"].fit == pytest.approx(
        scores.fit["y"], abs=0.01
    )


def test_residual_tests_pass_the_true_model_and_fail_a_wrong_one():
    data = dataset(table(samples=1000))
    assert [test.passed for test in validate(TRUE_MODEL, data).residuals] == [True, True]
    assert [test.passed for test in validate(TRUE_MODEL.replace(taps=[("u", 70)]), data).residuals] == [
        False,
        False,
    ]


def test_zeros_and_gain_signs():
    frame = table(
        Term("y", "u", -1.0, lags=(40, 150), leads=(-100,)), Term("y", "v", 0.0, lags=(50,)), noise=0.02
    )
    with pytest.warns(ModelWarning, match="uncertain sign.* from v to y"):
        real, idle = channels(fit_arx(dataset(frame), na=8, nb=8, nk=1, max_delay=0))
    assert (real.sign, real.inverse_response, idle.sign) == ("negative", True, "uncertain")
    exact = channels(fit_process(dataset(frame.drop(columns="v")), lags=2, lead=True, max_delay=0))[0]
    assert exact.zeros == pytest.approx([0.01], rel=0.03)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (np.arange(500) > 99, "at most once"),
        (np.arange(500) // 200, "only 2 times"),
        (np.arange(500), "a ramp"),
        (np.sin(np.arange(500) / 9), "sine"),
    ],
)
def test_poor_excitation_is_named(signal, message):
    (warning,) = poor_excitation(Record.for_fitting(dataset(table().assign(v=signal * 1.0))))
    assert warning.startswith("poor excitation: v")
    assert message in warning


def test_collinear_inputs_are_named():
    frame = table().assign(w=table(seed=1)["u"])
    frame["v"] = 3 * frame["u"] + np.random.default_rng(0).normal(0, 0.2, len(frame))
    (warning,) = collinear_inputs(Record.for_fitting(dataset(frame)))
    assert "of u follows from v, so" in warning


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: identify(data, "armx"), "Did you mean 'armax'"),
        (lambda data: identify(data, split=1.0), "between 0 and 1"),
        (lambda data: identify(data, steps=0), "steps must be"),
        (lambda data: validate(TRUE_MODEL, data, split=0.999), "too few samples: y has 1 to validate"),
        (lambda data: validate(LinearModel.from_terms([Term("y", "x", 1)]), data), "unknown input"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(dataset(table()))


def test_a_gain_known_only_within_a_factor_of_twenty_is_warned_of():
    result = identify(plant_test(KINDS["laboratory samples"], 101)[0])
    gain = estimates(result.model).loc["y", "u", "gain"]
    assert gain.standard_error < 0.3 * abs(gain.value)  # which alone would draw no warning
    assert gain.low < 20 * gain.high < 0
    assert any(text.startswith("uncertain gain") for text in result.warnings)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda frame, system: validate(system, frame), "Dataset.from_frame"),
        (lambda frame, system: prepare(frame, "u", "y"), r"Log\(table\)"),
        (lambda frame, system: estimates(system), "it was not identified"),
        (lambda frame, system: plausible_models(system), "expected a LinearModel"),
    ],
)
def test_a_bare_table_or_transfer_function_is_told_what_to_be(call, remedy):
    with pytest.raises(InputError, match=remedy):
        call(pd.DataFrame({"u": [0.0, 1.0], "y": [1.0, 2.0]}), control.tf(1, [5, 1]))
