"""Points that have no place: a model's parameters, and observations that reach everywhere."""

from dataclasses import replace

import numpy as np
import pytest

from corhf.filters import FILTERS, configure, filter_class
from corhf.filters.base import Prior
from corhf.maths.domain import Domain
from corhf.maths.localization import Points, conditioning, neighbours
from corhf.maths.network import Network, Observations
from corhf.maths.noise import Errors

LOCAL = [name for name in FILTERS if hasattr(filter_class(name), "half_width")]


def line(*positions):
    return Points(np.array(positions, float)[:, None])


@pytest.mark.parametrize(
    "points", [line(0, 500), Points.on_ring([0, 500], 1000), Points.on_sphere([0, 90], [0, 0])]
)
def test_it_reaches_and_is_reached_by_every_point(points):
    points = replace(points, height=np.array([0.0, 9])).with_placeless(1)
    np.testing.assert_array_equal(
        neighbours(points, points, 1.0).dense(3), [[1, 0, 1], [0, 1, 1], [1, 1, 1]]
    )


def test_many_localized_observations_share_its_taper():
    observed, parameter = line(*range(40)).with_placeless(1), line(np.nan)
    np.testing.assert_array_equal(neighbours(parameter, observed, 2.0).taper, [0.25] * 40 + [1])
    np.testing.assert_array_equal(neighbours(parameter, observed, None).taper, np.ones(41))


@pytest.mark.parametrize(("limit", "last"), [(None, [0, 1, 2, 3, 4]), (1, [0, 4])])
def test_states_are_conditioned_on_it_beside_their_nearest(limit, last):
    near = conditioning(line(np.nan, 0, 50, 50.5, np.nan), line(0), 1.0, limit, 1)
    sources = [np.flatnonzero(row).tolist() for row in near.dense(6)]
    assert sources == [[0, 1], [1], [1, 3], last]


@pytest.mark.parametrize(
    ("name", "placeless"),  # The EnGMF makes no use of where observations lie.
    [(name, "state") for name in LOCAL] + [(n, "observation") for n in LOCAL if n != "engmf"],
)
def test_no_filter_localizes_it_away(rng, name, placeless):
    """Two far-apart values are each the hidden one plus noise. Its posterior mean is about 1."""
    hidden = rng.standard_normal(600)
    z = hidden + 0.5 * rng.standard_normal((2, 600))
    if placeless == "state":
        x, states, observed = np.vstack([hidden, z]), line(np.nan, 0, 99), line(0, 99)
        y, exact = np.array([1.25, 1.25]), 1.0
    else:  # Only the first reaches it.
        x, states, observed = np.vstack([hidden, z]), line(50, 0, 99), line(np.nan, 99)
        y, exact = np.array([1.5, -1.0]), 1.0
    network = Network(Domain.of(observed), Errors.of("normal", 0.5, 2))
    filter, _ = configure(name, {"half_width": 2})
    found = filter.analyse(Prior(x, Domain.of(states)), Observations(y, z, network), rng)
    assert found[0].mean() == pytest.approx(exact, abs=0.45)


def forced(x, forcing, dt=0.05):
    def rate(x):
        return (np.roll(x, -1, 0) - np.roll(x, 2, 0)) * np.roll(x, 1, 0) - x + forcing

    a = rate(x)
    b = rate(x + dt / 2 * a)
    c = rate(x + dt / 2 * b)
    return x + dt / 6 * (a + 2 * b + 2 * c + rate(x + dt * c))


@pytest.mark.parametrize(
    ("name", "factor", "walk"),
    [("adaptive_corhf", 1, 0.003), ("enkf", 1.02, 0), ("letkf", 1.02, 0)],
)
def test_the_forcing_of_lorenz96_is_found(rng, name, factor, walk):
    ring, truth = Points.on_ring(np.arange(40), 40), rng.normal(2, 1, 40)
    domain = Domain.of(ring.with_placeless(1))
    network = Network(Domain.of(ring), Errors.of("normal", 1, 40))
    filter, inflation = configure(name, {"half_width": 8, "inflation": factor})
    for _ in range(100):
        truth = forced(truth, 8)
    x = np.vstack([rng.normal(truth[:, None], 1, (40, 40)), rng.normal(6, 2, 40)])
    for _ in range(300):
        truth, x[40] = forced(truth, 8), rng.normal(x[40], walk)
        x[:40] = forced(x[:40], x[40])
        x = inflation.inflate(x, domain)
        x = filter.analyse(Prior(x, domain), Observations(rng.normal(truth), x[:40], network), rng)
    assert x[40].mean() == pytest.approx(8, abs=0.1)
    assert x[40].min() < 8 < x[40].max()
