"""The process of a loop: what every kind offers, and the simulated plant."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from plant.errors import PlantFailure
from plant.linear.model import LinearModel
from plant.signals import Signal
from sim.loop.actuators import ActuatorBlock
from sim.loop.trace import variant
from sim.study.definition import Study
from sim.study.sensors import Sensor

if TYPE_CHECKING:
    from sim.loop.closed_loop import Loop

_STEPS_PER_LAG = 4  # of the plant's quickest, where an instrument has a lag too
_MOST_SUBSTEPS = 16


class Process:
    """What is controlled: the inputs of the study's plant, to which each kind adds what lies behind them.

    Attributes
    ----------
    actuators, loads : dict
        The two parts of each input: its actuator, and what is added behind it.
    applied : dict
        Each input as its actuator accepted it: after the limits and the rate limit.
    continuous : bool
        Whether it is known at every instant. If not, the loop leaves recording to its measurements.
    """

    continuous = True

    def __init__(self, loop: Loop) -> None:
        study = loop.study
        self.loop = loop
        self.applied = {name: study.point.inputs[name] for name in study.plant.inputs}
        self.actuators = {
            name: ActuatorBlock(signal, study.actuator(name), self.applied, loop.clock, study.interval)
            for name, signal in study.plant.inputs.items()
        }
        self.loads = dict.fromkeys(study.plant.inputs, 0.0)
        self._inputs = study.plant.inputs.vector(study.point.inputs)
        self._numbered = [(position, *item) for position, item in enumerate(self.actuators.items())]
        loaded = {d.name for d in study.disturbances} | {name for e in study.events for name in e.load}
        self._commanded = [self.actuators[name] for name in study.controlled]
        self._loaded = [self.actuators[name] for name in study.controlled if name in loaded]

    def order(self, name: str, command: float) -> None:
        """Take a controller's command."""
        self.actuators[name].order(command)

    def actuate(self) -> None:
        """Bring the loop's `true` values up to date with the actuators and loads."""

    def hold_for(self, dt: float) -> None:
        """`actuate`, with the inputs that are to stand for the next `dt` seconds."""
        self.actuate()

    def advance(self, dt: float) -> None:
        """Let `dt` seconds pass, up to the clock's present instant."""

    def warm_up(self) -> None:
        """Do ahead of time what would make the first sample of a paced run late."""

    def finish(self, time: float) -> None:
        """Take a controller's request to end the run at `time` [s]."""
        self.loop.finish(time)

    def columns(self) -> list[Signal]:
        """Its columns of the trace."""
        loop = self.loop
        signals = loop.study.signals
        return [
            *signals.values(),
            *(variant(signals[name], "measured") for name in loop.measured),
            *(variant(signals[name], "setpoint") for name in loop.setpoints),
            *(variant(actuator.signal, "command") for actuator in self._commanded),
            *(variant(actuator.signal, "position") for actuator in self._loaded),
        ]

    def row(self, time: float) -> list[float]:
        """`time`, and the present value of each of its columns."""
        loop = self.loop
        row = [time, *loop.true.values(), *loop.measured.values(), *loop.setpoints.values()]
        for actuator in self._commanded:
            row.append(actuator.command)
        for actuator in self._loaded:
            row.append(actuator.position)
        return row

    def _take_inputs(self) -> bool:
        """Set the true inputs to the actuators' positions plus the loads, and say whether any changed."""
        if self.loop.held:  # a stoppage's inputs may be ones at which the model has no outputs
            return False
        changed = False
        true = self.loop.true
        loads = self.loads
        for position, name, actuator in self._numbered:
            value = actuator.position
            if load := loads[name]:
                low, high = actuator.signal.bounds
                value = min(max(value + load, low), high)
            if value != true[name]:
                true[name] = self._inputs[position] = value
                changed = True
        return changed


class SimulatedProcess(Process):
    """The study's plant, with the lags of its sensors.

    Attributes
    ----------
    state : array
        The plant's. Call `observe` after changing it.
    lagged : dict
        For each sensor with a lag, its source after that lag: what a perfect sample would give.
    """

    def __init__(self, loop: Loop) -> None:
        super().__init__(loop)
        study = loop.study
        self._plant = plant = study.plant
        self._step = plant._quick_step
        self._observe = plant._quick_observe
        self._outputs = list(plant.outputs)
        self.state = study.point.state.copy()
        self._lagging = [sensor for sensor in study.sensors if sensor.lag]
        self.lagged = {sensor.name: loop.true[sensor.source] for sensor in self._lagging}
        self._derived = [s for s in study.sensors if s.name not in (*plant.inputs, *plant.outputs)]
        self._slow = [actuator for actuator in self.actuators.values() if actuator.takes_time]
        self._lagged_actuators = [actuator for actuator in self._slow if actuator.lag]
        self._substep = _longest_substep(study) if self._lagging or self._lagged_actuators else math.inf

    def sensed(self, sensor: Sensor) -> float:
        """What a perfect sample of a sensor would give now."""
        return self.lagged[sensor.name] if sensor.lag else self.loop.true[sensor.source]

    def actuate(self) -> None:
        if self._take_inputs():
            self.observe()

    def hold_for(self, dt: float) -> None:
        for actuator in self._lagged_actuators:
            actuator.hold_for(dt)
        if self._take_inputs():
            self.observe()

    def advance(self, dt: float) -> None:
        if dt <= self._substep:
            self._integrate(dt)
        else:
            count = math.ceil(dt / self._substep)
            for _ in range(count):
                self.hold_for(dt / count)
                self._integrate(dt / count)
        if self._slow:
            for actuator in self._slow:
                actuator.move(dt)
            self.actuate()

    def observe(self) -> None:
        """Bring the loop's `true` values up to date with `state`."""
        # The actuators keep inputs within their bounds, so the plant's own checks are needed only on trouble.
        outputs = self._observe(self.state, self._inputs).tolist()
        if not math.isfinite(sum(outputs)):
            outputs = self._plant.observe(self.state, self._inputs).tolist()
        self.loop.true.update(zip(self._outputs, outputs))  # noqa: B905 - `strict` costs time
        if self._derived:
            self._derive()

    def warm_up(self) -> None:
        """Take a step that does not count, which loads the plant's kernels."""
        study = self.loop.study
        with suppress(PlantFailure):
            self._plant.advance(study.point, study.interval)

    def _integrate(self, dt: float) -> None:
        """Step the plant with its inputs held, and the lags of its instruments."""
        before = self._lagging and self.loop.true.copy()
        self.state = self._step(self.state, self._inputs, dt)
        self.observe()
        if before:
            self._follow_lags(before, dt)
        for actuator in self._lagged_actuators:
            actuator.follow(dt)

    def _follow_lags(self, before: dict[str, float], dt: float) -> None:
        """Advance the sensors' lags, exactly for sources that moved evenly since `before`."""
        for sensor in self._lagging:
            span = dt / sensor.lag
            settled = -math.expm1(-span)
            start = before[sensor.source]
            rise = self.loop.true[sensor.source] - start
            gap = start - self.lagged[sensor.name]
            self.lagged[sensor.name] += gap * settled + rise * (1 - settled / span)
        self._derive()

    def _derive(self) -> None:
        """Update the signals that sensors add under names of their own."""
        for sensor in self._derived:
            self.loop.true[sensor.name] = self.sensed(sensor)


class ComparedProcess(SimulatedProcess):
    """The study's plant, and beside it a reduced model that is driven by the same inputs."""

    def __init__(self, loop: Loop, model: LinearModel) -> None:
        super().__init__(loop)
        self._model = model
        self._model_state = model.operating_point().state
        self._shared = np.array([self._plant.inputs.index(name) for name in model.inputs], dtype=np.intp)

    def columns(self) -> list[Signal]:
        signals = self.loop.study.signals
        return [*super().columns(), *(variant(signals[name], "linear") for name in self._model.outputs)]

    def row(self, time: float) -> list[float]:
        outputs = self._model._quick_observe(self._model_state, self._inputs[self._shared])
        return super().row(time) + outputs.tolist()

    def _integrate(self, dt: float) -> None:
        super()._integrate(dt)
        self._model_state = self._model._quick_step(self._model_state, self._inputs[self._shared], dt)


def simulated(loop: Loop) -> SimulatedProcess:
    """The process that a study asks for."""
    model = loop.study.linear
    return ComparedProcess(loop, model) if model else SimulatedProcess(loop)


def _longest_substep(study: Study) -> float:
    """The longest time [s] over which a lagged input may be held at its mean, or a source taken to ramp."""
    plant = study.plant
    quickest = plant.time_scale / 10
    if isinstance(plant, LinearModel):
        if plant.dt:
            return math.inf
        rate = np.abs(plant.poles()).max(initial=1 / plant.time_scale)
        quickest = 0.0 if plant.D.any() else 1 / rate
    return max(quickest / _STEPS_PER_LAG, study.interval / _MOST_SUBSTEPS)
