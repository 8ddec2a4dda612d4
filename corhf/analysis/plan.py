"""One analysis of a user's prior, prepared: checked, screened, and ready to be computed."""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corhf.analysis import checks, report, screening, suspicions
from corhf.analysis.capping import capped
from corhf.analysis.carrying import as_text
from corhf.analysis.core import Outcome, analyse
from corhf.analysis.learning import Learnt
from corhf.analysis.method import Method
from corhf.analysis.seeds import seed_of
from corhf.analysis.supplied import as_rows
from corhf.analysis.tiled import Surveyed, Tiled
from corhf.analysis.widths import WidthLearner
from corhf.config.lengths import LEVELS, NONE, Thickness
from corhf.config.options import Options
from corhf.observations.dense import Condensed, condense
from corhf.observations.locating import observed_names
from corhf.observations.network import place
from corhf.observations.rows import half_widths
from corhf.observations.statuses import USED, first_status
from corhf.registry import changed
from corhf.state.layout import Layout, lay_out


@dataclass(frozen=True, eq=False)
class Plan:
    """An analysis whose posterior is still lazy.

    Attributes:
        prior_report: the report, as far as the prior can tell it.
    """

    prior: Tiled
    observations: Condensed
    outcome: Outcome
    prior_report: pd.DataFrame
    options: Options

    @property
    def posterior(self) -> xr.Dataset:
        return self.outcome.posterior

    def report(self, computed: xr.Dataset | None) -> pd.DataFrame:
        """The whole report, read from the posterior once that is computed.

        Until then, and for observables that came ready made, the observables are updated as if
        they were states. That estimates the same thing.
        """
        layout, method, network = self.prior.layout, self.prior.method, self.observations.network
        z = np.full((len(network.rows), layout.members), np.nan)
        if computed is not None:
            limited = layout.has_bounds or any(field.validity.has_range for field in layout.updated)
            posterior = Surveyed(replace(layout, dataset=computed), network, thorough=limited)
            z = posterior.observables(network)
            # With no limits to cross, the prior's counts of values beyond them serve: they are 0.
            pairs = zip(self.prior.surveys, posterior.surveys or self.prior.surveys, strict=True)
            for field, (before, found) in zip(layout.fields, pairs, strict=True):
                if field.updated:
                    report.warn_of_range(field, found.at_limits - before.at_limits)
                    self.prior_report.attrs["variables"][field.name]["out_of_bounds"] = found.beyond
                    if found.beyond:
                        fault = f"{found.beyond:,} values of {field.name} left its bounds."
                        report.warn_of_bounds(fault)
        elif self.options.bounds and not getattr(method.filter, "keeps_bounds", False):
            report.warn_of_bounds(f"{self.options.filter} may leave the bounds.")

        used = np.flatnonzero(self.outcome.screened.codes == screening.USED)
        if (unread := np.isnan(z[used, 0])).any():
            _, prior, observed = self.outcome.observed
            domain = observed.domain
            domain = replace(domain, points=replace(domain.points, half_width=None))
            analysis = self.prior.step.analyse(prior, domain, [])
            z[used[unread]] = method.inflation.relax(prior, analysis, domain)[unread]
        return report.with_posterior(self.prior_report, self.observations, z)


def plan(prior: xr.Dataset, table: pd.DataFrame, options: Options, learnt: Learnt) -> Plan:
    """Reads the prior once, block by block, to check it and to take the observables from it."""
    table = table.reset_index(drop=True)
    layout = lay_out(prior, options, table.columns, observed_names(table, options.rename))
    checks.require_members(layout.members, layout.member)
    if options.observables is not None:
        table = table.assign(observables=list(as_rows(options.observables, layout, len(table))))
        options = options.but(observables=None)
    layout, method = _method_for(layout, table, options)

    placed = place(table, layout, options)
    ensemble = Tiled(layout, placed.network, method, learnt.factor)
    empty = checks.empty_members(layout, ensemble.surveys, options)
    if len(empty) or len(empty := checks._blown_up(layout, ensemble.surveys, options)):
        kept = np.delete(np.arange(layout.members), empty)
        if "observables" in table:
            given = table["observables"]
            fewer = [np.take(z, kept) if np.size(z) == layout.members else z for z in given]
            table = table.assign(observables=fewer)
        return plan(prior.isel({layout.member: kept}), table, options, learnt)
    checks.require_within_bounds(layout, ensemble.surveys, options)
    observations = condense(placed, layout, options, ensemble.land)
    _, network, y, _ = observations
    if network is not placed.network:
        ensemble.narrow(network)
    if method.half_width or not method.learner:  # A learnt one leaves room.
        checks.require_room_for(network.domain.points, options, method.half_width)

    varies = [found.alive.any() for found in ensemble.surveys]
    suspicions.of_land(layout.fields, [found.zeros for found in ensemble.surveys], varies)

    rng = None if options.seed is None else np.random.default_rng(options.seed)
    unlooked = learnt.widths._replace(analyses=0)  # Each call looks: beside it, that costs little.
    untested = learnt.tested._replace(analyses=min(learnt.tested.analyses, 1))
    outcome = analyse(ensemble, y, network, learnt._replace(widths=unlooked, tested=untested), rng)
    suspicions.of_units(layout, network, y, outcome.screened)
    alive = [found.alive for found in ensemble.surveys]
    codes = capped(outcome.screened.codes, network, layout, outcome.method, alive)
    rows = report.of_prior(observations, outcome.screened, codes, bool(options.superobservations))
    settings = _settings(layout, options, outcome, learnt)
    rows.attrs = {
        "settings": settings,
        "provenance": report.provenance(settings),
        "variables": report.cell_counts(layout, ensemble.surveys),
        "learnt": as_text(outcome.learnt),
    }
    if (test := outcome.method._test) is not None:
        found = test.described(outcome.learnt.tested, outcome.method.half_width)
        rows.attrs["influence"] = learnt_as_data = report._influence(test, found)
        rows.attrs["provenance"]["corhf_influence"] = json.dumps(learnt_as_data)
        report._warn_of_added_errors(test.kinds, found.added)
    return Plan(ensemble, observations, outcome, rows, options)


def _method_for(layout: Layout, table: pd.DataFrame, options: Options) -> tuple[Layout, Method]:
    """The method that the options ask for, and the state as that can update it."""
    own = half_widths(table)[first_status(table) == USED]
    learns, half_width = (
        checks.learns(layout, options, own),
        checks.half_width(layout, options, own),
    )
    filter, inflation = options.configured(half_width)
    if options.vertical_half_width not in (None, NONE):
        checks.require_horizontal(half_width)
    if half_width:  # With no half-width at all, single numbers have always been updated.
        unasked = learns and not options.asks_auto
        layout = layout.localizable(layout.names if unasked else options.variables or ())
    if options.thickness:
        checks.require_vertical(layout)
    checks.require_usable(layout, table, options, filter, half_width)

    ruler = options.vertical_half_width if options.thickness else None
    if vertical := options.learns_vertical(learns) and layout.has_levels:
        placed = [field.name for field in layout.fields if field.size > 1]
        layout, ruler = layout.ruled(Thickness.parse(LEVELS), placed), LEVELS
    filter = changed(options.filter, filter, {"half_width": None}) if learns else filter
    learner = WidthLearner(layout, filter, vertical) if learns or vertical else None
    localized = bool(half_width)
    method = Method(filter, inflation, localized, ruler, options.reject_outliers, learner)
    return layout, method._tested_on(layout, cycling=False)


def _settings(layout: Layout, options: Options, outcome: Outcome, given: Learnt) -> dict[str, Any]:
    """A record of what was run, with what was chosen where that was left to the data."""
    method = outcome.method
    settings = options.described(method.half_width)
    if options.seed is None:
        settings["seed"] = seed_of(outcome.observed)
    if method.half_width and layout.main.grid.unit:
        settings["half_width"] = f"{method.half_width:g}{layout.main.grid.unit}"
    if options.thickness:
        settings["vertical_half_width"] = options.vertical_half_width
    elif method.vertical_half_width:
        scale = method.vertical_scale
        settings["vertical_half_width"] = NONE if math.isinf(scale) else f"{scale:g} levels"
    if given.factor > 1 and method.inflation.adaptive_inflation:
        settings["learnt_inflation"] = round(given.factor, 4)
    return settings
