"""The matrices and dead times of a linear model, and the exact algebra on them. No names or units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from plant.errors import InputError
from plant.support.arrays import Array
from plant.support.text import format_time

TIME_RESOLUTION = 1e-7  # s; times closer than this are the same instant


@dataclass(frozen=True, eq=False)
class Innovations:
    """The noise of a sampled model: x' = A x + B v + `gain` e and y = C x + D v + e, e white."""

    gain: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Realization:
    """x' = A x + B v and y = C x + D v, where entry j of v is input ``sources[j]``, ``delays[j]`` ago.

    Each entry of v is a *tap*. One input may have several, which is how a channel comes to hold a
    sum of delayed terms. With `dt`, x' is the next sample and delays are whole samples.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    sources: NDArray[np.intp]
    delays: Array
    input_count: int
    dt: float | None = None

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def routing(self) -> Array:
        """The taps-by-inputs matrix with a one where a tap reads an input."""
        return np.eye(self.input_count)[self.sources]

    @property
    def rate_matrix(self) -> Array:
        """The matrix whose null space is the states that are steady at any value: A, or (A - I)/dt."""
        return self.A if self.dt is None else (self.A - np.eye(self.order)) / self.dt

    def merged(self) -> Realization:
        """The same system with each (input, delay) tapped once, in order."""
        rounded = (self.delays / self.dt).round() * self.dt if self.dt else self.delays.round(7)
        taps = list(zip(self.sources.tolist(), rounded.tolist(), strict=True))
        used = np.count_nonzero(np.vstack([self.B, self.D]), axis=0)
        kept = {tap for tap, live in zip(taps, used, strict=True) if live}
        kept |= {(source, 0.0) for source in set(range(self.input_count)) - {s for s, _ in kept}}
        distinct = sorted(kept)
        join = np.array([[tap == other for other in distinct] for tap in taps], dtype=float)
        join = join.reshape(len(taps), len(distinct))
        sources = np.array([source for source, _ in distinct], dtype=np.intp)
        delays = np.array([delay for _, delay in distinct], dtype=float)
        return replace(self, B=self.B @ join, D=self.D @ join, sources=sources, delays=delays)

    def selected(self, outputs: list[int], inputs: list[int]) -> tuple[Realization, NDArray[np.bool_]]:
        """Some channels, without the states that no path joins to them; and which states are kept."""
        taps = [tap for tap, source in enumerate(self.sources.tolist()) if source in inputs]
        B = self.B[:, taps]
        C = self.C[outputs]
        links = self.A != 0
        kept = _reach(links, abs(B).sum(axis=1) > 0) & _reach(links.T, abs(C).sum(axis=0) > 0)
        sources = np.array([inputs.index(source) for source in self.sources[taps]], dtype=np.intp)
        A = self.A[kept][:, kept]
        D = self.D[outputs][:, taps]
        part = Realization(A, B[kept], C[:, kept], D, sources, self.delays[taps], len(inputs), self.dt)
        return part.merged(), kept

    def frequency_response(self, omega: Array) -> NDArray[np.complex128]:
        """The exact response at `omega` [rad/s], as (output, input, frequency)."""
        points = 1j * omega if self.dt is None else np.exp(1j * omega * self.dt)
        core = np.tile(self.D.astype(complex), (len(omega), 1, 1))
        if self.order:
            # Balancing A itself would do nothing for a fast sampled model, whose diagonal dominates.
            _, (scale, _) = linalg.matrix_balance(self.rate_matrix, permute=False, separate=True)
            triangle, basis = linalg.schur(self.A * scale / scale[:, None], output="complex")
            B = basis.conj().T @ (self.B / scale[:, None])
            C = (self.C * scale) @ basis
            states = np.zeros((self.order, len(omega), B.shape[1]), dtype=complex)
            for row in reversed(range(self.order)):  # back-substitution, at all frequencies at once
                coupled = np.tensordot(triangle[row, row + 1 :], states[row + 1 :], axes=1)
                states[row] = (B[row] + coupled) / (points - triangle[row, row])[:, None]
            core += np.einsum("os,sft->fot", C, states)
        delayed = core * np.exp(-1j * np.outer(omega, self.delays))[:, None, :]
        return np.moveaxis(delayed @ self.routing, 0, -1)

    def step_response(self, times: Array) -> Array:
        """The exact response to a unit step of each input at time zero, as (time, output, input)."""
        response = np.zeros((len(times), len(self.C), len(self.sources)))
        for delay in np.unique(self.delays):
            taps = self.delays == delay
            states = np.zeros((self.order, taps.sum()))
            reached = 0.0
            moves: dict[float, tuple[Array, Array]] = {}
            for row in np.flatnonzero(times >= delay - TIME_RESOLUTION):
                elapsed = max(times[row] - delay, 0.0)
                if self.dt is not None:
                    elapsed = math.floor(elapsed / self.dt + 1e-9) * self.dt
                span = float(f"{elapsed - reached:.11g}")
                if span not in moves:
                    moves[span] = self.transition(span)
                free, forced = moves[span]
                states = free @ states + forced[:, taps]
                reached = elapsed
                response[row][:, taps] = self.C @ states + self.D[:, taps]
        return response @ self.routing

    def transition(self, span: float) -> tuple[Array, Array]:
        """The matrices that take the state, and the held taps, to the state `span` seconds later."""
        order = self.order
        size = self.order + len(self.sources)
        reach = np.maximum(np.abs(self.B).max(axis=0, initial=0.0) * (span if self.dt is None else 1), 1.0)
        block = np.zeros((size, size)) if self.dt is None else np.eye(size)
        block[:order] = np.hstack([self.A, self.B / reach])  # a huge B would cost expm its accuracy
        if self.dt is None:
            block = linalg.expm(block * span)
        else:
            block = np.linalg.matrix_power(block, round(span / self.dt))
        return block[:order, :order], block[:order, order:] * reach

    def sampled(self, dt: float) -> Realization:
        """The exact model at period `dt` for held inputs. A delay between samples becomes two taps."""
        if self.dt is not None and not (dt >= self.dt / 2 and _is_whole(dt / self.dt)):
            raise InputError(
                f"this model is sampled every {format_time(self.dt)}, so it can be resampled only at "
                f"whole multiples of that, not at {format_time(dt)}"
            )
        A, whole_period = self.transition(dt)
        early = np.zeros_like(self.B)
        whole = np.floor(self.delays / dt + 1e-9)
        remainders = self.delays - whole * dt
        between = remainders > TIME_RESOLUTION
        for remainder in np.unique(remainders[between]):
            taps = remainders == remainder
            early[:, taps] = self.transition(dt - remainder)[1][:, taps]
        early[:, ~between] = whole_period[:, ~between]
        B = np.hstack([early, whole_period - early])
        D = np.hstack([self.D * ~between, self.D * between])
        delays = np.concatenate([whole, whole + 1]) * dt
        return Realization(A, B, self.C, D, np.tile(self.sources, 2), delays, self.input_count, dt).merged()


def _reach(links: NDArray[np.bool_], start: NDArray[np.bool_]) -> NDArray[np.bool_]:
    reached = start
    while not np.array_equal(grown := reached | links[:, reached].any(axis=1), reached):
        reached = grown
    return reached


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-9 * max(1.0, number)
