"""What a controller is told before a run."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from controllers.alignment import INSTRUMENTED
from controllers.instruments import Actuator, Measurement
from plant.contract import OperatingPoint, Plant
from plant.errors import InputError
from plant.linear.compose import resamplable, with_actuators, with_sensors
from plant.linear.model import LinearModel
from plant.signals import Signal, Signals

_POOR_FIT = 0.15  # the largest error of a reduced channel, as a share of its peak
_CLOSE_FIT = 0.01  # the same, for one that is trusted with margins
_FEW_STATES = 60  # the full linear model of a plant with no more costs next to nothing


def readable_signals(plant: Plant, measurements: Iterable[Measurement]) -> Signals:
    """The plant's inputs and outputs, and the new signals that measurements make from them."""
    own = Signals({**plant.inputs, **plant.outputs})
    made = [
        replace(own[m.source], name=m.name, description=f"{m.source} as sampled")
        for m in measurements
        if m.name not in own
    ]
    return Signals([*own.values(), *made])


@dataclass(frozen=True, eq=False)
class Setup:
    """The model, instruments and starting conditions that a controller designs itself for.

    Attributes
    ----------
    plant : Plant
        The controller's model, which need not be the plant that it will meet.
    point : OperatingPoint
        That model's state at the start.
    signals : mapping of name to Signal
        Everything that can be read.
    period : float
        The controller's own period, or else the loop's step [s].
    setpoints : mapping
        The set points at the start.
    measurements, actuators : sequence
        The instruments, less what the model has in it already: one identified from a sensor's
        readings has that sensor's lag, which must not count twice.
    step : float
        The loop's step [s], at which a sensor with no period is sampled; by default `period`.
    prices : mapping
        The cost of one SI unit of some signals.
    """

    plant: Plant
    point: OperatingPoint
    signals: Signals
    period: float
    measurements: Sequence[Measurement] = ()
    actuators: Sequence[Actuator] = ()
    setpoints: Mapping[str, float] = field(default_factory=dict)
    step: float = 0.0
    prices: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        modelled = self.plant.info.get(INSTRUMENTED, ()) if isinstance(self.plant, LinearModel) else ()
        measurements = [
            replace(m, source=m.name, lag=0.0)
            if m.name in self.plant.outputs and (m.name != m.source or m.name in modelled)
            else m
            for m in self.measurements
        ]
        actuators = [replace(a, lag=0.0, delay=0.0) if a.name in modelled else a for a in self.actuators]
        object.__setattr__(self, "measurements", measurements)
        object.__setattr__(self, "actuators", actuators)
        object.__setattr__(self, "step", self.step or self.period)

    def at(self, **inputs: Any) -> Setup:
        """The same setup in steady state under other inputs.

        Parameters
        ----------
        **inputs
            Values by input name: SI numbers, or text with a unit.

        Returns
        -------
        Setup
        """
        return replace(self, point=self.plant.operating_point(**{**self.point.inputs, **inputs}))

    def measurement(self, name: str) -> Measurement:
        """How a signal is read: perfectly, unless it has a sensor.

        Parameters
        ----------
        name : str
            The signal.

        Returns
        -------
        Measurement
        """
        return next((m for m in self.measurements if m.name == name), Measurement(self.signals[name].name))

    def actuator(self, name: str) -> Actuator:
        """How an input moves, with its limits filled in: at once, unless it has an actuator.

        Parameters
        ----------
        name : str
            The input.

        Returns
        -------
        Actuator
        """
        given = next((a for a in self.actuators if a.name == name), Actuator(name))
        return replace(given, limits=given.travel(self.signals[name]))

    def model(self, outputs: Sequence[str], inputs: Sequence[str]) -> LinearModel:
        """The reduced model from applied inputs to what is sampled.

        It has the actuators' lags and dead times and the sensors' lags. The sensors' periods and
        delays are left to the caller, since each sample says when it was taken. It can always be
        sampled at `period`. An input has a `caution` if the model follows the plant poorly.

        Parameters
        ----------
        outputs, inputs : sequence of str
            The signals to read and to move.

        Returns
        -------
        LinearModel

        Raises
        ------
        InputError
            If the model lacks one of them.
        """
        sensors = [(self.signals[m.name], m.source, m.lag) for m in map(self.measurement, outputs)]
        sources = [source for _, source, _ in sensors]
        require_modelled("output", sources, self.linear.outputs)
        require_modelled("input", inputs, self.linear.inputs)
        actuators = [self.actuator(name) for name in inputs]
        lags = {a.name: a.lag for a in actuators}
        delays = {a.name: a.delay for a in actuators}
        model = with_actuators(with_sensors(self.linear.select(inputs=inputs), sensors), lags, delays)
        return model.replace(inputs=[self._cautioned(signal, sources) for signal in model.inputs.values()])

    def _cautioned(self, input: Signal, outputs: Sequence[str]) -> Signal:
        for output in () if input.caution else outputs:
            if (error := _fit_error(self.linear, output, input.name, 0.0)) > _POOR_FIT:
                caution = (
                    f"the reduced model misses its effect on {output} by {100 * error:.0f} % of the peak, "
                    "so a linear design may be less stable than it seems; try it in a run"
                )
                return replace(input, caution=caution)
        return input

    @cached_property
    def linear(self) -> LinearModel:
        """The reduced model of `plant` at `point`, with no instruments."""
        plant = self.plant
        if isinstance(plant, LinearModel):  # which must not push a costly one out of the cache
            return resamplable(plant.reduced(self.point), self.period)
        return resamplable(reduced_at(plant, None if plant.batch else self.point), self.period)


def accurate(setup: Setup, names: Iterable[str]) -> Setup:
    """`setup` with the model that is truest for the margins of loops on these signals."""
    full = full_model(setup.plant, setup.point, {setup.measurement(name).source for name in names})
    return replace(setup, plant=full) if full and full is not setup.plant else setup


def has_few_states(plant: Plant, point: OperatingPoint) -> bool:
    """Whether a plant's full linear model is cheap."""
    return isinstance(plant, LinearModel) or (
        point.state.size <= _FEW_STATES and not (plant.batch or plant.cycle)
    )


def full_model(plant: Plant, point: OperatingPoint, names: Iterable[str]) -> LinearModel | None:
    """The plant's full linear model, if it is cheap and has these signals.

    A reduced model follows the step response, but may be far out at the frequency of a tight loop.
    """
    if isinstance(plant, LinearModel):
        return plant
    if not has_few_states(plant, point):
        return None
    full = _linearised(plant, point)
    return full if not full.dt and {*names} <= {*full.inputs, *full.outputs} else None


def truer_model(
    plant: Plant,
    point: OperatingPoint,
    outputs: Collection[str],
    inputs: Collection[str],
    reduced: LinearModel,
) -> LinearModel | None:
    """The full linear model of a large plant, unless `reduced` is known to follow these channels closely.

    That of a plant that works in cycles is of no use, as it knows only the cycles' ends.
    """
    close = all(_fit_error(reduced, y, u, math.inf) < _CLOSE_FIT for y in outputs for u in inputs)
    if close or plant.cycle or isinstance(plant, LinearModel):
        return None
    full = _linearised(plant, point)
    return full if {*outputs} <= {*full.outputs} else None


def _fit_error(reduced: LinearModel, output: str, input: str, unknown: float) -> float:
    """How far a reduced channel misses the plant's step response, as a share of its peak."""
    return reduced.info.get("channels", {}).get(output, {}).get(input, {}).get("error", unknown)


@dataclass(frozen=True)
class _Place:
    """A plant at a point. Equal values make the same place, so studies of one plant share its models."""

    key: Hashable
    plant: Plant = field(compare=False)
    point: OperatingPoint | None = field(compare=False)

    @classmethod
    def of(cls, plant: Plant, point: OperatingPoint | None) -> _Place:
        return cls((id(plant), point and (*point.inputs.items(), point.state.tobytes())), plant, point)

    @lru_cache(maxsize=16)  # noqa: B019 - to keep the latest few is the purpose
    def model(self, method: str) -> LinearModel:
        return getattr(self.plant, method)(self.point)


def _linearised(plant: Plant, point: OperatingPoint) -> LinearModel:
    return _Place.of(plant, point).model("linearize")


def reduced_at(plant: Plant, point: OperatingPoint | None) -> LinearModel:
    """The reduced model. It is kept, as some plants take seconds over it and every controller asks."""
    return _Place.of(plant, point).model("reduced")


def require_modelled(kind: str, names: Iterable[str], modelled: Signals) -> None:
    """Refuse an input or output that the model lacks."""
    for name in names:
        if name not in modelled:
            raise InputError(
                f"the controller's model has no {kind} {name!r}, only {', '.join(modelled)}; "
                "choose among those, or give a model that has it"
            )
