"""Figures that compare filters. Each function returns a `matplotlib.figure.Figure`.

They take `runs`, which maps each filter's label to its analysis store, or to a list of its stores
for several ensemble sizes. They are imported when they are first named.
"""

import importlib
from typing import Any

_MODULES = {
    "rmse": "scores",
    "rmse_time_mean": "scores",
    "spread": "scores",
    "spread_skill": "scores",
    "crps": "scores",
    "time_lost": "scores",
    "rank_histogram": "ranks",
    "time_series": "series",
    "hovmoller": "series",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def figure_names(has_truth: bool) -> list[str]:
    """The figures that the workflow draws for an experiment."""
    return (
        [name for name in __all__ if name != "spread"] if has_truth else ["spread", "time_series"]
    )
