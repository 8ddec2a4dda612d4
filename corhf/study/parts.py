"""From a job's settings to the objects that it runs: model, network, filter and random streams."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from corhf.config import FREE_RUN
from corhf.errors import InputError
from corhf.filters import configure
from corhf.filters.base import Filter
from corhf.maths.inflation import Inflation
from corhf.maths.jit import Array
from corhf.maths.network import Network, Operator
from corhf.maths.noise import Errors
from corhf.models import MODELS
from corhf.models.base import Model
from corhf.observations.operators import OPERATORS
from corhf.registry import build, load, require
from corhf.study import Spec

_STAGES = "study", "tuning"
_PURPOSES = "truth", "observations", "initial", "filter", "search", "hold_out"


def stream(spec: Spec, purpose: str, trajectory: int = 0) -> np.random.Generator:
    """Random numbers that depend on nothing but the seed and what they are for."""
    key = _STAGES.index(spec["stage"]), _PURPOSES.index(purpose), trajectory
    return np.random.default_rng(np.random.SeedSequence(spec["seed"], spawn_key=key))


def split(component: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name of a model or an operator, and its settings."""
    return component["name"], {key: value for key, value in component.items() if key != "name"}


def model_of(spec: Spec) -> Model:
    name, settings = split(spec["model"])
    cls = load("model", name, MODELS)
    if not (isinstance(cls, type) and issubclass(cls, Model)):
        raise InputError(f"{name!r} is not a model. Name a subclass of corhf.models.base.Model.")
    model = build(name, cls, settings)
    first = next(iter(model.coords), None)
    require(first == "variable", f"The first of the coords of {name}", first, "'variable'")
    return model


def state_shape(model: Model) -> tuple[int, ...]:
    return tuple(len(labels) for labels in model.coords.values())


def filter_of(name: str, settings: Mapping[str, Any]) -> tuple[Filter | None, Inflation]:
    if name != FREE_RUN:
        return configure(name, settings)
    require(not settings, "The settings of a free run", dict(settings), "empty")
    return None, Inflation()


class _Function(Operator):
    """A user's plain function of the members."""

    def __init__(self, function: Any) -> None:
        self.function = function

    def __call__(self, members: Array) -> Array:
        return np.atleast_2d(self.function(members))


def operator_of(component: Mapping[str, Any]) -> Operator:
    name, settings = split(component)
    found = load("operator", name, OPERATORS)
    if not callable(found):
        raise InputError(f"{name!r} is not an operator. Name a function or a class.")
    if name in OPERATORS or isinstance(found, type):
        operator = build(name, found, settings)
        return operator if isinstance(operator, Operator) else _Function(operator)
    try:
        inspect.signature(found).bind(None, **settings)
    except TypeError as error:
        raise InputError(f"Cannot call {name}(members, ...): {error}.") from error
    return _Function(partial(found, **settings))


def network_of(spec: Spec, model: Model) -> Network:
    """The fixed network of an experiment whose observations are simulated."""
    settings = spec["observations"]
    operator = operator_of(settings["operator"])
    domain = operator.domain(model.domain)
    scale, m = settings["scale"], len(domain)
    require(np.shape(scale) in ((), (m,)), "scale", scale, f"one number, or a list of {m}")
    return Network(domain, Errors.of(settings["error"], scale, m), operator)


def on_attractor(spec: Spec, model: Model, rng: np.random.Generator, count: int) -> Array:
    """(n, count) independent states, each at the end of a free run that lasts `warmup`."""
    members = np.stack([model.initial(rng) for _ in range(count)], axis=1).astype(float)
    expected = len(model.domain), count
    require(members.shape == expected, "The model's initial state", members.shape[:-1], "(n,)")
    warmup = spec["warmup"]
    return model.advance(members, -warmup, warmup) if warmup else members
