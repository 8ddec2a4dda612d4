"""Learning what each layer of the state takes from each kind of observation.

On a sample of columns, each member in turn plays the truth for the others. Their misses choose each
field's half-width, and each layer's observations and share. The real observations then check the
members: each is predicted from those at other places. docs/method/learning.md has the reasons.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from corhf.analysis._sample import Sample, sample_of
from corhf.filters._influence import Influence, Marginals, part
from corhf.filters.adaptive_corhf import _batch, _latent
from corhf.filters.adaptive_corhf import _constants as constants
from corhf.maths.domain import Domain
from corhf.maths.half_widths import _MEDIAN, RUNGS, _student_nats
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.local_inflation import Scope
from corhf.maths.localization import Points, reach
from corhf.maths.network import Network, Observations
from corhf.state.layout import Layout

_CHECKED = 200  # The most observations of one kind that are predicted from the others.
_SCANNED = 5  # Half-widths, each half of the last, from the best of which a search starts.
_NARROWER = 4  # The most rungs by which the observations narrow a half-width.
_OUTLYING = 9.0  # No squared miss counts for more than so many times its variance.
_FLAT = 0.0025  # A search ends where a step lowers the squared error by less than this share.
_FEW = 8  # Fewer cells, or fewer observations, show nothing.


class Tested(NamedTuple):
    """What the self-test has chosen, and the running means that it came from.

    Attributes:
        horizontal, vertical: the greatest half-width of any layer, and the vertical one.
        analyses, looks: how many there have been, and how many since the means began.
        observed: the layers that have been observed since then.
        rungs: of each field's half-width, and last of the vertical one.
        scores: (sets of kinds, 3, layers) the skill, the square and the standard error of `_Scores`.
    """

    influence: Influence = Influence.plain(np.zeros(1, np.int64), at_once=False)
    horizontal: float = np.inf
    vertical: float = 1.0
    analyses: int = 0
    looks: int = 0
    observed: Mask = np.zeros(0, bool)
    rungs: Array = np.empty(0)
    scores: Array = np.empty((0, 3, 0))


class _Scores(NamedTuple):
    """The means over each layer's cells of x · x̂ and of |x̂|² + noise, over |x|². The standard error
    is what chance gives to the first."""

    skill: Array
    square: Array
    error: Array

    def share(self, certain: Mask | bool = True) -> Array:
        """The one with the least `loss`. Unless a layer is `certain`, it must beat chance."""
        with np.errstate(all="ignore"):
            best, beyond = self.skill / self.square, self.skill / self.error - constants.CHANCE
        gate = np.where(certain, 1, beyond / (constants.CERTAIN - constants.CHANCE))
        return np.nan_to_num(best.clip(0, 1) * gate.clip(0, 1))

    def loss(self, share: Array) -> Array:
        """The squared error of the analysis, over the prior's."""
        return 1 - 2 * share * self.skill + share**2 * self.square


class SelfTest:
    """Tests one filter's analyses on one state.

    Attributes:
        kind: of each layer, as in `Influence`.
        whole: whether it is for the default filter, which uses all that is learnt.
    """

    def __init__(self, layout: Layout, whole: bool, localized: bool, ruler: object) -> None:
        self.layout, self.whole, self.localized = layout, whole, localized
        fields = np.arange(len(layout.fields))
        own = np.repeat(fields, np.diff(layout._first_layers))
        self.kind, self.layers = np.r_[own, fields[::-1], len(fields)], len(own)
        few = [field.size < _FEW or not layout.is_placed(field) for field in layout.fields]
        self._judged = np.zeros(len(self.kind), bool)
        self._judged[: self.layers] = ~np.array(few)[own]
        self.sample = lru_cache(maxsize=4)(lambda points: sample_of(layout, points, ruler))

    def redundant(self, was_at_once: bool) -> float:
        """The redundancy from which observations are taken at once. It falls, so that it settles."""
        if self._judged.sum() > 1:
            return -np.inf if was_at_once else constants.BALANCED
        return constants.REDUNDANT / (2 if was_at_once else 1)

    def is_needed(self, at_once: bool, members: int, half_width: float | None) -> bool:
        """A serial update has nothing to learn but how its layers differ."""
        return members > 3 and (at_once or (bool(half_width) and self._judged.sum() > 1))

    def observed(self, domain: Domain, usable: Mask) -> Mask:
        layers = np.full(len(domain), -1) if domain.layers is None else domain.layers
        observed = np.zeros(len(self.kind), bool)
        observed[layers[usable]] = True
        return observed

    def look(
        self,
        tested: Tested,
        sample: Sample,
        x: Array,
        observations: Observations,
        ladders: tuple[Array, Array],
        start: tuple[int, int],
        cap: int | None,
        at_once: bool,
    ) -> Tested:
        """The next choice, given the members x of the sample, and the usable observations.

        `start` has the rung on each ladder of half-widths that a serial update would take.
        """
        observed = self.observed(observations.network.domain, np.s_[:])  # type: ignore[arg-type]
        kinds = np.bincount(self.kind, observed) > 0
        same = tested.influence.at_once == at_once and tested.observed.shape == observed.shape
        same = same and (kinds == (np.bincount(self.kind, tested.observed) > 0)).all()
        looks, observed = (tested.looks, observed | tested.observed) if same else (0, observed)
        rate = max(2 / (looks + 2), 1 / constants.MEMORY)

        def mean(old: Array, new: Array) -> Array:
            return old + rate * (new - old) if looks and old.shape == new.shape else new

        cycled = tested.analyses > 0
        worth = constants.WORTHWHILE_CYCLED if cycled else constants.WORTHWHILE
        trial = _Trial(self, sample, x, observations, ladders, start, cap, at_once)
        rungs = np.r_[np.full(len(kinds), start[0]), start[1]]
        if at_once:
            rungs = mean(tested.rungs, trial.searched(observed, cycled, worth))
        usual = np.median(rungs[:-1])  # The running means must not part fields by rounding alone.
        across = np.where(abs(rungs[:-1] - usual) < 1, usual, rungs[:-1]).round().astype(int)
        up = round(rungs[-1])
        sets = _sets(trial.linear)
        scores = mean(tested.scores, trial.scores_of(sets, across, up))
        uses, share = self._chosen(sets, scores, observed, ladders[0][0] < np.inf, worth)
        influence = trial.influence._replace(uses=uses, share=share)
        if not at_once:  # The serial half-width is wider than this test likes, for every layer.
            most = share[observed & self._judged] if (observed & self._judged).any() else share
            share = np.minimum(share / max(most[: self.layers].max(), 1e-9), 1)
            share = np.where(influence.curved.any(axis=1) | ~self._judged | observed, 1, share)
            influence = influence._replace(uses=uses | influence.curved, share=share)
        ends = constants.PARTLY, constants.WHOLLY
        share = np.maximum(influence.share, np.interp(influence.share, ends, (ends[0], 1), left=0))
        for field in range(self.kind.max() if looks else 0):
            # Cycling uses up the directions that the members knew best, and with them their skill.
            whole = (self.kind == field) & (tested.influence.share == 1)
            if whole.any() and influence.share[whole].mean() > constants.LAPSED:
                share[whole] = 1
        influence = influence._replace(share=share)
        taking = self.kind[: self.layers][share[: self.layers] > 0]
        widest = max(across[taking].max(initial=0), start[0] * influence.curved.any())
        widest = widest if len(taking) else start[0]
        rung = np.minimum(across[self.kind], widest)
        influence = influence._replace(width=2 ** ((rung - widest) / RUNGS))
        chosen = float(ladders[0][widest]), float(ladders[1][up])
        return Tested(influence, *chosen, tested.analyses, looks + 1, observed, rungs, scores)

    def _chosen(self, sets: Mask, scores: Array, observed: Mask, local: bool, worth: float) -> tuple[Mask, Array]:
        """Each layer's kinds and share. It keeps to its field's kinds, and that keeps to all, unless
        others gain their `worth`. An observed layer keeps its own kind."""
        each = _Scores(*scores.transpose(1, 0, 2))
        own = sets[:, self.kind] & observed
        shares = each.share(own)
        # Only a kind that is of no use on its own, to a layer or to those next to it, may be dropped.
        useful = (sets.T * (sets.sum(axis=1) == 1)) @ (shares > 0) > 0
        layers = np.arange(len(self.kind))
        near = (abs(layers - layers[:, None]) <= 1) & (self.kind == self.kind[:, None])
        useful = useful @ near
        useful[self.kind[observed], observed] = True
        loss = np.where((sets[0] & ~sets) @ useful, np.inf, each.loss(shares))
        choice = np.zeros(len(self.kind), np.int64)
        for field in range(self.kind.max()):
            if local and len(layers := np.flatnonzero((self.kind == field) & self._judged)):
                usual = _best(loss[:, layers].mean(axis=1), 0, worth)
                choice[layers] = [_best(loss[:, layer], usual, worth) for layer in layers]
        share = shares[choice, np.arange(len(choice))]
        tested = self._judged & local & (each.square[0] > 0)
        # A layer with no cell in the sample, such as the deepest sea, follows the one above it.
        for layer in np.flatnonzero(self._judged & local & ~tested & ~observed):
            if layer and self.kind[layer - 1] == self.kind[layer] and tested[layer - 1]:
                choice[layer], share[layer], tested[layer] = choice[layer - 1], share[layer - 1], 1
        return sets[choice], np.where(tested, share, 1.0)


def _best(loss: Array, usual: int, worth: float) -> int:
    best = int(loss.argmin())
    return best if loss[best] < (1 - worth) * loss[usual] else usual


def _sets(kinds: Mask) -> Mask:
    """All the kinds, each alone, and all but each."""
    alone = np.eye(len(kinds), dtype=bool)[kinds]
    count = (0, 0, 2)[len(alone)] if len(alone) < 3 else 2 * len(alone)
    return np.vstack([kinds, alone, kinds & ~alone])[: 1 + count]


def _descended(loss: Callable[[int], float], rung: int, top: int, gain: float) -> int:
    """The nearest rung with the least loss, by long steps and then short ones."""
    for step in RUNGS, -RUNGS, 1, -1:
        while 0 <= rung + step <= top and loss(rung + step) < loss(rung) - gain:
            rung += step
    return rung


class _Trial:
    """The batch update of a sample of cells, for any half-widths and kinds of observation."""

    def __init__(
        self,
        test: SelfTest,
        sample: Sample,
        x: Array,
        observations: Observations,
        ladders: tuple[Array, Array],
        start: tuple[int, int],
        cap: int | None,
        at_once: bool,
    ) -> None:
        self.test, self.ladders, self.cap = test, ladders, cap
        domain, (y, z, network) = sample.domain, observations
        x = np.clip(x, domain.lower[:, None], domain.upper[:, None])
        rows = np.flatnonzero(x.var(axis=1) > 1e-290)  # Land gives NaN.
        x, domain = x[rows], domain.take(rows)
        self.domain = domain if test.localized else domain._at(len(domain))
        self.observed = network.domain
        self.influence = Influence.plain(test.kind, at_once)
        self.layer = self.influence.layers(self.domain)
        self.influence = self.influence._replace(marginals=self._marginals(x))
        # The half-width that suits a serial update is about twice as wide as suits this one.
        self.start = max(start[0] - RUNGS * at_once, 0), start[1]

        self._points = cache(self._points)  # type: ignore[method-assign]
        cells, observed = self._points(start[1])
        scope = self._scope(self.start[0])
        scaled = Observations(
            y, z, Network(replace(self.observed, points=observed), network.errors)
        )
        self.seen = _batch.observe(scaled, self.influence, scope, rounds=0)
        given = replace(self.domain, points=cells), self.influence, observed, self.seen, scope
        self.u = _batch.latent(x, *given)[0]
        self.units = _latent.units(self.u)
        reached = reach(cells, observed, scope.half_width, 1).reached if scope.half_width else True
        self.weight = sample.weight[rows] * reached
        self.influence = self.influence._replace(curved=self._curved(sample.observation[rows]))
        present = np.bincount(self.seen.kind, minlength=len(self.influence.added)) > 0
        self.linear = present & ~(self.influence.curved.any(axis=0) & test.whole)
        many = np.bincount(self.seen.kind, minlength=len(present)) >= _FEW
        self._checked = np.flatnonzero(self.linear & many).tolist()
        self._found: dict[tuple, _Scores] = {}

    def _marginals(self, x: Array) -> Marginals:
        kind, domain, found = self.test.kind, self.domain, Marginals.plain(len(self.test.kind))
        for field in np.unique(kind[self.layer]):
            rows = np.flatnonzero(kind[self.layer] == field)
            rows = rows[:: len(rows) // 512 + 1]
            fit = _latent.fitted(x[rows], domain.lower[rows], domain.upper[rows])
            for each, value in zip(found, fit, strict=False):
                each[: self.test.layers][kind[: self.test.layers] == field] = value
        own = Marginals(*(each[self.layer] for each in found))
        transform = _latent.Transform.of(x, domain.lower, domain.upper, own)
        censored = transform.censored(u := transform.latent(x))
        for layer in np.unique(self.layer[censored]):
            rows = censored & (self.layer == layer)
            found.log_sd[layer], found.pooling[layer] = _latent.pooled(
                u[rows], transform.take(rows)
            )
        return found

    def _curved(self, observation: Index) -> Mask:
        """Whether a parabola in a layer's cells explains the observables of a kind beside them."""
        rows, N = np.flatnonzero(observation >= 0), self.u.shape[1]
        line, z = self.units[rows], _latent.units(self.seen.Z[observation[rows]])
        square = _latent.units(line**2)
        bend = _latent.units(square - np.vecdot(square, line)[:, None] * line)
        total, count = np.zeros((2, *self.influence.curved.shape))
        pairs = self.layer[rows], self.seen.kind[observation[rows]]
        np.add.at(total, pairs, np.vecdot(bend, z) ** 2 - 1 / (N - 2))
        np.add.at(count, pairs, 1)
        return total > constants.CURVED * count + 3 * np.sqrt(2 * count) / (N - 2)

    def _points(self, up: int) -> tuple[Points, Points]:
        """Those of the cells and of the observations, for a rung of the vertical ladder."""
        scale = self.ladders[1][up]
        return self.domain.points._flattened(scale), self.observed.points._flattened(scale)

    def _scope(self, across: int) -> Scope:
        width = float(self.ladders[0][across])
        return Scope(width if width < np.inf else None, self.cap)

    def scores(self, kinds: Mask, across: int, up: int) -> _Scores:
        if (key := (kinds.tobytes(), across, up)) not in self._found:
            self._found[key] = self._scores(np.flatnonzero(kinds[self.seen.kind]), across, up)
        return self._found[key]

    def _scores(self, used: Index, across: int, up: int) -> _Scores:
        count, N = len(self.test.kind), self.u.shape[1]
        if not (len(used) and len(self.u)):
            return _Scores(*np.zeros((3, count)))
        (cells, observed), whitened = self._points(up), self.seen.take(used).whitened(self.added)
        given = cells, part(observed, used), *whitened, self._scope(across)
        _, total, skill, fitted, noise = _batch.regressed(self.u, *given, *np.ones((2, len(self.u))))
        total = np.maximum(total, 1e-300)
        # Chance correlations do not average out over cells that are themselves correlated.
        weight, chance = self.weight * np.sqrt(np.maximum(fitted / total, 0)), np.zeros(count)
        for layer in np.unique(self.layer):
            own, w = self.units[rows := self.layer == layer], weight[rows]
            pairs = np.sum(((own.T * w) @ own) ** 2)
            chance[layer] = max(((N - 1) * pairs - w.sum() ** 2) / (N - 2), w @ w)
        shares = skill / total, (fitted + noise) / total, 1.0
        *sums, sizes = (np.bincount(self.layer, self.weight * each, count) for each in shares)
        return _Scores(*(each / np.maximum(sizes, 1e-9) for each in (*sums, np.sqrt(2 * chance / (N - 1)))))

    def scores_of(self, sets: Mask, across: Index, up: int) -> Array:
        """(sets, 3, layers) for each layer at the half-width of its field."""
        kind, found = self.test.kind, np.zeros((len(sets), 3, len(self.test.kind)))
        for rung in np.unique(across[kind[self.layer]]).tolist():
            for row, kinds in zip(found, sets, strict=True):
                row[:, across[kind] == rung] = np.array(self.scores(kinds, rung, up))[
                    :, across[kind] == rung
                ]
        return found

    @property
    def added(self) -> Array:
        return self.influence.added

    def searched(self, observed: Mask, cycled: bool, worth: float) -> Array:
        """The best rungs. The variances that are `added` to the errors are found on the way."""
        across, up = self._by_members(observed, worth)
        if self.test.whole and self._widen_errors(across, up):
            across, up = self._by_members(observed, worth)
            self._widen_errors(across, up)
        if top := len(self.ladders[0]) - 1:
            change = constants.WIDER if cycled else -self._narrowing(across, up)
            across = (across + change).clip(0, top)
        return np.append(across, up).astype(float)

    def _narrowing(self, across: Index, up: int) -> int:
        """Members that are not independent draws, such as successive months, predict each other
        from further away than they predict the truth. The observations show by how many rungs."""
        kinds = self._checked

        def loss(rungs: int) -> float:
            total = 0.0
            for kind in kinds:
                rung = max(across[kind] - rungs, 0)
                squares, variance, error = self._misses(kind, rung, up, self.added)
                ratio = np.minimum(squares / (variance + error), _OUTLYING).mean()
                own = max(np.mean(variance / (variance + error)), 0.5)
                scores, layers = self.scores(self.linear, rung, up), self.test.kind == kind
                tested = scores.square > 0
                layers = layers & tested if (layers & tested).any() else tested
                expected = scores.loss(scores.share())[layers].mean() if tested.any() else 1.0
                total += np.log(expected + 1e-12) + np.log(max(ratio, 1)) / own
            return total / len(kinds)

        if not kinds:
            return 0
        losses = np.array([loss(rungs) for rungs in range(_NARROWER + 1)])
        odds = np.exp((losses.min() - losses) / constants.UNSURE)
        return round(odds @ np.arange(len(odds)) / odds.sum())

    def _by_members(self, observed: Mask, worth: float) -> tuple[Index, int]:
        """The rung of each field and the vertical one, by the members' misses."""
        (start, up), kind = self.start, self.test.kind
        top, highest = (len(ladder) - 1 for ladder in self.ladders)
        self._found.clear()
        # A field that suffers from sampling error gains only from its nearest observations.
        coarse = range(start, -1, -RUNGS)[:_SCANNED]
        shares = [self.scores(self.linear, rung, up).share(observed) for rung in coarse]
        gaining = np.any(shares, axis=0)

        def loss(layers: Mask, across: int, up: int) -> float:
            scores = self.scores(self.linear, across, up)
            return float(np.log(scores.loss(scores.share())[layers].mean() + 1e-12))

        across, gain = np.full(len(self.added), start), _FLAT
        heights = self.observed.points.height
        if highest and gaining.any():
            start = min(coarse, key=lambda h: loss(gaining, h, up))
            if heights is not None and len(np.unique(heights[~np.isnan(heights)])) > 1:
                up = _descended(lambda v: loss(gaining, start, v), up, highest, gain)
                if loss(gaining, start, highest) < loss(gaining, start, up) + constants.WORTHWHILE:
                    up = highest
            else:  # The shares then serve as the vertical taper, and a column is factorized once.
                up = highest
        taken: list[int] = []
        for field in sorted({*kind[gaining]}, key=lambda field: not self.linear[field]):
            layers = gaining & (kind == field)
            own_loss = partial(loss, layers, up=up)
            own = _descended(own_loss, min(coarse, key=own_loss), top, gain)
            other = min(taken, key=own_loss, default=own)
            if own_loss(other) < own_loss(own) + worth:
                own = other
            across[field] = own
            taken.append(own)
        across[np.setdiff1d(range(len(across)), kind[gaining])] = taken[0] if taken else start
        return across, up

    def _widen_errors(self, across: Index, up: int) -> bool:
        """Choose what is added to the errors of each kind. Says whether anything is."""
        for kind in self._checked:
            own, added = self.seen.take(np.flatnonzero(self.seen.kind == kind)), self.added.copy()
            stated = np.median(own.error / np.maximum(own.variance, 1e-300))
            nats: dict[float, float] = {}
            for added[kind] in 0.0, *constants.ADDED[stated / 2 < constants.ADDED]:
                nats[added[kind]] = last = self._nats(kind, across[kind], up, added)
                if last > min(nats.values()) + 1:
                    break
            best = min(nats, key=nats.__getitem__)
            self.added[kind] = best if nats[best] < nats[0.0] - constants.EVIDENCE else 0.0
        self._found.clear()
        return bool(self.added.any())

    def _nats(self, kind: int, across: int, up: int, added: Array) -> float:
        """What the `_misses` cost. Their variances may all be too small by one factor. That is for
        inflation to mend, and counts against no choice."""
        squares, variance, error = self._misses(kind, across, up, added)
        variance = variance + error
        variance *= max(np.median(squares / variance) / _MEDIAN, 1.0)
        return float(_student_nats(squares / variance).sum() + np.log(variance).sum() / 2)

    def _misses(self, kind: int, across: int, up: int, added: Array) -> tuple[Array, Array, Array]:
        """Observations of a kind, predicted from those at other places: the squares of the misses,
        and the variances that the analysis and their own errors give those."""
        seen, points = self.seen, self._points(up)[1]
        rows = np.flatnonzero(seen.kind == kind)
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_CHECKED])
        used, own = np.flatnonzero(self.linear[seen.kind]), seen.take(rows)
        given = points, used, *seen.take(used).whitened(added), self._scope(across)
        shift, variance = _batch.predicted(seen.Z, rows, *given, whole_column=True)
        return (own.innovation - shift) ** 2, variance, own.error + added[kind] * own.variance
