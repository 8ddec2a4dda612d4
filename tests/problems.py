"""Small problems for the filters' tests."""

import numpy as np

from corhf.filters.base import Prior
from corhf.maths.domain import Domain
from corhf.maths.localization import Points
from corhf.maths.network import Network, Observations
from corhf.maths.noise import Errors
from corhf.observations.operators import Subset


def observe(x, rows, y, scale, error="normal", lower=-np.inf, upper=np.inf):
    """A prior whose variables lie at 0, 1, 2, …, with direct observations of some of them."""
    x = np.array(x, float, ndmin=2)
    domain = Domain.of(Points(np.arange(len(x), dtype=float)[:, None]), lower, upper)
    operator = Subset(indices=tuple(rows))
    network = Network(operator.domain(domain), Errors.of(error, scale, len(rows)), operator)
    return Prior(x, domain), Observations(np.array(y, float), operator(x), network)


def smooth_field(rng, n, members):
    """Members of a Gaussian field with variance 1 and a correlation length of 3."""
    gap = np.subtract.outer(np.arange(n), np.arange(n))
    return np.linalg.cholesky(np.exp(-np.abs(gap) / 3)) @ rng.standard_normal((n, members))
