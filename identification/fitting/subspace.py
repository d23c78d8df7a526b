"""Subspace identification: N4SID with Larimore's canonical-variate weighting.

Every step is a regression among the values in a sliding window, so all that is kept of the record is
the Gram matrix of that window. No matrix of all windows is ever formed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from identification.fitting.assembly import estimate_rows
from identification.fitting.kalman import steady_predictor
from identification.fitting.screening import Delays, normal_solution
from identification.fitting.uncertainty import Estimate
from identification.structures.filters import Positions, simulate_states
from identification.structures.record import Record
from identification.structures.structure import Quantity, gain_unit, shifted_outputs
from plant.errors import InputError
from plant.linear.model import Innovations, LinearModel
from plant.support.arrays import Array

_HIGHEST_ORDER = 20
_PARTS = 10  # of the record, each of which is left out once to see how far the gains move
_SLOWEST_POLE = 1 - 1e-6
_BATCH = 20_000  # windows that are worked on at once, which bounds the memory


@dataclass(frozen=True)
class Subspace:
    """The settings of a subspace fit. The inputs are delayed by `delays` samples before it sees them.

    With `simulates`, B, D and the offsets are fitted again to the free run.
    """

    delays: Delays
    order: int | None = None
    horizon: int | None = None
    stable: bool = True
    simulates: bool = False

    def settled(self, record: Record) -> Subspace:
        """These settings with the horizon and order that suit `record`."""
        window = _Window(record, self)
        return replace(self, order=window.order, horizon=window.horizon)

    def fit(self, record: Record, intervals: bool = True) -> LinearModel:
        """The model, with a Kalman gain, and jackknife `intervals` for its gains."""
        window = _Window(record, self)
        system = window.system(window.gram)
        if self.simulates or system.mirrored:
            system = _refitted(system, window.record.excerpt(50_000))
        model = _in_units(system, record, self.delays)
        form = (
            f"order {window.order}, horizon {window.horizon}" + ", B fitted to the free run" * self.simulates
        )
        structure = {"method": "subspace", "form": form, "order": window.order, "horizon": window.horizon}
        model.info.update(structure=dict.fromkeys(record.outputs, structure), dt=record.dt)
        if intervals:
            model.info["estimates"] = estimate_rows("", _estimates(model, record, window.gain_errors(system)))
        return model

    def draws(self, record: Record, count: int) -> list[LinearModel]:
        """Models from Rubin's Bayesian bootstrap, which weighs the parts of the record at random."""
        window = _Window(record, self)
        shares = np.random.default_rng(0).dirichlet(np.ones(_PARTS), count) * _PARTS
        grams = window.by_part(window.gram_at)
        systems = [window.system(np.tensordot(own, grams, 1)) for own in shares]
        return [_in_units(system, record, self.delays) for system in systems]


@dataclass(frozen=True)
class _System:
    """x' = A x + B u and y = C x + D u + offset in scaled signals, and the covariance of their `errors`.

    `terms` gives x', y, x and u as combinations of a window.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    errors: Array
    offset: Array
    mirrored: bool
    terms: Array


class _Places(NamedTuple):
    """Where in a window are its past, the past a sample later, and the future inputs and outputs."""

    past: slice
    later: slice
    future_u: Positions
    future_y: Positions


class _Window:
    """`horizon` samples of the past, as many of the future, and a constant, sliding over a record."""

    def __init__(self, record: Record, settings: Subspace) -> None:
        u = [
            record.delayed(signal, lag) if lag else signal
            for signal, lag in zip(record.u, settings.delays, strict=True)
        ]
        self.record = replace(
            record, u=u / record.inputs.scale[:, None], y=record.y / record.outputs.scale[:, None]
        )
        self.inputs = len(record.u)
        self.width = len(record.u) + len(record.y)
        self.stable = settings.stable
        least = math.ceil((settings.order or 1) / len(record.y)) + 1
        self.horizon = settings.horizon or max(self._affordable_horizon(), least)
        if self.horizon < least:
            raise InputError(f"the horizon must be at least {least} for this order, got {self.horizon}")
        self._starts = self._usable(self.horizon)
        if (count := len(self._starts)) < (needed := 2 * self.horizon * self.width + 10):
            raise InputError(
                f"too few samples: a subspace fit with a horizon of {self.horizon} needs {needed} unbroken "
                f"stretches of {2 * self.horizon} samples, and there are {count}; "
                "use a lower order or a longer dt"
            )
        self._samples = np.column_stack([*self.record.u, *self.record.y])
        size = 2 * self.horizon * self.width
        self._windows = sliding_window_view(self._samples.ravel(), size)[:: self.width]
        self.gram = _summed(self.gram_at, self._starts)
        self.order = settings.order or self._best_order(self.gram)

    def by_part(self, gram_at: Callable[[Positions], Array]) -> Array:
        """A Gram matrix for each part of the record."""
        return np.array([_summed(gram_at, starts) for starts in np.array_split(self._starts, _PARTS)])

    def _affordable_horizon(self) -> int:
        fitting = (h for h in (20, 15, 10, 7, 5, 3) if len(self._usable(h)) >= 16 * h * self.width)
        return next(fitting, 2)

    def _usable(self, horizon: int) -> Positions:
        """Where a window may begin: in one segment, with real outputs in at least three quarters of it."""
        real = np.logical_and.reduce(self.record.observed)
        length = 2 * horizon
        before = np.append(0, real.cumsum())
        filled = before[length:] - before[:-length] >= 0.75 * length
        unbroken = self.record.age[length - 1 :] >= length - 1
        return np.flatnonzero(filled & unbroken & real[length - 1 :] & real[horizon:][: len(filled)])

    def gram_at(self, starts: Positions) -> Array:
        """The Gram matrix of the windows that begin at these samples.

        Only its first block row takes a pass over the record. Each further one is the row before, a
        sample later, which differs by the windows at the two ends of each unbroken run (Hankel's structure).
        """
        width = self.width
        size = self._windows.shape[1]
        span = self._samples[starts[0] : starts[-1] + 2 * self.horizon]
        begins = np.zeros(starts[-1] - starts[0] + 1)
        begins[starts - starts[0]] = 1.0
        oldest = np.vstack([span[: len(begins)].T * begins, begins])
        lagged = sliding_window_view(span, len(begins), axis=0).mT
        top = (oldest @ lagged).transpose(1, 0, 2).reshape(width + 1, size)
        gram = np.empty((size + 1, size + 1))
        gram[:width, :-1] = top[:-1]
        gram[:-1, :width] = top[:-1].T
        gram[-1] = gram[:, -1] = np.append(top[-1], len(starts))
        breaks = np.diff(starts) > 1
        firsts = self._windows[starts[np.append(True, breaks)], :-width]
        lasts = self._windows[starts[np.append(breaks, True)], width:]
        gram[width:-1, width:-1] = np.vstack([lasts, firsts]).T @ np.vstack([lasts, -firsts])
        for row in range(width, size, width):
            gram[row : row + width, width:-1] += gram[row - width : row, : -width - 1]
        return gram

    @cached_property
    def _places(self) -> _Places:
        steps = np.arange(2 * self.horizon * self.width).reshape(2 * self.horizon, self.width)
        future = steps[self.horizon :]
        past = self.horizon * self.width
        later = slice(self.width, past + self.width)
        return _Places(slice(past), later, future[:, : self.inputs].ravel(), future[:, self.inputs :].ravel())

    def _memory(self, covariance: Array, count: int) -> tuple[Array, Array]:
        """So many combinations of the past that say most about the future outputs, and their correlations."""
        past, _, future_u, future_y = self._places
        # Each of these is without what the future inputs explain.
        shared = _inverse_root(covariance[future_u][:, future_u]) @ covariance[future_u]
        behind = covariance[past, past] - shared[:, past].T @ shared[:, past]
        ahead = covariance[future_y] - shared[:, future_y].T @ shared
        right = _inverse_root(behind)
        links = _inverse_root(ahead[:, future_y]) @ ahead[:, past] @ right.T
        squares, mixtures = _largest_eigenvalues(links @ links.T, count)  # cheaper than singular values
        directions = mixtures.T @ links
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        return directions @ right, np.sqrt(np.abs(squares))

    def _best_order(self, gram: Array) -> int:
        """How many canonical correlations stand clear of the largest that noise alone would give."""
        past = self.horizon * self.width
        future = self.horizon * (self.width - self.inputs)
        highest = min(_HIGHEST_ORDER, future - future // self.horizon)
        correlations = self._memory(_moments(gram)[1], highest)[1]
        evidence = -(gram[-1, -1] - past) * np.log(np.maximum(1 - correlations**2, 1e-16))  # Bartlett
        order = np.count_nonzero(evidence > 1.5 * (math.sqrt(past) + math.sqrt(future)) ** 2)
        return max(int(order), 1)

    def _equations(self, covariance: Array) -> tuple[Array, Array]:
        """As combinations of a window: the next state and the outputs, and the state and the inputs."""
        past, later, future_u, future_y = self._places
        order = self.order
        outputs = self.width - self.inputs
        wanted = np.zeros((order + outputs, len(covariance)))
        known = np.zeros((order + self.inputs, len(covariance)))
        wanted[:order, later] = known[:order, past] = self._memory(covariance, order)[0]
        wanted[order:, future_y[:outputs]] = np.eye(outputs)
        known[order:, future_u[: self.inputs]] = np.eye(self.inputs)
        return wanted, known

    def system(self, gram: Array) -> _System:
        mean, covariance = _moments(gram)
        order = self.order
        wanted, known = self._equations(covariance)
        weights, errors = _regress(covariance, wanted, known)
        A = weights[:order, :order]
        B = weights[:order, order:]
        C = weights[order:, :order]
        D = weights[order:, order:]
        mirrored = self.stable and np.abs(np.linalg.eigvals(A)).max() > _SLOWEST_POLE
        A = _mirrored(A) if mirrored else A
        constants = (wanted - weights @ known) @ mean
        offset = constants[order:] + C @ np.linalg.solve(np.eye(order) - A, constants[:order])
        return _System(A, B, C, D, errors, offset, mirrored, np.vstack([wanted, known]))

    def gain_errors(self, system: _System) -> Array:
        """The jackknife's standard errors of the scaled gains, with the states defined as in `system`."""
        order = self.order
        split = order + self.width - self.inputs
        reach = self._places.later.stop  # no term looks further ahead
        terms = np.vstack([system.terms[:, :reach], np.zeros(reach)]).T.copy()

        def gram_at(starts: Positions) -> Array:
            values = self._windows[starts, :reach] @ terms
            values[:, -1] = 1.0
            return values.T @ values

        parts = self.by_part(gram_at)
        grams = parts.sum(axis=0) - parts
        weights = normal_solution(grams[:, split:, split:], grams[:, split:, :split]).mT[..., :-1]
        states = np.linalg.solve(np.eye(order) - weights[:, :order, :order], weights[:, :order, order:])
        gains = weights[:, order:, :order] @ states + weights[:, order:, order:]
        return np.std(gains, axis=0) * math.sqrt(_PARTS - 1)


def _summed(gram_at: Callable[[Positions], Array], starts: Positions) -> Array:
    batches = (starts[first : first + _BATCH] for first in range(0, len(starts), _BATCH))
    return reduce(np.add, map(gram_at, batches))


def _moments(gram: Array) -> tuple[Array, Array]:
    mean = gram[-1, :-1] / gram[-1, -1]
    return mean, gram[:-1, :-1] / gram[-1, -1] - np.outer(mean, mean)


def _regress(covariance: Array, wanted: Array, known: Array) -> tuple[Array, Array]:
    """The weights of one set of combinations on another, and the covariance of what is left."""
    links = covariance @ known.T
    root = _inverse_root(known @ links)
    weights = wanted @ links @ root.T @ root
    left = wanted - weights @ known
    return weights, left @ covariance @ left.T


def _inverse_root(covariance: Array) -> Array:
    """The combinations that are uncorrelated and of unit variance, a row each."""
    floor = 1e-11 * max(covariance.trace(), 1.0)
    triangle, failed = linalg.lapack.dpotrf(covariance + floor * np.eye(len(covariance)), lower=True)
    if not failed:
        return linalg.lapack.dtrtri(triangle, lower=True)[0]
    values, vectors = np.linalg.eigh(covariance)  # round-off in noise-free data has made it indefinite
    return (vectors / np.sqrt(np.abs(values) + floor)).T


def _largest_eigenvalues(symmetric: Array, count: int) -> tuple[Array, Array]:
    """Those and their vectors, the largest first."""
    size = len(symmetric)
    values, vectors, _, _, failed = linalg.lapack.dsyevr(symmetric, range="I", il=size - count + 1, iu=size)
    if failed:
        raise np.linalg.LinAlgError("the canonical correlations did not converge")
    return values[:count][::-1], vectors[:, ::-1]


def _mirrored(A: Array) -> Array:
    """A with its unstable poles mirrored in the unit circle."""
    poles, modes = np.linalg.eig(A)
    sizes = np.maximum(np.abs(poles), 1e-12)
    poles = poles / sizes * np.minimum(np.minimum(sizes, 1 / sizes), _SLOWEST_POLE)
    return (modes * poles @ np.linalg.inv(modes)).real


def _refitted(system: _System, record: Record) -> _System:
    """The system with the B, D and offsets that simulate `record` best from steady state."""
    A = system.A
    C = system.C
    order = len(system.A)
    inputs = len(record.u)
    gram = np.zeros((order * inputs + 1,) * 2)
    steady = np.linalg.solve(np.eye(order) - A.T, C.T).T
    if record.estimates_x0:  # leave out the samples that still remember an unknown start
        settling = -2 / math.log(max(np.abs(np.linalg.eigvals(A)).max(), 1e-9))
        record = record.hiding(record.age < min(settling, record.longest / 4))
    directs = []
    openings = record.u[:, record.age == 0]
    for row in range(len(record.y)):
        # The response to each entry of a column of B is a state of the transposed system.
        responses = [
            simulate_states(
                A.T, np.eye(order), np.outer(C[row], signal), record.opening, np.outer(first, steady[row])
            )
            for signal, first in zip(record.u, openings, strict=True)
        ]
        table = np.vstack([*responses, record.y[row]])[:, record.observed[row]].T
        direct = np.vstack([record.u, np.ones(len(record))])[:, record.observed[row]].T
        directs.append(np.linalg.lstsq(direct, table)[0])
        table -= direct @ directs[-1]
        gram += table.T @ table
    sizes = np.sqrt(np.diag(gram)[:-1]) + 1e-100
    entries = (
        np.linalg.lstsq(gram[:-1, :-1] / np.outer(sizes, sizes), gram[-1, :-1] / sizes, 1e-11)[0] / sizes
    )
    direct = np.array(directs) @ np.append(-entries, 1.0)
    return replace(system, B=entries.reshape(inputs, order).T, D=direct[:, :-1], offset=direct[:, -1])


def _in_units(system: _System, record: Record, delays: Delays) -> LinearModel:
    per_input = record.inputs.scale
    per_output = record.outputs.scale[:, None]
    gain, covariance = steady_predictor(system.A, system.C, system.errors)
    return LinearModel(
        system.A,
        system.B / per_input,
        system.C * per_output,
        system.D * per_output / per_input,
        record.inputs,
        record.outputs.with_nominal(shifted_outputs(record, system.offset * per_output[:, 0])),
        taps=[(name, delay * record.dt) for name, delay in zip(record.inputs, delays, strict=True)],
        dt=record.dt,
        noise=Innovations(gain / per_output.T, covariance * per_output * per_output.T),
    )


def _estimates(model: LinearModel, record: Record, errors: Array) -> Iterator[tuple[Quantity, Estimate]]:
    errors = errors * record.outputs.scale[:, None] / record.inputs.scale
    gains = model.gains
    slowest = model.time_constants()[:1].tolist()
    for row, output in enumerate(record.outputs):
        for column, (name, delay) in enumerate(model.taps):
            gain = Quantity(name, "gain", gains[row, column], gain_unit(record, name, output), output=output)
            yield gain, Estimate.normal(gain.value, errors[row, column], _PARTS - 1, gain.unit)
            yield Quantity(name, "delay", delay, output=output), Estimate(delay, unit="s")
        for lag in slowest:
            yield Quantity("", "tau", lag, output=output), Estimate(lag, unit="s")
