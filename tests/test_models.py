"""The built-in models, against an independent integrator, exact solutions and invariants."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from corhf.errors import InputError
from corhf.models.lorenz63 import Lorenz63
from corhf.models.lorenz96 import Lorenz96
from corhf.models.lorenz96_tracer import Lorenz96Tracer
from corhf.models.quasi_geostrophic import QuasiGeostrophic

MODELS = [Lorenz63(), Lorenz96(), Lorenz96Tracer(), QuasiGeostrophic(size=16)]


def ensemble(model, rng, count):
    return np.stack([model.initial(rng) for _ in range(count)], axis=1)


def lorenz63(_, u):
    x, y, z = u
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def lorenz96(_, x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


@pytest.mark.parametrize(("model", "tendency"), [(Lorenz63, lorenz63), (Lorenz96, lorenz96)])
def test_lorenz_models_converge_at_fourth_order(model, tendency, rng):
    x = ensemble(model(), rng, 1)
    exact = solve_ivp(tendency, (0, 0.2), x[:, 0], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1:]
    coarse, fine = (abs(model(step=h).advance(x, 0, 0.2) - exact).max() for h in (0.002, 0.001))
    assert fine < 1e-7
    assert coarse / fine == pytest.approx(16, rel=0.2)


def test_heun_is_the_explicit_trapezoidal_rule(rng):
    x = ensemble(Lorenz63(), rng, 5)
    expected = x + 0.005 * (lorenz63(0, x) + lorenz63(0, x + 0.01 * lorenz63(0, x)))
    assert_allclose(Lorenz63(scheme="heun").advance(x, 0, 0.01), expected, rtol=1e-13)


@given(st.integers(0, 10**6), st.integers(0, 100))
def test_round_off_in_the_times_changes_no_step(cycle, steps):
    duration = (cycle + 1) * (steps * 0.01) - cycle * (steps * 0.01)
    assert Lorenz63().steps(duration) == (steps, 0.01)


def test_other_durations_take_shorter_steps():
    assert Lorenz96().steps(0.12) == (3, pytest.approx(0.04))


@pytest.mark.parametrize("model", MODELS)
def test_members_move_alone_and_the_input_stays(model, rng):
    x = ensemble(model, rng, 600)
    before, together = x.copy(), model.advance(x, 0, 0.1)
    assert_array_equal(x, before)
    assert len(x) == len(model.domain) == np.prod([len(c) for c in model.coords.values()])
    for e in 0, 23, 24, 511, 512, 599:
        assert_allclose(model.advance(x[:, e : e + 1], 0, 0.1)[:, 0], together[:, e], atol=1e-12)
    assert_array_equal(model.advance(x, 0, 0), x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", MODELS)
def test_a_blow_up_is_quiet_and_not_finite(model, rng):
    assert not np.isfinite(model.advance(1e8 * ensemble(model, rng, 2), 0, 1)).all()


@pytest.mark.parametrize(
    ("model", "key", "value"),
    [(Lorenz63, "step", 0), (Lorenz96, "size", 3), (Lorenz96Tracer, "sink", -1)]
    + [(QuasiGeostrophic, key, -1) for key in ("size", "drag", "deformation_radius")],
)
def test_bad_settings_are_refused(model, key, value):
    with pytest.raises(InputError, match=key):
        model(**{key: value})


def test_the_wind_conserves_the_tracer_and_does_not_feel_it(rng):
    model = Lorenz96Tracer(source=3, decay=0, sink=0)
    x = ensemble(model, rng, 3)
    wind, tracer = np.split(model.advance(x, 0, 2), 2)
    assert_allclose(wind, Lorenz96().advance(x[:40], 0, 2), atol=1e-9)
    assert_allclose(tracer.sum(axis=0), 3 * 2)


@pytest.mark.parametrize("wind", [0.5, -0.5])
def test_a_steady_wind_carries_the_tracer_at_its_speed(wind):
    x = np.r_[np.full(40, wind), np.arange(40) == 20][:, None]
    tracer = Lorenz96Tracer(forcing=wind, source=0, sink=0).advance(x, 0, 4)[40:, 0]
    assert np.average(np.arange(40), weights=tracer) == pytest.approx(20 + 4 * wind)
    assert tracer.sum() == pytest.approx(np.exp(-0.1 * 4))


def test_the_tracer_rests_on_its_bound(rng):
    model = Lorenz96Tracer()
    x = model.advance(ensemble(model, rng, 20) - 0.1, 0, 20)
    assert (x >= model.domain.lower[:, None]).all()
    assert 0.05 < np.mean(x[40:] == 0) < 0.7


def flow(**settings):
    """An unforced flow with no friction, and its grid."""
    model = QuasiGeostrophic(**{"size": 32, "forcing": 0, "drag": 0, "dissipation": 0} | settings)
    return model, *model.domain.points.position.T[:, :, None]


def test_a_rossby_wave_runs_west_at_its_phase_speed():
    model, y, x = flow(beta=3, deformation_radius=0.5, drag=0.1)
    frequency = -3 * 2 / (2**2 + 1**2 + 0.5**-2)
    expected = np.exp(-0.1) * np.cos(2 * x + y - frequency)
    assert_allclose(model.advance(np.cos(2 * x + y), 0, 1), expected, atol=1e-12)


def test_two_waves_advect_each_other():
    """ψ = sin x + sin 2y has q = −2 sin x − 5 sin 2y, and J(ψ, q) = −6 cos x cos 2y."""
    model, y, x = flow(beta=0, forcing=2, step=1e-6)
    q = -2 * np.sin(x) - 5 * np.sin(2 * y)
    expected = 6 * np.cos(x) * np.cos(2 * y) + 2 * np.cos(4 * y)
    assert_allclose((model.advance(q, 0, 1e-6) - q) / 1e-6, expected, atol=1e-4)


def test_the_free_flow_conserves_energy_and_enstrophy(rng):
    model, *_ = flow(step=0.01)
    k = np.fft.fftfreq(32, 1 / 32)
    before = ensemble(model, rng, 1)
    after = model.advance(before, 0, 2)
    power = [abs(np.fft.fft2(q.reshape(32, 32))) ** 2 for q in (before, after)]
    assert np.std(after - before) > before.std() / 2
    for weight in 1, 1 / (k**2 + k[:, None] ** 2 + 1):
        assert np.sum(weight * power[1]) == pytest.approx(np.sum(weight * power[0]), rel=1e-7)


def test_the_default_flow_is_chaotic(rng):
    model = QuasiGeostrophic()
    q = model.advance(ensemble(model, rng, 1), 0, 10)
    twins = model.advance(q + 1e-6 * rng.standard_normal((len(q), 2)), 0, 25)
    assert np.std(twins[:, 0] - twins[:, 1]) > 1e-4
    assert 2 < twins.std() < 6
