"""A copula rank histogram filter that needs no tuning. docs/method/adaptive.md derives it.

    _method.py       Read this first: the whole method in plain numpy.
    _constants.py    Every constant, with its reason.
    _redundancy.py   Which of the two updates an analysis takes.
    _batch.py        The batch update, with its _latent.py values and its _regression.py kernel.
    _serial.py       The serial update. An observable gets its posterior by _quadrature.py, and its
                     _moves.py are what the rest is _following.py, with _donors.py and _ties.py.

`analysis/_self_test.py` learns what each layer of the state takes from each kind of observation.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from corhf.filters._influence import AT_ONCE, Influence, part
from corhf.filters.adaptive_corhf import _batch, _serial
from corhf.filters.adaptive_corhf._constants import REDUNDANT
from corhf.filters.adaptive_corhf._moves import Moves
from corhf.filters.adaptive_corhf._redundancy import redundancy
from corhf.filters.base import LocalFilter, Prior, Update
from corhf.forwarding import earlier_names
from corhf.maths.jit import Array, Index
from corhf.maths.local_inflation import Scope
from corhf.maths.network import Network, Observations
from corhf.maths.sampling import new_key

_STAND_INS = len(_batch.StandIns._fields)


@dataclass(frozen=True, kw_only=True)
class AdaptiveCoRHF(LocalFilter):
    """A copula rank histogram filter that learns its own localization and inflation.

    This is the project's extension of `CoRHF`, and is not in that filter's paper. It maps each
    variable to values that are about normal, uses the exact likelihoods, and keeps bounds.

    Where the observations say little about each other, it takes them one at a time. The score ζ of
    an observable gets its exact posterior, and moves to ζᵃ. The score p of each variable in reach
    is split by regression as βζ + r. With the taper ρ, it becomes

        pᵃ = p + ρ β (ζᵃ − ζ) + (s r′ − r)

    If the ensemble does not look Gaussian, the new residual r′ comes from the prior member that
    lies nearest to ζᵃ. The factor s widens the residuals after a surprising observation.

    Where the observations are dense or accurate, the errors of such steps would compound. It then
    takes all in reach at once, as `LETKF` does, and tests that update by letting each member play
    the truth for the others. The misses give the spread, the half-width of each variable, and the
    share of the increment that each of its levels takes.
    """

    keeps_bounds: ClassVar[bool] = True
    learns_half_width: ClassVar[bool] = True
    adapts_inflation: ClassVar[bool] = True

    def update_observables(self, observations: Observations, rng: np.random.Generator) -> Update:
        (y, z, network), influence = observations, self._influence
        points = network.domain.points
        scope = Scope(self.half_width, self._cap(points, points))
        if influence is None:
            error = network.errors.stand_in(y, z)[1]
            influence = AT_ONCE if redundancy(z, error, points, scope[0]) > REDUNDANT else None
        if influence is None or not influence.at_once:
            return Update(points, _serial.observe(observations, *scope, new_key(rng)))
        moves: tuple[np.ndarray, ...] = ()
        kind = influence.kind[influence.layers(network.domain)]
        if len(curved := np.flatnonzero(np.take(influence.curved.any(axis=0), kind))):
            moves = self._curved(observations, curved, new_key(rng))
            others = Prior(z, network.domain)
            z = self._follow_curves(others, Update(points, moves), kind, influence)
            observations = observations._replace(observables=z)
        return Update(points, (*_batch.observe(observations, influence, scope), *moves), influence)

    def update_states(self, prior: Prior, update: Update) -> Array:
        (x, domain), (points, rows, influence) = prior, update
        if influence is None:
            return _serial.update(x, domain, self.reach(domain.points, points), Moves._make(rows))
        seen, moves = _batch.StandIns(*rows[:_STAND_INS]), rows[_STAND_INS:]
        if moves:
            x = self._follow_curves(prior, Update(points, moves), seen.kind, influence)
        scope = Scope(self.half_width, self._cap(domain.points, points))
        return _batch.update(x, domain, points, seen, influence, scope)

    def _observe(self, observations: Observations, rng: np.random.Generator) -> Update:
        if self._influence is not None and self._influence.at_once:  # It tells the layers apart.
            return self.update_observables(observations, rng)
        return super()._observe(observations, rng)

    def _curved(self, observations: Observations, rows: Index, key: int) -> Moves:
        """The serial update of these rows. The others get no moves."""
        (y, z, network), nearest = observations, self._nearest
        own = Network(part(network.domain, rows), network.errors.take(rows))
        scope = nearest.half_width, nearest.max_observations
        found = _serial.observe(Observations(y[rows], z[rows], own), *scope, key)
        for whole, some in zip(moves := Moves.blank(*z.shape), found, strict=True):
            whole[rows] = some
        return moves

    def _follow_curves(self, prior: Prior, update: Update, kind: Index, learnt: Influence) -> Array:
        whole = np.ones_like(learnt.share)
        curved = learnt._replace(uses=learnt.curved, share=whole, width=whole)
        return self._nearest._by_layers(prior, update, kind, curved)

    @property
    def _nearest(self) -> "AdaptiveCoRHF":
        """A serial update in which no errors compound, since a cell takes only one observation."""
        return replace(self, max_observations=1 if self.half_width else None)


earlier_names(
    __name__,
    "kernels",
    "EDGE EXTRAPOLATION GAUSSIAN_SPACING MULTIPLICITY RAMP STRONG THRESHOLD Variables WEAK WIDEST",
)
