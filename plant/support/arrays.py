"""The array type of the whole package, and the checks that arrays from outside go through."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plant.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Array = NDArray[np.floating[Any]]


def by_column(table: pd.DataFrame, kind: type | None = None) -> dict[str, NDArray[Any]]:
    """All the columns of a table as arrays, at about the cost of taking one from pandas."""
    return dict(zip(table.columns.tolist(), table.to_numpy(dtype=kind).T, strict=True))


def median(values: NDArray[Any]) -> float:
    """The median of a vector with no NaN, at a fraction of the cost of `numpy.median` for a short one."""
    ranked = np.sort(values)
    return (ranked.item(len(ranked) // 2) + ranked.item((len(ranked) - 1) // 2)) / 2


def finite_array(name: str, values: ArrayLike) -> Array:
    """A float copy of `values`, refused if any of them is not a finite number."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers in SI units, got {values!r:.60}") from None
    if not np.isfinite(array).all():
        position = np.flatnonzero(~np.isfinite(array))[0]
        place = f" at position {position}" if array.ndim else ""
        raise InputError(f"{name} is {array.flat[position]}{place}; it must be a finite number")
    return array


def rising_times(times: ArrayLike) -> Array:
    """`times` [s] as an array, refused unless each is later than the one before."""
    if getattr(getattr(times, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError("times must be seconds, not dates; use (times - times[0]).total_seconds()")
    array = finite_array("times", times)
    if array.ndim != 1 or array.size == 0:
        raise InputError("times must be a sequence of seconds, such as numpy.arange(0, 7200, 60)")
    backwards = np.flatnonzero(np.diff(array) <= 0)
    if backwards.size:
        at = backwards[0]
        raise InputError(f"times must rise, but {array[at + 1]:g} follows {array[at]:g} at position {at + 1}")
    return array
