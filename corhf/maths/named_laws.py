"""The names and numbers of the laws, and the rules for their parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from corhf.errors import InputError, unknown
from corhf.maths.bounded_laws import Gamma, LogitNormal, LogNormal, Poisson, TruncatedNormal
from corhf.maths.function_law import FunctionLaw
from corhf.maths.jit import Array
from corhf.maths.laws import NORMAL_IQR, Half, Laplace, Law, Normal, StudentT
from corhf.registry import load

Distribution = str | Callable[..., Any]

# A law's place here is its `kind`. Stores hold these numbers, so add new laws at the end.
LAWS: dict[str, Law] = {
    "normal": Normal(),
    "half_normal": Half(Normal(), np.sqrt(2 / np.pi), np.sqrt(1 - 2 / np.pi)),
    "cauchy": StudentT(),
    "half_cauchy": Half(StudentT(), 1, 2 / NORMAL_IQR),
    "laplace": Laplace(),
    "student_t": StudentT(),
    "lognormal": LogNormal(),
    "logit_normal": LogitNormal(),
    "poisson": Poisson(),
    "gamma": Gamma(),
    "truncated_normal": TruncatedNormal(),
}
KINDS = {name: kind for kind, name in enumerate(LAWS)}
FUNCTION = 64  # The kind of a user's function.


def law_of(distribution: Distribution) -> Law:
    """The law behind a name in `LAWS`, a path `module:function`, or a function itself."""
    function: Any = distribution
    if isinstance(distribution, str) and ":" in distribution:
        function = load("likelihood", distribution, {})
        if not callable(function):
            raise InputError(
                f"{distribution!r} is not a likelihood. Name a function(y, z, error_sd) that gives "
                "log p(y | z)."
            )
    if callable(function):
        return FunctionLaw(function)
    if distribution not in LAWS:
        raise unknown("error distribution", distribution, LAWS)
    return LAWS[function]


def faults(distribution: Distribution, scale: Array, relative: Array, dof: Array) -> np.ndarray:
    """For each row of one law, why its parameters will not do, or "". NaN means left out."""
    law, reasons = law_of(distribution), np.full(len(scale), "", object)

    def refuse(rows: Any, message: str, values: Array) -> None:
        for row in np.flatnonzero(rows):
            reasons[row] = message.format([float(values[row])])

    if law.needs_scale or law.takes_relative:
        spared = (relative > 0) | (not law.needs_scale)
        fine = ((scale > 0) & (scale < np.inf)) | (spared & (np.isnan(scale) | (scale == 0)))
        refuse(~fine, "An error's scale must be positive, not {}.", scale)
    wrong = (relative < 0) | np.isinf(relative)
    refuse(wrong, "A relative error must be finite and at least 0, not {}.", relative)
    if not law.takes_relative:
        message = f"A {distribution} error already changes with z. Leave its relative error out."
        refuse(relative > 0, message, relative)
    if distribution == "student_t":
        message = "A student_t error needs positive, finite degrees of freedom (error_dof), not {}."
        refuse(~((dof > 0) & (dof < np.inf)), message, dof)
    return reasons
