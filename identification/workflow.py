"""From a dataset to a validated model in one call."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from identification.data.dataset import Dataset, require_dataset
from identification.estimators import Time, longest_delay
from identification.fitting.assembly import estimates, labels
from identification.fitting.two_lags import check_two_outputs
from identification.plots import fit_chart
from identification.posterior.knowledge import Knowledge, Prior, knowledge_of
from identification.posterior.summary import METHOD, fit_bayesian
from identification.selection.choice import METHODS, Progress, Settings, choose
from identification.selection.trials import Trial
from identification.structures.record import Record
from identification.validation.diagnostics import ChannelFeatures, channels, concluded, with_open_signs
from identification.validation.feedback import find_feedback
from identification.validation.responses import starting_point
from identification.validation.scoring import Validation, check_steps, validate
from plant.contract import OperatingPoint
from plant.errors import InputError, unknown
from plant.linear.model import LinearModel
from plant.support.text import format_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POOR_FIT = 20  # %
_SMALL_ERROR = 0.25  # of the output's scale
_USUAL_OFFSET = 4  # standard deviations of a random walk's past, by which its next stretch may well be off
_FITTING_SHARE = 0.65  # of the work, for the progress bar


@dataclass(frozen=True, eq=False, repr=False)
class Identification:
    """The result of `identify`.

    Attributes
    ----------
    model : LinearModel
        Fitted to all of `data`, with its `plausible_models`.
    validation : Validation
        Of `validated`, on the rest of `data`.
    trials : list of Trial
        Every candidate, with its cross-validated errors on the fitting part.
    warnings : list of str
        Each begins with its name, such as "feedback in the data".
    data : Dataset
        What was given, with a note of any outliers that were not fitted.
    split : float
        The share of it that was fitted for the validation.
    validated : LinearModel
        The model that was fitted to that share alone.
    """

    model: LinearModel
    validation: Validation
    trials: list[Trial]
    warnings: list[str]
    data: Dataset
    split: float
    validated: LinearModel

    @property
    def fit(self) -> dict[str, float]:
        """The free-run fit of each output on the validation part [%]."""
        return self.validation.fit

    @property
    def channels(self) -> list[ChannelFeatures]:
        """The gain, its sign and the zeros from each input to each output."""
        return channels(self.model)

    @property
    def starts(self) -> dict[float, OperatingPoint]:
        """Where the reported free run began, by the time [s] at which each segment opens.

        ``validated.sample(data.dt).simulate(times, inputs, start=...)`` repeats that run.
        """
        model = self.validated.sample(self.data.dt)
        states = self.validation.initial_states
        inputs = self.data.data.loc[states.index, list(model.inputs)].to_numpy() - model.inputs.nominal
        return {
            time: starting_point(model, *own)
            for time, *own in zip(states.index.tolist(), inputs, states.to_numpy(), strict=True)
        }

    def headline(self) -> str:
        """Give the fit of each output, and the form of its model.

        Returns
        -------
        str
        """
        structures = self.model.info["structure"]
        fits = [
            f"{name} {fit:.1f} % ({structures[name]['method']}: {structures[name]['form']})".replace(
                "nan % (", "n/a ("
            )
            for name, fit in self.fit.items()
        ]
        return f"Free-run fit on data that were not yet fitted: {'; '.join(fits)}."

    def plot(self) -> Figure:
        """Draw each output beside its free run, over the inputs. `sim.report` has the other plots.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return fit_chart(self.model, self.validation, self.data, self.split).figure()

    def __repr__(self) -> str:
        count = len(self.warnings)
        warned = f" {count} warning{'s' * (count > 1)}." if count else ""
        return f"<Identification: {self.headline()}{warned}>"

    def _repr_html_(self) -> str:
        warned = [f"<p>Warning: {escape(text)}</p>" for text in self.warnings]
        gains = estimates(self.model).xs("gain", level="name").to_html(border=0, float_format=format_number)
        return "\n".join(
            [f"<p><strong>{escape(self.headline())}</strong></p>", *warned, "<p><em>Gains</em></p>", gains]
        )

    def summary(self) -> dict[str, Any]:
        """Gather everything but the plots, as ``--json`` prints it.

        Returns
        -------
        dict
            Times are in seconds, and the rest in the log's units.
        """
        scores = self.validation
        model = self.model
        return {
            "fit": self.fit,
            "warnings": self.warnings,
            "structure": model.info["structure"],
            "dt": self.data.dt,
            "split": self.split,
            "steps": scores.steps,
            "free_run": scores.free_run,
            "prediction": scores.prediction,
            "persistence": scores.persistence,
            "scored_samples": scores.samples,
            "operating_point": {s.name: s.nominal for s in (*model.inputs.values(), *model.outputs.values())},
            "units": self.data.units,
            "estimates": model.info["estimates"],
            "response_error": model.info["response_error"],
            "prior": model.info.get("prior", []),
            "initial_states": [{"time": time, **asdict(start)} for time, start in self.starts.items()],
            "poles": model.poles(),
            "channels": self.channels,
            "residual_tests": [
                {"output": test.output, "input": test.input, "p_value": test.p_value, "passed": test.passed}
                for test in scores.residuals
            ],
            "trials": self.trials,
            "notes": self.data.notes,
        }


def identify(
    data: Dataset,
    method: str = "auto",
    *,
    split: float = 0.7,
    steps: int = 1,
    max_delay: Time = None,
    prior: Prior = None,
    progress: Progress | None = None,
) -> Identification:
    """Fit a model to a log, validate it, and say how wrong it may be.

    The model is chosen and fitted on the first `split` of the data and scored on the rest. Then it is
    fitted again to all of them. The same data and options always give the same model.

    Parameters
    ----------
    data : Dataset
        From `prepare` or `Dataset.from_frame`.
    method : str
        "bayesian", "process", "arx", "armax", "output-error", "box-jenkins", "subspace" or "two-lags".
        "auto" takes the first, unless one of the next six is clearly better on the fitting part.
    split : float
        The share of the data that is fitted for the validation.
    steps : int
        How many samples ahead the prediction is scored.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment.
    prior : mapping or Plant, optional
        What is known of the gains, by input or by (output, input), in the data's units: "+" or "-", a
        rough value (to about 40 %), or a 95 % range (low, high). A plant gives rough gains and lags for
        the signals that have its names. It takes the method "bayesian".
    progress : callable, optional
        Called with what is being done and the share that is done.

    Returns
    -------
    Identification

    Raises
    ------
    InputError
        If a setting is wrong, a signal is constant, or the samples are too few.

    Examples
    --------
    >>> import numpy as np
    >>> import identification, plant
    >>> true = plant.LinearModel.from_terms([plant.Term("y", "u", 2.0, lags=(100,), delay=30)])
    >>> test = identification.prbs(true, "u", dt=10, duration="50 min")
    >>> log = true.simulate(test.index, test)
    >>> log["y"] += np.random.default_rng(0).normal(0, 0.05, len(log))
    >>> result = identification.identify(identification.Dataset.from_frame(log, "u", "y"), prior={"u": "+"})
    >>> result.model.dc_gain().round(1)
         u
    y  2.0
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    require_dataset(data)
    part = Record.for_fitting(data.split(split)[0])
    check_steps(steps, data)
    if knowledge := knowledge_of(prior, part):
        if method not in ("auto", METHOD):
            raise InputError(f"the method {method} cannot use a prior; leave the method out, or the prior")
        method = METHOD
    if method == "two-lags":
        check_two_outputs(part)

    def stage(first: float, last: float) -> Progress:
        return lambda what, done: progress(what, first + done * (last - first)) if progress else None

    longest = longest_delay(part, max_delay)
    feedback = find_feedback(part)
    choice = choose(part, Settings(method, longest, feedback, knowledge), stage(0, _FITTING_SHARE))
    validation = validate(choice.model, data, split=split, steps=steps)
    whole = Record.for_fitting(data)
    model = choice.refitted(whole, stage(_FITTING_SHARE, 1))
    model = model.replace(info={**model.info, "fit": validation.fit})
    model = _with_prior(model, whole, longest, knowledge) if knowledge else with_open_signs(model, whole)
    feedback = replace(feedback, inputs=tuple(dict.fromkeys(feedback.inputs + find_feedback(whole).inputs)))
    model = concluded(model, whole, feedback, *_shortcomings(model, validation), *_contradictions(model))
    fits = ", ".join(f"{name} {fit:.1f} %" for name, fit in validation.fit.items())
    checked = (
        f"Free-run fit on the last {100 * (1 - split):.0f} % of its log, before that was fitted too: {fits}."
    )
    model = model.replace(about=replace(model.about, checked_against=(checked,)))
    validated = choice.model.replace(**labels(choice.model, part))
    masked = [
        f"{name}: outliers that were not fitted: {n}" for name, n in model.info["outliers"].items() if n
    ]
    data = replace(data, notes=(*data.notes, *masked))
    return Identification(model, validation, choice.trials, model.info["warnings"], data, split, validated)


def _with_prior(
    model: LinearModel, record: Record, longest: int, knowledge: Mapping[tuple[str, str], Knowledge]
) -> LinearModel:
    """`model` with each prior's interval beside that of the log alone, and the data's share in the result.

    That share is the part of the prior's variance which the log removed. A sign has none.
    """
    both = estimates(model)
    outputs = dict.fromkeys(output for output, _ in knowledge)
    alone = {name: estimates(fit_bayesian(record.only(name), longest).model) for name in outputs}
    rows = []
    for (output, source), known in knowledge.items():
        ours, theirs = (table.loc[output, source, "gain"] for table in (both, alone[output]))
        share = max(1 - (ours.standard_error / known.spread) ** 2, 0.0) if known.spread else None
        intervals = {"prior": known.interval, "log": (theirs.low, theirs.high), "both": (ours.low, ours.high)}
        rows.append({"output": output, "input": source, **intervals, "data_share": share})
    return model.replace(info={**model.info, "prior": rows})


def _contradictions(model: LinearModel) -> Iterator[str]:
    for row in model.info.get("prior", ()):
        lows, highs = zip(row["prior"], row["log"], strict=True)
        if max(lows) > min(highs):
            low, high = (format_number(end, 3) for end in row["log"])
            yield (
                f"prior contradicted: the log alone puts the gain from {row['input']} to {row['output']} "
                f"at {low} to {high}; check the prior, its unit and the tags"
            )


def _drifts_as_before(validation: Validation, output: str) -> bool:
    """Whether only an offset spoils the fit, and the drift in the fitting part led one to expect it."""
    trace = validation.trace[output]
    before = (trace["measured"] - trace["free run"])[trace["scored"] == 0].std()
    score = validation.free_run[output]
    return bool(score.shape_fit >= _POOR_FIT and abs(score.offset) < _USUAL_OFFSET * before)


def _shortcomings(model: LinearModel, validation: Validation) -> Iterator[str]:
    for name, score in validation.free_run.items():
        signal = model.outputs[name]
        if np.isnan(score.fit) or (score.fit < _POOR_FIT and score.rmse < _SMALL_ERROR * signal.scale):
            yield (
                f"not validated: {name} hardly moves in the validation part, so its fit says little; "
                f"the free run is off by {signal.format(score.rmse, difference=True)} there"
            )
        elif score.fit < _POOR_FIT and not _drifts_as_before(validation, name):
            cause = "the plant has drifted" if score.shape_fit >= _POOR_FIT else "an input may be missing"
            yield (
                f"poor fit: {name} fits by {score.fit:.1f} % in the validation part, and its shape by "
                f"{score.shape_fit:.1f} % once an offset of {signal.format(score.offset, difference=True)} "
                f"is taken out; {cause}"
            )
