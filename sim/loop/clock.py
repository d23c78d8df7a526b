"""SimPy's clock in whole ticks, with a fixed order of work at each instant."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Generator, Iterable, Iterator
from enum import IntEnum
from operator import itemgetter
from typing import Any

import simpy

TICKS_PER_SECOND = 1_000_000

Activity = Generator[simpy.Event, Any, None]  # a SimPy process; here "process" means what is controlled


class Phase(IntEnum):
    """The order of work within an instant."""

    DISTURB = 1  # activities start before the first phase of tick zero
    MEASURE = 2
    CONTROL = 3
    ACTUATE = 4
    RECORD = 5


_SLOTS = max(Phase) + 1


def ticks(seconds: float) -> int:
    """The nearest whole tick. Sums of seconds drift, and sums of ticks do not."""
    return round(seconds * TICKS_PER_SECOND)


def sample_ticks(periods: Iterable[float]) -> Iterator[int]:
    """Every multiple of any of the periods [s], from zero."""

    def multiples(period: float) -> Iterator[int]:
        if (step := period * TICKS_PER_SECOND) % 1 == 0:
            return itertools.count(0, int(step))
        return (ticks(count * period) for count in itertools.count())

    return map(itemgetter(0), itertools.groupby(heapq.merge(*map(multiples, set(periods)))))


class Clock:
    """Runs simultaneous events by phase, not by when they were scheduled.

    Each phase of each tick is a time of its own to SimPy.

    Attributes
    ----------
    tick : int
        The present instant.
    seconds : float
        The same [s].
    """

    def __init__(self) -> None:
        self._environment = simpy.Environment()
        self.tick = 0
        self.seconds = 0.0

    def start(self, activity: Activity) -> None:
        """Run an activity, which yields the events that it waits for."""
        self._environment.process(activity)

    def at(self, tick: int, phase: Phase) -> simpy.Event:
        """An event to wait for. One for a phase that is over comes at once."""
        environment = self._environment
        delay = tick * _SLOTS + phase - environment.now
        return simpy.Timeout(environment, delay if delay > 0 else 0)

    def every(self, period: float, phase: Phase, start: float = 0.0) -> Iterator[simpy.Event]:
        """An event at `start` and each `period` after it [s], for ever."""
        return (self.at(ticks(start + count * period), phase) for count in itertools.count())

    def move(self, tick: int) -> float:
        """Go to an instant without running its events, and return the seconds that passed."""
        passed = (tick - self.tick) / TICKS_PER_SECOND
        self.tick = tick
        self.seconds = tick / TICKS_PER_SECOND
        return passed

    def run_instant(self, latest: int) -> int:
        """Run the events of the present instant. Returns the tick of the next one, or `latest` if sooner."""
        environment = self._environment
        end = (self.tick + 1) * _SLOTS
        while (due := environment.peek()) < end:
            environment.step()
        return int(due) // _SLOTS if due < latest * _SLOTS else latest
