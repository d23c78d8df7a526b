"""A dataset as the bare arrays that estimators work on."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from identification.data.dataset import Dataset, Mask, require_dataset
from identification.structures.filters import Positions
from plant.errors import InputError
from plant.signals import Signal, Signals
from plant.support.arrays import Array, by_column, median

FEWEST_SAMPLES = 20
RUN_IN = 4  # readings that a predictor is given before its errors count
SEARCHED_SAMPLES = 20_000  # orders, delays and methods are chosen on at most this many


@dataclass(frozen=True, eq=False)
class Record:
    """The segments of a dataset end to end, as deviations from the signals' nominal values.

    Attributes
    ----------
    u, y : array
        A row per signal.
    observed : array of bool
        Like `y`: where it may be fitted.
    opening : array of int
        For each sample, the position at which its segment opens.
    estimates_x0 : bool
        True if segments open in mid-transient, so that their initial states have to be estimated.
    noise_share : float
        The share of the output's variance that no model is expected to explain. The larger it is, the
        more those initial states are drawn towards steady state.
    """

    u: Array
    y: Array
    observed: Mask
    opening: Positions
    dt: float
    inputs: Signals
    outputs: Signals
    estimates_x0: bool = False
    noise_share: float = 0.0

    @classmethod
    def for_fitting(cls, data: Dataset) -> Record:
        """The record about the means of `data`, which is refused if nothing can be learnt from it."""
        require_dataset(data)
        if not data.inputs:
            raise InputError("name at least one input")
        raw = cls.about(data, Signals(data.inputs), Signals(data.outputs))
        needed = FEWEST_SAMPLES + 5 * (len(data.inputs) - 1)
        for name, count in zip(data.outputs, raw.observed.sum(axis=1), strict=True):
            if count < needed:
                raise InputError(
                    f"too few samples: {name} has {count} to fit, and at least {needed} are needed; "
                    "use a longer log, a shorter dt or fewer inputs"
                )
        inputs = _signals(data, data.inputs, raw.u.compress(raw.measured, axis=1), "input")
        outputs = _signals(data, data.outputs, map(np.compress, raw.observed, raw.y), "output")
        raw.u[:] -= inputs.nominal[:, None]
        raw.y[:] -= outputs.nominal[:, None]
        record = replace(raw, inputs=inputs, outputs=outputs)
        if record.settled(RUN_IN).sum(axis=1).min() < needed / 2:
            raise InputError(
                f"too few samples in a row: gaps cut the log into {len(data.segments)} short pieces; "
                "allow longer gaps with --max-gap, or use a longer dt"
            )
        return record

    @classmethod
    def about(cls, data: Dataset, inputs: Signals, outputs: Signals) -> Record:
        """The record of these signals about their nominal values."""
        rows = segment_rows(data)
        lengths = np.array([part.stop - part.start for part in data.segments], dtype=np.intp)
        u, y = (np.empty((len(signals), len(rows))) for signals in (inputs, outputs))
        columns = by_column(data.data)
        for values, signal in zip([*u, *y], [*inputs.values(), *outputs.values()], strict=True):
            values[:] = columns[signal.name][rows] - signal.nominal
        real = data.scored.T[[data.outputs.index(name) for name in outputs]].take(rows, axis=1)
        return cls(u, y, real, np.repeat(np.cumsum(lengths) - lengths, lengths), data.dt, inputs, outputs)

    def __len__(self) -> int:
        return len(self.opening)

    @cached_property
    def age(self) -> Positions:
        """The samples since each segment opened."""
        return np.arange(len(self)) - self.opening

    @cached_property
    def segment(self) -> Positions:
        """The number of each sample's segment."""
        return np.cumsum(self.age == 0) - 1

    @property
    def measured(self) -> Mask:
        """The samples at which any output is real."""
        return np.logical_or.reduce(self.observed)

    @cached_property
    def moves(self) -> Array:
        """Like `u`: each input's change since the sample before."""
        return self.changes(self.u)

    @cached_property
    def longest(self) -> int:
        """The length of the longest segment."""
        return int(self.age.max()) + 1

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Room for responses to this record's inputs that a search would compute again and again."""
        return {}

    def delayed(self, signal: Array, lag: int) -> Array:
        """`signal` as it was `lag` samples ago. Before a segment it is taken to have stood still."""
        return signal.take(np.maximum(np.arange(-lag, len(self) - lag), self.opening), axis=-1)

    def changes(self, signal: Array) -> Array:
        """How far `signal` has moved since the sample before; zero where a segment opens."""
        return signal - self.delayed(signal, 1)

    def settled(self, count: int) -> Mask:
        """Like `observed`, without the first `count` readings of a segment or after a long silence."""
        kept = np.zeros_like(self.observed)
        for row, real in enumerate(self.observed):
            at = np.flatnonzero(real)
            if not len(at):
                continue
            waits = at - np.append(-1, at[:-1])
            fresh = waits > np.minimum(self.age[at], 10 * median(waits))
            order = np.arange(len(at))
            kept[row, at] = order - np.maximum.accumulate(order * fresh) >= count
        return kept

    def only(self, output: str) -> Record:
        """The record of one output."""
        row = [self.outputs.index(output)]
        return replace(
            self, y=self.y[row], observed=self.observed[row], outputs=self.outputs.select([output])
        )

    def hiding(self, samples: Mask) -> Record:
        """The record in which the outputs at these samples may not be fitted."""
        return replace(self, observed=self.observed & ~samples)

    def coarser(self, factor: int) -> Record:
        """The record at `factor` times the sample time.

        An input is averaged over the period that follows each new sample, and an output around it.
        """
        if factor == 1:
            return self
        starts = np.flatnonzero(self.age % factor == 0)
        u = np.add.reduceat(self.u, starts, axis=1) / np.diff(starts, append=len(self))
        around = np.maximum(starts - factor // 2, self.opening[starts])
        counts = np.add.reduceat(self.observed.astype(int), around, axis=1)
        y = np.add.reduceat(self.y * self.observed, around, axis=1) / np.maximum(counts, 1)
        opening = np.searchsorted(starts, self.opening[starts])
        u, y = map(np.ascontiguousarray, (u, y))
        observed = np.ascontiguousarray(counts > 0)
        return replace(self, u=u, y=y, observed=observed, opening=opening, dt=self.dt * factor)

    def excerpt(self, length: int = SEARCHED_SAMPLES) -> Record:
        """The stretch of at most `length` samples in which the least active input moves most."""
        if len(self) <= length:
            return self

        def activity(first: int) -> float:
            part = slice(first, first + length)
            spread = (self.u[:, part].std(axis=1) / self.inputs.scale).min(initial=1.0)
            return float(spread * self.observed[:, part].mean(axis=1).min())

        first = max(range(len(self) - length, -1, -length // 2), key=activity)
        kept = slice(first, first + length)
        u = self.u[:, kept].copy()
        y = self.y[:, kept].copy()
        real = self.observed[:, kept].copy()
        return replace(self, u=u, y=y, observed=real, opening=np.maximum(self.opening[kept] - first, 0))


def segment_rows(data: Dataset) -> Positions:
    """The rows of `data` that its record holds."""
    return np.concatenate([np.arange(0), *(np.arange(part.start, part.stop) for part in data.segments)])


def _signals(data: Dataset, names: Sequence[str], readings: Iterable[Array], kind: str) -> Signals:
    """Signals whose nominal values and scales are the means and standard deviations of their readings."""
    signals = []
    for name, values in zip(names, readings, strict=True):
        low = values.min()
        high = values.max()
        if high - low <= 1e-12 * max(-low, high):
            raise InputError(
                f"{name} is constant ({low:g}) in the samples to be fitted, so they say nothing about it; "
                "leave it out, or fit a part of the log in which it moves"
            )
        scale = float(f"{values.std():.2g}")
        signals.append(Signal(name, data.units.get(name, ""), nominal=float(values.mean()), scale=scale))
    return Signals(signals, kind)
