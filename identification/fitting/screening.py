"""Linear regressions that try every delay and order quickly, and so give the searches their starts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from identification.data.dataset import Mask
from identification.fitting.uncertainty import correlation_length
from identification.structures.process import lagged
from identification.structures.record import Record
from plant.support.arrays import Array

Delays = tuple[int, ...]

SHORT_DELAY = 8  # samples; up to here every dead time is tried, and none is doubted


class Regression:
    """Least squares of a target on any few of many rows, with a constant, from one Gram matrix."""

    def __init__(self, target: Array, rows: Iterable[Array], samples: Mask) -> None:
        kept = np.flatnonzero(samples)
        table = np.array([row.take(kept) for row in itertools.chain([target], rows)])
        table -= table.mean(axis=1, keepdims=True)
        gram = table @ table.T
        self.count = len(kept)
        self._table = table
        self._sizes = np.sqrt(gram.diagonal()) + 1e-100
        self._gram = gram / np.outer(self._sizes, self._sizes) + 1e-13 * np.eye(len(table))

    def solve(self, chosen: Iterable[int]) -> tuple[Array, float]:
        """The weights of the chosen rows, and the share of the target's variance that is left."""
        rows = np.array([*chosen], dtype=np.intp) + 1
        links = self._gram[0, rows]
        weights = np.linalg.solve(self._gram[rows][:, rows], links)
        return weights * self._sizes[0] / self._sizes[rows], max(1 - float(weights @ links), 1e-11)

    def shares_left(self, choices: np.ndarray) -> Array:
        """The second result of `solve`, for many choices of as many rows."""
        rows = choices + 1
        links = self._gram[0, rows]
        weights = np.linalg.solve(self._gram[rows[:, :, None], rows[:, None, :]], links[..., None])[..., 0]
        return np.maximum(1 - (weights * links).sum(axis=1), 1e-11)

    def errors(self, chosen: Sequence[int]) -> Array:
        """What the chosen rows leave of the target."""
        rows = np.array(chosen, dtype=np.intp) + 1
        return self._table[0] - self.solve(chosen)[0] @ self._table[rows]


def normal_solution(gram: Array, links: Array) -> Array:
    """The solution of normal equations, or of a stack of them, also if some regressors repeat others."""
    return np.linalg.solve(gram + np.eye(gram.shape[-1]) * (1e-12 * gram + 1e-300), links)


@dataclass(frozen=True)
class Screened:
    """An ARX model with the best delays for its orders."""

    na: int
    nb: int
    delays: Delays
    denominator: Array
    criterion: float


def screen_lag(record: Record, longest_delay: int) -> tuple[float, list[Delays]]:
    """The one lag that simulates the output best, and two proposals for the dead time of each input.

    The first is thrifty with long dead times, and the second fits most closely. All are in samples.
    A trend is fitted beside them, or else a slow lag and a long dead time would imitate it.
    """
    spaced = np.geomspace(1, longest_delay + 1, 32).round().astype(int) - 1
    grid = np.union1d(spaced, range(min(longest_delay, SHORT_DELAY) + 1))
    options = [range(len(grid))] * len(record.u)
    firsts = np.arange(len(record.u)) * len(grid)
    samples = record.observed[0] & (np.cumsum(record.observed[0]) % (record.observed.sum() // 4000 + 1) == 0)

    trend = np.arange(len(record)) - np.flatnonzero(samples).mean()
    slope = trend * samples / (trend[samples] @ trend[samples])

    def detrended(signal: Array) -> Array:
        return signal - (slope @ signal) * trend

    level = detrended(record.y[0])

    def tried(lag: float) -> tuple[float, float, list[Delays]]:
        responses = [lagged(record, signal, [lag], 0.0)[0] for signal in record.u]
        rows = (record.delayed(response, delay) for response in responses for delay in grid)
        regression = Regression(level, map(detrended, rows), samples)
        closest = _descend(lambda picks: regression.shares_left(firsts + picks), options)
        count = regression.count / correlation_length(regression.errors(firsts + closest))
        count = np.clip(count, 20, 300)  # drift fakes small gains, so a long delay must earn several per cent

        def criterion(picks: np.ndarray) -> Array:
            return count * np.log(regression.shares_left(firsts + picks)) + delay_price(grid[picks])

        finalists = np.array([_descend(criterion, options), closest])
        thrifty = finalists[criterion(finalists).argmin()]
        proposals = [tuple(grid[picks].tolist()) for picks in (thrifty, closest)]
        return regression.solve(firsts + thrifty)[1], lag, proposals

    return min(map(tried, np.geomspace(0.5, len(record) / 3, 9).tolist()))[1:]


def screen_arx(
    record: Record, orders: Sequence[tuple[int, int]], options: Sequence[Sequence[int]]
) -> dict[tuple[int, int], Screened]:
    """For each (na, nb), the ARX model with the best of each input's `options` for its delay."""
    most_na, most_nb = np.max(orders, axis=0).tolist()
    taps = sorted({(k, delay + j) for k, own in enumerate(options) for delay in own for j in range(most_nb)})
    position = np.zeros(np.max(taps, axis=0) + 1, dtype=np.intp)
    position[*np.transpose(taps)] = most_na + np.arange(len(taps))
    rows = [record.delayed(record.y[0], lag + 1) for lag in range(most_na)]
    rows += [record.delayed(record.u[k], lag) for k, lag in taps]
    regression = Regression(record.y[0], rows, _regressable(record, most_na))
    count = regression.count

    def screened(na: int, nb: int) -> Screened:
        def chosen(delays: np.ndarray) -> np.ndarray:
            own = position[np.arange(len(options)), delays][..., None] + np.arange(nb)
            return np.hstack([np.tile(np.arange(na), (len(delays), 1)), own.reshape(len(delays), -1)])

        def criterion(delays: np.ndarray) -> Array:
            return count * np.log(regression.shares_left(chosen(delays))) + delay_price(delays)

        delays = _descend(criterion, options)[None]
        size = na + nb * len(options)
        price = size * math.log(count) * count / max(count - size - 1, 1e-3)
        denominator = np.append(1.0, -regression.solve(chosen(delays)[0])[0][:na])
        return Screened(na, nb, tuple(delays[0].tolist()), denominator, criterion(delays)[0] + price)

    return {order: screened(*order) for order in orders}


def _regressable(record: Record, order: int) -> Mask:
    """The samples whose last `order` outputs are real too. Where those are few, held outputs must do."""
    real = record.observed[0]
    for samples in (
        real & (record.age >= order) & np.all([record.delayed(real, k + 1) for k in range(order)], axis=0),
        real & (record.age >= order),
    ):
        if samples.sum() > real.sum() / 2:
            return samples
    return real


def delay_price(delays: np.ndarray) -> Array:
    """Twice the length of a code for each row of delays: of many long ones, some fit by chance."""
    return 2 * (np.log1p(delays) + np.log1p(np.log1p(delays))).sum(axis=-1)


def _descend(costs: Callable[[np.ndarray], Array], options: Sequence[Sequence[int]]) -> np.ndarray:
    """The cheapest choice of one option per input, changing one at a time. `costs` takes many choices."""
    picks = np.array([own[0] for own in options])
    for _ in range(min(len(options), 3)):
        before = picks
        for k, own in enumerate(options):
            choices = np.tile(picks, (len(own), 1))
            choices[:, k] = own
            picks = choices[costs(choices).argmin()]
        if (picks == before).all():
            break
    return picks
