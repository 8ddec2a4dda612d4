"""Special functions that kernels can call: Φ, its inverse, and an exponential that vectorises."""

import math
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from corhf.maths.jit import Array, kernel

# SciPy's Φ⁻¹, linked by name: a kernel that held its address could not be cached.
binding.add_symbol(
    "corhf_ndtri", get_cython_function_address("scipy.special.cython_special", "ndtri")
)
_ndtri: Any = types.ExternalFunction("corhf_ndtri", types.float64(types.float64, types.intc))

# Weights stop at e^FLOOR = 1e-100, so that a product of three is not subnormal, which is slow.
FLOOR = -230.0

# 2^r on [−1/2, 1/2] to a relative error of 1e-12, highest power first.
_EXP2 = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 8, domain=(-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)


@kernel
def normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@kernel
def probit(u: float) -> float:
    """Φ⁻¹(u)."""
    return _ndtri(u, 0)


@intrinsic
def _power_of_two(_: Any, k: Any) -> Any:
    """2^k for a whole float k, by writing k into the exponent's bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, whole = ir.DoubleType(), ir.IntType(64)
        bits = builder.bitcast(builder.fadd(arguments[0], real(2.0**52 + 1023)), whole)
        return builder.bitcast(builder.shl(bits, whole(52)), real)

    return types.float64(types.float64), generate


@kernel
def exponentiate(x: Array) -> None:
    """x ← exp(max(x, FLOOR)), for a vector. numba's own exp does not vectorise."""
    for i in range(len(x)):
        t = (x[i] if x[i] > FLOOR else FLOOR) * 1.4426950408889634  # log₂ e
        k = np.rint(t)
        power = 0.0
        for coefficient in _EXP2:
            power = power * (t - k) + coefficient
        x[i] = power * _power_of_two(k)  # type: ignore[call-arg]


@kernel
def to_weights(logs: Array) -> None:
    """Turn log-weights into weights, of which the largest is 1."""
    top = -np.inf
    for value in logs:
        top = max(top, value)
    for i in range(len(logs)):
        logs[i] -= top
    exponentiate(logs)
