"""Steady gains, also where integrators are cancelled by delayed terms, as in a moving average."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from plant.linear.realization import Realization
from plant.support.arrays import Array

SLOWEST_POLE = 1e-12  # 1/s; anything slower than this (30,000 years) is an integrator


def steady_gain(system: Realization) -> Array:
    """The limit of the transfer matrix at zero frequency; +-inf where a channel ramps."""
    offsets, ramps = asymptotes(system)
    return np.where(ramps == 0, offsets, np.copysign(np.inf, ramps))


def asymptotes(system: Realization) -> tuple[Array, Array]:
    """What each step response tends to: its constant part, and the sign of its ramp, or zero if it has none.

    The state is split into integrators and the other modes. With q = s, or (z - 1)/dt, the integrators
    give C N^k B / q^(k+1) and each delay is a power series in q. Terms in 1/q make a ramp, and
    the constant term is the gain.
    """
    routing = system.routing
    ramps = np.zeros((len(system.C), system.input_count))
    if not system.order:
        return system.D @ routing, ramps
    A, _, _, scale, _ = linalg.lapack.dgebal(system.rate_matrix, scale=True)  # balanced, not permuted
    triangle, basis, count = linalg.schur(A, sort=lambda re, im: math.hypot(re, im) < SLOWEST_POLE)
    B = basis.T @ (system.B / (system.dt or 1.0) / scale[:, None])
    C = (system.C * scale) @ basis
    nilpotent = triangle[:count, :count]
    others = triangle[count:, count:]
    coupling = np.zeros((count, len(others)))
    if coupling.size:
        coupling = linalg.solve_sylvester(nilpotent, -others, -triangle[:count, count:])
    settled = (C[:, count:] + C[:, :count] @ coupling) @ np.linalg.solve(others, -B[count:])
    gain = (system.D + settled) @ routing
    feed = B[:count] - coupling @ B[count:]
    chains = [C[:, :count] @ np.linalg.matrix_power(nilpotent, k) @ feed for k in range(count)]
    for power in range(count + 1):  # the coefficient of 1/q^power; the highest decides a ramp's sign
        terms = [chains[k] * _delay_series(system, k + 1 - power) for k in range(max(power - 1, 0), count)]
        total = sum(terms, np.zeros_like(system.D)) @ routing
        if power == 0:
            gain = gain + total
        else:
            size = sum(map(np.abs, terms)) @ routing
            noise = 1e-14 * np.abs(C).max(axis=1)[:, None] * (np.abs(B).max(axis=0) @ routing)
            ramps = np.where(np.abs(total) > 1e-9 * size + noise, np.sign(total), ramps)
    return gain, ramps


def _delay_series(system: Realization, power: int) -> Array:
    """The coefficient of q^power in each tap's delay."""
    factors = [-(system.delays + k * (system.dt or 0.0)) / (k + 1) for k in range(power)]
    return math.prod(factors, start=np.ones_like(system.delays))
