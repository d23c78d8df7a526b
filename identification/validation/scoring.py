"""Scoring a model on data that it was not fitted to."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from identification.data.dataset import Dataset, Mask, require_dataset
from identification.fitting.uncertainty import correlation, fit_percent
from identification.structures.record import Record, segment_rows
from identification.validation.responses import free_run, given_outputs, prediction_errors
from plant.conversion import as_model
from plant.errors import InputError, unknown
from plant.linear.model import LinearModel
from plant.support.arrays import Array

_LEVEL = 0.01  # the chance that a perfect model fails one residual test


@dataclass(frozen=True)
class Score:
    """How well one way of predicting did.

    Attributes
    ----------
    fit, shape_fit : float
        The fit [%], and that once `offset` is taken out.
    rmse, offset : float
        The root mean square and the mean of the reading less the model, in the output's unit.
    """

    fit: float
    rmse: float
    shape_fit: float
    offset: float

    @classmethod
    def of(cls, measured: Array, modelled: Array) -> Score:
        offset = float(np.mean(measured - modelled))
        rmse = math.sqrt(np.mean((measured - modelled) ** 2))
        return cls(fit_percent(measured, modelled), rmse, fit_percent(measured, modelled + offset), offset)


@dataclass(frozen=True, eq=False)
class ResidualTest:
    """Whether an output's one-step errors are white or, if `input` is named, unrelated to that input.

    `correlation` is by lag, from zero; a perfect model keeps 99 % of it within +-`band`.
    """

    output: str
    input: str
    p_value: float
    band: float
    correlation: Array = field(repr=False)

    @property
    def passed(self) -> bool:
        return self.p_value >= _LEVEL


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate`. Each dictionary is by output.

    Attributes
    ----------
    steps : int
        How many samples ahead the predictions look.
    free_run : dict of Score
        From the inputs alone.
    prediction : dict of Score
        From the inputs, and the outputs up to `steps` samples before.
    persistence : dict of Score
        Of the last reading that is `steps` samples old: what a prediction has to beat.
    samples : dict of int
        How many readings were scored.
    residuals : list of ResidualTest
        Whether the one-step errors are white, and unrelated to each input.
    trace : pandas.DataFrame
        For the whole dataset, with columns (output, "measured" | "free run" | "prediction" | "scored").
    initial_states : pandas.DataFrame
        The states of ``model.sample(dt)`` from which the free run began, by the time [s] of each segment.
    """

    steps: int
    free_run: dict[str, Score]
    prediction: dict[str, Score]
    persistence: dict[str, Score]
    samples: dict[str, int]
    residuals: list[ResidualTest] = field(repr=False)
    trace: pd.DataFrame = field(repr=False)
    initial_states: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @property
    def fit(self) -> dict[str, float]:
        """The free-run fit of each output [%]."""
        return {name: score.fit for name, score in self.free_run.items()}


def validate(model: LinearModel, data: Dataset, *, split: float = 0.0, steps: int = 1) -> Validation:
    """Score `model` on the rows of `data` that follow the first `split` of them.

    The model runs through all of `data` about its own operating point. No scored reading helps its
    free run: a segment's initial state comes from readings before the split, or else from its first
    three, which are then not scored.

    Parameters
    ----------
    model : LinearModel
        With signals of the same names and units as the data's.
    data : Dataset
        The whole record, including any part that was fitted.
    split : float
        The share of the rows that is not scored.
    steps : int
        How many samples ahead the prediction is scored.

    Returns
    -------
    Validation

    Raises
    ------
    InputError
        If a signal or a unit differs, or fewer than three readings are left to score.
    """
    model = as_model(model)
    require_dataset(data)
    check_steps(steps, data)
    _check_signals(model, data)
    boundary = len(data.split(split)[0]) if split else 0
    rows = segment_rows(data)
    record = Record.about(data, model.inputs, model.outputs)
    given = given_outputs(record, rows >= boundary)
    scored = record.observed & ~given
    for name, count in zip(model.outputs, scored.sum(axis=1), strict=True):
        if count < 3:
            raise InputError(f"too few samples: {name} has {count} to validate on; lower the split")
    simulated, states = free_run(model, record, given)
    one_step = prediction_errors(model, record, simulated)
    predicted = record.y - (one_step if steps == 1 else prediction_errors(model, record, simulated, steps))

    def scores(values: Array) -> dict[str, Score]:
        found = [Score.of(y[own], guess[own]) for y, guess, own in zip(record.y, values, scored, strict=True)]
        return dict(zip(model.outputs, found, strict=True))

    columns = {}
    for row, (name, signal) in enumerate(model.outputs.items()):
        measured = np.where(record.observed[row], record.y[row], np.nan)
        for kind, values in (
            ("measured", measured),
            ("free run", simulated[row]),
            ("prediction", predicted[row]),
        ):
            columns[name, kind] = values + signal.nominal
        columns[name, "scored"] = scored[row].astype(float)
    return Validation(
        steps,
        scores(simulated),
        scores(predicted),
        scores(record.delayed(record.y, steps)),
        dict(zip(model.outputs, scored.sum(axis=1).tolist(), strict=True)),
        [test for own in zip(model.outputs, one_step, scored, strict=True) for test in _tests(record, *own)],
        pd.DataFrame(columns, data.data.index[rows]).reindex(data.data.index),
        pd.DataFrame(states, data.data.index[rows[record.age == 0]], list(model.states)),
    )


def check_steps(steps: int, data: Dataset) -> None:
    """Refuse a number of samples ahead that `data` cannot score."""
    if not (isinstance(steps, int) and 1 <= steps < len(data)):
        raise InputError(f"steps must be a whole number from 1 to {len(data) - 1}, got {steps}")


def _check_signals(model: LinearModel, data: Dataset) -> None:
    for kind, signals, names in (
        ("input", model.inputs, data.inputs),
        ("output", model.outputs, data.outputs),
    ):
        for name, signal in signals.items():
            if name not in names:
                raise unknown(f"{kind} of the data", name, names)
            if signal.unit and (unit := data.units.get(name)) and unit != signal.unit:
                raise InputError(
                    f"{name} is in {unit} in the data but {signal.unit} in the model; convert it"
                )


def _tests(record: Record, output: str, errors: Array, scored: Mask) -> list[ResidualTest]:
    """Ljung and Box's test of whiteness, and for each input the largest correlation over the lags."""
    count = int(scored.sum())
    first = scored.argmax()
    lags = min(20, max(count // 5, 1))
    width = special.ndtri(1 - _LEVEL / 2)
    errors = np.where(scored, errors - errors[scored].mean(), 0.0)[first:]
    own = correlation(errors, errors, lags)
    pairs = count * correlation(scored[first:] * 1.0, scored[first:] * 1.0, lags)[1:]
    statistic = count * (count + 2) * np.sum(own[1:] ** 2 / np.maximum(pairs, 1))
    chance = float(special.chdtrc(max(np.count_nonzero(pairs), 1), statistic))
    tests = [ResidualTest(output, "", chance, width / math.sqrt(count), own)]
    for name, signal in zip(record.inputs, record.u[:, first:], strict=True):
        signal = signal - signal.mean()
        alike = float(own[1:] @ correlation(signal, signal, lags)[1:])
        spread = math.sqrt(max(1 + 2 * alike, 0.5) / len(signal))  # Bartlett's formula
        cross = correlation(errors, signal, lags)
        chance = min(float(2 * special.ndtr(-np.abs(cross).max() / spread)) * len(cross), 1.0)
        tests.append(ResidualTest(output, name, chance, width * spread, cross))
    return tests
