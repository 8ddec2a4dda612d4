"""One analysis, prepared: the prior checked, the observations sifted, the update ready to run."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from corhf.analysis import checks, report
from corhf.analysis.graph import posterior_of
from corhf.analysis.observables import OUTLIER, Readings, as_rows
from corhf.analysis.step import Step
from corhf.config.options import Options
from corhf.errors import InputWarning
from corhf.maths.jit import Array
from corhf.maths.network import Network, Observations
from corhf.observations.locating import USED, first_status, numbers, reject
from corhf.observations.network import errors_of
from corhf.state.blocks import Blocks, Survey, blocks_of, survey
from corhf.state.files import unpacked
from corhf.state.layout import Layout, lay_out


@dataclass(frozen=True, eq=False)
class Plan:
    """Attributes:
    posterior: lazy.
    prior_report: the report, as far as the prior can tell it.
    observed: the observations that are used, and `step` the filter that has seen them.
    """

    posterior: xr.Dataset
    prior_report: pd.DataFrame
    readings: Readings
    observed: Observations
    step: Step

    def report(self, computed: xr.Dataset | None) -> pd.DataFrame:
        """The whole report, read from the posterior once that is computed.

        Until then, and for observables that came ready made, the observables are updated as if
        they were states. That estimates the same thing.
        """
        readings, table = self.readings, self.prior_report
        layout, counts = readings.layout, table.attrs["variables"]
        z = np.full((len(table), layout.members), np.nan)
        if computed is not None:
            surveys, x = survey(blocks_of(layout, computed), readings.cells)
            z = readings.predict(x, computed, None)
            for field, found in zip(layout.fields, surveys, strict=True):
                counts[field.name]["out_of_bounds"] = found.beyond
                if found.beyond:
                    _warn(f"{found.beyond:,} values of {field.name} left its bounds.", _KEEPERS)
        elif readings.options.bounds and not getattr(self.step.filter, "keeps_bounds", False):
            _warn(f"{readings.options.filter} may leave the bounds.", _KEEPERS)

        used = np.flatnonzero(table["status"] == USED)
        if (unread := np.isnan(z[used, 0])).any():
            prior, domain = self.observed.observables, self.observed.network.domain
            domain = replace(domain, points=replace(domain.points, half_width=None))
            analysis = self.step.analyse(prior, domain, [])
            z[used[unread]] = self.step.inflation.relax(prior, analysis, domain)[unread]
        return report.with_posterior(table, z)


_KEEPERS = "The rank histogram filters, such as qceff and corhf, keep within them."


def plan(prior: xr.Dataset, table: pd.DataFrame, options: Options) -> Plan:
    """Reads the prior once, block by block, to check it and to take the observables from it."""
    table = table.reset_index(drop=True)
    layout = lay_out(prior, options, table.columns)
    checks.require_members(layout.members, layout.member)
    if options.observables is not None:
        table = table.assign(observables=list(as_rows(options.observables, layout, len(table))))
        options = options.but(observables=None)
    half_width = checks.half_width(
        layout, options, numbers(table, "half_width")[first_status(table) == USED]
    )
    filter, inflation = options.configured(half_width)
    layout = layout.localizable() if half_width else layout
    checks.require_usable(layout, table, options, filter, half_width)

    readings, blocks = Readings.of(table, layout, options), blocks_of(layout)
    surveys, x = survey(blocks, readings.cells)
    if len(empty := checks.empty_members(layout, surveys, options)):
        kept = np.delete(np.arange(layout.members), empty)
        if "observables" in table:
            cells = table["observables"]
            fewer = [np.take(z, kept) if np.size(z) == layout.members else z for z in cells]
            table = table.assign(observables=fewer)
        return plan(prior.isel({layout.member: kept}), table, options)
    checks.require_within_bounds(layout, surveys, options)

    z = readings.predict(x, prior, inflation)
    prior_report, observed = _sifted(readings, z, half_width, surveys)
    settings = options.described(half_width)
    if half_width and layout.main.grid.unit:
        settings["half_width"] = f"{half_width:g}{layout.main.grid.unit}"
    prior_report.attrs = {"settings": settings, "variables": report.cell_counts(layout, surveys)}

    checks.require_room_for(observed.network.domain.points, options, half_width)
    step = Step.of(filter, inflation, observed, options.seed)
    posterior = _posterior(layout, blocks, step, options)
    return Plan(posterior, prior_report, readings, observed, step)


def _sifted(
    readings: Readings, z: Array, half_width: float | None, surveys: list[Survey]
) -> tuple[pd.DataFrame, Observations]:
    table, points = readings.table, readings.places(half_width)
    status = readings.sift(z, points, half_width, surveys)
    compared = np.isfinite(z).all(axis=1) & (first_status(table) == USED)
    sizes, limit = report.departures(table, z, compared), readings.options.reject_outliers
    reject(status, sizes > (limit or np.inf), OUTLIER)
    prior_report = report.of_prior(table, z, status, sizes > (limit or report.FLAGGED))

    used = np.flatnonzero(status == USED)
    domain = readings.bounds(np.where(readings.external, -1, readings.anchor)[used])
    network = Network(replace(domain, points=points.take(used)), errors_of(table.iloc[used]))
    return prior_report, Observations(numbers(table, "value")[used], z[used], network)


def _posterior(layout: Layout, blocks: list[Blocks], step: Step, options: Options) -> xr.Dataset:
    """The prior, with the values of each field replaced."""
    posterior = layout.dataset.copy()
    for name, values in posterior_of(blocks, step, options.vertical_half_width).items():
        prior = layout.dataset[name].variable
        posterior[name] = unpacked(prior.copy(deep=False, data=values.transpose(*prior.dims).data))
    return posterior


def _warn(*sentences: str) -> None:
    warnings.warn(" ".join(sentences), InputWarning, stacklevel=3)
