"""The batch update's half-widths, and what it adds to the stated errors, by a search on a trial."""

from collections.abc import Callable
from functools import partial

import numpy as np

from corhf.analysis._trial import Trial
from corhf.filters.adaptive_corhf import _constants as constants
from corhf.maths.half_widths import _MEDIAN, RUNGS, _student_nats
from corhf.maths.jit import Array, Index, Mask

_SCANNED = 5  # Half-widths, each half of the last, from the best of which a search starts.
_FLAT = 0.0025  # A search ends where a step lowers the squared error by less than this share.
_NARROWER = 4  # The most rungs by which the observations narrow a half-width.
_OUTLYING = 9.0  # No squared miss counts for more than so many times its variance.


def search(trial: Trial, observed: Mask, cycled: bool, widens: bool) -> tuple[Index, int, Array]:
    """The rung of each field, the vertical rung, and the variance to add to each kind's errors."""
    worth = constants.WORTHWHILE_CYCLED if cycled else constants.WORTHWHILE
    added = np.zeros(len(trial.kinds))
    for _ in range(2):  # Greater errors call for other half-widths.
        across, up = _by_members(trial, observed, added, worth)
        if not (widens and (added := _added(trial, across, up, added)).any()):
            break
    if top := len(trial.ladders.horizontal) - 1:
        change = constants.WIDER if cycled else -_narrowing(trial, across, up, added)
        across = (across + change).clip(0, top)
    return across, up, added


def _by_members(trial: Trial, observed: Mask, added: Array, worth: float) -> tuple[Index, int]:
    """The rungs at which the members predict each other best."""
    (horizontal, vertical, start, up, _), kind = trial.ladders, trial.influence.kind
    # A field that suffers from sampling error gains only from its nearest observations.
    coarse, highest = range(start, -1, -RUNGS)[:_SCANNED], len(vertical) - 1
    shares = [trial.scores(trial.kinds, rung, up, added).share(observed) for rung in coarse]
    gaining, loss = np.any(shares, axis=0), partial(_loss, trial, added)
    if highest and gaining.any():
        start = min(coarse, key=lambda across: loss(gaining, across, up))
        # With observations at one height, the shares serve as the vertical taper.
        own = partial(loss, gaining, start)
        up = _descended(own, up, highest) if trial.heights > 1 else highest
        up = highest if own(highest) < own(up) + worth else up  # A column is then factorized once.
    taken: dict[int, int] = {}
    for field in sorted({*kind[gaining]}, key=lambda field: (not trial.kinds[field], field)):
        own = partial(loss, gaining & (kind == field), up=up)
        best = _descended(own, min(coarse, key=own), len(horizontal) - 1)
        other = min(taken.values(), key=own, default=best)
        taken[field] = other if own(other) < own(best) + worth else best
    usual = next(iter(taken.values()), start)
    return np.array([taken.get(field, usual) for field in range(len(added))]), up


def _loss(trial: Trial, added: Array, layers: Mask, across: int, up: int) -> float:
    """The logarithm of some layers' squared error."""
    scores = trial.scores(trial.kinds, across, up, added)
    return float(np.log(max(scores.loss(scores.share())[layers].mean(), 1e-12)))


def _descended(loss: Callable[[int], float], rung: int, top: int) -> int:
    """The nearest rung with the least loss, by long steps and then short ones."""
    for step in RUNGS, -RUNGS, 1, -1:
        while 0 <= rung + step <= top and loss(rung + step) < loss(rung) - _FLAT:
            rung += step
    return rung


def _checked(trial: Trial) -> list[int]:
    """The kinds that have observations enough to check the members."""
    counts = np.bincount(trial.seen.kind, minlength=len(trial.kinds))
    return np.flatnonzero(trial.kinds & (counts >= constants.FEWEST)).tolist()


def _added(trial: Trial, across: Index, up: int, added: Array) -> Array:
    """The variances with which the observations predict each other best."""
    added = added.copy()
    for kind in _checked(trial):
        own = trial.seen.take(np.flatnonzero(trial.seen.kind == kind))
        stated = np.median(own.error / np.maximum(own.variance, 1e-300))
        nats: dict[float, float] = {}
        for variance in 0.0, *constants.ADDED[stated / 2 < constants.ADDED]:
            added[kind] = variance
            nats[variance] = _nats(*trial.misses(kind, across[kind], up, added))
            if nats[variance] > min(nats.values()) + 1:
                break
        best = min(nats, key=nats.__getitem__)
        added[kind] = best if nats[best] < nats[0.0] - constants.EVIDENCE else 0.0
    return added


def _nats(squares: Array, variance: Array, error: Array) -> float:
    """What some misses cost. Their variances may all be too small by one factor. That is for
    inflation to mend, and counts against no choice."""
    variance = variance + error
    variance *= max(np.median(squares / variance) / _MEDIAN, 1.0)
    return float(_student_nats(squares / variance).sum() + np.log(variance).sum() / 2)


def _narrowing(trial: Trial, across: Index, up: int, added: Array) -> int:
    """Members that are not independent draws, such as successive months, predict each other from
    further away than they predict the truth. The observations show by how many rungs."""
    tested = trial.scores(trial.kinds, across.max(), up, added).square > 0

    def loss(kind: int, rungs: int) -> float:
        """The members' own, and as much more as the real misses exceed what they expect."""
        rung, layers = max(across[kind] - rungs, 0), tested & (trial.influence.kind == kind)
        squares, variance, error = trial.misses(kind, rung, up, added)
        excess = np.log(max(np.minimum(squares / (variance + error), _OUTLYING).mean(), 1))
        excess /= max(np.mean(variance / (variance + error)), 0.5)  # The rest is the errors'.
        return _loss(trial, added, layers if layers.any() else tested, rung, up) + excess

    if not (tested.any() and (kinds := _checked(trial))):
        return 0
    rungs = np.arange(_NARROWER + 1)
    losses = np.mean([[loss(kind, k) for k in rungs.tolist()] for kind in kinds], axis=0)
    return round(np.average(rungs, weights=np.exp((losses.min() - losses) / constants.UNSURE)))
