"""Latent values: a bounded variable's members on a scale on which they are about normal.

The latent value u is a power of the distance from the bound. Members on a bound are censored: all
that is known of their u is that it lies beyond the bound's. Their likely values are filled in.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from corhf.filters._influence import Marginals
from corhf.filters.adaptive_corhf._constants import EVIDENCE, POWERS, REACH, TIED, WIDEST_LOG
from corhf.maths.jit import Array, Mask


class Transform(NamedTuple):
    """The map between the values of n variables and their latent values. Each part is (n, 1).

    Attributes:
        power: of the distance from the bound or, between two bounds, of the odds. With 1, u = x.
        far: the distance from which the way back is a straight line.
    """

    lower: Array
    upper: Array
    power: Array
    far: Array

    @classmethod
    def of(cls, x: Array, lower: Array, upper: Array, marginals: Marginals) -> "Transform":
        least, greatest, power = x.min(axis=1), x.max(axis=1), marginals.power
        lower = np.where(least >= marginals.least, np.maximum(lower, marginals.least), lower)
        upper = np.where(
            greatest <= marginals.greatest, np.minimum(upper, marginals.greatest), upper
        )
        bounds, touched = np.isfinite([lower, upper]).sum(0), (least <= lower) | (greatest >= upper)
        power = np.where(touched, np.maximum(power, POWERS[1]), power)  # 0 has no logarithm.
        power = np.where((bounds == 0) | ((bounds == 2) & (power > 0)), 1.0, power)
        bare = cls(lower[:, None], upper[:, None], power[:, None], power[:, None])
        return bare._replace(
            far=REACH * bare._distance(np.c_[least, greatest]).max(1, keepdims=True)
        )

    def take(self, rows: np.ndarray) -> "Transform":
        return Transform(*(each[rows] for each in self))

    @property
    def edges(self) -> tuple[Array, Array]:
        """The latent values beyond which a variable lies on a bound."""
        plain = self.power == 1
        low = np.where(plain, self.lower, np.where(self.power == 0, -np.inf, 0.0))
        return low, np.where(plain, self.upper, np.inf)

    def latent(self, x: Array) -> Array:
        u, own = x.copy(), self.take(bent := self.power[:, 0] != 1)
        u[bent] = _raised(np.maximum(own._distance(x[bent]), 1e-300 * (own.power == 0)), own.power)
        return u

    def values(self, u: Array) -> Array:
        x, own = u.copy(), self.take(bent := self.power[:, 0] != 1)
        (lower, upper, power, far), u = own, u[bent]
        top = _raised(far, power)
        with np.errstate(all="ignore"):
            near = np.minimum(u, top)
            distance = np.where(power == 0, np.exp(near), np.maximum(near, 0) ** (1 / power))
            distance += (u - near) * far / np.where(power == 0, 1, power * top)
            between = lower + (upper - lower) * distance / (1 + distance)
            from_lower = np.where(np.isfinite(upper), between, lower + distance)
            x[bent] = np.where(np.isfinite(lower), from_lower, upper - distance)
        return np.clip(x, self.lower, self.upper, out=x)

    def _distance(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            above, below = np.maximum(x - self.lower, 0), np.maximum(self.upper - x, 1e-300)
            from_lower = np.where(np.isfinite(self.upper), above / below, above)
        return np.where(np.isfinite(self.lower), from_lower, below * (x < self.upper))

    def censored(self, u: Array) -> Mask:
        """The variables with members on a bound, though not with all."""
        (low, high), least, greatest = self.edges, u.min(axis=1), u.max(axis=1)
        return ((least <= low[:, 0]) | (greatest >= high[:, 0])) & (least < greatest)


def _raised(distance: Array, power: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.where(power == 0, np.log(distance), distance**power)


def filled_in(u: Array, transform: Transform, guess: Array, log_sd: Array, pooling: Array) -> Array:
    """With latent values for the members on a bound. Each row of `guess` rises with them.

    A censored member's normal score is half that of its rank by the guess, which keeps the spread,
    and half its expectation given the guess, which does not overrate how good that is.
    """
    (low, high), N = transform.edges, u.shape[1]
    below, above, scores, (first, last), sd, count = _normal_fit(u, transform, guess)
    sd = np.exp((count * np.log(sd) + (pooling * log_sd)[:, None]) / (count + pooling[:, None]))

    def expected(mean: Array | float, left: Array | float) -> Array:
        under, over = _mills((first - mean) / left), _mills((mean - last) / left)
        return np.where(below, mean - left * under, np.where(above, mean + left * over, scores))

    guess = units(guess) * np.sqrt(N - 1)
    r = (np.vecdot(expected(0.0, 1.0), guess)[:, None] / (N - 1)).clip(0, 0.97)
    scores = (scores + expected(r * guess, np.sqrt(1 - r * r))) / 2
    filled = np.where(below, low + sd * (scores - first), u)
    return np.where(above, high + sd * (scores - last), filled)


def _normal_fit(u: Array, transform: Transform, guess: Array) -> tuple:
    """The members on each bound, the scores of all and of the two bounds, and the sd that the free
    members and the bounds give, with its degrees of freedom."""
    (low, high), N = transform.edges, u.shape[1]
    below, above = u <= low, u >= high
    guess = np.where(below | above, guess, 0.0)
    forth = np.lexsort((guess, u)).argsort(axis=1)
    back = np.lexsort((guess[:, ::-1], u[:, ::-1])).argsort(axis=1)[:, ::-1]  # Equals share a rank.
    counts = np.c_[below.sum(axis=1), above.sum(axis=1)]
    scores = ndtri(((forth + back) / 2 + 0.625) / (N + 0.25))
    ends = ndtri((counts + 0.125) / (N + 0.25)) * [1, -1]
    known = np.c_[~(below | above), counts > 0]
    pairs = np.c_[u, low, high], np.c_[scores, ends]
    wide, normal = (each.std(axis=1, where=known, keepdims=True) for each in pairs)
    sd = np.maximum(wide / np.maximum(normal, 1 / N), 1e-300)  # All may lie on the two bounds.
    return below, above, scores, (ends[:, :1], ends[:, 1:]), sd, known.sum(1, keepdims=True) - 1


def _mills(t: Array) -> Array:
    """How far below 0 a standard normal value is expected, given that it is below t."""
    return np.exp(-t * t / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi)


def units(x: Array) -> Array:
    """The anomalies of each row, scaled to a length of 1."""
    x = x - x[:, :1]
    x -= x.mean(axis=1, keepdims=True)
    return x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)


def fitted(x: Array, lower: Array, upper: Array) -> tuple[float, float, float]:
    """The `power`, `least` and `greatest` of a field, from a sample of its cells that vary."""
    tied = [(x == end).sum(axis=1) for end in (x.min(), x.max())]
    shown = [t.sum() > TIED * x.size and np.count_nonzero(t > 1) > 2 for t in tied]
    least, greatest = np.where(shown, [x.min(), x.max()], [-np.inf, np.inf])
    if not (any(shown) or np.isfinite([lower, upper]).any()):
        return 1.0, least, greatest
    nats = {}
    for power in POWERS[::-1]:
        each = (np.full(len(x), value) for value in (power, least, greatest, 0, 0))
        transform = Transform.of(x, lower, upper, Marginals(*each))
        if power == 1 and _spans_too_much(x, transform):
            return 1.0, least, greatest
        if (transform.power == power).mean() > 0.9:
            nats[power] = _log_likelihood(x, transform) + EVIDENCE * (power == 1)
    return max(nats, key=nats.__getitem__), least, greatest


def _spans_too_much(x: Array, transform: Transform) -> bool:
    """Cells that reach their bound do not count, since some of their members lie just off it."""
    free = np.asarray(((x > transform.lower) & (x < transform.upper)).all(axis=1))
    logs = np.log(transform.take(free)._distance(x[free]))
    return free.mean() > 0.5 and np.median(logs.std(axis=1)) > WIDEST_LOG


def _log_likelihood(x: Array, transform: Transform) -> float:
    """Of the members, if the latent values of each cell are normal."""
    (low, high), u = transform.edges, transform.latent(x)
    filled, rows = u.copy(), transform.censored(u)
    order, none = np.broadcast_to(np.arange(x.shape[1]), u[rows].shape), np.zeros(rows.sum())
    filled[rows] = filled_in(u[rows], transform.take(rows), order.astype(float), none, none)
    mean, sd = filled.mean(axis=1, keepdims=True), filled.std(axis=1, keepdims=True)
    lower, upper, power, _ = transform
    with np.errstate(all="ignore"):
        distance = transform._distance(x)
        slope = np.log(np.where(power == 0, 1, power)) + (power - 1) * np.log(distance)
        slope += np.where(np.isfinite(upper - lower), np.log((upper - lower) / (upper - x) ** 2), 0)
        free = np.where(power == 1, 0, slope) - ((u - mean) / sd) ** 2 / 2 - np.log(sd * 2.5066)
        tails = log_ndtr((low - mean) / sd), log_ndtr((mean - high) / sd)
    return float(
        np.nan_to_num(np.select([u <= low, u >= high], tails, free), posinf=0, neginf=0).sum()
    )


def pooled(u: Array, transform: Transform) -> tuple[float, float]:
    """The `log_sd` and `pooling` of a layer. The more its cells differ, the less that counts."""
    if len(u) < 2:
        return 0.0, 0.0
    *_, sd, count = _normal_fit(u, transform, np.zeros_like(u))
    logs, weights = np.log(sd[:, 0]), count[:, 0]
    mean = np.average(logs, weights=weights)
    # The logarithm of an sd from n degrees of freedom has a variance of about 1/n.
    between = np.average((logs - mean) ** 2 - 1 / weights, weights=weights)
    return mean, 1 / max(between, 1 / u.shape[1])
