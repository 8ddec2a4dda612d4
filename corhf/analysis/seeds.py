"""The seed of an analysis that was given none."""

import hashlib

import numpy as np

from corhf.maths.network import Observations


def seed_of(observed: Observations) -> int:
    """A seed that changes with the values, and with what the members predict for them.

    So the calls of a user's loop draw different numbers, and a call that is repeated draws the
    same. It depends on sums over the rows, rounded far above their round-off, and so not on the
    order of the rows, nor on the chunks or the layout of the prior.
    """
    y, z, _ = observed
    mean, spread = z.mean(axis=1), z.std(axis=1)
    spread = np.where(spread > 0, spread, 1.0)
    weights = np.sin(np.arange(1, z.shape[1] + 1)) / np.sqrt(z.shape[1])
    each = np.arctan((y - mean) / spread), np.log(spread), (z - mean[:, None]) @ weights / spread
    sums = np.round(np.sum(each, axis=1) / np.sqrt(max(len(y), 1)) + np.pi, 7)
    digest = hashlib.sha256(np.r_[np.sort(y), sums].astype("<f8").tobytes()).digest()
    return int.from_bytes(digest[:6])  # Few enough digits for JSON and for a spreadsheet.
