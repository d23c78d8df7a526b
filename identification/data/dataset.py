"""Evenly sampled inputs and outputs, ready for an estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from plant.errors import InputError, unknown
from plant.support.arrays import Array, by_column
from plant.support.text import format_time

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Dataset:
    """Inputs and outputs on one even grid. `prepare` makes one from a log, `from_frame` from a table.

    The row at time t holds what became known in [t, t + dt), so a prediction of that row may use
    earlier rows only.

    Attributes
    ----------
    data : pandas.DataFrame
        Indexed by seconds, with the inputs and then the outputs. Every value is finite: a row without
        a reading holds the one before it.
    dt : float
        The sample time [s].
    inputs, outputs : tuple of str
        The names of the signals.
    units : dict
        The unit of each signal, empty if unknown.
    real : pandas.DataFrame
        Like `data`: True for a reading, False for a held value. False throughout a gap.
    segments : tuple of slice
        The stretches of rows between gaps and stoppages. Nothing may be fitted from one to the next.
    notes : tuple of str
        What reading and preparing did.
    start : pandas.Timestamp or None
        The date at time zero, if the log had dates.
    """

    data: pd.DataFrame
    dt: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    units: dict[str, str]
    real: pd.DataFrame
    segments: tuple[slice, ...]
    notes: tuple[str, ...] = ()
    start: pd.Timestamp | None = None

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        inputs: str | Sequence[str],
        outputs: str | Sequence[str],
        *,
        units: Mapping[str, str] | None = None,
    ) -> Dataset:
        """A dataset from an evenly sampled table indexed by seconds, such as a plant's trace.

        Nothing is flagged or averaged. A missing output is held; a missing input is a gap.

        Parameters
        ----------
        frame : pandas.DataFrame
            A column per signal, indexed by evenly spaced seconds.
        inputs, outputs : str or sequence of str
            The columns to take.
        units : mapping of str to str, optional
            The unit of each column.

        Returns
        -------
        Dataset

        Raises
        ------
        InputError
            If a column is missing or empty, or the index is not even seconds.

        Examples
        --------
        >>> import pandas as pd
        >>> from identification import Dataset
        >>> table = pd.DataFrame({"u": [0, 1, 1], "y": [5.0, 5.0, 5.4]}, index=[0, 10, 20])
        >>> Dataset.from_frame(table, "u", "y").dt
        10.0
        """
        inputs, outputs = signal_names(inputs, outputs)
        for name in (*inputs, *outputs):
            if name not in frame:
                raise unknown("column", name, map(str, frame))
        try:
            times = frame.index.to_numpy().astype(float, casting="same_kind")
            values = frame[[*inputs, *outputs]].astype(float).set_axis(pd.Index(times, name="time"))
        except (TypeError, ValueError):
            raise InputError(
                "the table must hold numbers indexed by seconds; for dates use prepare(Log(table), ...)"
            ) from None
        real = np.isfinite(values)
        for name in real.columns[~real.any()]:
            raise InputError(f"{name} has no values")
        usable = (real[list(inputs)].all(axis=1) & real.cummax().all(axis=1)).to_numpy()
        real.loc[~usable] = False
        held = values.where(np.isfinite(values)).ffill().bfill()
        known = {name: (units or {}).get(name, "") for name in values}
        return cls(held, _even_step(times), inputs, outputs, known, real, runs(usable))

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        return (
            f"<Dataset: {', '.join(self.inputs)} -> {', '.join(self.outputs)}; "
            f"{len(self)} samples of {format_time(self.dt)} in {len(self.segments)} segments>"
        )

    @property
    def u(self) -> Array:
        """The inputs, samples by signals."""
        return self.data[list(self.inputs)].to_numpy(dtype=float)

    @property
    def y(self) -> Array:
        """The outputs, samples by signals."""
        return self.data[list(self.outputs)].to_numpy(dtype=float)

    @property
    def scored(self) -> Mask:
        """Like `y`: where an output and all the inputs are real, so that it may be fitted or scored."""
        real = by_column(self.real, bool)
        driven = np.logical_and.reduce([real[name] for name in self.inputs])
        return np.transpose([real[name] & driven for name in self.outputs])

    def rows(self, first: int, stop: int) -> Dataset:
        """Take a range of rows, which keep their times.

        Parameters
        ----------
        first, stop : int
            The positions of the first row and of the one after the last, as in a slice.

        Returns
        -------
        Dataset
        """
        first, stop, _ = slice(first, stop).indices(len(self))
        cut = [slice(max(part.start, first) - first, min(part.stop, stop) - first) for part in self.segments]
        return replace(
            self,
            data=self.data.iloc[first:stop],
            real=self.real.iloc[first:stop],
            segments=tuple(part for part in cut if part.start < part.stop),
        )

    def split(self, share: float = 0.7) -> tuple[Dataset, Dataset]:
        """Cut the dataset into a part to fit and a part to validate on.

        Parameters
        ----------
        share : float
            The share of the rows that goes to the first part.

        Returns
        -------
        fitting, validation : Dataset

        Raises
        ------
        InputError
            If `share` is not between 0 and 1.
        """
        if not 0 < share < 1:
            raise InputError(f"the split must lie between 0 and 1, such as 0.7; got {share}")
        boundary = int(share * len(self) + 1e-9)
        return self.rows(0, boundary), self.rows(boundary, len(self))


def require_dataset(data: object) -> None:
    """Refuse a table or a log where a `Dataset` is needed."""
    if not isinstance(data, Dataset):
        raise InputError(
            "expected a Dataset; make one with prepare(log, inputs, outputs) "
            "or Dataset.from_frame(table, inputs, outputs)"
        )


def signal_names(
    inputs: str | Sequence[str], outputs: str | Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Inputs and outputs as tuples, with at least one output and no name twice."""
    inputs, outputs = ((names,) if isinstance(names, str) else tuple(names) for names in (inputs, outputs))
    if not outputs:
        raise InputError("name at least one output")
    every = [*inputs, *outputs]
    for name in every:
        if every.count(name) > 1:
            raise InputError(f"{name} is named twice among the inputs and outputs")
    return inputs, outputs


def runs(mask: Mask) -> tuple[slice, ...]:
    """The stretches in which `mask` is True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return tuple(map(slice, edges[::2], edges[1::2]))


def _even_step(times: Array) -> float:
    if len(times) < 2:
        raise InputError(f"too few samples: the table has {len(times)}")
    step = float(times[-1] - times[0]) / (len(times) - 1)
    if not (step > 0 and np.allclose(np.diff(times), step, rtol=1e-4, atol=0)):
        raise InputError("the table is not evenly sampled; resample it with prepare(Log(table), ...)")
    return step
