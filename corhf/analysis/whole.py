"""An ensemble in memory, as an (n, N) array. What depends only on its grid is worked out once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corhf.analysis.core import Ensemble
from corhf.analysis.method import Method
from corhf.analysis.screening import NO_SPREAD
from corhf.analysis.step import Step, joined, prepare
from corhf.analysis.twins import Twins, twins_among
from corhf.filters.base import Prior
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.network import Network, Observations
from corhf.state.layout import Layout


class Vector(Ensemble):
    """A state with no missing cells, all of which go to the filter in the model's own order.

    This is what the paper's experiments need, and it costs microseconds. Observations with no
    spread go to the filter too, so that its random draws do not depend on them.
    """

    accepts = NO_SPREAD

    def __init__(self, x: Array, domain: Domain, method: Method, factor: float) -> None:
        if len(domain.bounded):
            x = np.clip(x, domain.lower[:, None], domain.upper[:, None])
        self.x = method.inflated_by(factor).inflate(x, domain)
        self._given = domain
        self.adopt(method)

    def adopt(self, method: Method) -> None:
        self.method, self.domain = method, method.domain(self._given)
        if method.local:
            self.x = method.local.inflate(self.x, self.domain)

    def sample(self, cells: Index) -> Array:
        return self.x[cells]

    def predict(self, network: Network) -> Array:
        return np.ascontiguousarray(network.operator(self.x), float)  # type: ignore[misc]

    def update(self, observed: Observations, rng: np.random.Generator) -> Array:
        if not len(observed.value):
            return self.x
        x, domain = prior = Prior(self.x, self.domain)
        analysis = self.method.filter.analyse(prior, observed, rng)
        return self.method.inflation.relax(x, np.ascontiguousarray(analysis, float), domain)

    def follow(self, step: Step) -> Array:
        x, domain = self.x, self.domain
        analysis = np.ascontiguousarray(step.analyse(x, domain, []), float)
        return step.inflation.relax(x, analysis, domain)


class Arranged(NamedTuple):
    """The cells that are updated, in the order in which a tile has them, and their domain."""

    cells: Index
    domain: Domain
    twins: Twins

    @classmethod
    def of(cls, layout: Layout, method: Method) -> "Arranged":
        cells: list[Index] = []
        domains, twins = [], []
        for field in layout.updated:
            numbers = np.arange(field.start, field.start + field.size).reshape(field.shape)
            axes = [field.dims.index(dim) for dim in (*field.grid.dims, *field.stacked)]
            numbers = numbers.transpose(axes).reshape(-1, field.layers)
            among = twins_among(field.grid, field.grid.order) if layout.own is None else None
            twins.append(Twins.of(among, field.layers, sum(map(len, cells))))
            cells.append(numbers[field.grid.order][:, field.layer_order].ravel())
            domain = layout.domain(cells[-1])
            if not method.localized:
                domain = domain._at(len(domain))
            if (heights := method.heights(field)) is not None:
                height = field.read(heights, cells[-1] - field.start)
                domain = replace(domain, points=replace(domain.points, height=height))
            domains.append(replace(domain, ids=field.start + domain.ids))
        return cls(np.concatenate(cells), joined(domains), Twins.joined(twins))


class Whole(Ensemble):
    """Any state, as a single tile: cells that are missing, constant or out of reach stay."""

    def __init__(self, x: Array, arranged: Arranged, method: Method, factor: float) -> None:
        self.arranged, self.inflation = arranged, method.inflated_by(factor)
        self.x, self.tile = x.copy(), x[arranged.cells]
        self.varying = prepare(self.tile, arranged.domain, self.inflation)
        self.x[arranged.cells] = self.tile
        self.adopt(method)

    def adopt(self, method: Method) -> None:
        self.method, self.domain = method, method.domain(self.arranged.domain)
        if method.local:
            self.x[self.arranged.cells] = self.tile = method.local.inflate(self.tile, self.domain)

    def sample(self, cells: Index) -> Array:
        return self.x[cells]

    def predict(self, network: Network) -> Array:
        return np.ascontiguousarray(network.operator(self.x), float)  # type: ignore[misc]

    def update(self, observed: Observations, rng: np.random.Generator) -> Array:
        return self.follow(Step.of(self.method.filter, self.inflation, observed, rng))

    def follow(self, step: Step) -> Array:
        with self.arranged.twins.as_one(self.tile, self.varying):
            step.update(self.tile, self.domain, self.varying, [])
        self.x[self.arranged.cells] = self.tile
        return self.x
