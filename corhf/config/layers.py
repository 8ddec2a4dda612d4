"""From the layers of a config to one experiment, and to the settings of each of its filters.

Later layers win: defaults, a built-in experiment, tuned settings, the user's experiment, and the
keys at the top level.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from corhf.config.reading import within
from corhf.errors import InputError, unknown
from corhf.filters import FILTERS, filter_class
from corhf.registry import require, setting_names
from corhf.study import Spec
from corhf.study.parts import FREE_RUN
from corhf.study.tuning.winners import nearest

OVERRIDES = (
    *("filters", "members", "trajectories", "cycles", "spinup"),
    *("seed", "settings", "keep", "chunk_cycles"),
)
_DEFAULTS: Spec = {"warmup": 0, "trajectories": 1, "seed": 0, "keep": {}, "chunk_cycles": 500}
_SIMULATED: Spec = {"operator": {"name": "identity"}, "error": "normal"}
_OF_A_TWIN = "observations", "interval", "cycles", "spinup", "initial"
_OF_A_FILE = "start", "time_unit", "hold_out", "truth"
# The keys of a filter's entry that are not the filter's own settings.
_ABOUT_THE_RUN = "filter", "members", "trajectories", "keep", "by_members"


@dataclass(frozen=True)
class Cell:
    """One filter at one ensemble size. Where `ranges` has any, they are searched first."""

    label: str
    members: int
    filter: str
    settings: dict[str, Any]
    ranges: dict[str, Any]
    trajectories: int
    keep: dict[str, int]


def merge(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings are merged and all else is replaced. So is a mapping with another `name`."""
    if over.get("name", under.get("name")) != under.get("name"):
        return dict(over)
    both = {k for k in over if isinstance(over[k], dict) and isinstance(under.get(k), dict)}
    return {**under, **over, **{key: merge(under[key], over[key]) for key in both}}


def named(component: str | dict[str, Any]) -> dict[str, Any]:
    return {"name": component} if isinstance(component, str) else component


def label_of(entry: str) -> str:
    """The folder of a filter that may be named by its import path."""
    return entry.rpartition(":")[2]


def experiment_of(base: Spec, own: Spec, overrides: Spec) -> Spec:
    """The experiment's keys, all there, but for the settings of its filters."""
    base, own = _spelt_out(base), _spelt_out(own) | overrides
    if "file" in own.get("observations", {}):  # The file gives the times.
        base = {k: v for k, v in base.items() if k not in _OF_A_TWIN}
    if "initial" in own:
        base = {k: v for k, v in base.items() if k != "initial"}
    experiment = merge(_DEFAULTS | base, own)
    experiment.pop("settings", None)
    observations = experiment.get("observations", {})
    if "file" in observations:
        _check_recorded(experiment)
    else:
        experiment["observations"] = _SIMULATED | observations
        _check_simulated(experiment)
    if "spinup" not in own and "spinup" in base:  # A shortened run has a shortened spin-up.
        share = min(1, experiment["cycles"] / base["cycles"])
        experiment["spinup"] = int(base["spinup"] * share)
    experiment.setdefault("spinup", 0)
    initial = experiment.setdefault("initial", {})
    require(not {"file", "spread"} <= initial.keys(), "initial", initial, "a spread or a file")
    return experiment


def _spelt_out(layer: Spec) -> Spec:
    layer = dict(layer)
    if "model" in layer:
        layer["model"] = named(layer["model"])
    if "operator" in (observations := layer.get("observations", {})):
        layer["observations"] = observations | {"operator": named(observations["operator"])}
    if layer.get("initial") == "climatology":
        layer["initial"] = {}
    return layer


def _need(mapping: Spec, keys: tuple[str, ...], prefix: str = "") -> None:
    for key in keys:
        if key not in mapping:
            raise InputError(
                f"{prefix}{key} is missing. Give it, or a built-in `base` that has it."
            )


def _check_simulated(experiment: Spec) -> None:
    _need(experiment, ("model", "interval", "cycles", "filters", "members"))
    observations = experiment["observations"]
    _need(experiment["model"], ("name",), "model.")
    _need(observations["operator"], ("name",), "observations.operator.")
    _need(observations, ("scale",), "observations.")
    for key in observations.keys() & _OF_A_FILE:
        raise InputError(f"observations.{key} is for observations from a file. Give `file` too.")


def _check_recorded(experiment: Spec) -> None:
    _need(experiment, ("model", "filters", "members"))
    _need(experiment["model"], ("name",), "model.")
    _need(
        experiment["observations"].get("operator", {"name": ""}),
        ("name",),
        "observations.operator.",
    )
    for key in experiment["observations"].keys() & {"error", "scale"}:
        raise InputError(f"observations.{key} cannot go with `file`: make it a column there.")
    if "tuning" in experiment:
        raise InputError("tuning needs simulated observations. Tune on a twin of this experiment.")
    if "spread" in experiment.get("initial", {}):
        raise InputError("initial.spread needs a simulated truth. Give a file, or 'climatology'.")


def check_spinup(spinup: int, cycles: int) -> None:
    require(spinup < cycles, "spinup", spinup, f"less than the {cycles} cycles")


def tuning_of(experiment: Spec) -> Spec:
    """The experiment on which the settings are searched."""
    tuning = {"cycles": experiment["cycles"], "trajectories": 2, "candidates": 27}
    tuning |= experiment["tuning"]
    tuning.setdefault("spinup", min(experiment["spinup"], 100, tuning["cycles"] // 10))
    check_spinup(tuning["spinup"], tuning["cycles"])
    for label, ranges in tuning["ranges"].items():
        for key, span in ranges.items():
            if isinstance(span, dict):
                where = f"ranges.{label}.{key}"
                require(span["from"] < span["to"], where, span, "from a number to a larger one")
                require(span["from"] > 0 or not span.get("log"), where, span, "positive, for log")
    return experiment | tuning


def check_labels(filters: list[str], entries: Spec, uses: Mapping[str, Iterable[str]]) -> None:
    """Each name in `filters` and in `uses` must be a filter, or the label of one of `entries`."""
    labels = {label_of(entry).lower() for entry in filters}
    require(len(labels) == len(filters), "filters", filters, "named differently")
    known = {*FILTERS, FREE_RUN, *(label for label in entries if "filter" in entries[label])}
    for where, names in {"filters": filters, **uses}.items():
        for name in names:
            if name not in known and ":" not in name:
                with within(where):
                    raise unknown("filter", name, known)


def cells_of(
    experiment: Spec, base: Spec, tuned: list[Spec], user: Spec, overrides: Spec
) -> list[Cell]:
    """Each filter at each size. `base` is the built-in experiment, and `user` the user's."""
    built_in = base.get("settings", {})
    own = merge(user.get("settings", {}), overrides.get("settings", {}))
    ranges = experiment.get("tuning", {}).get("ranges", {})
    check_labels(experiment["filters"], built_in | own, {"settings": own, "tuning.ranges": ranges})
    cells = []
    for entry in experiment["filters"]:
        name = merge(built_in.get(entry, {}), own.get(entry, {})).get("filter", entry)
        # A variant starts from the built-in and tuned settings of the filter that it varies.
        given, mine = merge(built_in.get(name, {}), built_in.get(entry, {})), own.get(entry, {})
        run = {key: experiment[key] for key in ("members", "trajectories", "keep")}
        for layer in given, mine, overrides:
            run |= {key: layer[key] for key in run.keys() & layer.keys()}
        for members in run["members"]:
            fixed = _at_size(mine, members)
            searched = {k: v for k, v in ranges.get(entry, {}).items() if k not in fixed}
            found = [t[key] for key in (label_of(entry), name) for t in tuned if key in t]
            shipped = nearest(found[0], members) if found and not searched else {}
            settings = _width(base, name) | _at_size(given, members) | shipped
            settings |= _width(user, name) | fixed
            settings = {key: value for key, value in settings.items() if key not in searched}
            count = min(run["trajectories"], experiment["trajectories"])
            cells.append(
                Cell(label_of(entry), members, name, settings, searched, count, run["keep"])
            )
    return cells


def _width(layer: Spec, name: str) -> dict[str, Any]:
    """An experiment's half-width, for a filter that takes one."""
    if "half_width" not in layer or name == FREE_RUN:
        return {}
    takes_one = "half_width" in setting_names(filter_class(name))
    return {"half_width": layer["half_width"]} if takes_one else {}


def _at_size(entry: Spec, members: int) -> dict[str, Any]:
    settings = {key: value for key, value in entry.items() if key not in _ABOUT_THE_RUN}
    return settings | nearest(entry.get("by_members", {}), members)
