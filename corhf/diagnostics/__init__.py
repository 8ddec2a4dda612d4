"""How good a run was: lazy xarray functions of an analysis store.

Each takes the store, or any selection of it, and gives one value for each trajectory.

    truth: the truth store, or its `state`. Left out, the scores that the study stored are used.
        Given, they are computed afresh; places where the truth is NaN are not scored.
    stage: "analysis" or "forecast".
    by: dimensions to keep besides `trajectory`, such as "variable" or "time".
    spinup: whether the spin-up cycles are scored too. By default they are not.

A trajectory that diverged scores infinity, so that no average can pass over it as it would over
NaN, and every result has the coordinate `diverged`. To average the others, say so:
`score.where(~score["diverged"]).mean("trajectory")`.
"""

from corhf.diagnostics.ranks import rank_histogram
from corhf.diagnostics.scores import crps, rmse, rmse_time_mean, spread, spread_skill, time_lost
from corhf.diagnostics.tables import summary

__all__ = [
    "crps",
    "rank_histogram",
    "rmse",
    "rmse_time_mean",
    "spread",
    "spread_skill",
    "summary",
    "time_lost",
]
