"""Named signals with their units and ranges."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import ItemsView, Iterable, Iterator, Mapping, ValuesView
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from plant.errors import InputError, UnknownName, unknown
from plant.support import units
from plant.support.arrays import Array, finite_array
from plant.support.text import format_number
from plant.support.units import Values

UNLIMITED = (-math.inf, math.inf)
NON_NEGATIVE = (0.0, math.inf)
POSITIVE = (math.ulp(0.0), math.inf)
FRACTION = (0.0, 1.0)

_MASS_RATIO = re.compile(r"[-+\d.eE\s]*\(?(k?g|t|lb)\s*/\s*(k?g|t|tonne)\b")
_FROM_NOMINAL = re.compile(r"\s*nominal\s*(?:([-+])(.+))?")


@dataclass(frozen=True)
class Signal:
    """One input or output of a plant.

    Attributes
    ----------
    name, description : str
        What it is called in traces and study files, and what it is.
    unit : str
        The unit of every value in the Python API: SI, or the log's own for an identified model.
        Empty for a fraction or an unknown unit.
    display_unit : str
        The works unit of plots, reports and CSV files. Defaults to `unit`.
    nominal : float
        The value at the plant's nominal operating point.
    limits : (float, float)
        The range in which the model holds. A run may leave it, and is flagged; actuators stay inside.
    bounds : (float, float)
        What is physically possible. An input beyond these is refused.
    scale : float
        A small but telling change, such as 10 K of blast. It sizes test steps and scales weights.
        Defaults to 2 % of the range, or else 1 % of the nominal value, or else 1.
    disturbance : bool
        True for an input that operators do not normally set.
    caution : str
        Why the gains from this input must not be trusted, if so.
    per_mass : float
        For an input that works state per tonne of product: the value in `unit` of one kg per kg, at the
        nominal production. Text such as ``"5 kg/t"`` is then understood.
    alias : str
        The works' name for the input in kg/t, such as ``coke_rate``.
    """

    name: str
    unit: str = ""
    display_unit: str = ""
    description: str = ""
    _: KW_ONLY
    nominal: float = 0.0
    limits: tuple[float, float] = UNLIMITED
    bounds: tuple[float, float] = UNLIMITED
    scale: float = 0.0
    disturbance: bool = False
    caution: str = ""
    per_mass: float = 0.0
    alias: str = ""

    _has_own_scale: ClassVar[bool] = True  # or else only the default

    def __post_init__(self) -> None:
        numbers = (self.nominal, self.scale, *self.limits, *self.bounds)
        if len(numbers) != 6 or not all(isinstance(number, (float, Real)) for number in numbers):
            raise InputError(
                f"the nominal value and scale of {self.name} must be numbers in SI, and its limits and "
                "bounds pairs of them; write math.inf for an open end"
            )
        low, high = self.limits
        if not low <= high:
            raise InputError(f"the limits of {self.name} are crossed: {low} is not below {high}")
        if not math.isfinite(self.nominal):
            raise InputError(f"the nominal value of {self.name} is {self.nominal}")
        if not self.display_unit:
            object.__setattr__(self, "display_unit", self.unit)
        if not self.scale > 0:
            guess = 0.02 * (high - low) if math.isfinite(high - low) else 0.01 * abs(self.nominal)
            object.__setattr__(self, "scale", guess or 1.0)
            object.__setattr__(self, "_has_own_scale", False)

    @property
    def label(self) -> str:
        """The name and display unit, as on an axis or in a CSV header."""
        return f"{self.name} [{self.display_unit}]" if self.display_unit else self.name

    @property
    def marked_name(self) -> str:
        """The name, with the mark that points to its `caution` if it has one."""
        return f"{self.name} (!)" if self.caution else self.name

    @property
    def change_unit(self) -> str:
        """The display unit of a difference: K for a signal shown in degC."""
        return units.difference_unit(self.display_unit)

    def display(self, values: Values, *, difference: bool = False) -> Values:
        """Convert values to the display unit.

        Parameters
        ----------
        values : float, array or pandas.Series
            In `unit`.
        difference : bool
            Whether they are changes, to which a unit's offset does not apply.

        Returns
        -------
        float, array or pandas.Series
            In `display_unit`.
        """
        return units.convert(values, self.unit, self.display_unit, difference=difference)

    def format(self, value: float, *, difference: bool = False) -> str:
        """Write a value in the display unit.

        Parameters
        ----------
        value : float
            In `unit`.
        difference : bool
            Whether it is a change.

        Returns
        -------
        str
            Such as ``"1093 degC"``.
        """
        shown = format_number(self.display(value, difference=difference), 4 if difference else 5)
        return f"{shown} {self.change_unit if difference else self.display_unit}".rstrip()

    def parse(self, value: float | str, *, difference: bool = False, per: str = "") -> float:
        """Read a value as a user gives it.

        Parameters
        ----------
        value : float or str
            A number in `unit`, or text with any unit of the same kind. A level may also be ``"nominal"``,
            or such text as ``"nominal - 5 g/Nm3"``.
        difference : bool
            Whether it is a change, so that ``"10 degC"`` is 10 K.
        per : str
            For a rate or a gain: the unit that it is divided by.

        Returns
        -------
        float
            In `unit`.

        Raises
        ------
        InputError
            If it is not a finite number, or its unit does not fit.
        """
        text = value if isinstance(value, str) else ""
        if not difference and (match := _FROM_NOMINAL.fullmatch(text)):
            sign, offset = match.groups()
            return self.nominal + (self.parse(sign + offset.strip(), difference=True) if sign else 0.0)
        factor, unit = (
            (self.per_mass, "kg/kg") if self.per_mass and _MASS_RATIO.match(text) else (1.0, self.unit)
        )
        try:
            return factor * units.quantity(
                value, units.ratio(unit, per) if per else unit, difference=difference
            )
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def convert(self, values: Values, unit: str) -> Values:
        """Convert values to this signal's own unit.

        Parameters
        ----------
        values : float, array or pandas.Series
            The values.
        unit : str
            Their unit, which may be kg/t if the signal has `per_mass`.

        Returns
        -------
        float, array or pandas.Series
            The values in the signal's `unit`.
        """
        if self.per_mass and _MASS_RATIO.match(unit):
            return units.convert(values, unit, "kg/kg") * self.per_mass  # type: ignore[operator, return-value]
        return units.convert(values, unit, self.unit)

    def check(self, value: float) -> None:
        """Refuse an impossible value.

        Parameters
        ----------
        value : float
            In `unit`.

        Raises
        ------
        InputError
            If it is not finite, or beyond `bounds`.
        """
        low, high = self.bounds
        if not math.isfinite(value):
            raise InputError(f"{self.name} is {value}; it must be a finite number")
        if not low <= value <= high:
            least = "above zero" if low == POSITIVE[0] else f"at least {self.format(low)}"
            allowed = least if value < low else f"at most {self.format(high)}"
            raise InputError(f"{self.name} cannot be {self.format(value)}; it must be {allowed}")


class Signals(Mapping[str, Signal]):
    """An ordered, read-only mapping from name to `Signal`. Its order is that of a plant's vectors.

    Parameters
    ----------
    signals : iterable of Signal or str, or mapping
        The signals. A bare name is one with no unit.
    kind : str
        What messages call them, such as ``"input"``.
    """

    def __init__(self, signals: Iterable[Signal | str] | Mapping[str, Signal], kind: str = "signal") -> None:
        listed = signals.values() if isinstance(signals, Mapping) else signals
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            listed = [listed]  # a lone name, rather than its letters
        self._signals: dict[str, Signal] = {}
        self._kind = kind
        for item in listed:
            signal = Signal(item) if isinstance(item, str) else item
            if not isinstance(signal, Signal):
                raise InputError(f"each {kind} must be a plant.Signal or a name, got {item!r:.60}")
            if signal.name in self._signals:
                raise InputError(f"the {kind} {signal.name!r} is named twice")
            self._signals[signal.name] = signal
        self._positions = {name: position for position, name in enumerate(self._signals)}
        largest = sys.float_info.max  # finite ends, so that one comparison also refuses inf and NaN
        self._bounds = [(max(s.bounds[0], -largest), min(s.bounds[1], largest)) for s in self.values()]

    def __getitem__(self, name: str) -> Signal:
        if name not in self._signals:
            for signal in self._signals.values():
                if name and name == signal.alias:  # the nearest spelling may be quite another input
                    raise UnknownName(f"unknown {self._kind} {name!r}. Use {signal.name!r}, which takes kg/t")
            raise unknown(self._kind, name, self)
        return self._signals[name]

    def __contains__(self, name: object) -> bool:
        return name in self._signals

    def __iter__(self) -> Iterator[str]:
        return iter(self._signals)

    def __len__(self) -> int:
        return len(self._signals)

    def values(self) -> ValuesView[Signal]:
        """List the signals.

        Returns
        -------
        view of Signal
            In order.
        """
        return self._signals.values()

    def items(self) -> ItemsView[str, Signal]:
        """List the names with their signals.

        Returns
        -------
        view of (str, Signal)
            In order.
        """
        return self._signals.items()

    def __repr__(self) -> str:
        return "\n".join(f"{s.name} = {s.format(s.nominal)}  {s.description}".rstrip() for s in self.values())

    @property
    def nominal(self) -> Array:
        """The nominal values, in order."""
        return np.array([signal.nominal for signal in self.values()], dtype=float)

    @property
    def scale(self) -> Array:
        """The scales, in order."""
        return np.array([signal.scale for signal in self.values()], dtype=float)

    def index(self, name: str) -> int:
        """Find a signal in the plant's vectors.

        Parameters
        ----------
        name : str
            The signal.

        Returns
        -------
        int
            Its position.
        """
        return self._positions[self[name].name]

    def select(self, names: Iterable[str]) -> Signals:
        """Take some of the signals.

        Parameters
        ----------
        names : iterable of str
            Those to keep.

        Returns
        -------
        Signals
            In the order given.
        """
        return Signals([self[name] for name in names], self._kind)

    def with_nominal(self, values: Mapping[str, float]) -> Signals:
        """The same signals about another operating point.

        Parameters
        ----------
        values : mapping
            New nominal values by name, in SI.

        Returns
        -------
        Signals
            A copy.
        """
        moved = [replace(s, nominal=float(values.get(s.name, s.nominal))) for s in self.values()]
        return Signals(moved, self._kind)

    def named(self, vector: Array) -> dict[str, float]:
        """Name a vector's values.

        Parameters
        ----------
        vector : array
            A value per signal, in order.

        Returns
        -------
        dict
            The values by name.
        """
        return dict(zip(self, vector.tolist(), strict=True))

    def vector(self, values: Mapping[str, float] | ArrayLike) -> Array:
        """Put values in order, and check them.

        Parameters
        ----------
        values : mapping or array
            In order, or by name. Names left out are nominal.

        Returns
        -------
        array
            A value per signal, in SI.

        Raises
        ------
        InputError
            If a name, a value or their number is wrong.
        """
        if type(values) is np.ndarray:
            vector = np.ascontiguousarray(values, dtype=float)
        elif isinstance(values, Mapping):
            vector = self.nominal
            for name, value in values.items():
                vector[self.index(name)] = self[name].parse(value)
        else:
            vector = finite_array(f"{self._kind}s", values)
        if vector.shape != (len(self._bounds),):
            raise InputError(f"expected {len(self)} {self._kind}s ({', '.join(self)}), got {vector.size}")
        for position, value in enumerate(vector.tolist()):
            low, high = self._bounds[position]
            if not low <= value <= high:
                list(self.values())[position].check(value)
        return vector
