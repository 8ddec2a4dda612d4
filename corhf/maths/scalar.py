"""The rank histogram update of one observable by its observation (Anderson 2010)."""

from typing import NamedTuple

from corhf.maths.jit import Array, Index, kernel
from corhf.maths.likelihood import likelihood
from corhf.maths.localization import Neighbours
from corhf.maths.marginals import (
    Histogram,
    Tails,
    invert,
    member_ranks,
    observable_histogram,
    scaled_cdf,
    tail_weight,
)
from corhf.maths.sampling import quantiles_for


class Observed(NamedTuple):
    """The observations as a kernel takes them, with the quantiles drawn for their observables."""

    y: Array
    z: Array
    kind: Index
    scale: Array
    lower: Array
    upper: Array
    quantiles: Array
    earlier: Neighbours


@kernel
def prior_of(z: Array, j: int, observed: Observed, tails: Tails) -> Histogram:
    """p(z), for members z of observable j."""
    return observable_histogram(z, observed.y[j], observed.lower[j], observed.upper[j], tails)


@kernel
def likelihood_of(z: Array, j: int, observed: Observed) -> Array:
    """p(y | z), for members z of observable j."""
    return likelihood(observed.kind[j], observed.scale[j], observed.y[j], z, j)


@kernel
def posterior_ranks(prior: Histogram, g: Array, drawn: Array, row: int) -> Array:
    """Where in the prior the members lie after sampling g(z) p(z) at their quantiles."""
    cdf = scaled_cdf(prior.order, g, tail_weight(prior.normal))
    return invert(cdf, quantiles_for(drawn, row, member_ranks(prior)))
