"""The convective model and its radar."""

import numpy as np
import pytest

import corhf
from corhf.models.shallow_water import ShallowWater


def test_a_small_wave_travels_and_decays_as_the_linear_equations_say(rng):
    """It moves at 10 + √(10 h), and diffusion damps it."""
    model, x, k, depth = ShallowWater(gust=0), 500.0 * np.arange(250), 2 * np.pi / 125_000, 89.0
    speed, wave = np.sqrt(10 * depth), lambda x: 1e-3 * np.cos(k * x)
    state = np.r_[10 + speed / depth * wave(x - 250), depth + wave(x), 0 * x]
    h = model.advance(state[:, None], 0, 1500, rng)[250:500, 0]
    expected = np.exp(-2500 * k**2 * 1500) * wave(x - (10 + speed) * 1500)
    np.testing.assert_allclose(h - depth, expected, atol=1e-5)


def test_gusts_make_storms_that_keep_the_mass_and_rain_only_from_high_clouds(rng):
    model = ShallowWater()
    u, h, r = model.advance(np.tile(model.initial(rng), (20, 1)).T, 0, 9600, rng).reshape(
        3, 250, 20
    )
    np.testing.assert_allclose([u.mean(axis=0) / 10, h.mean(axis=0) / 90], 1, atol=1e-9)
    assert r.min() >= 0 and 0.01 < np.mean(r > 0.005) < 0.2
    assert h[r > 0.005].mean() > 90.05 and 0.015 < h.std() < 0.05


def test_the_radar_sees_everything_where_it_rains_and_a_tenth_of_the_other_winds():
    results = corhf.run("shallow_water", filters=["none"], members=[2], cycles=40)
    truth = results["truth"]["state"].values
    errors = results["observations"]["value"].values[0].reshape(truth.shape) - truth
    seen, raining = ~np.isnan(errors), truth[:, 2] > 0.005
    assert raining.any() and (seen[:, 1:] == raining[:, None]).all() and seen[:, 0][raining].all()
    assert seen[:, 0][~raining].mean() == pytest.approx(0.1, abs=0.003)
    np.testing.assert_allclose(np.nanstd(errors[:, :2], axis=(0, 2)), [0.001, 0.01], rtol=0.12)
    logs = np.log(errors[:, 2][raining])
    assert (logs.mean(), logs.std()) == pytest.approx((-8, 1.5), abs=0.2)
    assert results["observations"]["error_scale"][-1] == 0.003
