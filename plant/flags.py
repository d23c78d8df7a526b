"""Finding where a run left the range in which its model holds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from plant.support.arrays import Array, by_column
from plant.support.text import format_time

if TYPE_CHECKING:
    import pandas as pd

    from plant.contract import Plant
    from plant.signals import Signals


@dataclass(frozen=True)
class Watch:
    """A named state, such as a flooded hearth, that a plant is in while a signal is outside a range.

    Parameters
    ----------
    name : str
        What the state is called in a run's flags.
    signal : str
        The input or output to watch.
    cause : str
        What it means, for the reader of the report.
    low, high : float
        The normal range, in SI.
    """

    name: str
    signal: str
    cause: str
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Flag:
    """Something that the reader of a run must know.

    Attributes
    ----------
    name : str
        What happened.
    time : float
        When it first did [s].
    cause : str
        Why, or what it means.
    """

    name: str
    time: float
    cause: str

    def __str__(self) -> str:
        return f"{self.name} at {format_time(self.time)}: {self.cause}"


def find_flags(plant: Plant, trace: pd.DataFrame) -> list[Flag]:
    """The first entry into each watched state, excursion beyond limits and use of a doubtful input."""
    times = trace.index.to_numpy()
    columns = by_column(trace)
    flags = [*_excursions(plant, times, columns), *_cautions(plant, times, columns)]
    return sorted(flags, key=lambda flag: flag.time)


def _excursions(plant: Plant, times: Array, columns: Mapping[str, Array]) -> Iterator[Flag]:
    signals = {**plant.inputs, **plant.outputs}
    watched = {watch.signal for watch in plant.watches}
    limits = [
        Watch(f"{name} out of range", name, "the model is not known to hold there", *signal.limits)
        for name, signal in signals.items()
        if name not in watched
    ]
    for watch in (*plant.watches, *limits):
        signal = signals[watch.signal]
        values = columns[watch.signal]
        slack = 1e-9 * signal.scale
        outside = (values < watch.low - slack) | (values > watch.high + slack)
        if outside.any():
            first = outside.argmax()
            side, edge = ("below", watch.low) if values[first] < watch.low else ("above", watch.high)
            cause = f"{signal.name} is {side} {signal.format(edge)}; {watch.cause}"
            yield Flag(watch.name, float(times[first]), cause)


def _cautions(plant: Plant, times: Array, columns: Mapping[str, Array]) -> Iterator[Flag]:
    for name, signal in plant.inputs.items():
        if signal.caution and (moved := abs(columns[name] - signal.nominal) > 1e-9 * signal.scale).any():
            yield Flag(f"{name} moved", float(times[moved.argmax()]), signal.caution)


def likely_cause(inputs: Signals, vector: Array, directions: Mapping[str, int], sign: int = 1) -> str:
    """Name the inputs that have moved furthest towards trouble, which lies in `sign` times `directions`."""
    values = inputs.named(vector)
    moves = {name: (values[name] - signal.nominal) / signal.scale for name, signal in inputs.items()}
    moved = [name for name in sorted(moves, key=lambda name: -abs(moves[name])) if moves[name]]
    culprits = [name for name in moved if moves[name] * directions.get(name, 0) * sign > 0] or moved
    causes = [
        f"{s.name} at {s.format(values[s.name])} (nominal {s.format(s.nominal)})"
        for s in inputs.select(culprits[:3]).values()
    ]
    return "Likely cause: " + (", ".join(causes) or "the parameters or earlier inputs")
