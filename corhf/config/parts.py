"""The mappings within an experiment: its model, observations, first ensemble, storage, tuning."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    WithJsonSchema,
    model_validator,
)

from corhf.config import values as kinds
from corhf.config.options import Pair
from corhf.config.sections import Rule, Section, key
from corhf.config.values import (
    FINITE,
    NUMBER,
    Count,
    Cycles,
    Fraction,
    Free,
    Map,
    Number,
    Positive,
    Reference,
    Repeats,
    Settings,
    Source,
    Switch,
    Text,
)
from corhf.errors import InputError
from corhf.registry import path_of, require


class Component(Section):
    """A model or an operator: its name and settings, or from Python the `instance` itself."""

    rule = Rule("a name, an import path 'module:Name', or a mapping with `name` and settings")

    name: Reference = ""  # A layer of a config may change the settings alone.
    settings: Settings = Field(default_factory=dict)
    instance: Any = None

    def flat(self) -> dict[str, Any]:
        """As it is written in a config."""
        return ({"name": self.name} if self.name else {}) | self.settings

    def given(self, among: Any = None) -> Any:
        return self.flat() if self.instance is None else self


def _component(value: Any) -> Any:
    if isinstance(value, str):
        return {"name": value}
    if isinstance(value, dict) and kinds.is_object(value.get("name")):
        settings = {k: v for k, v in value.items() if k != "name"}
        return _component(value["name"]).model_copy(update={"settings": settings})
    if isinstance(value, dict):
        name = {"name": value["name"]} if "name" in value else {}
        return name | {"settings": {k: v for k, v in value.items() if k != "name"}}
    if isinstance(value, Component) or not kinds.is_object(value):
        return value
    return Component.model_construct(name=path_of(value), instance=value)


_NAME = {"type": "string", "pattern": kinds.REFERENCE}
Named = Annotated[
    Component,
    BeforeValidator(_component),
    PlainSerializer(Component.flat),
    WithJsonSchema({"anyOf": [_NAME, {"type": "object", "properties": {"name": _NAME}}]}),
]
_Above0 = Annotated[float, FINITE, Field(gt=0)]
_Scale = Annotated[
    _Above0 | list[Positive],
    NUMBER,
    BeforeValidator(lambda value: value.tolist() if hasattr(value, "tolist") else value),
    Rule("a positive number, or a list with one for each observation"),
]
_Start = Annotated[Annotated[float, FINITE] | str, NUMBER, Rule("a number or a date")]
_Unit = Annotated[_Above0 | str, NUMBER, Rule("a number, or a length of time such as 6h")]


class Observations(Section):
    """What is observed: simulated from a truth, or read from a file."""

    rule = Rule("a mapping with an operator and an error, or with a file")

    operator: Named | None = key(
        None,
        "An [operator](models.md#operators): its name, or a mapping of `name` and settings. By "
        "default every variable is observed, or with a table the place that each row gives",
    )
    error: kinds.Law | None = key(
        None, "The [law](likelihoods.md) of the errors, or `module:function`. By default, `normal`"
    )
    scale: _Scale | None = key(
        None,
        "The size of the errors, which a table calls `error_sd`. Give one number, one for each "
        "observation, or one for each variable of the state",
    )
    error_relative: _Scale | None = key(
        None,
        "A part of the errors' size that is this share of the true value. Give one number, or one "
        "for each observation",
    )
    error_dof: _Scale | None = key(
        None, "The degrees of freedom of `student_t`. Give one number, or one for each observation"
    )
    detection_limits: Pair | None = key(
        None,
        "Two limits, such as `[0.1, null]`. A simulated value below the first or above the second "
        "is known only to lie beyond it",
    )
    network: Source | None = key(
        None,
        "In place of `error` and `scale`: a [table](observations.md) with no values, which says "
        "what is observed of the simulated truth at each cycle, and with what error",
    )
    file: Source | None = key(
        None, "A [table](observations.md) of real observations. No truth is then simulated"
    )
    start: _Start | None = key(
        None,
        "When the first ensemble is valid: a number or a date. With `file`, the default is the "
        "table's first time",
    )
    time_unit: _Unit | None = key(
        None, "How long one unit of the model's time lasts, such as `6h`. Dates need it"
    )
    hold_out: Fraction = key(
        0.0, "The share of the rows of `file` that is not assimilated, but only scored against"
    )
    truth: Source | None = key(
        None, "A file of the true states, to score a run with `file` against"
    )

    @property
    def needs_scale(self) -> bool:
        law = self.error or "normal"
        return isinstance(law, str) and law != "poisson" and ":" not in law


class Initial(Section):
    """The first ensemble. With no keys, it is independent free runs of the model."""

    rule = Rule("'climatology', or a mapping with a spread or a file")

    spread: Positive | None = key(
        None, "The members are the truth plus normal noise of this sd, clipped to the bounds"
    )
    mean: Number | None = key(
        None, "One value for all cells, to which `spread` adds its noise in place of the truth"
    )
    file: Source | None = key(None, "The members are in [your own files](../how-to/own-data.md)")
    member_dim: Text | None = key(None, "The dimension of the members there, if it is not found")

    @property
    def about_truth(self) -> bool:
        return self.spread is not None and self.mean is None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is not None and self.spread is not None:
            raise InputError("It must be a spread or a file, not both. Leave one out.")
        if self.mean is not None and self.spread is None:
            raise InputError("mean is for members that are drawn about it. Give `spread` too.")
        if self.file is None and self.member_dim is not None:
            raise InputError("member_dim is for an ensemble in a file. Give `file` too.")
        return self


def _in_a_file(value: Any) -> Any:
    return {"file": value} if kinds.is_object(value) and not isinstance(value, Section) else value


def _initial(value: Any) -> Any:
    return {} if isinstance(value, str) and value == "climatology" else _in_a_file(value)


Observed = Annotated[Observations, BeforeValidator(_in_a_file)]
First = Annotated[
    Initial, BeforeValidator(_initial, json_schema_input_type=Initial | Literal["climatology"])
]


class Keep(Section):
    """Which members are stored. Means, spreads and scores always are."""

    rule = Rule("a mapping with trajectories or every")

    trajectories: Count | None = key(
        None, "Store the members for only this many trajectories, from the first"
    )
    every: Cycles = key(1, "Store the members only once in this many cycles")
    observations: Switch = key(
        False,
        "Store [each observation's scores](../how-to/no-truth.md) in a twin too, as with a table",
    )

    def keeps_all(self, trajectories: int) -> bool:
        """Whether a run of so many trajectories stores all its members, in every cycle."""
        return self.every == 1 and (self.trajectories is None or self.trajectories >= trajectories)


class Span(Section):
    """The numbers between two ends."""

    rule = Rule("a list of values, or a mapping with from and to")

    start: Number = key(..., "The lowest value", alias="from")
    to: Number = key(..., "The highest value")
    log: Switch = key(False, "Spread the candidates evenly in the logarithm")

    @model_validator(mode="after")
    def _rises(self) -> Self:
        require(self.start < self.to, "It", self.given(), "from a number to a larger one")
        require(self.start > 0 or not self.log, "It", self.given(), "positive, for log")
        return self


_Range = Annotated[
    Annotated[list[Free], Field(min_length=1), Span.rule, Tag("<list>")]
    | Annotated[Span, Tag("<span>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<span>"),
]
_Ranges = Annotated[
    dict[Text, _Range], Field(min_length=1), Rule("a mapping of settings to their ranges")
]


TunedScore = Literal["rmse_analysis", "log_likelihood", "observed_crps", "observed_rmse"]


class Tuning(Section):
    """The search for each filter's best settings."""

    rule = Rule("a mapping with the ranges to search")

    ranges: Annotated[
        Map[Text, _Ranges], Rule("a mapping of filters or labels to the settings to search")
    ] = key(
        ...,
        "The values to try for each setting of each filter or label: a list, or a range with "
        "`from`, `to` and `log`",
    )
    cycles: Cycles | None = key(
        None,
        "The cycles of each trajectory in the search. By default, the experiment's. Keep them "
        "long, since a short run hides the loss of the truth",
    )
    trajectories: Repeats = key(2, "The number of trajectories on which each candidate is run")
    spinup: Count | None = key(
        None,
        "The cycles that the search leaves out of its scores. By default the experiment's, but at "
        "most 100 and a tenth of `cycles`",
    )
    candidates: Repeats = key(27, "The number of combinations of settings that each filter may try")
    score: Annotated[TunedScore, Rule(" or ".join(get_args(TunedScore)))] | None = key(
        None,
        "The score that ranks the candidates: `rmse_analysis`, or one [against the "
        "observations](../how-to/no-truth.md): `log_likelihood`, `observed_crps` or "
        "`observed_rmse`. The default is `rmse_analysis` if there is a truth, and otherwise "
        "`log_likelihood`",
    )
