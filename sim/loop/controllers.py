"""Controllers at work in a loop: what they are shown, and the checks on what they return."""

from __future__ import annotations

import copy
import math
import traceback
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from controllers.contract import Controller, Observation
from plant.errors import InputError, PlantFailure, unknown
from sim.loop.clock import Activity, Phase, ticks
from sim.study.definition import Study
from sim.study.events import planned

if TYPE_CHECKING:
    from sim.loop.closed_loop import Loop

_ROUND_OFF = 1e-9  # periods; a controller that asks to wake at a sample must not miss it


class Controllers(Protocol):
    """What decides the commands. `blocks` are the controllers that run in this program."""

    blocks: list[ControllerBlock]

    def activities(self) -> Iterable[Activity]:
        """What gives the commands to the process."""


class LocalControllers:
    """The controllers of the study's case."""

    def __init__(self, loop: Loop) -> None:
        self.blocks = [ControllerBlock(controller, loop) for controller in loop.study.cases[loop.case]]

    def activities(self) -> Iterable[Activity]:
        return [block.activity() for block in self.blocks]


class ControllerBlock:
    """One run's copy of a controller. `shown` has the latest of the values that it shows."""

    def __init__(self, controller: Controller, loop: Loop) -> None:
        self.controller = started(controller, loop.study, loop.setpoints)
        self._loop = loop
        self._period = controller.period or loop.study.interval
        self._inbox = loop.inbox()
        self.shown = {signal.name: math.nan for signal in self.controller.shows}
        self._moves = set(controller.moves)

    def activity(self) -> Activity:
        loop = self._loop
        phase = Phase.CONTROL
        count = 0
        while True:
            yield loop.clock.at(ticks(count * self._period), phase)
            count += 1
            if loop.held:
                continue
            seen = self._observation()
            try:
                commands = self.controller.update(seen)
            except Exception as error:
                raise PlantFailure("controller failure", _describe(self.controller, error)) from error
            self._obey(commands)
            for flag in seen.flags:
                loop.flag(flag.name, flag.cause)
            if seen.end is not None:
                loop.process.finish(seen.end)
            if seen.wake:
                count = max(count, math.ceil(seen.wake / self._period - _ROUND_OFF))

    def _observation(self) -> Observation:
        loop = self._loop
        now = loop.clock.seconds
        return Observation(
            now,
            loop.true | loop.measured,
            loop.setpoints.copy(),
            loop.measurements.applied(),
            loop.manual,
            self._inbox.take(),
            partial(planned, loop.study.events, now),
        )

    def _obey(self, commands: Mapping[str, float]) -> None:
        if type(commands) is not dict and not isinstance(commands, Mapping):
            raise self._fault(f"returned {commands!r}; update must return commands by input name")
        for name, command in commands.items():
            if name in self.shown:
                self.shown[name] = command
                continue
            if name not in self._moves:
                raise self._fault(
                    f"commands an input not in its `moves`: {unknown('input', name, self._moves)}"
                )
            value = command if type(command) is float else self._number(name, command)
            if not math.isfinite(value):
                hint = ". A missing reading is NaN; return no command to hold" * math.isnan(value)
                raise self._fault(f"returned {value} for {name}{hint}")
            if name not in self._loop.manual:
                self._loop.process.order(name, value)

    def _number(self, name: str, command: Any) -> float:
        """A command as a float. Matrix arithmetic gives arrays of one element, which will do."""
        with suppress(TypeError, ValueError):
            if not isinstance(command, str | NoneType):
                return np.asarray(command, dtype=float).item()
        raise self._fault(f"returned {command!r:.60} for {name}; a command must be one number")

    def _fault(self, problem: str) -> PlantFailure:
        return PlantFailure("controller failure", f"{type(self.controller).__name__} {problem}")


def first_setpoints(study: Study) -> dict[str, float]:
    """The set points at the start: as given, or else where each signal is."""
    levels = study.point.inputs | study.point.outputs
    levels |= {sensor.name: levels[sensor.source] for sensor in study.sensors if sensor.name not in levels}
    return {
        name: levels[name] if target.value is None else target.value for name, target in study.targets.items()
    }


def started(controller: Controller, study: Study, setpoints: Mapping[str, float]) -> Controller:
    """A copy of a controller that has designed itself for a study."""
    copied = copy.deepcopy(controller)
    try:
        copied.start(study.setup(controller.period, setpoints))
    except InputError:
        raise
    except Exception as error:
        raise InputError(_describe(copied, error)) from error
    return copied


def _describe(controller: Controller, error: Exception) -> str:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(controller).__name__}, which moves {', '.join(controller.moves)}, raised "
        f"{type(error).__name__}: {error} (see {Path(frame.filename).name}, line {frame.lineno})"
    )
