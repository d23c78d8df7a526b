"""A plant's dynamics at one operating point: gains, poles, zeros, and how good its reduced model is."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from plant.contract import Finding, OperatingPoint, Plant
from plant.errors import ModelWarning, PlantFailure
from plant.linear.model import LinearModel
from plant.linear.steady import SLOWEST_POLE
from plant.support.files import PathLike
from plant.support.text import format_time
from plant.tables import channel_table, gain_table
from sim.analysis.priority import by_priority, held_outputs
from sim.analysis.report import add_responses, output_steps
from sim.plants import open_plant
from sim.results.base import BaseResult
from sim.results.page import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_OUTPUTS = 6
_GAINS = "Steady gains, for a small step of each input"
_SETTLING_IN = 0.015  # of the horizon; reduced models leave out the fastest modes
_RESPONDS = 0.02  # of an output's scale
_WRONG_GAIN = 0.25  # of the larger of two final values


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(BaseResult):
    """A plant's reduced model, checked against the plant's own step responses.

    Parameters
    ----------
    plant : Plant
        What is analysed.
    point : OperatingPoint
        Where.
    model : LinearModel
        The reduced model there. In the summary its poles and zeros are [real, imaginary] pairs in 1/s.
    """

    plant: Plant
    point: OperatingPoint
    model: LinearModel

    @cached_property
    def steps(self) -> dict[str, pd.DataFrame]:
        """For a small step of each input, the plant's outputs less those of an undisturbed run."""
        if isinstance(self.plant, LinearModel):
            return {}
        times = np.linspace(0, self.plant.time_scale * (0.25 if self.plant.batch else 1.0), 201)
        undisturbed = self._simulate(times, {})
        changes = {}
        for name, signal in self.model.inputs.items():
            value = self.point.inputs[name]
            highest = min(signal.limits[1], signal.bounds[1])
            size = signal.scale if value + signal.scale <= highest else -signal.scale
            changes[name] = (self._simulate(times, {name: value + size}) - undisturbed).dropna()
            changes[name].attrs = {"step": size}
        return changes

    @cached_property
    def errors(self) -> pd.DataFrame:
        """The reduced model's worst step-response error over the peak response, outputs by inputs.

        The first 1.5 % of the horizon is left out. Behind a dead time an edge may come 1 % of the horizon
        early or late, or the least shift would count as the whole step. A channel that barely responds
        is NaN.
        """
        errors = pd.DataFrame(np.nan, list(self.model.outputs), list(self.steps))
        for name, actual in self.steps.items():
            linear = self._linear_steps[name]
            later = actual.index >= _SETTLING_IN * actual.index[-1]
            peak = np.maximum(actual.abs().max(), linear.abs().max())
            responds = peak > _RESPONDS * self.model.outputs.scale
            delayed = any(delay for tap, delay in self.model.taps if tap == name)
            nearby = linear.rolling(5 if delayed else 1, center=True, min_periods=1)
            gap = actual - actual.clip(nearby.min(), nearby.max())
            errors[name] = (gap[later].abs().max() / peak).where(responds)
        return errors

    @cached_property
    def zeros(self) -> dict[str, dict[str, np.ndarray]]:
        """The zeros [1/s] of each channel that has at most one dead time, by output and input."""
        found: dict[str, dict[str, np.ndarray]] = {name: {} for name in self.model.outputs}
        for output in self.model.outputs:
            for name in self.model.inputs:
                channel = self.model.select(output, name)
                if len(channel.taps) == 1 and len(channel.A) <= 12:
                    found[output][name] = channel.zeros()
        return found

    @cached_property
    def findings(self) -> dict[str, Finding]:
        """What the process's own methods make of the point, such as a furnace's coke equivalents."""
        return self.plant.findings(self.point)

    def headline(self) -> str:
        where = "Half-way through the batch" if self.plant.batch else "At this operating point"
        *first, last = list(_traits(self.model)) or ["has no lag"]
        traits = f"{', '.join(first)}, and {last}" if first else last
        return f"{where}, the reduced model {traits}."

    def warnings(self) -> list[str]:
        found = [f"(!) {name}: {caution}." for name, caution in self.model.cautions.items()]
        if self.plant.cycle:
            found.append(
                f"Some outputs move only once in each cycle of {format_time(self.plant.cycle)}. "
                "Where the reduced model is smooth, its worst error includes the height of those steps."
            )
        found += self._wrong_gains()
        return found + [text for finding in self.findings.values() for text in finding.warnings]

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._model_tables() | {f.title: f.table for f in self.findings.values() if len(f.table)}

    def _model_tables(self) -> dict[str, pd.DataFrame]:
        signals = {**self.plant.inputs, **self.plant.outputs}
        values = self.point.inputs | self.point.outputs
        named = [*self.plant.inputs, *self.model.outputs]
        point = [(name, signals[name].format(values[name])) for name in named]
        model = self._ordered
        errors = self.errors.reindex(list(model.outputs)).filter(model.inputs)
        shares = errors.map(lambda share: "-" if np.isnan(share) else f"{100 * share:.1f} %")
        tables = {
            _GAINS: _turned(gain_table(model), "step"),
            "Worst error of the reduced model, over the peak response": _turned(
                shares.reset_index(), "step in"
            ),
            "Poles, zeros and dead times": channel_table(model, self.zeros),
            "Operating point": pd.DataFrame(point, columns=["signal", "value"]),
        }
        return {title: table for title, table in tables.items() if not table.empty}

    def summary(self) -> dict[str, Any]:
        model = self.model
        signals = {**self.plant.inputs, **self.plant.outputs}
        gains = zip(model.outputs, model.gains, strict=True)
        return {
            "format": "tuyere-analysis",
            "version": 1,
            "plant": self.plant.name,
            "operating_point": self.point.inputs | self.point.outputs,
            "units": {name: signal.unit for name, signal in signals.items()},
            "gains": {name: model.inputs.named(row) for name, row in gains},
            "time_constants": model.time_constants(),
            "poles": model.poles(),
            "zeros": self.zeros,
            "dead_times": {name: [d for tap, d in model.taps if tap == name] for name in model.inputs},
            "reduced_model_error": self.errors.to_dict(orient="index"),
            **{key: finding.values for key, finding in self.findings.items()},
            "warnings": self.warnings(),
        }

    def report(self) -> Page:
        plant = self.plant
        page = self._page(f"Dynamics of {plant.name}", plant.about.summary)
        tables = self._model_tables()
        page.tables({_GAINS: tables.pop(_GAINS)})
        page.findings(self.findings.values())
        add_responses(page, self._ordered, self.steps)
        for title, figure in plant.figures(self.point).items():
            page.heading(title)
            page.figure(figure)
        page.tables(tables)
        page.about(plant.name, plant.about)
        return page

    def plot(self) -> Figure:
        return output_steps(self._ordered, next(iter(self._ordered.outputs)), self.steps).figure()

    @cached_property
    def _ordered(self) -> LinearModel:
        return by_priority(self.model, self.plant.name)

    @cached_property
    def _linear_steps(self) -> dict[str, pd.DataFrame]:
        """What the reduced model makes of the same `steps`."""
        return {
            name: self.model.select(inputs=name).step_response(actual.index).droplevel("input", axis=1)
            * actual.attrs["step"]
            for name, actual in self.steps.items()
        }

    def _wrong_gains(self) -> Iterator[str]:
        """A warning for each step after which the plant ends far from where the reduced model does."""
        outputs = self._ordered.outputs
        for name, responses in self.steps.items():
            actual = responses.iloc[-1][list(outputs)]
            linear = self._linear_steps[name].iloc[-1][list(outputs)]
            larger = np.maximum(actual.abs(), linear.abs())
            allowed = np.maximum(_WRONG_GAIN * larger, _RESPONDS * outputs.scale)
            if wrong := list(actual.index[(actual - linear).abs() > allowed]):
                first, *others = wrong
                step = self.model.inputs[name].format(responses.attrs["step"], difference=True)
                modelled = outputs[first].format(linear[first], difference=True)
                simulated = outputs[first].format(actual[first], difference=True)
                also = f" The same goes for {', '.join(others)}." if others else ""
                yield (
                    f"Do not trust the reduced model from {name} to {first}: after a step of {step} it ends "
                    f"at {modelled}, and the simulator at {simulated}.{also}"
                )

    def _simulate(self, times: np.ndarray, inputs: dict[str, float]) -> pd.DataFrame:
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                trace = self.plant.simulate(times, inputs, start=self.point)
        except PlantFailure as failure:
            trace = failure.trace
        assert trace is not None
        return trace[list(self.model.outputs)]


def analyze(
    plant: Plant | PathLike,
    *,
    at: Mapping[str, Any] | None = None,
    outputs: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
) -> Analysis:
    """Find a plant's gains, poles, zeros and dead times at an operating point.

    Parameters
    ----------
    plant : Plant, str or path
        An object, a catalogue name or a model file.
    at : mapping, optional
        The inputs that differ from nominal at the operating point: numbers in SI, or text with a unit.
    outputs, inputs : sequence of str, optional
        Only these signals. By default every input, the first six outputs, and any other that
        a built-in study holds.

    Returns
    -------
    Analysis
        With the reduced ``model``, and its ``errors`` against the plant's own step responses.

    Raises
    ------
    InputError
        If a name is unknown, or the plant has no steady state at those inputs.

    Examples
    --------
    >>> import plant, sim
    >>> sim.analyze(plant.LinearModel.from_terms([plant.Term("y", "u", 2.0, lags=(60.0,))]))
    <Analysis: At this operating point, the reduced model has a time constant of 60 s.>
    """
    plant = open_plant(plant)
    point = plant.design_point(**(at or {}))
    model = plant.reduced(point)
    held = held_outputs(plant.name)
    usual = [name for number, name in enumerate(model.outputs) if number < _MOST_OUTPUTS or name in held]
    return Analysis(plant, point, model.select(outputs or usual, inputs or None))


def _traits(model: LinearModel) -> Iterator[str]:
    """What stands out in a model's dynamics, each as the predicate of a sentence."""
    poles = model.poles()
    lags = model.time_constants()
    if (lags < 0).any():
        yield f"is unstable, doubling every {format_time(math.log(2) / poles.real.max())}"
    settling = [format_time(lag) for lag in lags if 0 < lag < math.inf]
    if len(settling) == 1:
        yield f"has a time constant of {settling[0]}"
    elif settling:
        slowest = "slowest " if len(settling) > 2 else ""
        yield f"has {slowest}time constants of {settling[0]} and {settling[1]}"
    if poles.size and abs(poles[0].imag) > max(abs(poles[0].real), SLOWEST_POLE):
        yield f"oscillates with a period of {format_time(2 * math.pi / abs(poles[0].imag))}"
    if np.isinf(model.gains).any():
        yield "integrates"
    if longest := max((delay for _, delay in model.taps), default=0.0):
        yield f"has dead times of up to {format_time(longest)}"


def _turned(table: pd.DataFrame, corner: str) -> pd.DataFrame:
    """`table` with its first column as the header."""
    return table.set_index(table.columns[0]).T.rename_axis(index=corner, columns=None).reset_index()
