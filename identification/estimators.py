"""One function per family of models, for those who know which they want.

Each fits all of `data`, chooses whatever is left as None, and returns a `LinearModel` in the data's
units about the mean inputs. `estimates` lists its parameters with their intervals, and
``info["warnings"]`` what the data cannot show. Outputs are fitted one at a time, except by
`fit_subspace` and `fit_two_lags`. The intervals take the model's structure to be right: `identify`
does not.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from numbers import Integral

from identification.data.dataset import Dataset
from identification.fitting.assembly import full_model, stacked
from identification.fitting.noise import noise_of, with_noise
from identification.fitting.prediction_error import Fit
from identification.fitting.screening import Delays
from identification.fitting.subspace import Subspace
from identification.fitting.two_lags import check_two_outputs, joined_fit, two_lag_model
from identification.selection.search import Search, common_delays
from identification.structures.record import Record
from identification.structures.structure import Order
from identification.validation.diagnostics import concluded
from identification.validation.feedback import Feedback, find_feedback
from plant.errors import InputError, ModelWarning, require_non_negative
from plant.linear.model import LinearModel
from plant.support import units

Time = float | str | None
Samples = int | Sequence[int] | None

_HIGHEST_ORDER = 30


def fit_process(
    data: Dataset,
    *,
    lags: Order = None,
    lead: bool | None = None,
    integrator: bool = False,
    noise_model: bool = False,
    max_delay: Time = None,
) -> LinearModel:
    """Fit a gain, lags and a dead time from each input.

    A channel is K (T s + 1) exp(-delay s) / ((tau1 s + 1)(tau2 s + 1)).

    Parameters
    ----------
    data : Dataset
        The samples to fit; all are used.
    lags : int, optional
        One or two; with an `integrator`, none or one.
    lead : bool, optional
        Whether T is fitted. By default, if that lowers the Bayesian information criterion.
    integrator : bool
        Divide by s. The gain is then a rate. Of several inputs, those that only settle are left so.
    noise_model : bool
        Minimise one-step errors, with an ARMA model of the noise, rather than those of the free run.
        That is better under drift or feedback.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment. Zero fits none.

    Returns
    -------
    LinearModel
        Continuous, in the data's units; `estimates` lists its parameters.

    Raises
    ------
    InputError
        If an order is out of range, a signal is constant, or the samples are too few.
    """
    if lags not in (None, 1 - integrator, 2 - integrator):
        raise InputError(f"lags must be 1 or 2, or 0 or 1 with an integrator; got {lags}")

    def fit(search: Search) -> Fit:
        best = search.process(lags, lead, integrator)
        return with_noise(best, noise_of(best)).optimized() if noise_model else best

    return _each_output(data, max_delay, fit)


def fit_two_lags(data: Dataset, *, max_delay: Time = None) -> LinearModel:
    """Fit the melting zone's structure: every input acts through a fast lag tau1 and a slow lag tau2.

    Two outputs are taken as the two states, which gives a11 to a22 as well. One output gives their
    trace and determinant, and a dead time if that fits better.

    Parameters
    ----------
    data : Dataset
        The samples to fit; all are used.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment.

    Returns
    -------
    LinearModel
        Continuous, with two states.

    Raises
    ------
    InputError
        If there are more than two outputs, a signal is constant, or the samples are too few.
    """
    record = Record.for_fitting(data)
    check_two_outputs(record)
    feedback = find_feedback(record)
    fits = [search.finished(search.two_lags()) for search in _searches(record, max_delay, feedback)]
    return _announced(concluded(two_lag_model(joined_fit(record, fits)), record, feedback))


def fit_arx(
    data: Dataset, *, na: Order = None, nb: Order = None, nk: Samples = None, max_delay: Time = None
) -> LinearModel:
    """Fit an ARX model by least squares.

    A y(t) = B u(t - nk) + e(t). Orders and delays that are left out are chosen.

    Parameters
    ----------
    data : Dataset
        The samples to fit; all are used.
    na, nb : int, optional
        The order of A, and the number of coefficients of each B.
    nk : int or one per input, optional
        The delay [samples]; 1 is a plant without dead time.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment.

    Returns
    -------
    LinearModel
        Sampled, in the data's units; `estimates` lists its parameters.

    Raises
    ------
    InputError
        If an order is out of range, a signal is constant, or the samples are too few.
    """
    _check_orders(na=na, nb=nb)
    return _each_output(data, max_delay, lambda search: search.arx(na, nb, _delays(nk, data)))


def fit_armax(
    data: Dataset,
    *,
    na: Order = None,
    nb: Order = None,
    nc: Order = None,
    nk: Samples = None,
    max_delay: Time = None,
) -> LinearModel:
    """Fit an ARMAX model by minimising its one-step errors.

    A y(t) = B u(t - nk) + C e(t). Orders and delays that are left out are chosen.

    Parameters
    ----------
    data : Dataset
        The samples to fit; all are used.
    na, nb, nc : int, optional
        The order of A, the number of coefficients of each B, and the order of C.
    nk : int or one per input, optional
        The delay [samples]; 1 is a plant without dead time.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment.

    Returns
    -------
    LinearModel
        Sampled, in the data's units; `estimates` lists its parameters.

    Raises
    ------
    InputError
        If an order is out of range, a signal is constant, or the samples are too few.
    """
    _check_orders(na=na, nb=nb, nc=nc)
    return _each_output(data, max_delay, lambda search: search.armax(na, nb, nc, _delays(nk, data)))


def fit_output_error(
    data: Dataset, *, nb: Order = None, nf: Order = None, nk: Samples = None, max_delay: Time = None
) -> LinearModel:
    """Fit an output-error model by minimising the errors of its free run.

    y(t) = B/F u(t - nk) + e(t). Orders and delays that are left out are chosen.

    Parameters
    ----------
    data : Dataset
        The samples to fit; all are used.
    nb, nf : int, optional
        The number of coefficients of each B, and the order of the F that all inputs share.
    nk : int or one per input, optional
        The delay [samples]; 1 is a plant without dead time.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment.

    Returns
    -------
    LinearModel
        Sampled, in the data's units; `estimates` lists its parameters.

    Raises
    ------
    InputError
        If an order is out of range, a signal is constant, or the samples are too few.
    """
    _check_orders(nb=nb, nf=nf)
    return _each_output(data, max_delay, lambda search: search.output_error(nf, nb, _delays(nk, data)))


def fit_box_jenkins(
    data: Dataset,
    *,
    nb: Order = None,
    nf: Order = None,
    nc: Order = None,
    nd: Order = None,
    nk: Samples = None,
    max_delay: Time = None,
) -> LinearModel:
    """Fit a Box-Jenkins model by minimising its one-step errors.

    y(t) = B/F u(t - nk) + C/D e(t). Orders and delays that are left out are chosen.

    Parameters
    ----------
    data : Dataset
        The samples to fit; all are used.
    nb, nf, nc, nd : int, optional
        The number of coefficients of each B, and the orders of F (which all inputs share), C and D.
    nk : int or one per input, optional
        The delay [samples]; 1 is a plant without dead time.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment.

    Returns
    -------
    LinearModel
        Sampled, in the data's units; `estimates` lists its parameters.

    Raises
    ------
    InputError
        If an order is out of range, a signal is constant, or the samples are too few.
    """
    _check_orders(nb=nb, nf=nf, nc=nc, nd=nd)
    return _each_output(data, max_delay, lambda search: search.box_jenkins(nf, nb, nc, nd, _delays(nk, data)))


def fit_subspace(
    data: Dataset,
    *,
    order: Order = None,
    horizon: Order = None,
    delays: Samples = None,
    stable: bool = True,
    max_delay: Time = None,
) -> LinearModel:
    """Fit one state-space model of all outputs by N4SID.

    Parameters
    ----------
    data : Dataset
        The samples to fit; all are used.
    order : int, optional
        The number of states; by default as many as the canonical correlations show, up to 20.
    horizon : int, optional
        The samples of past and of future that are compared; by default 20, or fewer in a short log.
    delays : int or one per input, optional
        Dead time in samples, which then costs no states.
    stable : bool
        Mirror any unstable pole in the unit circle, and fit B and D again.
    max_delay : float or str, optional
        The longest dead time to try [s]; by default a quarter of the longest segment.

    Returns
    -------
    LinearModel
        Sampled, with its Kalman gain in ``noise``.

    Raises
    ------
    InputError
        If an order is out of range, a signal is constant, or the samples are too few.
    """
    _check_orders(order=order, horizon=horizon)
    record = Record.for_fitting(data)
    feedback = find_feedback(record)
    taps = _delays(delays, data) or common_delays(_searches(record, max_delay, feedback))
    return _announced(concluded(Subspace(taps, order, horizon, stable).fit(record), record, feedback))


def longest_delay(record: Record, max_delay: Time) -> int:
    """The longest dead time to try, in samples."""
    usual = record.excerpt().longest // 4
    if max_delay is None:
        return usual
    require_non_negative(max_delay=(seconds := units.quantity(max_delay, "s")))
    return min(math.ceil(seconds / record.dt - 1e-9), 4 * usual)


def _searches(record: Record, max_delay: Time, feedback: Feedback) -> list[Search]:
    longest = longest_delay(record, max_delay)
    return [Search(record.only(name), longest, int(not feedback.same_row)) for name in record.outputs]


def _each_output(data: Dataset, max_delay: Time, fit: Callable[[Search], Fit]) -> LinearModel:
    record = Record.for_fitting(data)
    feedback = find_feedback(record)
    parts = [full_model(search.finished(fit(search))) for search in _searches(record, max_delay, feedback)]
    return _announced(concluded(stacked(parts), record, feedback), depth=4)


def _announced(model: LinearModel, depth: int = 3) -> LinearModel:
    for message in model.info["warnings"]:
        warnings.warn(message, ModelWarning, stacklevel=depth)
    return model


def _check_orders(**orders: Order) -> None:
    for name, order in orders.items():
        least = 1 if name in ("nb", "order", "horizon") else 0
        most = 100 if name == "horizon" else _HIGHEST_ORDER
        if order is not None and not (isinstance(order, Integral) and least <= order <= most):
            raise InputError(f"{name} must be a whole number from {least} to {most}, got {order!r}")


def _delays(given: Samples, data: Dataset) -> Delays | None:
    if given is None:
        return None
    delays = tuple(given) if isinstance(given, Sequence) else (given,) * len(data.inputs)
    if len(delays) != len(data.inputs) or not all(
        isinstance(d, Integral) and 0 <= d < len(data) for d in delays
    ):
        raise InputError(
            f"delays are whole samples within the data, one for all inputs or one each; got {given!r}"
        )
    return tuple(map(int, delays))
