"""N4SID against plain numpy and SIPPY, and its memory on a million samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from identification import Dataset, fit_subspace, validate
from plant import LinearModel
from tests.benchmarks.measuring import Row, cpu_ratio, faster, once, peak_bytes, seconds, show

ORDER = 4
HORIZON = 20


def record(samples):
    """Two inputs, two outputs and four modes, with noise on the modes and on the outputs."""
    random = np.random.default_rng(0)
    u = random.normal(size=(2, samples))
    (B, C) = random.normal(size=(2, 2, ORDER))
    drives = B.T @ u + random.normal(0, 0.1, (ORDER, samples))
    modes = [
        lfilter([0, 1], [1, -pole], drive) for pole, drive in zip((0.95, 0.8, 0.5, -0.4), drives, strict=True)
    ]
    y = C @ modes + random.normal(0, 0.2, (2, samples))
    return Dataset.from_frame(pd.DataFrame(np.vstack([u, y]).T, columns=[*"uvyz"]), ["u", "v"], ["y", "z"])


def against_sippy(samples):
    sippy = pytest.importorskip("sippy_unipi")
    data = record(samples)
    part = data.split()[0]

    def ours():
        return fit_subspace(part, order=ORDER, horizon=HORIZON, delays=0)

    def theirs():
        found = sippy.system_identification(part.y.T, part.u.T, "N4SID", SS_fixed_order=ORDER, SS_f=HORIZON)
        return LinearModel(found.A, found.B, found.C, found.D, data.inputs, data.outputs, dt=1.0)

    fits = [np.mean(list(validate(fit(), data, split=0.7).fit.values())) for fit in (ours, theirs)]
    row = faster(f"N4SID, two by two, {len(part)} samples", seconds(ours), "SIPPY", seconds(theirs, 2), 2)
    text = f"{row.measured}; fits of {fits[0]:.2f} and {fits[1]:.2f} %"
    return Row(row.what, text, "2 times, at equal fit", row.met and fits[0] > fits[1] - 0.1)


def plain_n4sid(u, y):
    """A, B, C and D by the normal equations of the block Hankel matrix, with no checks and no intervals."""
    inputs = u.shape[1]
    signals = np.hstack([u, y])
    width = signals.shape[1]
    windows = sliding_window_view((signals - signals.mean(axis=0)).ravel(), 2 * HORIZON * width)[
        ::width
    ].copy()
    gram = windows.T @ windows
    places = np.arange(2 * HORIZON * width).reshape(2 * HORIZON, width)
    past = places[:HORIZON].ravel()
    known = np.append(past, places[HORIZON:, :inputs])
    future = places[HORIZON:, inputs:].ravel()
    projection = np.linalg.solve(gram[np.ix_(known, known)], gram[np.ix_(known, future)])[: len(past)]
    directions = np.linalg.svd(projection.T @ gram[np.ix_(past, past)] @ projection)[0][:, :ORDER]
    states = windows[:, : len(past)] @ (projection @ directions)
    present = windows[:-1, places[HORIZON]]
    regressors = np.hstack([states[:-1], present[:, :inputs]])
    wanted = np.hstack([states[1:], present[:, inputs:]])
    system = np.linalg.solve(regressors.T @ regressors, regressors.T @ wanted).T
    return [block for rows in np.vsplit(system, [ORDER]) for block in np.hsplit(rows, [ORDER])]


def against_numpy(samples):
    data = record(samples)
    part = data.split()[0]
    u = part.u
    y = part.y

    def ours():
        return fit_subspace(part, order=ORDER, horizon=HORIZON, delays=0)

    models = ours(), LinearModel(*plain_n4sid(u, y), data.inputs, data.outputs, dt=1.0)
    fits = [np.mean(list(validate(model, data, split=0.7).fit.values())) for model in models]
    ratio = cpu_ratio(ours, lambda: plain_n4sid(u, y), max(9, 150_000 // samples))  # short calls scatter
    text = f"{ratio:.2f} times its CPU time; fits of {fits[0]:.2f} and {fits[1]:.2f} %"
    what = f"N4SID with intervals and warnings, {len(part)} samples, against plain numpy normal equations"
    return Row(what, text, "at most 2 times, at equal fit", ratio <= 2 and fits[0] > fits[1] - 0.1)


def measure():
    data = record(1_000_000)
    peak = peak_bytes(lambda: fit_subspace(data))
    text = f"{peak / 1e6:.0f} MB; {show(once(lambda: fit_subspace(data)))}"
    yield Row(
        "N4SID with default settings, two by two, a million samples", text, "under 300 MB", peak < 300e6
    )
    yield from map(against_numpy, (3_000, 20_000, 200_000))
    yield from map(against_sippy, (3_000, 20_000))
