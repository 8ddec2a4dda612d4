"""The serial update's step for eight states at once, against that step written for one."""

import numpy as np
import pytest
from problems import observe, smooth_field

from corhf.filters.adaptive_corhf import AdaptiveCoRHF
from corhf.filters.adaptive_corhf._method import in_turn
from corhf.filters.adaptive_corhf._moves import Moves
from corhf.filters.base import Prior
from corhf.maths.anamorphosis import normal_scores
from corhf.maths.localization import gaspari_cohn
from corhf.maths.sampling import uniforms


@pytest.mark.parametrize("members", [11, 40])
def test_each_state_follows_the_steps_of_the_manual(rng, members):
    x = smooth_field(rng, 203, members)
    rows, filter = [40, 100, 160, 130], AdaptiveCoRHF(half_width=60)
    _, observations = observe(x, rows, [1, -0.5, 5, 0.3], 0.3)
    update = filter.update_observables(observations, rng)
    bent = np.abs(x[40]) + np.geomspace(0.02, 2, 203)[:, None] * rng.standard_normal(x.shape)
    prior, _ = observe(normal_scores(members)[bent.argsort().argsort()], rows, [0] * 4, 1)
    tapers = gaspari_cohn(np.subtract.outer(np.arange(203), rows) / 60)
    moves = Moves(*update.rows)
    draws = np.stack([uniforms(int(key), np.arange(203), members) for key in moves.keys], axis=1)
    found = [in_turn(p, tapers[i], moves, draws[i]) for i, p in enumerate(prior.members)]
    np.testing.assert_allclose(
        filter.update_states(prior, update), [p for p, _ in found], atol=1e-9
    )
    trusts = np.concatenate([trusts for _, trusts in found])
    assert trusts[trusts > 0].min() < 0.05 < trusts.max() and moves.beyond.any()


def test_a_state_gets_the_same_bits_in_any_bundle(rng):
    x = np.maximum(smooth_field(rng, 37, 20), np.linspace(-3, 0.5, 37)[:, None])
    x[5], x[20] = 1, np.abs(x[3])
    prior, observations = observe(x, [3, 5, 20, 30, 31], [1, 1, 1, 2, 6], 0.2, lower=x.min(axis=1))
    filter = AdaptiveCoRHF(half_width=9)
    update = filter.update_observables(observations, rng)
    alone = [filter.update_states(Prior(x[[i]], prior.domain.take([i])), update) for i in range(37)]
    np.testing.assert_array_equal(filter.update_states(prior, update), np.vstack(alone))
