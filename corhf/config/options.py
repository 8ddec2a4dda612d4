"""What the user chose for one analysis, checked as far as it can be without the data."""

import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from corhf.errors import InputError
from corhf.filters import DEFAULT_FILTER, configure, filter_class
from corhf.filters.base import Filter, TriangularFilter
from corhf.maths.inflation import Inflation
from corhf.maths.localization import EARTH_RADIUS_KM
from corhf.registry import load, require, setting_names

INTERPOLATIONS = ("nearest", "linear")

# Where localized analyses differ from a filter's own defaults, which suit small models.
MAX_NEIGHBOURS = 4
LOCALIZED_DEFAULTS: dict[str, dict[str, Any]] = {"corhf": {"bandwidth": 0.3}}

_KM = {"km": 1.0, "m": 1e-3, "deg": math.radians(EARTH_RADIUS_KM), "rad": EARTH_RADIUS_KM}
_SPELLINGS = {"km": "km|kilomet(er|re)s?", "m": "m|met(er|re)s?"}
_SPELLINGS |= {"deg": "°|deg|degrees?", "rad": "rad|radians?"}


def unit_named(text: str) -> str | None:
    """km, m, deg or rad, from any usual spelling."""
    text = text.strip().lower()
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, text)), None)


class Length(NamedTuple):
    """A half-width, with its unit if one was given. Infinity asks for no localization."""

    size: float
    unit: str | None = None

    @classmethod
    def parse(cls, given: float | str) -> "Length":
        text = str(given).strip().lower()
        if text in ("none", "inf"):
            return cls(math.inf)
        match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(.*)", text)
        rule = "a positive number, perhaps with km, m, deg or rad (1000km), or 'none'"
        if not match or float(match[1]) == 0 or (match[2] and not unit_named(match[2])):
            raise InputError(f"The half-width must be {rule}, not {given!r}.")
        return cls(float(match[1]), unit_named(match[2]))

    def measured_in(self, unit: str | None, spherical: bool) -> float:
        """Its size in the unit of a grid's distances."""
        if self.unit in (None, unit):
            return self.size
        if unit is None or not (spherical or {self.unit, unit} == {"km", "m"}):
            theirs = f"are in {unit}" if unit else "have no unit of length"
            raise InputError(
                f"The half-width is in {self.unit}, but the prior's coordinates {theirs}, and are "
                "not longitudes and latitudes. Give a plain number, in the coordinates' unit."
            )
        return self.size * _KM[str(self.unit)] / _KM[unit]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `corhf.assimilate`, which describes them."""

    filter: str = DEFAULT_FILTER
    settings: Mapping[str, Any] = field(default_factory=dict)
    half_width: float | str | None = None
    vertical_half_width: float | None = None
    bounds: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    operator: str | Callable[..., Any] = "nearest"
    observables: Any = None
    variables: Sequence[str] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    member_dim: str | None = None
    coordinates: Sequence[str] | None = None
    period: Mapping[str, float] = field(default_factory=dict)
    clip: bool = False
    drop_members: bool = False
    reject_outliers: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require(isinstance(self.filter, str), "filter", self.filter, "a name or 'module:Class'")
        twice = "half_width" in self.settings and self.half_width is not None
        require(not twice, "half_width", self.half_width, "given once")
        width = self.width
        self.configured(width.size if width and math.isfinite(width.size) else None)
        for key in "vertical_half_width", "reject_outliers":
            value = getattr(self, key)
            require(value is None or _positive(value), key, value, "a positive number")
        for name, value in self.period.items():
            require(_positive(value), f"The period of {name}", value, "a positive number")
        whole = isinstance(self.seed, numbers.Integral) and self.seed >= 0
        require(whole, "seed", self.seed, "a whole number, at least 0")
        require(isinstance(self.bounds, Mapping), "bounds", self.bounds, "{variable: (low, high)}")
        for name in self.bounds:
            self.limits(name)
        if self.function and self.observables is not None:
            raise InputError("Give an operator function or precomputed observables, not both.")

    @property
    def width(self) -> Length | None:
        given = self.settings.get("half_width", self.half_width)
        return None if given is None else Length.parse(given)

    @property
    def function(self) -> Callable[..., Any] | None:
        """The user's own operator, if there is one."""
        if self.operator in INTERPOLATIONS:
            return None
        function = self.operator
        if isinstance(function, str):
            function = load("operator", function, dict.fromkeys(INTERPOLATIONS, ""))
        require(callable(function), "operator", self.operator, "nearest, linear or a function")
        return function

    @property
    def can_localize(self) -> bool:
        return "half_width" in setting_names(filter_class(self.filter))

    def limits(self, variable: str) -> tuple[float, float]:
        """A variable's bounds, infinite where it has none."""
        given = self.bounds.get(variable, (None, None))
        try:
            low, high = given
            low = -math.inf if low is None else float(low)
            high = math.inf if high is None else float(high)
        except (TypeError, ValueError):
            low = high = math.nan
        require(low < high, f"The bounds of {variable}", given, "a low value, then a higher one")
        return low, high

    def configured(self, half_width: float | None) -> tuple[Filter, Inflation]:
        """The filter, for a half-width in the unit of the grid's distances."""
        settings = {key: value for key, value in self.settings.items() if key != "half_width"}
        if half_width is not None:
            if not self.can_localize:
                raise InputError(
                    f"{self.filter} cannot be localized. Leave out the half-width, "
                    "or choose a filter that takes one, such as letkf or qceff."
                )
            defaults = dict(LOCALIZED_DEFAULTS.get(self.filter, {}), half_width=half_width)
            if issubclass(filter_class(self.filter), TriangularFilter):
                defaults["max_neighbours"] = MAX_NEIGHBOURS
            settings = defaults | settings
        elif self.can_localize:
            settings["half_width"] = None
        filter, inflation = configure(self.filter, settings)
        if inflation.adaptive_inflation:
            raise InputError(
                "adaptive_inflation learns from one cycle to the next, and this is a single "
                "analysis. Set inflation or relaxation instead."
            )
        return filter, inflation

    def described(self, half_width: float | None) -> dict[str, Any]:
        """The filter's name and all its settings, as a record of what was run."""
        record: dict[str, Any] = {"filter": self.filter, "seed": self.seed}
        for part in self.configured(half_width):
            record |= dataclasses.asdict(part) if dataclasses.is_dataclass(part) else {}
        return record


def _positive(value: object) -> bool:
    return isinstance(value, numbers.Real) and 0 < float(value) < math.inf
