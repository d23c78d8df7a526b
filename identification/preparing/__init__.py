"""From a log to an evenly sampled dataset, with nothing seen before it was known."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from identification.data import faults
from identification.data.dataset import Dataset, Mask, runs, signal_names
from identification.data.log import Log
from identification.data.sampling import Sampling
from identification.data.unit_names import standard_unit
from identification.preparing.grid import FEWEST_ROWS, Grid, natural_period
from identification.preparing.logged_signal import LoggedSignal
from identification.preparing.rules import Stoppage, Tag
from plant.errors import InputError, require_positive, unknown
from plant.support.text import format_number, format_time

if TYPE_CHECKING:
    from identification.preparing.tag_map import TagMap

__all__ = ["Stoppage", "Tag", "prepare"]


def prepare(
    log: Log,
    inputs: str | Sequence[str],
    outputs: str | Sequence[str],
    dt: float | None = None,
    *,
    tag_map: TagMap | None = None,
    stamp: str | Mapping[str, str] | None = None,
    delay: Mapping[str, float] | None = None,
    valid: Mapping[str, tuple[float, float]] | None = None,
    max_gap: float | None = None,
    stoppages: Iterable[Stoppage] = (),
    keep_spikes: bool = False,
    keep_frozen: bool = False,
) -> Dataset:
    """Put some of a log's signals on one even grid.

    A row holds the mean of the readings that became known during it, or else the last reading before.
    Nothing is interpolated.

    Parameters
    ----------
    log : Log
        As `read_log` returns it.
    inputs, outputs : names
        Tags of the log, or signals of `tag_map`.
    dt : float, optional
        The sample time [s]; by default that of the slowest signal. For a log without times, it is the
        spacing of the rows.
    tag_map : TagMap, optional
        Names, units and rules. The keywords below override it.
    stamp : {"instant", "start", "end"}, or a mapping from name to one of them
        Whether a value holds at its stamp, or is the mean of the period that starts or ends there.
        One word speaks for all the signals that are logged regularly.
    delay : mapping of name to float
        How long after its stamp a value becomes known [s].
    valid : mapping of name to (low, high)
        Logged numbers outside the range are set aside.
    max_gap : float, optional
        The longest time between readings that is not a gap [s]; by default 3.5 periods.
    stoppages : Stoppage objects
        Rules for when the plant is stopped. Those rows are left out.
    keep_spikes, keep_frozen : bool
        Report such readings, but do not set them aside.

    Returns
    -------
    Dataset
        With a note of everything that was held or set aside.

    Raises
    ------
    InputError
        If a tag is unknown or constant, or too few samples are left.
    """
    if dt is not None:
        require_positive(dt=dt)
    if not isinstance(log, Log):
        raise InputError(f"expected a Log, as from read_log(path) or Log(table); got {type(log).__name__}")
    log = tag_map.derive(log) if tag_map else log
    notes = [note for note in log.notes if not (dt and note.endswith("--dt"))]
    if not log.timed:
        log = replace(log, data=log.data.set_axis(pd.Index(log.seconds * (dt or 1.0), name="time")))
    mapped = dict(tag_map.signals) if tag_map else {}
    inputs, outputs = signal_names(inputs, outputs)
    inputs, outputs = signal_names(  # two spellings may turn out to mean one signal
        [_resolve(name, log, mapped) for name in inputs], [_resolve(name, log, mapped) for name in outputs]
    )
    rules = {name: mapped.get(name, Tag(name)) for name in (*inputs, *outputs)}
    if isinstance(stamp, str):
        stamp = {name: stamp for name in rules if Sampling.of(log.readings(rules[name].tag).index).regular}
    gaps = {} if max_gap is None else dict.fromkeys(rules, max_gap)
    _override(rules, log, mapped, stamp=stamp, delay=delay, valid=valid, max_gap=gaps)

    signals = [_logged_signal(log, name, rule, name in inputs, notes) for name, rule in rules.items()]
    signals = [_without_faults(signal, keep_spikes, keep_frozen, notes) for signal in signals]
    grid = Grid.over(signals, float(dt or natural_period(signals)), log.start)
    stoppages = [*stoppages, *(tag_map.stoppages if tag_map else ())]
    periods = [period for rule in stoppages for period in rule.periods(log.readings(rule.tag))]
    data, real, usable = _on_grid(signals, grid, grid.touched_by(periods), notes)
    _check(data[usable], real[usable], grid.dt)

    dated = log.start is not None
    times = pd.Index(grid.dt * np.arange(grid.count) + (0.0 if dated else grid.beginning), name="time")
    return Dataset(
        data=data.set_axis(times),
        dt=grid.dt,
        inputs=inputs,
        outputs=outputs,
        units={
            name: standard_unit(rule.unit or log.units[log.find(rule.tag)]) for name, rule in rules.items()
        },
        real=real.set_axis(times),
        segments=runs(usable),
        notes=tuple(notes),
        start=log.start + pd.Timedelta(seconds=grid.beginning) if dated else None,
    )


def _resolve(name: str, log: Log, mapped: Mapping[str, Tag]) -> str:
    """The name that a signal has in the dataset: the map's if it has one, and otherwise the log's."""
    if name in mapped:
        return name
    try:
        tag = log.find(name)
    except InputError:
        raise unknown("tag", name, dict.fromkeys([*mapped, *log.units])) from None
    return next((signal for signal, rule in mapped.items() if rule.tag == tag), tag)


def _override(rules: dict[str, Tag], log: Log, mapped: Mapping[str, Tag], **settings: Any) -> None:
    for setting, values in settings.items():
        for given, value in (values or {}).items():
            name = _resolve(given, log, mapped)
            if name not in rules:
                raise InputError(f"{setting} is set for {given}, which is neither an input nor an output")
            rules[name] = replace(rules[name], **{setting: value})


def _logged_signal(log: Log, name: str, rule: Tag, is_input: bool, notes: list[str]) -> LoggedSignal:
    readings = log.readings(rule.tag)
    inside = rule.accepts(readings)
    if not inside.any():
        where = " in its valid range" if len(readings) else ""
        raise InputError(f"{name} has no good value{where}")
    if len(readings) < 2 and not is_input:
        raise InputError(f"too few samples: {name} has only one")
    if not inside.all():
        notes.append(f"{name}: readings outside the valid range set aside: {(~inside).sum()}")
    if rule.delay:
        notes.append(
            f"{name}: placed {format_time(rule.delay)} after its stamp; a dead time will include that"
        )
    return LoggedSignal(name, readings.where(inside) * rule.factor, rule, is_input)


def _without_faults(
    signal: LoggedSignal, keep_spikes: bool, keep_frozen: bool, notes: list[str]
) -> LoggedSignal:
    good = signal.readings.dropna()
    values = good.to_numpy()
    spikes = faults.input_spikes(values) if signal.is_input else faults.output_spikes(values)
    frozen = faults.frozen(values) & ~spikes
    keep_frozen |= signal.is_input  # an input may simply have been left alone
    if spikes.any():
        low, high = (format_number(value) for value in (values[spikes].min(), values[spikes].max()))
        fate = "kept" if keep_spikes else "set aside"
        span = low if low == high else f"{low} to {high}"
        notes.append(f"{signal.name}: spikes {fate}: {spikes.sum()}, of {span}")
    if frozen.any():
        fate = "kept" if keep_frozen else "set aside"
        notes.append(f"{signal.name}: readings that look frozen {fate}: {frozen.sum()}")
    if not signal.is_input and (held := faults.held_for(values, good.index.to_numpy())):
        period = format_time(held)
        notes.append(
            f"{signal.name}: changes only every {period}, like a held analysis; dt should be as long"
        )
    false = (spikes & (not keep_spikes)) | (frozen & (not keep_frozen))
    return replace(signal, readings=good[~false].reindex(signal.readings.index))


def _on_grid(
    signals: list[LoggedSignal], grid: Grid, stopped: Mask, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, Mask]:
    """The values, which of them are real, and the rows that lie in no gap or stoppage."""
    columns = {one.name: one.column(grid.origin, grid.dt, grid.first, grid.count) for one in signals}
    covered = np.logical_and.reduce([column.covered for column in columns.values()])
    usable = covered & ~stopped
    for name, column in columns.items():
        if held := (usable & ~column.real).sum():
            notes.append(f"{name}: rows that hold an earlier reading, and are not scored: {held}")
    for what, rows in (("gaps", ~covered), ("stoppages", stopped)):
        if rows.any():
            notes.append(
                f"{what} left out: {len(runs(rows))}, lasting {format_time(rows.sum() * grid.dt)} in all"
            )
    data = pd.DataFrame({name: column.values for name, column in columns.items()})
    return data, pd.DataFrame({name: column.real & usable for name, column in columns.items()}), usable


def _check(data: pd.DataFrame, real: pd.DataFrame, dt: float) -> None:
    for name, count in real.sum().items():
        if count < FEWEST_ROWS:
            raise InputError(
                f"too few samples: {name} has {count} of {format_time(dt)} outside gaps and stoppages, "
                f"and at least {FEWEST_ROWS} are needed; use a longer log or a shorter sample time"
            )
    for name, values in data.items():
        if np.ptp(values.to_numpy()) <= 1e-12 * abs(values.iloc[0]):
            raise InputError(
                f"{name} is constant at {format_number(values.iloc[0])}, so nothing can be learnt from it; "
                "leave it out, or use a period in which it moves"
            )
