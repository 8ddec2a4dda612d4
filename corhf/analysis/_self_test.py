"""Learning what each layer of the state takes from each kind of observation.

On a sample of columns, each member in turn plays the truth for the others. Their misses choose each
field's half-width, and each layer's observations and share. docs/method/learning.md says why.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corhf.analysis._sample import Sample, sample_of
from corhf.analysis._trial import Ladders, Scores, Trial
from corhf.analysis._width_search import search
from corhf.filters._influence import IN_TURN, Influence
from corhf.filters.adaptive_corhf import _constants as constants
from corhf.maths.domain import Domain
from corhf.maths.half_widths import RUNGS
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.localization import Points
from corhf.maths.network import Observations
from corhf.state.layout import Layout


class Tested(NamedTuple):
    """What the self-test has chosen, and the running means that it came from.

    Attributes:
        horizontal, vertical: the greatest half-width of any layer, and the vertical one.
        analyses, looks: how many there have been, and how many since the means began.
        observed: the layers that have been observed since then.
        rungs: of each field's half-width, and last of the vertical one.
        scores: (sets of kinds, 3, layers) the parts of `Scores`.
    """

    influence: Influence = IN_TURN
    horizontal: float = np.inf
    vertical: float = 1.0
    analyses: int = 0
    looks: int = 0
    observed: Mask = np.zeros(0, bool)
    rungs: Array = np.empty(0)
    scores: Array = np.empty((0, 3, 0))


class Described(NamedTuple):
    """What was learnt, for the report and the store. NaN stands for a kind that was not observed.

    Attributes:
        half_width, share, added: (layers,), (layers, kinds) and (kinds,).
    """

    at_once: bool
    half_width: Array
    share: Array
    added: Array


class SelfTest:
    """Tests one filter's analyses on one state.

    Attributes:
        whole: whether it is for the default filter, which uses all that is learnt.
        layers: how many the state has.
        kind, kinds: that of each row of an `Influence`, and their names.
    """

    def __init__(
        self, layout: Layout, whole: bool, localized: bool, ruler: object, cycling: bool
    ) -> None:
        self.layout, self.whole, self._cycling = layout, whole, cycling
        fields = np.arange(len(layout.fields))
        own = np.repeat(fields, np.diff(layout._first_layers))
        self.kind, self.layers = np.r_[own, fields[::-1], len(fields)], len(own)
        self.kinds = [*layout.names, "other"]
        many = [f.size >= constants.FEWEST and layout.is_placed(f) for f in layout.fields]
        self._judged = np.append(np.array(many)[own], np.zeros(len(self.kinds), bool))

        @lru_cache(maxsize=4)
        def sample(observed: Points) -> Sample:
            found = sample_of(layout, observed if localized else observed.take(slice(0)), ruler)
            return found if localized else found._replace(domain=found.domain._at(len(found.cells)))

        self.sample = sample

    def redundant(self, tested: Tested) -> float:
        """The redundancy from which observations are taken at once, after the analyses so far."""
        if self._judged.sum() > 1:
            return -np.inf if tested.influence.at_once else constants.BALANCED
        if not tested.analyses:
            return constants.REDUNDANT
        return constants.LEAVING if tested.influence.at_once else constants.ENTERING

    def is_needed(self, at_once: bool, members: int, half_width: float | None) -> bool:
        """A serial update has nothing to learn but how its layers differ."""
        return members > 3 and (at_once or (bool(half_width) and self._judged.sum() > 1))

    def observed(self, domain: Domain, usable: Mask) -> Mask:
        """The layers that some usable observation observes."""
        observed = np.zeros(len(self.kind), bool)
        observed[-1 if domain.layers is None else domain.layers[usable]] = True
        return observed

    def look(
        self,
        tested: Tested,
        sample: Sample,
        x: Array,
        observations: Observations,
        observed: Mask,
        ladders: Ladders,
        at_once: bool,
    ) -> Tested:
        """The next choice, given the members x of the sample, and the usable observations.

        The ladders start from the half-widths that a serial update would take.
        """
        same = tested.looks > 0 and tested.influence.at_once == at_once
        same = same and np.array_equal(tested.influence.kind, self.kind)
        same = same and {*self.kind[observed]} == {*self.kind[tested.observed]}
        looks, observed = (tested.looks, observed | tested.observed) if same else (0, observed)
        rate, cycled = (
            max(2 / (looks + 2), 1 / constants.MEMORY),
            self._cycling or tested.analyses > 0,
        )

        def mean(old: Array, new: Array) -> Array:
            return old + rate * (new - old) if looks and old.shape == new.shape else new

        serial, plain = ladders.across, Influence.plain(self.kind, at_once)
        # A taper of the precisions reaches about twice as far as a serial update's.
        ladders = ladders._replace(across=max(serial - RUNGS * at_once, 0))
        trial = Trial(sample, x, observations, plain, ladders, has_donors=self.whole)
        rungs, added = np.append(np.full(len(self.kinds), serial), ladders.up), plain.added
        if at_once:
            across, up, added = search(trial, observed, cycled, widens=self.whole)
            rungs = mean(tested.rungs, np.append(across, up).astype(float))
        usual = np.median(rungs[:-1])  # The running means must not part fields by rounding alone.
        across = np.where(abs(rungs[:-1] - usual) < 1, usual, rungs[:-1]).round().astype(int)
        across, up = across.clip(0, len(ladders.horizontal) - 1)[self.kind], round(rungs[-1])

        sets, curved = _sets(trial.kinds), trial.influence.curved
        scores = mean(tested.scores, _at_own_widths(trial, sets, across, up, added))
        judged = self._judged & (ladders.horizontal[0] < np.inf)
        uses, share = self._chosen(sets, Scores(*scores.swapaxes(0, 1)), observed, judged, cycled)
        if not at_once:  # The serial half-width is wider than this test likes, for every layer.
            most = share[judged & observed if (judged & observed).any() else judged].max(initial=0)
            share, uses = np.minimum(share / max(most, 1e-9), 1), uses | curved
            share[curved.any(axis=1) | observed | ~judged] = 1
        else:  # The serial update takes those.
            uses = uses & ~curved
        share = self._levelled(share, tested.influence.share if looks else 0 * share)

        taking = across[: self.layers][share[: self.layers] > 0]
        widest = max(taking.max(), serial * curved.any()) if len(taking) else serial
        width = 2 ** (np.minimum(across - widest, 0) / RUNGS)
        influence = trial.influence._replace(width=width, uses=uses, share=share, added=added)
        chosen = float(ladders.horizontal[widest]), float(ladders.vertical[up])
        return Tested(influence, *chosen, tested.analyses, looks + 1, observed, rungs, scores)

    def _chosen(
        self, sets: Mask, scores: Scores, observed: Mask, judged: Mask, cycled: bool
    ) -> tuple[Mask, Array]:
        """Each layer's kinds and share. It keeps to its field's kinds, and that keeps to all the
        kinds, unless others are worthwhile."""
        shares, layers = scores.share(sets[:, self.kind] & observed), np.arange(len(self.kind))
        # A kind stays if on its own it is of use to a layer, or to one that is next to it.
        near = (abs(layers - layers[:, None]) <= 1) & (self.kind == self.kind[:, None])
        useful = (
            (sets.T & (sets.sum(axis=1) == 1)) @ (scores.loss(shares) < 1 - constants.USEFUL) @ near
        )
        useful[self.kind[observed], observed] = True
        loss = np.where((sets[0] & ~sets) @ useful, np.inf, scores.loss(shares))
        worth = constants.WORTHWHILE_CYCLED if cycled else constants.WORTHWHILE

        def best(loss: Array, usual: int) -> int:
            return int(loss.argmin()) if loss.min() < (1 - worth) * loss[usual] else usual

        choice = np.zeros(len(layers), np.int64)
        for field in np.unique(self.kind[judged]):
            own = layers[judged & (self.kind == field)]
            usual = best(loss[:, own].mean(axis=1), 0)
            choice[own] = [best(loss[:, layer], usual) for layer in own]
        share, tested = shares[choice, layers], judged & (scores.square[0] > 0)
        # A layer that the test did not reach, such as the deepest sea, follows the one above it.
        for k in layers[judged & ~tested & ~observed]:
            if k and self.kind[k - 1] == self.kind[k] and tested[k - 1]:
                choice[k], share[k], tested[k] = choice[k - 1], share[k - 1], True
        return sets[choice], np.where(tested, share, 1.0)

    def _levelled(self, share: Array, before: Array) -> Array:
        """The shares, made alike down a column as far as they are large, or have been."""
        ends, levelled = (constants.PARTLY, constants.WHOLLY), share.copy()
        for field in np.flatnonzero(np.bincount(self.kind[: self.layers]) > 1):
            own = (self.kind == field) & self._judged
            levelled[own] = np.maximum(share, np.interp(share, ends, (ends[0], 1), left=0))[own]
            # Cycling uses up the directions that the members knew best, and with them their skill.
            if (whole := own & (before == 1)).any() and share[whole].mean() > constants.LAPSED:
                levelled[whole] = 1
        return levelled

    def described(self, tested: Tested, half_width: float | None) -> Described:
        influence, seen = tested.influence, np.zeros(len(self.kinds), bool)
        if not np.array_equal(influence.kind, self.kind):
            influence = Influence.plain(self.kind, influence.at_once)
        if tested.observed.shape == self.kind.shape:
            seen[self.kind[tested.observed]] = True
        share = np.maximum(influence.uses * influence.share[:, None], influence.curved)
        share, added = (np.where(seen, each, np.nan) for each in (share, influence.added))
        widths = influence.width[: self.layers] * (half_width or np.inf)
        return Described(bool(influence.at_once), widths, share[: self.layers], added)


def _sets(kinds: Mask) -> Mask:
    """All the kinds, each alone, and all but each. No set comes twice."""
    alone = np.eye(len(kinds), dtype=bool)[kinds]
    return np.vstack([kinds, *[alone, kinds & ~alone][: max(len(alone) - 1, 0)]])


def _at_own_widths(trial: Trial, sets: Mask, across: Index, up: int, added: Array) -> Array:
    """(sets, 3, layers) the scores of each layer at its own rung."""
    found = np.zeros((len(sets), 3, len(across)))
    for rung in np.unique(across).tolist():
        scores = np.array([trial.scores(kinds, rung, up, added) for kinds in sets])
        found[..., across == rung] = scores[..., across == rung]
    return found
