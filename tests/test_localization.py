import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corhf.maths.localization import Points, conditioning, gaspari_cohn, neighbours


def test_gaspari_cohn_is_the_continuous_function():
    zeta = np.linspace(0, 2.5, 251)
    np.testing.assert_allclose(
        gaspari_cohn(zeta), list(map(literal.gaspari_cohn, zeta)), atol=1e-14
    )
    assert gaspari_cohn(1 - 1e-12) == pytest.approx(5 / 24) == gaspari_cohn(1.0)


def test_great_circles_wrap_and_cross_the_pole(rng):
    lon, lat = rng.uniform(-360, 360, 60), rng.uniform(40, 90, 60)
    east, north = np.radians(lon), np.radians(lat)
    along = np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    haversine = 2 * 6371 * np.arcsin(np.sqrt(np.sin((north[:, None] - north) / 2) ** 2 + along))
    points = Points.on_sphere(lon, lat)
    tapers = neighbours(points, points, 2000.0).dense(60)
    np.testing.assert_allclose(tapers, gaspari_cohn(haversine / 2000), atol=1e-12)


def test_heights_and_own_half_widths():
    targets = Points(np.array([[0.0], [3.0]]), height=np.array([0.0, 0.8]))
    sources = Points(
        np.zeros((2, 1)), height=np.array([0.0, np.nan]), half_width=np.array([5.0, np.nan])
    )
    expected = gaspari_cohn([[0, 0], [np.hypot(3 / 5, 0.8), 3 / 2]])
    np.testing.assert_allclose(neighbours(targets, sources, 2.0).dense(2), expected)


@given(st.integers(0, 99), st.sampled_from([None, 0, 1, 4]), st.integers(0, 20))
def test_a_state_depends_on_the_observables_and_the_nearest_earlier_states(seed, limit, first):
    position = np.random.default_rng(seed).uniform(-10, 10, 35)
    gap = np.abs(position[5:, None] - position) % 10
    expected = gaspari_cohn(np.minimum(gap, 10 - gap) / 1.5)
    states = expected[:, 5:]
    states *= np.tri(30, k=-1)
    if limit is not None:
        states *= (-states).argsort().argsort() < limit
    observed, points = Points.on_ring(position[:5], 10), Points.on_ring(position[5:], 10)
    near = conditioning(points, observed, 1.5, limit, first)
    np.testing.assert_allclose(near.dense(35), expected[first:], atol=1e-12)
