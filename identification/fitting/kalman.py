"""The steady Kalman predictor of a sampled state-space model."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from plant.support.arrays import Array

_DOUBLINGS = 60  # as many as 2**60 samples of the filter
_SETTLED = 1e-14  # the change in the covariance, over the covariance


def steady_predictor(A: Array, C: Array, errors: Array) -> tuple[Array, Array]:
    """The predictor's gain and the covariance of its innovations.

    `errors` is the joint covariance of the noise on the states and on the outputs, in scaled signals.
    """
    errors = (errors + errors.T) / 2 + 1e-10 * np.eye(len(errors))
    order = len(A)
    Q = errors[:order, :order]
    S = errors[:order, order:]
    R = errors[order:, order:]
    weighted = np.linalg.solve(R, C)
    P = _riccati(A - S @ weighted, C.T @ weighted, Q - S @ np.linalg.solve(R, S.T))
    covariance = C @ P @ C.T + R
    return np.linalg.solve(covariance, (A @ P @ C.T + S).T).T, covariance


@np.errstate(over="ignore", invalid="ignore")
def _riccati(F: Array, G: Array, Q: Array) -> Array:
    """The limit of P = F P (I + G P)^-1 F' + Q, or zero if an unstable mode is unseen and there is none.

    This is the doubling algorithm: each pass doubles the samples that the filter has run for.
    For a few states that is quicker than the checks and the QZ form of `scipy.linalg.solve_discrete_are`.
    """
    identity = np.eye(len(F))
    P = Q
    with suppress(np.linalg.LinAlgError):
        for _ in range(_DOUBLINGS):
            inverse = np.linalg.inv(identity + P @ G)
            ahead = F @ inverse
            change = ahead @ P @ F.T
            G = G + F.T @ G @ inverse @ F
            F = ahead @ F
            P = P + change
            if abs(change.trace()) < _SETTLED * P.trace():
                return (P + P.T) / 2
    return np.zeros_like(P)
