"""The forecast-analysis loop, and the inflation that it applies."""

import numpy as np
import pytest

from corhf.cycle import Batch, State, cycle
from corhf.filters import configure
from corhf.maths.domain import Domain
from corhf.maths.inflation import Inflation
from corhf.maths.network import Network
from corhf.maths.noise import Errors
from corhf.models.lorenz96 import Lorenz96
from corhf.observations.operators import Identity

MODEL = Lorenz96()
NETWORK = Network(MODEL.domain, Errors.of("normal", 1.0, 40), Identity())


def test_inflation_multiplies_anomalies(rng):
    x = rng.normal(size=(3, 10))
    mean = x.mean(axis=1, keepdims=True)
    inflated = Inflation(inflation=1.1).inflate(x, Domain.of(3))
    np.testing.assert_allclose(inflated, mean + 1.1 * (x - mean))


def test_inflation_of_bounded_variables_widens_them_within_their_bounds(rng):
    x = np.vstack([rng.beta(1, 3, 20), np.zeros(20), np.r_[np.zeros(19), 1e-300]])
    inflated = Inflation(inflation=1.5).inflate(x, Domain.of(3, 0.0, 1.0))
    assert np.all((inflated >= 0) & (inflated <= 1))
    assert inflated[0].std() > 1.2 * x[0].std()
    np.testing.assert_array_equal(inflated[1:], x[1:])


def test_relaxation_gives_back_its_share_of_the_spread(rng):
    prior, analysis = rng.normal(size=(3, 10)), rng.normal(size=(3, 10)) / 4
    relaxed = Inflation(relaxation=0.3).relax(prior, analysis, Domain.of(3))
    expected = 0.3 * prior.std(axis=1) + 0.7 * analysis.std(axis=1)
    np.testing.assert_allclose(relaxed.std(axis=1), expected)
    np.testing.assert_allclose(relaxed.mean(axis=1), analysis.mean(axis=1))


@pytest.mark.parametrize("error", ["normal", "half_cauchy"])
def test_adaptive_inflation_finds_the_factor_that_is_missing(rng, error):
    inflation, errors, factors = Inflation(adaptive_inflation=True), Errors.of(error, 0.3, 40), [1]
    for _ in range(1000):
        y = 1.25 * rng.normal(size=40) + errors.sample(rng, 1)[:, 0]
        z = inflation.inflate(rng.normal(size=(40, 100)), MODEL.domain, factors[-1])
        factors.append(
            inflation.adapt(factors[-1], y, z, errors.kind, errors.scale, errors.variance)
        )
    assert np.mean(factors[100:]) == pytest.approx(1.25, abs=0.06)


def test_adaptive_inflation_keeps_a_filter_on_the_truth_that_loses_it_without(rng):
    truth = [MODEL.advance(MODEL.initial(rng)[:, None], 0, 20)]
    for _ in range(800):
        truth.append(MODEL.advance(truth[-1], 0, 0.05))
    batches = [Batch(k / 20, x[:, 0] + rng.normal(size=40), NETWORK) for k, x in enumerate(truth)]

    def last_error(**settings):
        filter, inflation = configure("enkf", {"half_width": 10, **settings})
        start = State(truth[0] + rng.normal(size=(40, 15)), 0.0)
        *_, (_, end) = cycle(MODEL, filter, inflation, start, batches, rng)
        return np.sqrt(np.mean((end.members.mean(axis=1) - truth[-1][:, 0]) ** 2))

    assert last_error(adaptive_inflation=True) < 0.7 < 2 < last_error()


def test_an_empty_cycle_is_a_forecast_and_a_blow_up_goes_on_as_nan(rng):
    y, start = np.zeros(40), State(rng.normal(size=(40, 10)), 0.0)
    values = [y[:0], y + 1e60, y, y]
    batches = [Batch(k / 10, value, NETWORK) for k, value in enumerate(values, 1)]
    steps = list(cycle(MODEL, *configure("eakf", {}), start, batches, rng))
    np.testing.assert_array_equal(steps[0][1].members, MODEL.advance(start.members, 0, 0.1))
    assert [state.diverged for _, state in steps] == [False, False, True, True]
    assert np.isnan(steps[-1][0]).all()
