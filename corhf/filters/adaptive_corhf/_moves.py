"""What the serial update's observations did to their observables, and their random draws."""

from typing import NamedTuple

import numpy as np

from corhf.maths.jit import Array, Index, long_kernel
from corhf.maths.sampling import uniforms

# The random streams of one observation.
STATES, OBSERVABLES, DONORS, OWN_TIES, OTHER_TIES, STREAMS = range(6)


class Moves(NamedTuple):
    """What each observation did to its observable. The first axis runs over the observations.

    Attributes:
        scores: ζ, less its mean. All zero for an observable with no spread.
        increments: ζᵃ − ζ.
        order: the members by ascending ζ.
        donors: the prior member nearest to each ζᵃ.
        keys: of the random streams.
        widening: the factor by which the t copula scales the residuals.
        beyond: how far the mean of ζᵃ lies beyond ±EDGE.
        strength: from 0, where the observation is too weak for donors, to 1.
        smoothing: the kernel's sd over the residuals'.
    """

    scores: Array
    increments: Array
    order: Index
    donors: Index
    keys: Index
    widening: Array
    beyond: Array
    strength: Array
    smoothing: Array

    @classmethod
    def blank(cls, m: int, n: int) -> "Moves":
        rows, counts, each = np.zeros((2, m, n)), np.zeros((2, m, n), np.int64), np.zeros((4, m))
        keys = np.zeros(m, np.int64)  # To unpack an array ends in an exception, which is slow.
        return cls(rows[0], rows[1], counts[0], counts[1], keys, each[0], each[1], each[2], each[3])


@long_kernel
def draws(key: int, number: int, n: int) -> Array:
    """n uniform draws of one stream, for the variable with a number."""
    return uniforms(key, np.full(1, number), n)[0]
