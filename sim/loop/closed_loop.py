"""The closed loop. At each instant it disturbs, measures, controls, actuates and records."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from controllers.contract import Controller, Sample
from plant.errors import PlantFailure
from plant.flags import Flag, find_flags
from plant.signals import Signals
from plant.support.settings import placed
from sim.loop.clock import TICKS_PER_SECOND, Clock, Phase, sample_ticks, ticks
from sim.loop.controllers import Controllers, LocalControllers, first_setpoints
from sim.loop.events import disturbance_activity, event_activity
from sim.loop.measurements import Inbox, Measurements, Sensors
from sim.loop.pacer import Pacer, Timing
from sim.loop.process import Process, simulated
from sim.loop.trace import Recorder
from sim.study.definition import Study

_ROWS_PER_REPORT = 64  # of progress, in a run that is not paced


@dataclass(frozen=True, eq=False)
class Run:
    """One case of a study, as it ran.

    Attributes
    ----------
    trace : pandas.DataFrame
        A row for each instant, indexed by seconds, in SI.
    columns : mapping of name to Signal
        The signal of each column of the trace.
    flags : list of Flag
        What the reader must know, such as where the run left the model's range.
    failure : PlantFailure or None
        Why the run ended early, if it did.
    controllers : list of Controller
        As the run left them.
    timing : Timing or None
        Overruns and jitter, if the run was paced.
    """

    trace: pd.DataFrame
    columns: Signals
    flags: list[Flag]
    failure: PlantFailure | None
    controllers: list[Controller]
    timing: Timing | None = None


class Loop:
    """One case of a study, under way: a process, its measurements, controllers and perhaps a pacer.

    The parts meet in the attributes below. Between two instants the inputs are held, and every instant
    is a row of the trace, so the trace's inputs reproduce its outputs. A lagging actuator is held at its
    mean. Only a step that is long for the plant is cut finer than the trace shows.

    Parameters
    ----------
    study : Study
    case : str
        Which of the study's cases.
    process, measurements, controllers : callable
        Each makes its part, given the loop. By default they are the study's own.
    pacer : Pacer, optional
        Holds each sample back until the wall clock has reached it.
    periods : sequence of float, optional
        Each multiple of any of these is a sample [s]; by default of the study's step.
    origin : float
        The time [s] that the trace, flags and failure give to the loop's own time zero.

    Attributes
    ----------
    true : dict
        The present value of every signal.
    measured, taken : dict
        The latest reading of each sensor, and when it was taken [s].
    setpoints : dict
    controlled, manual : set
        The inputs that the case's controllers move, and those that an operator holds.
    held : bool
        While true, the process and the controllers stand still.
    end : int
        The last tick.
    failure : PlantFailure or None
        Why the run ended early, if it did.
    on_flag : callable
        Told of each flag as it is first raised.
    """

    def __init__(
        self,
        study: Study,
        case: str,
        *,
        process: Callable[[Loop], Process] = simulated,
        measurements: Callable[[Loop], Measurements] = Sensors,
        controllers: Callable[[Loop], Controllers] = LocalControllers,
        pacer: Pacer | None = None,
        periods: Sequence[float] | None = None,
        origin: float = 0.0,
    ) -> None:
        self.study = study
        self.case = case
        self.pacer = pacer
        self.periods = [study.interval] if periods is None else periods
        self.origin = origin
        self.clock = Clock()
        self.true = study.point.inputs | study.point.outputs
        self.true |= {s.name: self.true[s.source] for s in study.sensors if s.name not in self.true}
        self.measured = {sensor.name: math.nan for sensor in study.sensors}
        self.taken = self.measured.copy()
        self.setpoints = first_setpoints(study)
        self.controlled = {name for controller in study.cases[case] for name in controller.moves}
        self.manual: set[str] = set()
        self.held = False
        self.end = ticks(study.duration)
        self.failure: PlantFailure | None = None
        self.on_flag: Callable[[Flag], None] = lambda flag: None
        self._flags: dict[str, Flag] = {}
        self._inboxes: list[Inbox] = []

        self.process = process(self)
        self.measurements = measurements(self)
        with placed(f"controllers.{case}"):
            self.controllers = controllers(self)
        shown = [signal for block in self.controllers.blocks for signal in block.controller.shows]
        columns = Signals([*self.process.columns(), *shown], "trace column")
        self.recorder = Recorder(columns, held=study.plant.inputs)
        for activity in (
            *(event_activity(event, self) for event in study.events),
            *(disturbance_activity(disturbance, self) for disturbance in study.disturbances),
            *self.measurements.activities(),
            *self.controllers.activities(),
        ):
            self.clock.start(activity)

    def run(self, progress: Callable[[float], None] | None = None) -> Run:
        """`play`, and return the run."""
        self.play(progress)
        return self.so_far()

    def play(self, progress: Callable[[float], None] | None = None) -> None:
        """Go on to the end, or until the process or a controller fails. `progress` is told the share done."""
        clock = self.clock
        process = self.process
        pacer = self.pacer
        until = self.study.until
        samples = sample_ticks(self.periods)
        next_sample = next(samples, self.end + 1)
        now = 0.0
        if pacer:
            process.warm_up()
        try:
            for count in itertools.count(1):
                if clock.tick == next_sample:
                    next_sample = next(samples)
                    if pacer:
                        pacer.wait(self.origin + now)
                following = min(clock.run_instant(next_sample), self.end)
                process.hold_for((following - clock.tick) / TICKS_PER_SECOND)
                if process.continuous:
                    self.record()
                if clock.tick >= self.end:
                    return
                if until and not until.below < self.true[until.signal] < until.above:
                    return
                if progress and (pacer or count % _ROWS_PER_REPORT == 0):
                    progress(clock.tick / self.end)
                dt = clock.move(following)
                if not self.held:
                    process.advance(dt)
                now = clock.seconds
        except PlantFailure as failure:
            self.failure = PlantFailure(failure.name, failure.cause, self.origin + now + failure.time)

    def so_far(self) -> Run:
        """The run up to now."""
        trace = self.recorder.frame()
        if self.failure:
            self.failure.trace = trace
        flags = sorted([*find_flags(self.study.plant, trace), *self._flags.values()], key=lambda f: f.time)
        controllers = [block.controller for block in self.controllers.blocks]
        if self.pacer:
            flags += self.pacer.flags(self.clock.seconds)
        timing = self.pacer.timing if self.pacer else None
        return Run(trace, self.recorder.columns, flags, self.failure, controllers, timing)

    def record(self) -> None:
        """Add the present instant to the trace."""
        row = self.process.row(self.origin + self.clock.seconds)
        for block in self.controllers.blocks:
            row += block.shown.values()
        self.recorder.add(row)

    def flag(self, name: str, cause: str) -> None:
        """Note something for the reader, the first time that it happens."""
        if name not in self._flags:
            self._flags[name] = Flag(name, self.origin + self.clock.seconds, cause)
            self.on_flag(self._flags[name])

    def finish(self, time: float) -> None:
        """End the run at `time` [s], unless it ends sooner."""
        self.end = min(self.end, max(ticks(time), self.clock.tick))

    def inbox(self) -> Inbox:
        """A new inbox, which gets every good reading from now on."""
        self._inboxes.append(Inbox(self.measured))
        return self._inboxes[-1]

    def deliver(self, name: str, value: float, taken: float, after: float = 0.0) -> None:
        """Make a reading known `after` so many seconds. NaN is a failed reading."""
        if after:
            arrival = self.clock.at(self.clock.tick + ticks(after), Phase.MEASURE)
            arrival.callbacks.append(lambda _: self.deliver(name, value, taken))
            return
        self.measured[name] = value
        self.taken[name] = taken
        if math.isfinite(value):
            for inbox in self._inboxes:
                inbox.add(Sample(name, value, taken))
