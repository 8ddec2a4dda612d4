"""How an analysis is made: the filter and its inflation, and what is done around them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import xarray as xr

from corhf.analysis._self_test import SelfTest
from corhf.analysis.widths import WidthLearner
from corhf.filters._influence import Influence
from corhf.filters.adaptive_corhf import AdaptiveCoRHF
from corhf.filters.base import Filter, LocalFilter, TriangularFilter
from corhf.maths.domain import Domain
from corhf.maths.inflation import Inflation
from corhf.maths.local_inflation import LocalInflation, Scope
from corhf.maths.network import Network
from corhf.observations.network import TableNetwork
from corhf.registry import changed
from corhf.state.layout import Field, Layout


@dataclass(frozen=True, eq=False)
class Method:
    """A filter, with the options that hold whatever the filter.

    Attributes:
        localized: whether places matter. If not, all cells and observations are put in one.
        vertical_half_width: the ruler's, in which the layout gives its heights.
        learner: chooses the half-widths of each analysis, if any is `auto`.
        vertical_scale: the vertical half-width that it chose, over the ruler's.
        local: the local inflation of one analysis.
    """

    filter: Filter
    inflation: Inflation
    localized: bool
    vertical_half_width: float | str | None = None
    reject_outliers: float | None = None
    learner: WidthLearner | None = None
    vertical_scale: float = 1.0
    local: LocalInflation | None = None
    _test: SelfTest | None = None

    def _tested_on(self, layout: Layout, cycling: bool) -> "Method":
        """With a self-test: the default filter always has one, and another if it learns."""
        whole = isinstance(self.filter, AdaptiveCoRHF)
        local = isinstance(self.filter, LocalFilter) and not isinstance(
            self.filter, TriangularFilter
        )
        if not (whole or (local and self.learner and len(self.learner.horizontal) > 1)):
            return self
        return replace(
            self, _test=SelfTest(layout, whole, self.localized, self.vertical_half_width, cycling)
        )

    @cached_property
    def half_width(self) -> float | None:
        return getattr(self.filter, "half_width", None)

    @cached_property
    def scope(self) -> Scope:
        return Scope(self.half_width, getattr(self.filter, "max_observations", None))

    @cached_property
    def inflates_locally(self) -> bool:
        return self.inflation.adaptive_inflation == "local"

    def inflated_by(self, factor: float) -> Inflation:
        """Its inflation, times the factor that has been learnt, where that is one for all cells."""
        if factor == 1 or self.inflation.adaptive_inflation is not True:
            return self.inflation
        return replace(self.inflation, inflation=self.inflation.inflation * factor)

    def inflating(self, local: LocalInflation) -> "Method":
        return self._with(local=local)

    def _under(self, influence: Influence) -> "Method":
        assert isinstance(self.filter, LocalFilter)
        return self._with(filter=self.filter._under(influence))

    def _with(self, **changes: object) -> "Method":
        """As `replace`, which is too slow for each cycle of a small model."""
        method = object.__new__(Method)
        vars(method).update(vars(self), **changes)
        return method

    def with_widths(self, horizontal: float, vertical_scale: float) -> "Method":
        """The method that a choice of its learner gives."""
        if (key := (horizontal, vertical_scale)) not in self._chosen:
            filter = changed(type(self.filter).__name__, self.filter, {"half_width": horizontal})
            method = replace(self, filter=filter, learner=None, vertical_scale=vertical_scale)
            self._chosen[key] = method
        return self._chosen[key]

    @cached_property
    def _chosen(self) -> dict[tuple[float, float], "Method"]:
        return {}

    def domain(self, domain: Domain) -> Domain:
        """With its heights in the vertical half-widths of this analysis."""
        return domain if self.vertical_scale == 1 else _scaled_domain(domain, self.vertical_scale)

    def network(self, network: Network) -> Network:
        """Likewise."""
        return network if self.vertical_scale == 1 else _scaled(network, self.vertical_scale)

    def heights(self, field: Field) -> xr.Variable | None:
        """Of a field's cells, in vertical half-widths, along some of its dimensions."""
        if self.vertical_half_width and field.height is not None:
            return field.height if self.vertical_scale == 1 else field.height / self.vertical_scale
        triangular = isinstance(self.filter, TriangularFilter) and not self.vertical_half_width
        if field.layers > 1 and (self.half_width or self.learner) and triangular:
            steps = np.linspace(0, 1e-6, field.layers)  # Tapers nothing, but orders the neighbours.
            steps = steps[np.argsort(field.layer_order)].reshape(*field.stacked.values())
            return xr.Variable(tuple(field.stacked), steps)
        return None


@lru_cache(maxsize=8)  # These hash by identity, and the neighbours of each are kept while it lives.
def _scaled_domain(domain: Domain, scale: float) -> Domain:
    if domain.points.height is None:
        return domain
    return replace(domain, points=domain.points._flattened(scale))


@lru_cache(maxsize=8)
def _scaled(network: Network, scale: float) -> Network:
    network = replace(network, domain=_scaled_domain(network.domain, scale))
    if isinstance(network, TableNetwork):
        return replace(network, rise=network.rise / scale)
    return network
