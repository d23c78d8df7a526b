"""The other models that a log leaves plausible, as they are saved with an identified model.

``info["plausible"]`` holds, for each output, equally likely state-space models of that output alone.
The k-th plausible model joins the k-th of each output. A model without the key has none.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from plant.errors import InputError
from plant.linear.model import LinearModel

PLAUSIBLE = "plausible"


def plausible_models(model: LinearModel) -> list[LinearModel]:
    """List the equally likely models that were saved with an identified model.

    They differ in gains, lags, dead times and structure by as much as the log allows.

    Parameters
    ----------
    model : LinearModel
        As `identify` returned it or `LinearModel.load` read it. `select` and `sample` drop the
        plausible models, so apply those to each one afterwards.

    Returns
    -------
    list of LinearModel
        With the signals and the operating point of `model`. The list is empty if it has none.

    Raises
    ------
    InputError
        If it is no `LinearModel`, or the saved entries are damaged or no longer match its signals.
    """
    if not isinstance(model, LinearModel):
        raise InputError(f"expected a LinearModel, as `identify` gives in its `model`; got {model!r:.60}")
    if not (saved := model.info.get(PLAUSIBLE)):
        return []
    try:
        columns = [
            [LinearModel(inputs=model.inputs, outputs=[signal], **entry) for entry in saved[name]]
            for name, signal in model.outputs.items()
        ]
        return [side_by_side(parts).replace(name=model.name) for parts in zip(*columns, strict=True)]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the plausible models of {model.name} do not match it ({error})") from None


def as_entry(model: LinearModel) -> dict[str, Any]:
    """A model of one output as the plain data that `plausible_models` reads."""
    matrices = {name: getattr(model, name).tolist() for name in "ABCD"}
    return {"dt": model.dt, "taps": [list(tap) for tap in model.taps], **matrices}


def doubtful_signs(model: LinearModel) -> list[tuple[str, str]]:
    """The (output, input) of each identified gain whose 95 % interval includes zero or is unknown."""
    gains = [row for row in model.info.get("estimates", ()) if row["name"] == "gain"]
    return [(row["output"], row["input"]) for row in gains if not (row["low"] or 0) * (row["high"] or 0) > 0]


def side_by_side(parts: Sequence[LinearModel]) -> LinearModel:
    """One model from those of different outputs of the same inputs. It is continuous if they all are."""
    inputs = parts[0].inputs
    dt = next((part.dt for part in parts if part.dt), None)
    parts = [part.sample(dt) if dt else part for part in parts]
    A, B, C, D = (linalg.block_diag(*(getattr(part, matrix) for part in parts)) for matrix in "ABCD")
    taps = [tap for part in parts for tap in part.taps]
    distinct = sorted(set(taps), key=lambda tap: (inputs.index(tap[0]), tap[1]))
    join = np.array([[tap == other for other in distinct] for tap in taps], dtype=float)
    outputs = [signal for part in parts for signal in part.outputs.values()]
    return LinearModel(A, B @ join, C, D @ join, inputs, outputs, taps=distinct, dt=dt)
