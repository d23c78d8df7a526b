"""The measurements of a loop: what every kind offers, and simulated sensors."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import simpy

from controllers.contract import Sample
from sim.loop.clock import Activity, Phase, ticks
from sim.loop.process import SimulatedProcess
from sim.study.sensors import Sensor, random_stream

if TYPE_CHECKING:
    from sim.loop.closed_loop import Loop


class Inbox:
    """The good readings that one reader has not yet had."""

    def __init__(self, sensors: Iterable[str]) -> None:
        self._samples: dict[str, list[Sample]] = {name: [] for name in sensors}

    def add(self, sample: Sample) -> None:
        self._samples[sample.signal].append(sample)

    def take(self) -> dict[str, list[Sample]]:
        """Empty it, and return what it held by sensor."""
        arrived = self._samples
        self._samples = {name: [] for name in arrived} if arrived else {}
        return arrived


class Measurements(ABC):
    """What the controllers are told: readings, which go to the loop's `deliver`, and the applied inputs."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop

    @abstractmethod
    def activities(self) -> Iterable[Activity]:
        """What takes the readings."""

    def applied(self) -> dict[str, float]:
        """Each input as its actuator accepted it."""
        return self.loop.process.applied.copy()


class Sensors(Measurements):
    """The study's sensors, on a simulated process."""

    def activities(self) -> Iterable[Activity]:
        return [SensorBlock(sensor, self.loop).activity() for sensor in self.loop.study.sensors]


class SensorBlock:
    """One sensor at work: its sampling, errors and lost samples."""

    def __init__(self, sensor: Sensor, loop: Loop) -> None:
        assert isinstance(loop.process, SimulatedProcess)
        self._sensor = sensor
        self._loop = loop
        self._process = loop.process
        self._random = random_stream(loop.study.seed, "sensor", sensor.name)
        self._error = 0.0
        self._last_taken = -math.inf

    def activity(self) -> Activity:
        sensor = self._sensor
        loop = self._loop
        count = loop.true[sensor.trigger] if sensor.trigger else 0.0
        for due in self._schedule():
            yield due
            if sensor.trigger:
                before = count
                count = loop.true[sensor.trigger]
                if count <= before:
                    continue
            loop.deliver(sensor.name, self._read(), taken=loop.clock.seconds, after=sensor.delay)

    def _schedule(self) -> Iterator[simpy.Event]:
        sensor = self._sensor
        clock = self._loop.clock
        if sensor.at:
            return (clock.at(ticks(time), Phase.MEASURE) for time in sorted(sensor.at))
        # With a trigger, `period` only tells controllers how often to expect a sample.
        period = sensor.period if sensor.period and not sensor.trigger else self._loop.study.interval
        return clock.every(period, Phase.MEASURE, sensor.start)

    def _read(self) -> float:
        sensor = self._sensor
        now = self._loop.clock.seconds
        kept = math.exp((self._last_taken - now) / sensor.noise_time) if sensor.noise_time else 0.0
        # Both are drawn every time, so that changing the dropouts leaves the noise as it was.
        fresh = self._random.standard_normal()
        luck = self._random.random()
        self._error = kept * self._error + math.sqrt(1 - kept**2) * fresh
        self._last_taken = now
        if luck < sensor.dropout or any(start <= now < end for start, end in sensor.outages):
            return math.nan
        value = self._process.sensed(sensor)
        return sensor.gain * value + sensor.bias + sensor.drift * now + sensor.noise * self._error
