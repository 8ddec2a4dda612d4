"""The options of one analysis, each declared once.

From a declaration come the attribute of `Options`, the key of an entry of `assimilations`, the flag
of `corhf assimilate` and the row in the reference. One in `SharedOptions` is an experiment's too.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationError, WithJsonSchema

from corhf.config.flags import FILTER, OBSERVATIONS, PRIOR, Flag, interval, setting
from corhf.config.lengths import (
    AUTO,
    BY_CELL,
    NONE,
    Length,
    Thickness,
    bare_size,
    is_word,
    unit_named,
)
from corhf.config.sections import Rule, Section, key, refusal
from corhf.config.values import NUMBER, Count, Map, Number, Positive, Switch, Text, Texts
from corhf.errors import InputError, unknown
from corhf.filters import DEFAULT_FILTER, configure, filter_class
from corhf.registry import load, require, setting_names

if TYPE_CHECKING:
    from corhf.filters.base import Filter
    from corhf.maths.inflation import Inflation

__all__ = ["INTERPOLATIONS", "AnalysisOptions", "Length", "Options", "SharedOptions", "unit_named"]

INTERPOLATIONS = ("nearest", "linear")

# Where localized analyses differ from a filter's own defaults, which suit small models.
MAX_NEIGHBOURS = 4
LOCALIZED_DEFAULTS: dict[str, dict[str, Any]] = {"corhf": {"bandwidth": 0.3}}

Ends = tuple[float | None, float | None]


def _half_width(given: Any) -> Any:
    if is_word(given, AUTO):
        return AUTO
    return NONE if given is not None and bare_size(given) is None else given


def _thickness(given: Any) -> Any:
    if is_word(given, AUTO) or is_word(given, NONE):
        return given.strip().lower()
    if given is None or Thickness.parse(given).kind:
        return given
    return float(given)


def _spacing(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {str(name): _one_spacing(each) for name, each in given.items()} or None
    return None if given is None else _one_spacing(given)


def _one_spacing(given: Any) -> float | str:
    if str(given).strip().lower() == BY_CELL:
        return BY_CELL
    with contextlib.suppress(InputError):
        if math.isfinite((length := Length.parse(given)).size):
            return str(given) if length.unit else length.size
    raise InputError(f"It must be {BY_CELL}, or a distance such as 50km, not {given!r}.")


def _window(given: Any) -> Any:
    if given is None:
        return None
    from corhf.io.calendars import duration  # Not for `--help`: it needs pandas.

    size = duration(given) if isinstance(given, str) else given
    sound = isinstance(size, int | float) and not isinstance(size, bool) and 0 <= size < math.inf
    require(sound, "It", given, "a length of time such as 3h, or a number")
    return given if isinstance(given, str) else float(given)


def _calendar(given: str | None) -> str | None:
    if given is None:
        return None
    from corhf.io.calendars import CALENDARS, usual_calendar

    if (name := usual_calendar(given)) is None:
        raise unknown("calendar", given, CALENDARS)
    return name


def open_ended(ends: Ends) -> tuple[float, float]:
    """With infinity for an end that is left out."""
    return -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]


def _in_order(ends: Ends) -> Ends:
    low, high = open_ended(ends)
    require(low < high, "The bounds", ends, "a low value, then a higher one")
    return None if math.isinf(low) else low, None if math.isinf(high) else high


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string", "null"]})
HalfWidth = Annotated[Any, NUMBER, AfterValidator(_half_width), _NUMBER_OR_TEXT]
_Thickness = Annotated[Any, NUMBER, AfterValidator(_thickness), _NUMBER_OR_TEXT]
_Window = Annotated[Any, NUMBER, AfterValidator(_window), _NUMBER_OR_TEXT]
_Spacing = Annotated[
    Any, AfterValidator(_spacing), WithJsonSchema({"type": ["number", "string", "object", "null"]})
]
_Correlation = Annotated[Number, Field(ge=0, le=1)]
_Correlations = Annotated[
    _Correlation | Map[Text, _Correlation] | None,
    Rule("a number from 0 to 1, or a mapping of variables to such numbers", whole=True),
]
_Calendar = Annotated[Text | None, AfterValidator(_calendar)]
_Units = Annotated[Map[Text, Text], Rule("a mapping of variables to units")]
_Constants = Annotated[Map[Text, Number], Rule("a mapping of names to numbers")]
_Verticals = Annotated[
    Map[Literal["pressure", "sea_pressure", "height", "depth"], Text],
    Rule("a mapping of pressure, sea_pressure, height or depth to a variable", whole=True),
]
_Masks = Annotated[
    Text | Map[Text, Text] | None, Rule("a name, or a mapping of variables to names", whole=True)
]
_LandValues = Annotated[
    Number | Map[Text, Number] | None,
    Rule("a number, or a mapping of variables to numbers", whole=True),
]
_Seed = Annotated[Count | None, Rule("a whole number from 0 up", whole=True)]
_End = Annotated[float | None, NUMBER]
Pair = Annotated[
    tuple[_End, _End], Rule("a low value, then a higher one", whole=True), AfterValidator(_in_order)
]
_Bounds = Annotated[Map[Text, Pair], Rule("a mapping such as {variable: [low, high]}")]
_Renaming = Annotated[Map[Text, Text], Rule("a mapping of names")]
Sds = Annotated[
    Positive | Map[Text, Positive] | None,
    Rule("a positive number, or a mapping of variables to such numbers", whole=True),
]
_Periods = Annotated[Map[Text, Positive], Rule("a mapping of coordinates to lengths")]
_Operator = Annotated[
    str | Callable[..., Any],
    Rule("nearest, linear or a function"),
    WithJsonSchema({"type": "string"}),
]


class SharedOptions(Section):
    """The options that mean the same in one analysis and in every cycle of an experiment."""

    half_width: Annotated[HalfWidth, Flag(FILTER, "LENGTH")] = key(
        None,
        "The half-width of the localization, for every filter that takes one. An observation "
        "reaches twice as far. Write `1000km`, `5deg`, a number in the coordinates' unit (km on a "
        "sphere), `none`, or `auto` to learn it, as `adaptive_corhf` does by default",
    )
    vertical_half_width: Annotated[_Thickness, Flag(FILTER, "LENGTH")] = key(
        None,
        "The half-width in the vertical. Write `200m`, `100hPa`, `0.5 scale heights`, `3 levels`, "
        "a number in the unit of the vertical coordinate, `auto` or `none`. By default it is "
        "learnt if the horizontal one is, and otherwise there is none",
    )
    bounds: Annotated[_Bounds, Flag(PRIOR, "VARIABLE=LOW:HIGH", interval)] = key(
        dict,
        "A variable's lowest and highest value. Either may be left open: `snow=0:` as a flag, and "
        "`{snow: [0, null]}` in a config",
    )
    clip: Annotated[Switch, Flag(PRIOR)] = key(
        False, "Clip a prior that is beyond its bounds, in place of refusing it"
    )
    variables: Annotated[Texts | None, Flag(PRIOR, "A,B")] = key(
        None, "The variables to update. By default, all that have members"
    )
    drop_members: Annotated[Switch, Flag(PRIOR)] = key(
        False, "Go on without members that have no values or have blown up"
    )
    coordinates: Annotated[Texts | None, Flag(PRIOR, "X,Y")] = key(
        None, "The horizontal coordinates, if they are not found"
    )
    period: Annotated[_Periods, Flag(PRIOR, "COORDINATE=LENGTH", float)] = key(
        dict, "The length of each Cartesian axis that wraps"
    )
    units: Annotated[_Units, Flag(PRIOR, "NAME=UNIT")] = key(
        dict,
        "The unit of a variable or a coordinate of the prior, where its file has none or a wrong "
        "one",
    )
    calendar: Annotated[_Calendar, Flag(PRIOR, "NAME")] = key(
        None, "The prior's calendar, such as `noleap`, where its file has none or a wrong one"
    )
    vertical: Annotated[_Verticals, Flag(PRIOR, "KIND=NAME")] = key(
        dict,
        "The variable, or the sum, that gives each cell's `pressure`, `sea_pressure`, `height` or "
        "`depth`, if it is not found: `pressure=P+PB`",
    )
    constants: Annotated[_Constants, Flag(PRIOR, "NAME=VALUE", float, "--constant")] = key(
        dict, "A number that the formula of the levels names, and the file lacks: `P0=100000`"
    )
    mask: Annotated[_Masks, Flag(PRIOR, "[VARIABLE=]NAME")] = key(
        None,
        "A variable that is 0 on land; `~NAME` for one that is 0 where there are values; or `none` "
        "to use none of the file's",
    )
    land_value: Annotated[_LandValues, Flag(PRIOR, "[VARIABLE=]VALUE", float)] = key(
        None, "A cell that holds this number in every member is land"
    )
    window: Annotated[_Window, Flag(OBSERVATIONS, "TIME")] = key(
        None,
        "How far an observation may lie from the prior's time, or from its cycle's, either way: "
        "`3h`, or a number if the table's times are numbers",
    )
    rename: Annotated[_Renaming, Flag(OBSERVATIONS, "OLD=NEW")] = key(
        dict,
        "The state's name for a variable that the table calls otherwise, or a new name for one of "
        "its columns, such as `TEMP=value`",
    )
    error_sd: Annotated[Sds, Flag(OBSERVATIONS, "[VARIABLE=]SD", float)] = key(
        None,
        "The standard deviation of the errors, for rows whose file gives none. In a table with a "
        "column for each variable, it also chooses the columns",
    )
    reject_outliers: Annotated[Positive | None, Flag(OBSERVATIONS, "SD")] = key(
        None, "Reject observations that are more standard deviations than this from the prior"
    )
    superobservations: Annotated[_Spacing, Flag(OBSERVATIONS, "[VARIABLE=]SIZE")] = key(
        None,
        "Merge like observations into their mean: those in one `cell`, or within a distance such "
        "as `50km`",
    )
    error_correlation: Annotated[_Correlations, Flag(OBSERVATIONS, "[VARIABLE=]RHO", float)] = key(
        None,
        "The correlation between the errors of the rows that are merged. This share of their "
        "variance does not average out. By default 0",
    )
    thin: Annotated[_Spacing, Flag(OBSERVATIONS, "[VARIABLE=]SIZE")] = key(
        None,
        "Keep only one of the like observations in each `cell`, or only those that lie a distance "
        "such as `50km` apart",
    )

    @property
    def thickness(self) -> Thickness | None:
        """The vertical half-width, if a size is given for it."""
        given = self.vertical_half_width
        return None if given in (None, AUTO, NONE) else Thickness.parse(given)

    def learns_vertical(self, learns_horizontal: bool) -> bool:
        given = self.vertical_half_width
        return given == AUTO or (given is None and learns_horizontal)

    def shared(self) -> dict[str, Any]:
        """These options alone, as keywords for `Options`."""
        return {name: getattr(self, name) for name in SharedOptions.model_fields}

    def limits(self, variable: str) -> tuple[float, float]:
        """A variable's bounds, infinite where it has none."""
        return open_ended(self.bounds.get(variable, (None, None)))


class AnalysisOptions(SharedOptions):
    """The options of one analysis, whatever its filter."""

    seed: Annotated[_Seed, Flag(FILTER, "N")] = key(
        None, "The seed of the random draws. By default it is made from the inputs, and is recorded"
    )
    member_dim: Annotated[Text | None, Flag(PRIOR, "NAME")] = key(
        None, "The dimension of the members, if it is not found"
    )
    operator: Annotated[_Operator, Flag(OBSERVATIONS, "OPERATOR")] = key(
        "nearest", "`nearest`, `linear`, or your own function as `module:name`"
    )
    observables: Annotated[Any, Flag(OBSERVATIONS, "FILE")] = key(
        None,
        "In place of an operator: a netCDF file or a zarr store with what each member predicts, "
        "along (observation, member)",
    )


class Options(AnalysisOptions):
    """What the user chose for one analysis, checked as far as it can be without the data."""

    filter: Annotated[str, Rule("a name or 'module:Class'"), Flag(FILTER, "NAME")] = key(
        DEFAULT_FILTER, "A filter's name, or `module:Class`"
    )
    settings: Annotated[Map[str, Any], Flag(FILTER, "KEY=VALUE", setting, "--option")] = key(
        dict, "A setting of the filter or its inflation, such as `inflation=1.1`"
    )

    def __init__(self, **given: Any) -> None:
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise refusal(error, given) from None
        twice = "half_width" in self.settings and self.half_width is not None
        require(not twice, "half_width", self.half_width, "given once")
        self.configured(bare_size(self.settings.get("half_width", self.half_width)))
        if self.error_correlation and not self.superobservations:
            raise InputError(
                "error_correlation acts only within superobservations. Give --superobservations "
                "(superobservations=) too, or leave it out."
            )
        if self.function and self.observables is not None:
            raise InputError("Give an operator function or precomputed observables, not both.")

    @property
    def width(self) -> Length | None:
        """The half-width, if a size or `none` is given for it."""
        given = self.settings.get("half_width", self.half_width)
        if given is None and "half_width" in self.settings:
            given = NONE
        return None if given is None or self.asks_auto else Length.parse(given)

    @property
    def asks_auto(self) -> bool:
        return is_word(self.settings.get("half_width", self.half_width), AUTO)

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

    def configured(self, half_width: float | None) -> tuple["Filter", "Inflation"]:
        """The filter, for a half-width in the unit of the grid's distances."""
        from corhf.filters.base import TriangularFilter  # Not for `--help`: it needs numba.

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
        return configure(self.filter, settings)

    def described(self, half_width: float | None) -> dict[str, Any]:
        """The filter's name and all its settings, as a record of what was run."""
        record: dict[str, Any] = {"filter": self.filter, "seed": self.seed}
        for part in self.configured(half_width):
            record |= dataclasses.asdict(part) if dataclasses.is_dataclass(part) else {}
        dense = "superobservations", "error_correlation", "thin"
        return record | {name: getattr(self, name) for name in dense if getattr(self, name)}
