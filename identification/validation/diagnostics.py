"""What a model's channels are like, and warnings of what its log cannot show."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, ndimage

from identification.data.dataset import Mask
from identification.fitting.assembly import estimates, labels
from identification.fitting.prediction_error import extrapolation
from identification.fitting.screening import normal_solution
from identification.fitting.two_lags import unresolved_lags
from identification.structures.record import FEWEST_SAMPLES, Record
from identification.validation.feedback import Feedback, jumps
from identification.validation.responses import output_errors
from plant.linear.model import LinearModel
from plant.support.text import format_number, format_time

FEEDBACK_CAUTION = "it was moved in response to the outputs, so its gains are distorted by feedback"

_COLLINEAR = 0.9  # the share of an input's variance that the others explain; a variance inflation of 10
_LEAST_JUMP = 0.1  # of an input's standard deviation
_MOST_JUMPS = 0.12  # of the rows
_BETWEEN_JUMPS = 0.2  # the share of its variance that may come otherwise
_BURST_WINDOW = 13  # readings, of which up to six may be false
_WILD = 5  # times the upper quartile of the residuals about their running median: 5.7 standard deviations
_HARMLESS = 0.05  # of the output's scale
_MOST_WILD = 0.1  # of the readings
_FEW_MOVES = 3
_PARTNER = 0.2  # of the largest part that another input has in that
_PROMPT = 0.02  # of an output's scale, for a usual move of an input within the same row
_WIDE_GAIN = 0.3  # the standard error, over the gain, at which a log does not determine it,
_WIDE_INTERVAL = 5  # or the ratio of its interval's ends, as a long tail does not show in the standard error
_WIDE_RESPONSE = 0.25  # chosen on simulated tests, to catch the models whose error exceeds 0.3


@dataclass(frozen=True, eq=False)
class ChannelFeatures:
    """One input's effect on one output.

    `sign` is "positive" or "negative" only if the gain's whole interval is, and otherwise "uncertain".
    `zeros` are in 1/s, like a model's poles.
    """

    output: str
    input: str
    gain: float
    sign: str
    zeros: np.ndarray
    inverse_response: bool


def channels(model: LinearModel) -> list[ChannelFeatures]:
    """Every channel of an identified model."""
    found = []
    for (output, source), gain in estimates(model).xs("gain", level="name").iterrows():
        sign = "positive" if gain.low > 0 else "negative" if gain.high < 0 else "uncertain"
        roots = zeros(model.select(output, source)).astype(complex)
        inverse = np.count_nonzero((roots.real > 0) & (np.abs(roots.imag) <= 1e-9 * roots.real)) % 2 == 1
        found.append(ChannelFeatures(output, source, float(gain.value), sign, roots, bool(inverse)))
    return found


def zeros(channel: LinearModel) -> np.ndarray:
    """The finite zeros of one channel [1/s], leaving out its dead time."""
    shortest = min(delay for _, delay in channel.taps)
    plain = channel.replace(taps=[(name, delay - shortest) for name, delay in channel.taps]).without_delays()
    if not len(plain.A):
        return np.zeros(0, dtype=complex)
    speed = 1.0 if plain.dt else np.abs(plain.A).max() or 1.0
    push = np.abs(plain.B).max() / speed or 1.0
    view = np.abs(plain.C).max() or 1.0
    pencil = np.block([[plain.A / speed, plain.B / speed / push], [plain.C / view, plain.D / view / push]])
    top, bottom = linalg.eigvals(pencil, np.diag([1.0] * len(plain.A) + [0.0]), homogeneous_eigvals=True)
    finite = np.abs(top) < 1e6 * np.abs(bottom)
    roots = top[finite] / bottom[finite]
    return np.log(roots[np.abs(roots) > 1e-6]) / plain.dt if plain.dt else roots * speed


def concluded(model: LinearModel, record: Record, feedback: Feedback, *others: str) -> LinearModel:
    """`model` with its labels, warnings about its data, and a caution on each input under feedback."""
    controlled = feedback.inputs
    messages = [
        *others,
        *_feedback(controlled),
        *collinear_inputs(record.excerpt()),
        *poor_excitation(record),
    ]
    messages += [
        *_doubtful_channels(model),
        *_doubtful_poles(model, record),
        *unresolved_lags(model),
        *_same_sample(model),
    ]
    inputs = [replace(s, caution=FEEDBACK_CAUTION * (s.name in controlled)) for s in model.inputs.values()]
    info = {**model.info, "warnings": messages}
    return model.replace(inputs=inputs, info=info, **labels(model, record, messages))


def with_open_signs(model: LinearModel, record: Record) -> LinearModel:
    """`model` with zero in the interval of each vague gain whose input, one of several, seldom moves.

    Such a gain may only imitate the nonlinear response to another input, which no linear model allows for.
    """
    moves = np.count_nonzero(record.moves, axis=1)
    seldom = {name for name, count in zip(record.inputs, moves, strict=True) if count <= _FEW_MOVES}
    rows = [dict(row) for row in model.info["estimates"]]
    for row in rows if len(record.u) > 1 else ():
        if row["name"] == "gain" and row["input"] in seldom and _is_vague(row):
            row["low"] = min(row["low"], 0.0)
            row["high"] = max(row["high"], 0.0)
    return model.replace(info={**model.info, "estimates": rows})


def _is_vague(gain: Mapping[str, Any]) -> bool:
    near, far = sorted((abs(gain["low"]), abs(gain["high"])))
    return bool(gain["standard_error"] > _WIDE_GAIN * abs(gain["value"]) or far > _WIDE_INTERVAL * near)


def poor_excitation(record: Record) -> Iterator[str]:
    """Short segments, and inputs that move only once or at too few frequencies."""
    if record.longest < FEWEST_SAMPLES:
        yield (
            f"poor excitation: gaps leave no stretch of more than {record.longest} samples, so slow "
            "responses cannot be seen; allow longer gaps with --max-gap, or use a longer dt"
        )
    recent = np.flatnonzero(record.age > 4) - np.arange(4)[:, None]
    for name, moves in zip(record.inputs, record.moves, strict=True):
        count = np.count_nonzero(np.abs(moves) > 1e-9 * record.inputs[name].scale)
        if count <= 1:
            yield f"poor excitation: {name} moves at most once, so a drift cannot be told from its effect"
            continue
        if count <= _FEW_MOVES and len(record.u) > 1:
            yield (
                f"poor excitation: {name} moves only {count} times, so its gain and dead time may only "
                "imitate a nonlinear response to another input; test it with more moves"
            )
        lagged = moves.take(recent)
        if not lagged.any():  # the segments are too short to tell
            continue
        strengths = np.linalg.eigvalsh(lagged @ lagged.T)
        if (order := np.count_nonzero(strengths > 1e-6 * strengths[-1])) < 3:
            yield (
                f"poor excitation: {name} is close to {'a ramp' if order < 2 else 'one slow curve or sine'}, "
                "which cannot show lags and dead time apart; add steps"
            )


def count_steps(record: Record) -> int:
    """The most steps of any input, if each is held between occasional steps but for noise; otherwise zero."""
    most = 0
    for signal in record.u:
        moves = np.diff(signal, prepend=signal[0])
        jumped = jumps(moves, _LEAST_JUMP * signal.std())
        between = np.var(signal - np.cumsum(moves * jumped)) / signal.var()
        if jumped.mean() > _MOST_JUMPS or between > _BETWEEN_JUMPS:
            return 0
        most = max(most, int(jumped.sum()))
    return most


def outliers(model: LinearModel, record: Record) -> Mask:
    """The bursts of false readings of one output: few, and yet most of the residuals' fast variance.

    They are found in residuals, where the plant's own fast moves do not show.
    """
    observed = record.observed[0]
    errors = output_errors(model, record)[0, observed]
    distance = np.abs(errors - ndimage.median_filter(errors, _BURST_WINDOW, mode="mirror"))
    wild = distance > max(_WILD * np.quantile(distance, 0.75), _HARMLESS * record.outputs.scale[0])
    found = np.zeros_like(observed)
    found[observed] = wild & (wild.mean() < _MOST_WILD and 2 * distance**2 @ wild > distance @ distance)
    return found


def collinear_inputs(record: Record) -> Iterator[str]:
    """Groups of inputs that move together."""
    names = list(record.inputs)
    inputs = record.u.compress(record.measured, axis=1)
    inputs -= inputs.mean(axis=1, keepdims=True)
    gram = inputs @ inputs.T
    seen = set()
    for position in range(len(names)) if len(names) > 1 else ():
        others = [k for k in range(len(names)) if k != position]
        links = gram[position, others]
        weights = normal_solution(gram[others][:, others], links)
        explained = weights @ links / (gram[position, position] + 1e-300)
        if explained > _COLLINEAR and position not in seen:
            pulls = np.abs(weights) * np.sqrt(gram.diagonal()[others])
            partners = [k for k, pull in zip(others, pulls, strict=True) if pull >= _PARTNER * pulls.max()]
            seen |= {position, *partners}
            yield (
                f"collinear inputs: {100 * explained:.1f} % of the variance of {names[position]} follows "
                f"from {' and '.join(names[k] for k in partners)}, so their gains cannot be told apart; "
                "leave one out, or move them separately"
            )


def _feedback(controlled: tuple[str, ...]) -> Iterator[str]:
    if controlled:
        yield (
            f"feedback in the data: {', '.join(controlled)} moved in response to the outputs, so the gains "
            "are distorted by feedback and may have the wrong sign; predictions still hold while the plant "
            "is run the same way, but test it in open loop before designing a controller"
        )


def _same_sample(model: LinearModel) -> Iterator[str]:
    shares = np.abs(model.D / model.outputs.scale[:, None]).max(axis=0)
    taps = zip(model.taps, shares, strict=True)
    prompt = [
        name for (name, delay), share in taps if not delay and share * model.inputs[name].scale > _PROMPT
    ]
    if prompt:
        yield (
            f"same-sample response: the outputs follow {', '.join(prompt)} within one row, so a "
            "prediction needs that row's inputs and is not a forecast; a shorter dt would show the lag"
        )


def _doubtful_channels(model: LinearModel) -> Iterator[str]:
    """The gravest doubt of each channel: of its sign, of its gain, or of its step response."""
    errors = model.info.get("response_error", {})
    doubts: dict[str, list[str]] = {"sign": [], "gain": [], "response": []}
    for row in (row for row in model.info["estimates"] if row["name"] == "gain"):
        channel = f"from {row['input']} to {row['output']}"
        low = row["low"]
        high = row["high"]
        span = f"{format_number(low, 3)} to {format_number(high, 3)} {row['unit']}".rstrip()
        error = errors.get(row["output"], {}).get(row["input"], 0)
        if not low * high > 0:
            doubts["sign"].append(f"{channel} (95 % interval {span})")
        elif _is_vague(row):
            doubts["gain"].append(f"{channel} (95 % interval {span})")
        elif error > _WIDE_RESPONSE:
            doubts["response"].append(f"{channel} by {100 * error:.0f} %")
    for kind in ("sign", "gain"):
        if doubts[kind]:
            yield f"uncertain {kind}: this log does not determine the gain {', nor '.join(doubts[kind])}"
    if doubts["response"]:
        yield f"uncertain response: the step response may well be off, {', and '.join(doubts['response'])}"


def _doubtful_poles(model: LinearModel, record: Record) -> Iterator[str]:
    lags = model.time_constants()
    slowest = lags[np.isfinite(lags)].max(initial=0.0)  # leaving out integrators
    if (lags < 0).any():
        yield "unstable model: it has a pole in the right half-plane"
    elif extrapolation(slowest, record) > 1:
        yield (
            f"poor excitation: the slowest lag, {format_time(slowest)}, exceeds half the log, "
            "so steady gains are extrapolated; use a longer log"
        )
