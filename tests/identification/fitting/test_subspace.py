"""The shortcuts of the subspace fit, each against the plain way to the same numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from identification import Dataset
from identification.fitting import subspace
from identification.fitting.kalman import steady_predictor
from identification.structures.record import Record


@pytest.mark.parametrize("seed", range(20))
def test_the_predictor_is_that_of_scipys_riccati_solver(seed):
    random = np.random.default_rng(seed)
    order = random.integers(1, 9)
    outputs = random.integers(1, 4)
    A = random.normal(size=(order, order))
    A *= random.choice([0.5, 0.999999, 1.2]) / np.abs(np.linalg.eigvals(A)).max()
    C = random.normal(size=(outputs, order))
    root = random.normal(size=(order + outputs, 20))
    errors = root @ root.T
    S = errors[:order, order:]
    R = errors[order:, order:]
    P = linalg.solve_discrete_are(A.T, C.T, errors[:order, :order], R, s=S)
    gain, covariance = steady_predictor(A, C, errors)
    assert covariance == pytest.approx(C @ P @ C.T + R, rel=1e-8)
    assert gain @ covariance == pytest.approx(A @ P @ C.T + S, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("pole", [1.0, 1.5])
def test_an_unstable_mode_that_no_output_sees_leaves_the_predictor_finite(pole):
    gain, covariance = steady_predictor(np.diag([pole, 0.5]), np.array([[0.0, 1.0]]), np.eye(3))
    assert np.isfinite(gain).all()
    assert 1 <= covariance.item() < 3


@pytest.mark.parametrize("batch", [37, 20_000])
def test_the_gram_matrix_is_that_of_all_usable_windows(monkeypatch, batch):
    monkeypatch.setattr(subspace, "_BATCH", batch)
    random = np.random.default_rng(0)
    values = random.normal(size=(500, 3))
    values[random.random(500) < 0.05, 2] = np.nan  # missing readings
    values[200:204, 0] = np.nan  # a gap
    data = Dataset.from_frame(pd.DataFrame(values, columns=[*"uvy"]), ["u", "v"], "y")
    window = subspace._Window(Record.for_fitting(data), subspace.Subspace((0, 0), order=2, horizon=4))
    signals = np.vstack([window.record.u, window.record.y]).T
    table = np.array([[*signals[start : start + 8].flat, 1] for start in window._usable(4)])
    assert window.gram == pytest.approx(table.T @ table, abs=1e-9)
    assert window.by_part(window.gram_at).sum(axis=0) == pytest.approx(window.gram, abs=1e-9)
