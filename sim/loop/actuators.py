"""Actuators at work in a loop."""

from __future__ import annotations

import math
from collections import deque

from controllers.instruments import Actuator
from plant.signals import Signal
from sim.loop.clock import Clock, Phase, ticks


class ActuatorBlock:
    """The path from a command to one input of the plant.

    At each instant the rate limit allows the travel of the time since the last one, so a limit that
    is never reached changes nothing. A move that fits in one `step` never waits for the next.

    Attributes
    ----------
    command : float
        What was last asked for.
    position : float
        That, after the limits, the rate limit, the dead time and the lag. The plant gets this plus any load.
    """

    def __init__(
        self, signal: Signal, actuator: Actuator | None, applied: dict[str, float], clock: Clock, step: float
    ) -> None:
        """It starts from its entry in `applied`, which it then keeps up to date."""
        self.signal = signal
        self._name = signal.name
        self._applied = applied
        start = applied[signal.name]
        self._clock = clock
        self._actuator = actuator or Actuator(signal.name)
        # An input with no actuator can be set to anything possible, as an upset can.
        self._low, self._high = actuator.travel(signal) if actuator else signal.bounds
        self.command = self.position = self._target = self._arrived = self._lagged = start
        self.lag = self._actuator.lag
        self._step = self._elapsed = step
        self._reach = self._actuator.rate_limit * step  # what is left of this instant's travel
        self._on_the_way: deque[tuple[int, float]] = deque()
        self._sent = start
        self._instant = not self.takes_time

    @property
    def takes_time(self) -> bool:
        """Whether it must be moved as time passes."""
        return bool(self._actuator.lag or self._actuator.delay or self._actuator.rate_limit < math.inf)

    def order(self, command: float) -> None:
        """Take a new command."""
        self.command = command
        self._target = self._low if command < self._low else self._high if command > self._high else command
        if self._instant:
            self._applied[self._name] = self.position = self._target
            return
        self._pass_on()
        needed = abs(self._target - self._applied[self._name]) / self._actuator.rate_limit
        if 0 < needed < self._step - self._elapsed:  # the last instant happened to be recent
            self._clock.at(self._clock.tick + ticks(needed) + 1, Phase.DISTURB)

    def place(self, value: float) -> None:
        """Be at `value` at once, as a log says that the input was. The command stays as it is."""
        self._applied[self._name] = value
        self.position = self._target = self._arrived = self._lagged = self._sent = value

    def hold_for(self, dt: float) -> None:
        """Be at the lag's mean over the next `dt` seconds, for which the plant's inputs are held."""
        left = -math.expm1(-dt / self.lag) * self.lag / dt if dt else 1.0
        self.position = self._arrived + (self._lagged - self._arrived) * left

    def follow(self, dt: float) -> None:
        """Let the lag run for `dt` seconds."""
        self.position = self._lagged = self._arrived + (self._lagged - self._arrived) * math.exp(
            -dt / self.lag
        )

    def move(self, dt: float) -> None:
        """Let the rate limit and the dead time run for `dt` seconds, up to the clock's present instant."""
        self._elapsed = dt
        self._reach = self._actuator.rate_limit * dt
        self._pass_on()

    def _pass_on(self) -> None:
        actuator = self._actuator
        now = self._clock.tick
        applied = self._applied[self._name]
        gap = self._target - applied
        applied = self._target if abs(gap) <= self._reach else applied + math.copysign(self._reach, gap)
        self._applied[self._name] = applied
        self._reach = max(self._reach - abs(gap), 0.0)
        if not actuator.delay:
            self._arrived = applied
        elif applied != self._sent:
            self._sent = applied
            due = now + ticks(actuator.delay)
            self._on_the_way.append((due, applied))
            self._clock.at(due, Phase.DISTURB)  # makes the loop stop at that instant
        while self._on_the_way and self._on_the_way[0][0] <= now:
            self._arrived = self._on_the_way.popleft()[1]
        if not self.lag:
            self.position = self._arrived
