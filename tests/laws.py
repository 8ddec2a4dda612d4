"""Each law as `Errors.of` takes it, beside the same law from scipy.stats."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from corhf.maths.noise import Errors


class LogitNormal:
    """Johnson's S_B, which is the logit-normal."""

    def __new__(cls, z, sd):
        return stats.johnsonsb(-special.logit(z) / sd, 1 / sd)


def gumbel(y, z, error_sd):
    """A user's likelihood."""
    e = (y - z) / error_sd
    return -e - np.exp(-e) - np.log(error_sd)


class Case(NamedTuple):
    distribution: Any
    given: Any  # (z, sd) -> a frozen distribution of y.
    scale: float = 0.3
    relative: float = 0.0
    dof: float | None = None

    def errors(self, count=1, censored=0):
        keys = {"relative": self.relative, "dof": self.dof, "censored": censored}
        return Errors.of(self.distribution, self.scale, count, **keys).within(0.0, np.inf)

    def law(self, z):
        return self.given(z, np.hypot(self.scale, self.relative * z))

    def log_density(self, y, z, censored=0):
        law, counts = self.law(z), self.distribution == "poisson"
        if censored:
            return law.logsf(y) if censored > 0 else law.logcdf(y - 0.5 * counts)
        return law.logpmf(y) if counts else law.logpdf(y)


CASES = {
    "normal": Case("normal", stats.norm),
    "half_normal": Case("half_normal", stats.halfnorm),
    "cauchy": Case("cauchy", stats.cauchy),
    "half_cauchy": Case("half_cauchy", stats.halfcauchy),
    "laplace": Case("laplace", lambda z, sd: stats.laplace(z, sd / 2**0.5)),
    "student_t": Case("student_t", lambda z, sd: stats.t(5, z, sd), dof=5),
    "lognormal": Case("lognormal", lambda z, sd: stats.lognorm(sd, scale=z)),
    "logit_normal": Case("logit_normal", LogitNormal),
    "poisson": Case("poisson", lambda z, sd: stats.poisson(z), np.nan),
    "gamma": Case("gamma", lambda z, sd: stats.gamma((z / sd) ** 2, scale=sd**2 / z)),
    "truncated_normal": Case(
        "truncated_normal", lambda z, sd: stats.truncnorm(-z / sd, np.inf, z, sd)
    ),
    "function": Case("laws:gumbel", stats.gumbel_r),
}
CASES |= {
    f"relative {name}": CASES[name]._replace(scale=0.1, relative=0.25)
    for name in ("half_normal", "cauchy", "student_t", "truncated_normal", "function")
}
CASES |= {
    f"relative {name}": CASES[name]._replace(scale=0.0, relative=0.3)
    for name in ("normal", "gamma")
}
