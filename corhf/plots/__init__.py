"""Figures that compare filters. Each function returns a `matplotlib.figure.Figure`.

They take `runs`: the tree from `corhf.run` or `corhf.open_results`, stores joined along `filter` or
`members`, or a mapping from each filter's label to its store or to a list of its stores. A tree
brings its own truth. They are imported when they are first named.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from corhf.plots.estimates import parameters
    from corhf.plots.observed import forecasts, observation_ranks, observation_scores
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
    "observation_scores",
    "observation_ranks",
    "forecasts",
    "parameters",
]
_ELSEWHERE = {"rank_histogram": "ranks", "time_series": "series", "hovmoller": "series"}
_ELSEWHERE |= dict.fromkeys(["observation_scores", "observation_ranks", "forecasts"], "observed")
_ELSEWHERE |= {"parameters": "estimates"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_ELSEWHERE.get(name, 'scores')}"), name)


def __dir__() -> list[str]:
    return __all__


def figure_names(has_truth: bool, has_observed: bool = False) -> list[str]:
    """The figures that the workflow draws. With no truth, it may have the observations' scores."""
    if has_truth:
        return [name for name in __all__[: __all__.index("hovmoller") + 1] if name != "spread"]
    return ["spread", "time_series", *["observation_scores", "observation_ranks"] * has_observed]
