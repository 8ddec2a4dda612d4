"""Figures that compare filters. Each function returns a `matplotlib.figure.Figure`.

They take `runs`, which maps each filter's label to its analysis store, or to a list of its stores
for several ensemble sizes. They are imported when they are first named.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from corhf.plots.ranks import rank_histogram
    from corhf.plots.scores import crps, rmse, rmse_time_mean, spread, spread_skill, time_lost
    from corhf.plots.series import hovmoller, time_series

__all__ = [
    "rmse",
    "rmse_time_mean",
    "spread",
    "spread_skill",
    "crps",
    "time_lost",
    "rank_histogram",
    "time_series",
    "hovmoller",
]
_ELSEWHERE = {"rank_histogram": "ranks", "time_series": "series", "hovmoller": "series"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_ELSEWHERE.get(name, 'scores')}"), name)


def __dir__() -> list[str]:
    return __all__


def figure_names(has_truth: bool) -> list[str]:
    """The figures that the workflow draws for an experiment."""
    return (
        [name for name in __all__ if name != "spread"] if has_truth else ["spread", "time_series"]
    )
