"""From fits to `LinearModel`s that carry their estimates, intervals and noise models in ``info``."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from identification.fitting.noise import noise_fit
from identification.fitting.prediction_error import Fit
from identification.fitting.uncertainty import Estimate, inverse_information
from identification.structures.filters import whiten
from identification.structures.record import Record
from identification.structures.structure import Quantity
from plant.conversion import as_model
from plant.errors import InputError
from plant.evidence import About
from plant.linear.model import Innovations, LinearModel
from plant.linear.plausible import side_by_side
from plant.signals import Signal, Signals
from plant.support.arrays import Array
from plant.support.text import format_time

_PROBE = 2.0  # standard deviations, at which the loss may be twice what its Jacobian predicts
_LONGEST_STEP = 1.0  # of a standard deviation, in the logarithms and codes that are searched
_SHORTEST_STEP = 1e-6
_COLUMNS = ["output", "input", "name", "value", "standard_error", "low", "high", "unit"]


def estimates(model: LinearModel) -> pd.DataFrame:
    """List the estimates of an identified model, with standard errors and 95 % intervals.

    Parameters
    ----------
    model : LinearModel
        From `identify` or a `fit_` function, or read from its file.

    Returns
    -------
    pandas.DataFrame
        Indexed by (output, input, name); the input is empty for what all inputs share.

    Raises
    ------
    InputError
        If the model was not identified.
    """
    model = as_model(model)
    if "estimates" not in model.info:
        raise InputError(f"{model.name} holds no estimates: it was not identified, or has been changed since")
    table = pd.DataFrame(model.info["estimates"], columns=_COLUMNS).set_index(_COLUMNS[:3])
    return table.astype(dict.fromkeys(_COLUMNS[3:-1], float))


def bare_model(fit: Fit, noise: Fit) -> LinearModel:
    """The model of one fit, with just enough ``info`` to predict with."""
    structure = fit.structure
    record = fit.record
    linear_params = fit.linear_params.copy()
    if structure.centred:
        linear_params[-1] += fit.output_errors[record.observed[0]].mean()
    model = structure.model(fit.nonlinear_params, linear_params, record)
    innovations = model.noise and Innovations(model.noise.gain, np.array([[noise.variance]]))
    return model.replace(
        noise=innovations, info={"dt": record.dt, "noise": dict.fromkeys(record.outputs, noise_entry(noise))}
    )


def noise_entry(noise: Fit) -> dict[str, Any]:
    """A noise model as the plain data that is saved with a model."""
    c, d = noise.structure.noise(noise.nonlinear_params)
    return {"c": c.tolist(), "d": d.tolist(), "variance": noise.variance}


def drawn_models(fit: Fit, count: int) -> list[LinearModel]:
    """Models of the fit's own structure that fit about as well.

    The nonlinear parameters are drawn along their principal axes, as far as the true loss allows: the
    Jacobian alone would let two equal lags part without limit. The linear ones are drawn about their best.
    """
    size = len(fit.nonlinear_params)
    noise = math.sqrt(fit.variance * fit.correlation_length)
    nonlinear, linear = np.vsplit(fit.jacobian, [size])
    sizes = np.linalg.norm(linear, axis=1)[:, None] + 1e-100
    basis, triangle = np.linalg.qr((linear / sizes).T)
    _, strengths, axes = np.linalg.svd(nonlinear.T - basis @ (basis.T @ nonlinear.T), full_matrices=False)
    steps = axes * np.minimum(noise / (strengths + 1e-100), _LONGEST_STEP)[:, None]

    def at(move: Array) -> Fit:
        return Fit.at(fit.structure, fit.record, fit.nonlinear_params + move)

    def too_far(step: Array) -> bool:
        worst = max(at(_PROBE * sign * step).variance for sign in (1, -1))
        return not (worst - fit.variance) * fit.count < 2 * (_PROBE * noise) ** 2

    for step in steps:
        while np.abs(step).max() > _SHORTEST_STEP and too_far(step):
            step /= 1.5
    random = np.random.default_rng(0)
    fits = [at(normal @ steps) for normal in random.normal(size=(count, size))]
    moves = noise * np.linalg.pinv(triangle, 1e-9) @ random.normal(size=(len(linear), count)) / sizes
    return [
        fit.structure.model(own.nonlinear_params, own.linear_params + move, fit.record)
        for own, move in zip(fits, moves.T, strict=True)
    ]


def full_model(fit: Fit, noise: Fit | None = None) -> LinearModel:
    """The model of one fit, with all its estimates. Give its `noise_fit` if that is at hand."""
    noise = noise or noise_fit(fit)
    (output,) = fit.record.outputs
    model = bare_model(fit, noise)
    orders = getattr(fit.structure, "orders", {})
    structure = {"method": fit.structure.method, "form": str(fit.structure), **orders}
    rows = estimate_rows(output, with_intervals(fit, noise))
    return model.replace(info={"structure": {output: structure}, "estimates": rows, **model.info})


def estimate_rows(output: str, found: Iterable[tuple[Quantity, Estimate]]) -> list[dict[str, Any]]:
    """Estimates as the plain data that is saved with a model."""
    return [
        {"output": item.output or output, "input": item.input, "name": item.name, **vars(estimate)}
        for item, estimate in found
    ]


def with_intervals(fit: Fit, noise: Fit) -> list[tuple[Quantity, Estimate]]:
    """Each quantity of a fit, with the interval that follows from its Jacobian by the fitted numbers."""
    covariance, freedom = _covariance(fit, noise)
    fitted = np.append(fit.nonlinear_params, fit.linear_params)
    count = len(fit.nonlinear_params)

    def quantities(at: Array) -> list[Quantity]:
        return list(fit.structure.quantities(at[:count], at[count:], fit.record))

    steps = np.append(np.full(count, 1e-6), 1e-6 * np.abs(fit.linear_params) + 1e-30)
    base = quantities(fitted)
    moved = np.array([[item.value for item in quantities(at)] for at in fitted + np.diag(steps)])
    gradients = (moved - [item.value for item in base]) / steps[:, None]
    errors = np.sqrt(np.abs(np.einsum("iq,ij,jq->q", gradients, covariance, gradients)))
    found = []
    for item, error in zip(base, errors, strict=True):
        estimate = Estimate.normal(item.value, error, freedom, item.unit, positive=item.positive)
        if item.name == "delay":  # one of whole samples is chosen, not estimated
            estimate = (
                replace(estimate, low=max(estimate.low, 0.0)) if error else Estimate(item.value, unit="s")
            )
        found.append((item, estimate))
    return found


def _covariance(fit: Fit, noise: Fit) -> tuple[Array, float]:
    """The covariance of all parameters, and the degrees of freedom behind it."""
    jacobian = fit.jacobian
    freedom = max(fit.count - fit.size, 1)
    inverse = inverse_information(jacobian.T)
    inflation = fit.count / freedom
    if fit.structure.predicts:
        return inverse * fit.variance * inflation, freedom
    # A simulation is fitted as if its errors were white, so their colour must be allowed for here.
    c, d = noise.structure.noise(noise.nonlinear_params)
    independent = fit.count / fit.correlation_length
    influence = inverse @ jacobian[:, : len(fit.record)]
    backwards = np.pad(influence[:, ::-1], ((0, 0), (0, min(len(fit.record), 5000))))
    every = np.ones(backwards.shape[1], dtype=bool)
    coloured = whiten(d, c, np.array(backwards, order="C"), every, every, np.zeros(len(every), np.intp))
    return coloured @ coloured.T * noise.variance * inflation, max(independent - fit.size, 3)


def stacked(parts: Sequence[LinearModel]) -> LinearModel:
    """One model from those of single outputs. It is continuous only if they all are."""
    if len(parts) == 1:
        return parts[0]
    inputs = _common_inputs(parts)
    info: dict[str, Any] = {
        key: {k: v for part in parts for k, v in part.info[key].items()} for key in ("structure", "noise")
    }
    info |= {
        "dt": parts[0].info["dt"],
        "estimates": [row for part in parts for row in part.info["estimates"]],
    }
    outputs = [signal for part in parts for signal in _steady_outputs(part, inputs.nominal)]
    noises = [part.noise for part in parts if part.noise]
    noise = None
    if len(noises) == len(parts):
        gains, covariances = zip(*((noise.gain, noise.covariance) for noise in noises), strict=True)
        noise = Innovations(linalg.block_diag(*gains), linalg.block_diag(*covariances))
    return side_by_side(parts).replace(inputs=inputs, outputs=outputs, noise=noise, info=info)


def _common_inputs(parts: Sequence[LinearModel]) -> Signals:
    """The inputs about the nearest point at which every integrating output is in balance."""
    inputs = parts[0].inputs
    ramps = [part for part in parts if np.isinf(part.gains).any()]
    if not ramps:
        return inputs
    rates = np.array([estimates(part).xs("gain", level="name")["value"] for part in ramps])
    rates *= np.vstack([np.isinf(part.gains) for part in ramps])  # the others are steady gains
    excess = [rate @ (part.inputs.nominal - inputs.nominal) for rate, part in zip(rates, ramps, strict=True)]
    move = inputs.scale * np.linalg.lstsq(rates * inputs.scale, excess)[0]
    return inputs.with_nominal(inputs.named(inputs.nominal + move))


def _steady_outputs(part: LinearModel, inputs: Array) -> Iterable[Signal]:
    shift = np.where(np.isinf(part.gains), 0.0, part.gains) @ (inputs - part.inputs.nominal)
    return part.outputs.with_nominal(part.outputs.named(part.outputs.nominal + shift)).values()


def labels(model: LinearModel, record: Record, warnings: Iterable[str] = ()) -> dict[str, Any]:
    """The `name` of an identified model, and its account of what it was fitted to, `about`."""
    methods = dict.fromkeys(structure["method"] for structure in model.info["structure"].values())
    ranges = [
        f"{signal.name} from {signal.format(signal.nominal + values.min())} "
        f"to {signal.format(signal.nominal + values.max())}"
        for signal, values in zip(record.inputs.values(), record.u, strict=True)
    ]
    about = About(
        f"A linear model ({', '.join(methods)}) identified from {len(record)} samples "
        f"of {format_time(record.dt)}.",
        limits=(
            f"It is linear, and has seen only {'; '.join(ranges)}.",
            *(f"Warning of {text}." for text in warnings),
        ),
    )
    return {"name": "identified-model", "about": about}
