"""From a model's name and settings to its coupling."""

from corhf.config.experiment import Component
from corhf.config.options import Options
from corhf.cycling.couplings.arrays import ArrayCoupling
from corhf.cycling.couplings.base import Coupling
from corhf.cycling.couplings.datasets import DatasetCoupling
from corhf.cycling.couplings.external import ExternalCoupling
from corhf.cycling.couplings.program import Program
from corhf.cycling.initial import FirstEnsemble
from corhf.errors import InputError
from corhf.models import MODELS
from corhf.models.base import Model
from corhf.registry import build, load


def couple(model: Component, options: Options, first: FirstEnsemble | None) -> Coupling:
    found = load("model", model.name, MODELS)
    if isinstance(found, type) and issubclass(found, Program):
        return ExternalCoupling(build(model.name, found, model.settings), options, first)
    if isinstance(found, type) and issubclass(found, Model):
        return ArrayCoupling(build(model.name, found, model.settings), options, first)
    if callable(found) and not isinstance(found, type) and first is not None:
        return DatasetCoupling(found, model.settings, options, first)
    raise InputError(
        f"{model.name!r} is not a model. Name a subclass of corhf.Model, or else a function "
        "step(state, time, duration) and give `initial` a file."
    )
