"""The finite-difference Jacobian that linearisation, steady-state searches and fits share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from plant.errors import PlantFailure
from plant.support.arrays import Array

PERTURBATION = 1e-3  # the usual step for a tangent, as a share of a variable's scale

_RESOLVED = 1e-6  # of the terms of a row: the error of a difference that needs no shorter step
_SHORTENINGS = 3


def jacobian(
    function: Callable[[Array], Array],
    at: Array,
    step: Array | float,
    bounds: Array | None = None,
    *,
    central: bool = True,
    value: Array | None = None,
) -> Array:
    """The derivative of a vector function by finite differences.

    Parameters
    ----------
    function : callable
        From a vector to a vector. It may return NaN where it has no value.
    at : array
        Where to differentiate.
    step : float or array
        How far each variable moves, in its own unit.
    bounds : array, optional
        A row of lowest and highest value for each variable. No trial crosses them.
    central : bool
        If false, take forward differences, at half the cost; backward ones next to an upper bound.
    value : array, optional
        ``function(at)``, if it is known already.

    Returns
    -------
    array
        A column per variable. Where `function` is not finite on one side, the other side is used.
        A column is NaN if neither can be.
    """

    def moved(position: int, distance: float) -> tuple[float, Array]:
        trial = at.astype(float)
        trial[position] += distance
        if bounds is not None:
            low, high = bounds[position]
            trial[position] = min(max(trial[position], low), high)
        return trial[position], function(trial)

    columns = []
    for position, distance in enumerate(np.broadcast_to(step, at.shape)):
        cramped = not central and bounds is not None and at[position] + distance > bounds[position][1]
        sides = []
        for direction in (-1, 1) if cramped else (1, -1):
            place, result = moved(position, direction * distance)
            if place != at[position] and np.isfinite(result).all():
                sides.append((place, result))
                if not central:
                    break
        if len(sides) < 2:
            value = function(at) if value is None else value
            sides.append((at[position], value))
        here, first = sides[0]
        there, second = sides[-1]
        columns.append((first - second) / (here - there if len(sides) == 2 else np.nan))
    if not columns:
        return np.empty((len(function(at) if value is None else value), 0))
    return np.column_stack(columns)


def resolving_steps(function: Callable[[Array], Array], at: Array, step: Array) -> Array:
    """`step`, shortened by powers of ten for each variable along which `function` curves within it."""
    matrix = jacobian(function, at, step)
    terms = np.nan_to_num(np.abs(matrix)) @ step
    weights = step / np.where(terms > 0, terms, np.inf)[:, None]
    best = step
    least = np.full(step.shape, np.inf)
    for _ in range(_SHORTENINGS + 1):
        finer = jacobian(function, at, step / 10)
        error = (np.abs(finer - matrix) * weights).max(axis=0, initial=0.0)
        better = (least > _RESOLVED) & (error < least)
        best = np.where(better, step, best)
        least = np.where(better, error, least)
        if (least <= _RESOLVED).all():
            break
        matrix = finer
        step = step / 10
    return best


def or_nan(
    function: Callable[[Array], Array], size: int, failures: list[PlantFailure] | None = None
) -> Callable[[Array], Array]:
    """`function`, but `size` NaNs where it fails. The latest failure is kept in `failures`."""

    def lenient(at: Array) -> Array:
        try:
            return function(at)
        except PlantFailure as failure:
            if failures is not None:
                failures[:] = [failure]
            return np.full(size, np.nan)

    return lenient
