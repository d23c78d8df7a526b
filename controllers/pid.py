"""The PID controller."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from controllers.analysis.channel import Channel, as_channel
from controllers.contract import Observation, Setting, SingleLoop
from controllers.gains import Gains
from controllers.law import LinearLaw, always
from controllers.setup import Setup
from controllers.tuning.design import RULES, Tunable
from plant.errors import InputError, require_non_negative, require_positive
from plant.linear.model import LinearModel
from plant.support.arrays import Array
from plant.support.docstrings import inherit_parameters
from plant.support.settings import InputName, Seconds, SignalName, like

if TYPE_CHECKING:
    import control


class Chosen(float):
    """A setting that a rule chose, so that a copy of its PID can tell it from one that the user gave."""


@inherit_parameters
@dataclass
class PID(Tunable, SingleLoop):
    """A PID controller: u = K [b r - y + (r - y)/(Ti s) + Td s (c r - y)/(1 + Td s/N)].

    It starts, and returns from manual, without a bump. While its measurement is missing it holds
    its output. Its anti-windup is back-calculation from the value that the actuator applied, so it
    covers limits, rate limits and an override downstream.

    Give either its settings or a `rule`, with which it tunes itself on the model when a run starts.
    A copy of a tuned PID tunes itself again, unless one of the chosen settings is changed in it.

    Parameters
    ----------
    measurement, input : str
        The signal y to hold, and the input u to move.
    gain : float
        K, in the input's unit per unit of the measurement. It has the sign of the plant's gain.
    integral_time, derivative_time : float
        Ti and Td [s]. The defaults leave those actions out.
    derivative_filter : float
        N, the largest gain of the derivative action over K.
    setpoint_weight, derivative_weight : float
        b and c. A `setpoint_weight` below one softens the response to set-point steps.
    tracking_time : float, optional
        The time constant of the anti-windup [s]; by default sqrt(Ti Td), or Ti.
    period : float, optional
        The time between updates [s]; by default the loop's step.

    Examples
    --------
    >>> from controllers import PID
    >>> PID("metal", "steam", gain=-4e-5, integral_time=14400.0).settings.integral_time
    14400.0
    """

    measurement: SignalName
    input: InputName
    _: KW_ONLY
    gain: Annotated[float, like("input", per="measurement")] = math.nan
    integral_time: Seconds = math.inf
    derivative_time: Seconds = 0.0
    derivative_filter: float = 10.0
    setpoint_weight: float = 1.0
    derivative_weight: float = 0.0
    tracking_time: Seconds | None = None
    period: Seconds | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        tuned = [isinstance(x, Chosen) for x in (self.gain, self.integral_time, self.derivative_time)]
        if any(tuned) and not all(tuned):  # a copy with a setting changed keeps the others as they were tuned
            vars(self).update(vars(Tunable()))
        if self.rule:
            given = not math.isnan(self.gain) or self.derivative_time or math.isfinite(self.integral_time)
            if given and not all(tuned):
                raise InputError("a rule chooses the gain and the times; leave out either them or the rule")
        elif math.isnan(self.gain):
            raise InputError(f"a gain is required, or else a rule to choose it: {', '.join(RULES)}")
        elif not 0 < abs(self.gain) < math.inf:
            raise InputError(f"gain must be a number other than zero, got {self.gain}")
        Gains(self.gain, self.integral_time, self.derivative_time, self.derivative_filter)  # checks them
        require_non_negative(setpoint_weight=self.setpoint_weight, derivative_weight=self.derivative_weight)
        if self.tracking_time is not None:
            require_positive(tracking_time=self.tracking_time)

    @property
    def settings(self) -> Gains:
        """K, Ti, Td and N. A PID with a rule has them after `start`."""
        if math.isnan(self.gain):
            raise InputError(
                "this PID tunes itself in a run; to get the settings now, use controllers.tune_pid"
            )
        times = float(self.integral_time), float(self.derivative_time)
        return Gains(float(self.gain), *times, self.derivative_filter)

    def linear(self, period: float | None = None) -> LinearModel:
        """The feedback law from error to command.

        Parameters
        ----------
        period : float, optional
            The time between updates [s]; by default it is continuous.

        Returns
        -------
        LinearModel
        """
        return self.settings.linear(period)

    def setpoint_path(self, period: float | None = None) -> LinearModel:
        """What the weights b and c add to `linear`, from the set point to the command.

        Parameters
        ----------
        period : float, optional
            The time between updates [s]; by default it is continuous.

        Returns
        -------
        LinearModel
        """
        withheld = self.gain * (self.derivative_weight - 1)
        law = Gains(withheld, math.inf, self.derivative_time, self.derivative_filter).linear(period)
        return law.replace(D=law.D + self.gain * (self.setpoint_weight - 1) - withheld)

    def frequency_response(self, omega: Array) -> np.ndarray:
        """The frequency response of the continuous feedback law.

        Parameters
        ----------
        omega : array
            Frequencies [rad/s].

        Returns
        -------
        array of complex
        """
        return self.settings.linear().frequency_response(omega)[0, 0]

    def to_ss(self) -> control.StateSpace:
        """The feedback law as a python-control model, sampled if the PID has a `period`.

        Returns
        -------
        control.StateSpace
            From error to command.
        """
        return self.linear(self.period).to_ss()

    def to_tf(self) -> control.TransferFunction:
        """The feedback law as a python-control transfer function, sampled if the PID has a `period`.

        Returns
        -------
        control.TransferFunction
            From error to command.
        """
        return self.linear(self.period).to_tf()

    def retune(self, settings: Gains) -> None:
        """Change K, Ti and Td in a run, without a bump.

        Parameters
        ----------
        settings : Gains
            The new settings.
        """
        self._integral += (self.gain - settings.gain) * self._weighted_error
        self._adopt(settings)

    def start(self, setup: Setup) -> None:
        if self.rule:
            self._adopt(self._designed(setup))
        self._dt = setup.period
        self._signals = setup.signals[self.measurement], setup.signals[self.input]
        self._low, self._high = setup.actuator(self.input).travel(setup.signals[self.input])
        self._first_setpoint = setup.setpoints.get(self.measurement)
        self._integral = math.nan  # until the first reading, which it is set to match
        self._wanted = self._last_error = math.nan
        self._derivative = self._weighted_error = 0.0

    def update(self, seen: Observation) -> dict[str, float]:
        reading = seen.measured[self.measurement]
        setpoint = seen.setpoints[self.measurement]
        applied = seen.applied[self.input]
        manual = self.input in seen.manual
        if manual:
            self._integral = math.nan
            self._first_setpoint = None
        if manual or not math.isfinite(reading):
            self._wanted = self._last_error = math.nan
            self._derivative = 0.0
            return {}

        if math.isnan(self._integral):
            # A set point stepped at the very start still gets its proportional kick.
            initial = setpoint if self._first_setpoint is None else self._first_setpoint
            self._integral = applied - self.gain * (self.setpoint_weight * initial - reading)
        elif abs(applied - self._wanted) > 0:  # anti-windup; `_wanted` is NaN after a pause
            usual = math.sqrt(self.integral_time * (self.derivative_time or self.integral_time))
            self._integral += min(1.0, self._dt / (self.tracking_time or usual)) * (applied - self._wanted)
        self._differentiate(self.derivative_weight * setpoint - reading)
        self._weighted_error = self.setpoint_weight * setpoint - reading
        self._wanted = wanted = self.gain * self._weighted_error + self._integral + self._derivative
        self._integral += self.gain * (setpoint - reading) * self._dt / self.integral_time
        command = self._low if wanted < self._low else self._high if wanted > self._high else wanted
        return {self.input: command}

    def linear_form(self) -> list[LinearLaw]:
        return [self._block(self.settings)]

    def settings_in_use(self) -> dict[str, Setting]:
        settings = self.settings
        texts = settings.describe(*self._signals)
        shown = {key: Setting(float(getattr(settings, key)), text) for key, text in texts.items()}
        shown["period"] = Setting.time(self._dt)
        return shown | ({"rule": Setting.plain(self.rule)} if self.rule else {})

    def _block(self, settings: Gains) -> LinearLaw:
        """The law with these settings, from the set point and the measurement."""
        feedback = settings.linear(self._dt)
        # The derivative's state is last, and sees c r - y where the integral sees r - y.
        weights = np.ones_like(feedback.B)
        if settings.derivative_time:
            weights[-1] = self.derivative_weight
        kick = feedback.D - settings.gain
        direct = settings.gain * self.setpoint_weight + kick * self.derivative_weight
        reads = f"{self.measurement}.setpoint", self.measurement
        matrix = np.block(
            [[feedback.A, weights * feedback.B, -feedback.B], [feedback.C, direct, -feedback.D]]
        )
        return LinearLaw(self._dt, reads, (f"{self.input}.command",), partial(always, matrix))

    def _designed(self, setup: Setup) -> Gains:
        return self.design(Channel.of(setup, self.measurement, self.input))

    def _adopt(self, settings: Gains) -> None:
        number = Chosen if self.rule else float
        self.gain = number(settings.gain)
        self.integral_time = number(settings.integral_time)
        self.derivative_time = number(settings.derivative_time)

    def _differentiate(self, error: float) -> None:
        """A backward difference, which is stable at any period."""
        if not math.isnan(self._last_error):
            lag = self.derivative_time / self.derivative_filter
            change = self.gain * self.derivative_time * (error - self._last_error)
            self._derivative = (lag * self._derivative + change) / (lag + self._dt)
        self._last_error = error


def tune_pid(
    channel: Channel,
    rule: str = "optimal",
    *,
    derivative: bool = False,
    closed_loop_time: float | None = None,
    peak_sensitivity: float | None = None,
) -> PID:
    """Tune a PI or a PID for one loop.

    Parameters
    ----------
    channel : Channel
        The model and the timing of the loop.
    rule : str
        ``optimal``, ``simc``, ``lambda`` or ``amigo``.
    derivative : bool
        Whether to give a PID rather than a PI.
    closed_loop_time : float, optional
        For ``simc`` and ``lambda``, the time constant to aim at [s].
    peak_sensitivity : float, optional
        For ``optimal``, the limit on the peak sensitivity; by default 1.6.

    Returns
    -------
    PID
        With fixed settings, and the channel's controller period.

    Raises
    ------
    InputError
        If the input cannot hold the measurement, or the options do not belong to the rule.

    Examples
    --------
    >>> from controllers import Channel, tune_pid
    >>> from plant import LinearModel, Term
    >>> model = LinearModel.from_terms([Term("y", "u", 2.0, lags=(600.0,), delay=60.0)])
    >>> pi = tune_pid(Channel(model), "simc")
    >>> round(pi.gain, 3), round(pi.integral_time)
    (2.5, 480)
    """
    asked = Tunable(
        rule=rule, derivative=derivative, closed_loop_time=closed_loop_time, peak_sensitivity=peak_sensitivity
    )
    settings = vars(asked.design(as_channel(channel)))
    return PID(channel.measurement.name, channel.input.name, **settings, period=channel.controller_period)
