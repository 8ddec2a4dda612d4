"""The filters, one to a file. They are imported when they are first named."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from corhf.errors import InputError, unknown
from corhf.registry import build, changed, load, setting_names

if TYPE_CHECKING:
    from corhf.filters.base import Filter
    from corhf.maths.inflation import Inflation

DEFAULT_FILTER = "adaptive_corhf"
FILTERS = {
    "corhf": "corhf.filters.corhf:CoRHF",
    "adaptive_corhf": "corhf.filters.adaptive_corhf:AdaptiveCoRHF",
    "rhf": "corhf.filters.rhf:RHF",
    "marhf": "corhf.filters.marhf:MARHF",
    "mrhf": "corhf.filters.mrhf:MRHF",
    "qceff": "corhf.filters.qceff:QCEFF",
    "enkf": "corhf.filters.enkf:EnKF",
    "etkf": "corhf.filters.etkf:ETKF",
    "letkf": "corhf.filters.letkf:LETKF",
    "eakf": "corhf.filters.eakf:EAKF",
    "denkf": "corhf.filters.denkf:DEnKF",
    "etpf": "corhf.filters.etpf:ETPF",
    "engmf": "corhf.filters.engmf:EnGMF",
    "bootstrap": "corhf.filters.bootstrap:Bootstrap",
}


def filter_class(name: Any) -> type:
    """The class behind a name in `FILTERS`, a path `module:Class`, or a filter itself."""
    if not isinstance(name, str):
        return name if isinstance(name, type) else type(name)
    cls = load("filter", name, FILTERS)
    if not isinstance(cls, type) or not hasattr(cls, "analyse"):
        raise InputError(
            f"{name!r} is not a filter. Name a class with a method "
            "analyse(prior, observations, rng)."
        )
    return cls


def configure(name: Any, settings: Mapping[str, Any]) -> tuple["Filter", "Inflation"]:
    """A filter and its inflation, from one flat mapping of the settings of both."""
    from corhf.maths.inflation import Inflation

    cls, given = filter_class(name), name
    name = name if isinstance(name, str) else cls.__name__
    own, shared = setting_names(cls), setting_names(Inflation)
    for key in settings:
        if key not in own + shared:
            raise unknown(f"{name} setting", key, own + shared)
    mine = {k: v for k, v in settings.items() if k in own}
    return (
        changed(name, given, mine) if isinstance(given, cls) else build(name, cls, mine),
        build(name, Inflation, {k: v for k, v in settings.items() if k not in own}),
    )
