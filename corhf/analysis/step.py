"""The work on one tile: from its prior members to its posterior members."""

import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from corhf.errors import InputError
from corhf.filters.base import Filter, LocalFilter, Prior, TriangularFilter, Update
from corhf.maths.domain import Domain
from corhf.maths.inflation import Inflation
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.local_inflation import LocalInflation
from corhf.maths.localization import Points, reach, unlocalized
from corhf.maths.memo import remembered
from corhf.maths.network import Network, Observations
from corhf.maths.sampling import new_key
from corhf.observations.operators import Subset
from corhf.state.missing import classify


class Diverged(InputError):
    """A filter gave values that are not finite. In a cycled run, the trajectory has diverged."""


class Done(NamedTuple):
    """States that the filter has updated: what later states may be conditioned on."""

    domain: Domain
    prior: Array
    analysis: Array

    def take(self, rows: Index) -> "Done":
        return Done(self.domain.take(rows), self.prior[rows], self.analysis[rows])


@dataclass(frozen=True, eq=False)
class Step:
    """A filter that has seen the observations, and is ready for any set of states.

    Attributes:
        seen: a local filter's `Update`. Any other filter keeps the observations themselves, and
            must be given all the states at once.
        rng: such a filter draws from a copy of it, so that an update can be repeated.
        local: the inflation that states get before they are updated, besides `prepare`'s.
    """

    filter: Filter
    inflation: Inflation
    seen: Update | Observations
    rng: np.random.Generator | None = None
    local: LocalInflation | None = None

    @classmethod
    def of(
        cls,
        filter: Filter,
        inflation: Inflation,
        observations: Observations,
        rng: np.random.Generator,
    ) -> "Step":
        if isinstance(filter, LocalFilter) and len(observations.value):
            return cls(filter, inflation, filter._observe(observations, rng))
        y, z, network = observations  # Its table and operator need not travel to dask's workers.
        bare, own = Network(network.domain, network.errors), copy.deepcopy(rng)
        rng.bit_generator.state = np.random.PCG64(new_key(rng)).state  # Never these draws again.
        return cls(filter, inflation, Observations(y, z, bare), own)

    @property
    def points(self) -> Points:
        seen = self.seen
        return seen.points if isinstance(seen, Update) else seen.network.domain.points

    @property
    def half_width(self) -> float | None:
        return getattr(self.filter, "half_width", None)

    def near(self, rows: Index) -> "Step":
        """For states that only these observations can reach."""
        return replace(self, seen=self.seen.take(rows)) if isinstance(self.seen, Update) else self

    def update(self, x: Array, domain: Domain, varying: Mask, halos: list[Done]) -> Done:
        """Update, in place, the rows of a prepared x that vary and that an observation reaches."""
        cap = getattr(self.filter, "max_observations", None)
        rows, some = _in_reach(domain, varying.tobytes(), self.points, self.half_width, cap)
        prior, domain = x.take(rows, axis=0), domain if some is None else some
        if not len(rows):
            return Done(domain, prior, prior)
        if self.local is not None:
            prior = self.local.inflate(prior, domain)
        analysis = np.ascontiguousarray(self.analyse(prior, domain, halos), float)
        if analysis.shape != prior.shape or not np.isfinite(analysis).all():
            raise Diverged(
                f"The filter {type(self.filter).__name__} did not give a finite value for each "
                "cell and member. Check the prior for fill values, and the filter's settings."
            )
        x[rows] = self.inflation.relax(prior, analysis, domain)
        return Done(domain, prior, analysis)

    def analyse(self, x: Array, domain: Domain, halos: list[Done]) -> Array:
        if isinstance(self.seen, Observations):
            # With the observables among the states, any operator is linear and has a Jacobian.
            y, z, network = self.seen
            network = Network(network.domain, network.errors, Subset(offset=len(x)))
            prior = Prior(np.vstack([x, z]), joined([domain, network.domain]))
            assert self.rng is not None
            rng = copy.deepcopy(self.rng)
            return self.filter.analyse(prior, Observations(y, z, network), rng)[: len(x)]
        assert isinstance(self.filter, LocalFilter)
        if not (halos and isinstance(self.filter, TriangularFilter)):
            return self.filter._follow(Prior(x, domain), self.seen)
        members = np.vstack([*(halo.prior for halo in halos), x])
        prior = Prior(members, joined([*(halo.domain for halo in halos), domain]))
        return self.filter.update_states(prior, self.seen, np.vstack([h.analysis for h in halos]))


def prepare(x: Array, domain: Domain, inflation: Inflation) -> Mask:
    """Clip the rows of x to their bounds and inflate them, in place. Says which of them vary."""
    _, varying, beyond = classify(x, domain.lower, domain.upper)
    x[beyond] = np.clip(x[beyond], domain.lower[beyond, None], domain.upper[beyond, None])
    if inflation.inflation != 1:
        rows = np.flatnonzero(varying)
        x[rows] = inflation.inflate(x[rows], domain.take(rows))
    return varying


def joined(domains: list[Domain]) -> Domain:
    """One after another."""
    if len(domains) == 1:
        return domains[0]
    points = [domain.points for domain in domains]
    height = None
    if any(part.height is not None for part in points):
        blank = [np.full(len(p), np.nan) if p.height is None else p.height for p in points]
        height = np.concatenate(blank)
    return Domain(
        replace(points[0], position=np.vstack([p.position for p in points]), height=height),
        np.concatenate([domain.lower for domain in domains]),
        np.concatenate([domain.upper for domain in domains]),
        np.concatenate([domain.ids for domain in domains]),
        np.concatenate([np.full(len(d), -1) if d.layers is None else d.layers for d in domains]),
    )


@remembered
def _in_reach(
    domain: Domain, varying: bytes, observed: Points, half_width: float | None, cap: int | None
) -> tuple[Index, Domain | None]:
    """The rows that vary and that an observation reaches, and their domain unless that is all.

    The filter then finds its search done, if all that vary are reached.
    """
    rows = np.flatnonzero(np.frombuffer(varying, bool))
    some = domain if len(rows) == len(domain) else domain.take(rows)
    if not (len(observed) and unlocalized(some.points, observed, half_width)):
        cap = cap if cap and cap < len(observed) else None
        if not (reached := reach(some.points, observed, half_width, cap).reached).all():
            rows, some = rows[reached], some.take(np.flatnonzero(reached))
    return rows, None if some is domain else some
