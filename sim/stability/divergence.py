"""Naming a loop that is unstable or runs away, from its linear form and from its trace."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controllers.analysis.channel import Channel
from controllers.pid import PID
from controllers.setup import has_few_states
from plant.errors import InputError, PlantFailure
from plant.flags import Flag
from plant.support.arrays import Array, by_column
from plant.support.text import format_time
from sim.loop.closed_loop import Run
from sim.loop.controllers import first_setpoints, started
from sim.stability.margins import closed_loop, linearised
from sim.study.definition import Study

DIVERGENCE = "divergence"
UNSTABLE = "unstable loop"

_LARGEST = 800  # states and readings of a loop whose poles take about a second
_OVERFLOWS = "controller failure", "numerical failure"  # how a run ends when its numbers grow too large
_WINDOWS = 8  # into which a run is cut, to compare their peaks
_GROWTH = 20.0  # over half a run; a step response that starts as the fourth power of time gives 16
_FINER = 20  # times, for the step at which an unstable loop is tried again
_ABSURD = 1e9  # bands


def judged(study: Study, case: str, run: Run) -> Run:
    """The run with a failure if it diverges, and with flags for an unstable loop and its likely cause.

    A loop that is unstable on a linear plant always fails. Where the analysis only approximates,
    the trace must bear it out.
    """
    if study.plant.batch or len(run.trace) < 2:
        return run
    times = run.trace.index.to_numpy()
    columns = by_column(run.trace)
    errors = {name: np.abs(columns[name] - columns[f"{name}.setpoint"]) for name in study.targets}
    away = [name for name, error in errors.items() if _runs_away(study, times, error, study.band(name))]
    restless = (
        bool(away) or _keeps_swinging(study, times, errors) or _ends_at_a_limit(study, run, times, columns)
    )
    unstable = winding = exact = False
    model_is_quick = study.linear or has_few_states(study.plant, study.point)
    if restless or model_is_quick:
        with suppress(InputError):
            loop, notes = closed_loop(study, run.controllers, thorough=restless)
            if loop.size <= _LARGEST:
                unstable = loop.grows
                winding = loop.winds_up
                exact = not notes
    if winding and not away:  # as in an override, where that is meant
        cause = "integral action winds an input up until it meets a limit, as not every error can be zero"
        return replace(run, flags=[Flag(UNSTABLE, 0.0, cause), *run.flags])
    if not (away or unstable):
        return run
    flags = list(_wrong_signs(study, run))
    held = [name for controller in run.controllers for name in controller.holds if name in errors]
    names = " and ".join(away or dict.fromkeys(held)) or "the run"
    if not (restless or exact):
        cause = f"the linear model of the loop of {names} is unstable, though this run does not show it"
        return replace(run, flags=[*flags, Flag(UNSTABLE, 0.0, cause), *run.flags])
    culprit = "loop" if run.controllers else "plant"
    cause = f"{names} diverge{'s' * (' and ' not in names)}: the {culprit} is unstable"
    if unstable and study.step is None and _is_stable_at(study.interval / _FINER, study, case):
        cause += f" when sampled at the study's default step of {format_time(study.interval)}; shorten `step`"
    failure = PlantFailure(DIVERGENCE, cause, _onset(study, times, errors))
    failure.trace = run.trace
    flags += [Flag(DIVERGENCE, failure.time, cause), *run.flags]
    if run.failure and not (away and run.failure.name in _OVERFLOWS):
        failure = run.failure
    return replace(run, failure=failure, flags=sorted(flags, key=lambda flag: flag.time))


def _is_stable_at(step: float, study: Study, case: str) -> bool:
    with suppress(InputError):
        finer = replace(study, step=step)
        loop, _ = closed_loop(finer, [started(c, finer, first_setpoints(finer)) for c in finer.cases[case]])
        return loop.size <= _LARGEST and loop.stable
    return False


def _peaks(times: Array, error: Array, start: float) -> Array:
    """The largest error in each of some equal spells from `start` [s] to the end."""
    edges = np.searchsorted(times, np.linspace(start, times[-1], _WINDOWS + 1)[:-1])
    return np.maximum.reduceat(error, np.minimum(edges, len(times) - 1))


def _runs_away(study: Study, times: Array, error: Array, band: float) -> bool:
    """Whether an error ends out of its band, growing at a steady exponential rate."""
    last_upset = max((event.at + event.over for event in study.events), default=0.0)
    for start in {0.0, last_upset * (last_upset < times[-1])}:
        peaks = _peaks(times, error, start)[_WINDOWS // 2 - 1 :]
        if peaks[-1] > band and peaks[-1] / _GROWTH > peaks[0]:
            rates = np.diff(np.log(peaks)) if peaks.all() else np.zeros(1)
            if rates.min() > rates.max() / 2 or peaks[-1] > _ABSURD * band:
                return True
    return False


def _keeps_swinging(study: Study, times: Array, errors: dict[str, Array]) -> bool:
    """Whether an error ends out of its band, and about as large as it ever was."""
    for name, error in errors.items():
        peaks = _peaks(times, error, 0.0)
        if peaks[-2:].max() > max(0.9 * peaks.max(), study.band(name)):
            return True
    return False


def _ends_at_a_limit(study: Study, run: Run, times: Array, columns: dict[str, Array]) -> bool:
    """Whether a command meets a limit in the last quarter of the run, as that of an unstable loop does."""
    for name in (name for controller in run.controllers for name in controller.moves):
        low, high = study.setup().actuator(name).travel(study.signals[name])
        ending = columns[f"{name}.command"][times >= 0.75 * times[-1]]
        if not low < ending.min() <= ending.max() < high:
            return True
    return False


def _onset(study: Study, times: Array, errors: dict[str, Array]) -> float:
    """When an error first left its band [s]; or else the start."""
    outside = [times[error > study.band(name)] for name, error in errors.items()]
    return float(min((own[0] for own in outside if len(own)), default=0.0))


def _wrong_signs(study: Study, run: Run) -> Iterator[Flag]:
    for pid in (controller for controller in run.controllers if isinstance(controller, PID)):
        source = study.setup().measurement(pid.measurement).source
        with suppress(InputError):
            model, _ = linearised(study, {source}, [pid.input], thorough=False)
            channel = Channel(model.select(source, pid.input))
            if channel.lasting and pid.gain * channel.gain < 0 and (channel.model.time_constants() > 0).all():
                effect = "raises" if channel.gain > 0 else "lowers"
                cause = f"more {pid.input} {effect} {pid.measurement}, so give the PID's gain the other sign"
                yield Flag(f"wrong sign of gain from {pid.measurement} to {pid.input}", 0.0, cause)
