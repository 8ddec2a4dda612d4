"""`corhf.assimilate`: one analysis of an xarray ensemble."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from corhf.analysis.carrying import Carried, read_learnt
from corhf.analysis.checks import require_memory
from corhf.analysis.learning import Learnt
from corhf.analysis.plan import plan
from corhf.config.options import Options
from corhf.errors import InputError
from corhf.filters import DEFAULT_FILTER
from corhf.observations.table import read_observations
from corhf.state.files import decoded


class Analysis(NamedTuple):
    """What `corhf.assimilate` returns. It is a pair, so you can unpack it.

    Attributes:
        posterior: The updated ensemble, labelled as the prior was.
        report: A table with a row for each observation, which says what became of it. Its `attrs`
            hold the settings and counts of cells. `attrs["influence"]` holds what was learnt for
            each variable, if anything was. `attrs["provenance"]` holds the attributes that
            the command writes into a posterior's file.

    Examples:
        >>> import corhf
        >>> import xarray as xr
        >>> prior = xr.DataArray([[1.0], [2.0], [3.0]], {"member": [0, 1, 2], "x": [0.0]})
        >>> table = {"x": [0], "value": [4.0], "error_sd": [1.0]}
        >>> corhf.assimilate(prior, table, "etkf").report["status"].tolist()
        ['used']
    """

    posterior: Any
    report: pd.DataFrame


def assimilate(
    prior: xr.Dataset | xr.DataArray,
    observations: pd.DataFrame | xr.Dataset | str | os.PathLike[str],
    filter: str = DEFAULT_FILTER,
    *,
    half_width: float | str | None = None,
    vertical_half_width: float | str | None = None,
    bounds: Mapping[str, Sequence[float | None]] | Sequence[float | None] | None = None,
    operator: str | Callable[..., Any] = "nearest",
    observables: Any = None,
    variables: Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    error_sd: float | Mapping[str, float] | None = None,
    member_dim: str | None = None,
    coordinates: Sequence[str] | None = None,
    period: Mapping[str, float] | None = None,
    units: Mapping[str, str] | None = None,
    calendar: str | None = None,
    vertical: Mapping[str, str] | None = None,
    constants: Mapping[str, float] | None = None,
    mask: str | Mapping[str, str] | None = None,
    land_value: float | Mapping[str, float] | None = None,
    window: float | str | None = None,
    clip: bool = False,
    drop_members: bool = False,
    reject_outliers: float | None = None,
    superobservations: float | str | Mapping[str, float | str] | None = None,
    error_correlation: float | Mapping[str, float] | None = None,
    thin: float | str | Mapping[str, float | str] | None = None,
    seed: int | None = None,
    learnt: Carried = None,
    **settings: Any,
) -> Analysis:
    """Update an ensemble with a table of observations.

    A prior that is backed by dask is read once, block by block, to check it. Its posterior is lazy,
    and is the same whatever the chunks and the scheduler.

    Args:
        prior: The ensemble, whose variables have a dimension of members. All else in it is passed
            on to the posterior.
        observations: A table or its path. It needs the columns `value` and `error_sd`, a column for
            each coordinate, and `variable` if the prior has several.
        filter: A filter's name, or the path `module:Class` of your own.
        half_width: The half-width of the localization. An observation reaches twice as far. Write
            "1000km", "5deg", or a number in the coordinates' unit, which is km on a sphere. "auto"
            learns it, as `adaptive_corhf` does by default, and "none" turns localization off.
        vertical_half_width: The same for the vertical: "200m", "100hPa", "0.5 scale heights",
            "3 levels", a number in the vertical coordinate's unit, "auto" or "none". By default it
            is learnt if the horizontal one is. Otherwise height makes no difference to the taper.
        bounds: `{variable: (low, high)}`, with None for no bound. A DataArray needs only the pair.
        operator: How the members are read at an observation's place: "nearest", "linear", or a
            function of the prior and the table that gives an array (observation, member).
        observables: In place of an operator, an array (observation, member) of what each member
            predicts.
        variables: The variables to update. By default they are all that have members. Any variable
            may be observed, whether or not it is updated.
        rename: `{name in the table: name in the prior}` for variables, or `{old: new}` for the
            table's columns, such as `{"TEMP": "value"}`.
        error_sd: A number, or `{variable: number}`, for the rows whose file gives no error.
        member_dim: The name of the members' dimension, if corhf does not find it.
        coordinates: The names of the horizontal coordinates, if corhf does not find them.
        period: `{coordinate: length}` for the Cartesian axes that wrap around.
        units: `{variable or coordinate: unit}`, where the prior has no unit or a wrong one.
        calendar: The prior's calendar, where it names none or a wrong one.
        vertical: `{kind: variable}`, which names the variable that gives each cell's "pressure",
            "sea_pressure", "height" or "depth". A sum such as "P+PB" will do.
        constants: `{name: number}` for what the formula of the levels needs and the file lacks,
            such as P0.
        mask: A variable that is 0 on land, "~name" for the reverse, or "none". A mapping
            gives one of these for each variable.
        land_value: A number, or `{variable: number}`. A cell that holds it in every member is land.
        window: How far an observation may lie from the prior's time, such as "3h".
        clip: Whether to clip a prior that lies beyond its bounds, in place of refusing it.
        drop_members: Whether to leave out members that have no values or have blown up.
        reject_outliers: Reject the observations that lie more than this many standard deviations
            from what the prior predicts.
        superobservations: Merge like observations into their mean: those in one "cell", or those
            within a distance such as "50km". A mapping gives one of these for each variable.
        error_correlation: The correlation between the errors of the rows that are merged, as a
            number or as `{variable: number}`.
        thin: Keep one of the like observations in each "cell", or only those that lie some distance
            apart. A mapping gives one of these for each variable.
        seed: The seed of the random draws. By default it is made from the observations and from
            what the members predict for them, so that the calls of a loop draw different numbers.
        learnt: The report of the previous analysis in a loop, or a file from `--save-learnt`. Its
            adaptive inflation is applied, and its half-widths are built on.
        **settings: The settings of the filter and its inflation, such as `inflation=1.1`.

    Returns:
        The posterior and the report.

    Raises:
        InputError: If the input is bad. The message names the cause and the remedy.

    Examples:
        The prior has the mean 2 and the variance 1, and 4 is observed with the same variance.

        >>> import corhf
        >>> import xarray as xr
        >>> prior = xr.DataArray([[1.0], [2.0], [3.0]], {"member": [0, 1, 2], "x": [0.0]})
        >>> table = {"x": [0], "value": [4.0], "error_sd": [1.0]}
        >>> posterior, report = corhf.assimilate(prior, table, "etkf")
        >>> print(f"{posterior.mean():.2f} {posterior.var(ddof=1):.2f}")
        3.00 0.50
    """
    if not isinstance(prior, xr.Dataset | xr.DataArray):
        raise InputError(
            f"The prior must be an xarray Dataset or DataArray, not {type(prior).__name__}."
        )
    table = read_observations(observations, rename=rename, error_sd=error_sd)
    dataset, name = prior, None
    if isinstance(prior, xr.DataArray):
        name = _name_for(prior, table)
        dataset = prior.to_dataset(name=name)
        bounds = bounds if bounds is None or isinstance(bounds, Mapping) else {name: bounds}
        if callable(function := operator):
            operator = lambda ensemble, table: function(ensemble[name], table)  # noqa: E731
    options = Options(
        filter=filter,
        settings=settings,
        half_width=half_width,
        vertical_half_width=vertical_half_width,
        bounds=bounds or {},  # type: ignore[arg-type]
        operator=operator,
        observables=observables,
        variables=[variables] if isinstance(variables, str) else variables,
        rename=rename or {},
        member_dim=member_dim,
        coordinates=[coordinates] if isinstance(coordinates, str) else coordinates,
        period=period or {},
        units=units or {},
        calendar=calendar,
        vertical=vertical or {},
        constants=constants or {},
        mask=mask,
        land_value=land_value,
        window=window,
        clip=clip,
        drop_members=drop_members,
        reject_outliers=reject_outliers,
        superobservations=superobservations,
        error_correlation=error_correlation,  # type: ignore[arg-type]
        thin=thin,
        seed=seed,
    )
    posterior, report = _analyse(decoded(dataset), table, options, read_learnt(learnt))  # type: ignore[arg-type]
    if "corhf_version" in posterior.attrs:  # The prior was a posterior, whose record is now stale.
        posterior = posterior.assign_attrs(report.attrs["provenance"])
    if isinstance(prior, xr.DataArray):
        return Analysis(posterior[name].rename(prior.name), report)
    return Analysis(posterior, report)


def _name_for(prior: xr.DataArray, table: pd.DataFrame) -> str:
    """An array with no name is the variable that the table observes."""
    if prior.name is not None:
        return str(prior.name)
    names = table["variable"].dropna().unique() if "variable" in table else []
    return str(names[0]) if len(names) == 1 and "variable" not in prior.dims else "state"


def _analyse(prior: xr.Dataset, table: pd.DataFrame, options: Options, learnt: Learnt) -> Analysis:
    lazy = any(array.chunks is not None for array in prior.data_vars.values())
    if not lazy:
        remedy = (
            "Open it with chunks={} for a lazy posterior, or use the command `corhf assimilate`."
        )
        require_memory("Holding the posterior", 2.0 * prior.nbytes, remedy)
    with threadpool_limits(1):
        planned = plan(prior, table, options, learnt)
        if not lazy:
            posterior = planned.posterior.compute()
            return Analysis(posterior, planned.report(posterior))
        posterior = planned.posterior.copy()
        for name, array in prior.data_vars.items():
            if array.chunks and posterior[name].shape == array.shape:
                posterior[name] = posterior[name].variable.chunk(array.variable.chunksizes)
        return Analysis(posterior, planned.report(None))
