"""Traces: recording them, and writing them for people in works units."""

from __future__ import annotations

import csv
import io
import struct
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plant.signals import Signal, Signals
from plant.support.arrays import Array
from plant.support.files import PathLike, spreadsheet_text
from plant.support.units import conversion


def variant(signal: Signal, kind: str) -> Signal:
    """The column for another side of a signal, such as ``blast_moisture.command``."""
    return replace(signal, name=f"{signal.name}.{kind}")


class Recorder:
    """Rows of a time and a value per column, kept as packed floats. The `held` stand still between rows."""

    def __init__(self, columns: Signals, held: Collection[str] = ()) -> None:
        self.columns = columns
        self.held = held
        self._row = struct.Struct(f"{1 + len(columns)}d")
        self._packed = bytearray()

    def __len__(self) -> int:
        return len(self._packed) // self._row.size

    def add(self, row: list[float]) -> None:
        self._packed += self._row.pack(*row)

    def frame(self) -> pd.DataFrame:
        """The rows so far, indexed by seconds."""
        return _frame(np.frombuffer(self._packed.copy()).reshape(-1, 1 + len(self.columns)), self.columns)


class CsvLayout:
    """A trace as CSV: in display units, which the header names. A missing reading is an empty cell."""

    def __init__(self, columns: Signals) -> None:
        self._columns = columns
        conversions = [(1.0, 0.0), *(conversion(s.unit, s.display_unit) for s in columns.values())]
        self._factors, self._offsets = np.transpose(conversions)
        self._line = ",".join(["%.15g", *["%.12g"] * len(columns)]) + "\n"

    def header(self) -> str:
        text = io.StringIO()
        labels = [spreadsheet_text(signal.label) for signal in self._columns.values()]
        csv.writer(text, lineterminator="\n").writerow(["time [s]", *labels])
        return text.getvalue()

    def lines(self, rows: ArrayLike) -> str:
        """Rows of a time and a value per column, in SI."""
        shown = np.asarray(rows) * self._factors + self._offsets
        return "".join((self._line % tuple(row)).replace("nan", "") for row in shown.tolist())

    def read(self, path: PathLike) -> pd.DataFrame:
        """The trace in a file of this layout, in SI."""
        table = (pd.read_csv(path, dtype=float).to_numpy() - self._offsets) / self._factors
        return _frame(table, self._columns)


def to_csv(trace: pd.DataFrame, columns: Signals, *, header: bool = True) -> str:
    """`trace` as the text of a CSV file."""
    layout = CsvLayout(columns)
    rows = np.column_stack([trace.index, trace[list(columns)]])
    return (layout.header() if header else "") + layout.lines(rows)


def _frame(table: Array, columns: Signals) -> pd.DataFrame:
    return pd.DataFrame(table[:, 1:], pd.Index(table[:, 0], name="time"), list(columns), copy=False)
