"""Finding the inputs that a controller or an operator moved in response to the outputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from identification.data.dataset import Mask
from identification.fitting.screening import Regression, normal_solution
from identification.structures.record import Record
from plant.support.arrays import Array, median

_FALSE_ALARM = 2e-3  # the chance that one test finds feedback in an open-loop log
_EXACT = 1e-9  # of an input's variance: nothing is left to explain
_ROUND_OFF = 1e-18  # of a signal's variance: such innovations are those of noise-free data, which has none
# The other thresholds were set between what simulated control loops and measured open-loop logs show.
_LEAST_SHARE = 0.002  # of an input's innovations, that must follow from the outputs' earlier ones
_TIGHT_SHARE = 0.05
_OPERATED = 0.3  # the share of a held input's moves that makes feedback tight
_SAME_ROW = 0.3  # the rank correlation of an input's and an output's innovations that is a link,
_STRONG_LINK = 0.6  # and a strong one
_FOLLOWS = 0.3  # the correlation of their levels, where an output follows its set point
_LAW = 0.05  # the most that a control law leaves unexplained of a typical move
_HELD = 0.3  # a held input moves in a smaller share of the rows, and of those that follow a move
_JUMP = 8  # times an input's median move
_LEAST_MOVE = 0.02  # of its standard deviation
_FEWEST_MOVES = 10
_RANKED = 1000  # samples, which are enough for a rank correlation


@dataclass(frozen=True)
class Feedback:
    """What the inputs of a record owe to its outputs.

    Attributes
    ----------
    inputs : tuple of str
        Those that respond to an output.
    tight : bool
        Whether they respond so much that the best free run would describe the controller, not the plant.
    same_row : bool
        Whether a model may let an input act within its own row.
    """

    inputs: tuple[str, ...] = ()
    tight: bool = False
    same_row: bool = True


def find_feedback(record: Record) -> Feedback:
    """Test each input for an operator, for a control law, and for any other dependence on past outputs."""
    record = record.excerpt()
    width = len(record.u) + len(record.y)
    order = int(min(8, record.measured.sum() // (8 * width), record.longest // 4))
    rows = record.measured & (record.age >= 2 * order)
    by_hand = {name: _by_hand(record, position) for position, name in enumerate(record.inputs)}
    tight = {name for name, share in by_hand.items() if share > _OPERATED}
    loose = {name for name, share in by_hand.items() if share}
    linked = False
    if order >= 1 and rows.sum() >= 5 * order * width:
        innovations, shares = _granger(record, order, rows)
        some = np.flatnonzero(rows)[:: rows.sum() // _RANKED + 1]
        links = _rank_correlations(innovations[:, some])[: len(record.u), len(record.u) :]
        for name, signal, moves, share, own in zip(
            record.inputs, record.u, record.moves, shares, links, strict=True
        ):
            if share > _LEAST_SHARE:
                (tight if share > _TIGHT_SHARE else loose).add(name)
            if np.abs(own).max() > _SAME_ROW and np.mean(moves != 0) > _HELD:
                linked = True
                pairs = zip(record.y, own, strict=True)
                if any(
                    abs(link) > _STRONG_LINK and _by_controller(record, signal, y, link) for y, link in pairs
                ):
                    tight.add(name)
    found = tuple(name for name in record.inputs if name in tight | loose)
    return Feedback(found, bool(tight), not found or (linked and not tight))


def _granger(record: Record, order: int, rows: Mask) -> tuple[Array, list[float]]:
    """Every signal's innovations, and the share of each input's that the outputs' earlier ones foretell.

    In open loop they foretell nothing (Granger; Caines and Chan). Only the `rows` are tested.
    """
    signals = np.vstack([record.u, record.y])
    innovations = np.zeros_like(signals)
    settled = record.age >= order
    table = _lagged(settled, (signals, range(order + 1)))
    gram = table @ table.T
    width = len(signals)
    weights = normal_solution(gram[width:, width:], gram[width:, :width])
    innovations[:, settled] = table[:width] - weights.T @ table[width:]
    innovations[np.vecdot(innovations, innovations) < _ROUND_OFF * gram.diagonal()[:width]] = 0.0
    count = len(record.u)
    own = count * (2 * order + 1)  # the rows of the inputs, now and before
    table = _lagged(
        rows, (record.u, range(2 * order + 1)), (innovations[count:], range(1, max(order // 2, 1) + 1))
    )
    gram = table @ table.T

    def left(stop: int) -> Array:
        links = gram[count:stop, :count]
        explained = np.sum(links * normal_solution(gram[count:stop, count:stop], links), axis=0)
        return np.maximum(1 - explained / (gram.diagonal()[:count] + 1e-300), _EXACT / 2)

    freedom = table.shape[1] - (len(table) - count) - 1
    pairs = zip(left(own), left(len(table)), strict=True)
    return innovations, [_explained(*pair, len(table) - own, freedom, count) for pair in pairs]


def _lagged(rows: Mask, *groups: tuple[Array, range]) -> Array:
    """Each group of signals at each of its lags before the `rows`, about their means."""
    first = int(rows.argmax())
    table = np.concatenate(
        [signals[:, first - lag : len(rows) - lag] for signals, lags in groups for lag in lags]
    )
    table = table if rows[first:].all() else table[:, rows[first:]]
    table -= table.mean(axis=1, keepdims=True)
    return table


def _rank_correlations(signals: Array) -> Array:
    """Spearman's, between the rows. It is zero for a row of zeros."""
    ladder = np.linspace(-1.0, 1.0, signals.shape[1])
    ranks = np.zeros(signals.shape)
    for own, signal in zip(ranks, signals, strict=True):
        if signal.any():
            own[signal.argsort()] = ladder
    return ranks @ ranks.T / (ladder @ ladder)


def jumps(moves: Array, least: float) -> Mask:
    """The moves that stand clear of the noise on an input's readings, and exceed `least`."""
    sizes = np.abs(moves)
    return sizes > max(_JUMP * median(sizes), least)


def _by_hand(record: Record, position: int) -> float:
    """The share of a held input's moves that an output explains, beyond what its last two levels do."""
    signal = record.u[position]
    moves = record.moves[position]
    at = np.flatnonzero(jumps(moves, _LEAST_MOVE * signal.std()))
    if len(at) < _FEWEST_MOVES or np.mean(np.diff(at) == 1) > _HELD:
        return 0.0
    last = np.append(0.0, moves[at[:-1]])
    own = [signal[at - 1], last, np.sign(last)]  # what a test that goes up and down by turns follows from
    regression = Regression(moves[at], [*own, *record.y[:, at - 1]], np.ones(len(at), dtype=bool))
    known = range(len(own))
    both = min(regression.solve([*known, len(own) + output])[1] for output in range(len(record.y)))
    return _explained(regression.solve(known)[1], both, 1, len(at) - len(own) - 2, len(record.y))


def _explained(without: float, both: float, added: int, freedom: int, tests: int) -> float:
    """The share of a variance that `added` regressors explain, or zero if Fisher's test puts it to chance."""
    chance = special.fdtrc(added, freedom, max(without / both - 1, 0) * freedom / added)
    return 1 - both / without if without > _EXACT and chance < _FALSE_ALARM / tests else 0.0


def _by_controller(record: Record, signal: Array, output: Array, link: float) -> bool:
    """Whether a link within the row runs from the output to the input.

    A plant that answers at once gives the same link. But a controller that follows a set point moves
    against the output at once and with it in the end, and its law is exact between set-point moves.
    """
    if np.sign(link) * np.corrcoef(signal, output)[0, 1] < -_FOLLOWS:
        return True
    if len(np.unique(signal)) < _FEWEST_MOVES:  # a test signal of a few levels
        return False
    moves, changes = map(record.changes, (signal, output))
    terms = [changes, *_past(record, changes[None], 2)]
    earlier = _past(record, moves[None], 2)
    laws = [(record.changes(moves), terms), (moves, terms + earlier)]  # PI or PID; any other of second order
    return min(_typical_error(*law) for law in laws) < _LAW * _typical_error(moves, earlier)


def _typical_error(target: Array, rows: list[Array]) -> float:
    """The median error of a regression that ignores a few large ones, by reweighted least squares."""
    table = np.transpose(rows)
    errors = np.abs(target)
    for _ in range(12):
        weights = 1 / (errors + np.median(errors) + 1e-9 * errors.max())
        errors = np.abs(target - table @ np.linalg.lstsq(table * weights[:, None], target * weights)[0])
    return float(np.median(errors))


def _past(record: Record, signals: Array, lags: int) -> list[Array]:
    return [signal for lag in range(lags) for signal in record.delayed(signals, lag + 1)]
