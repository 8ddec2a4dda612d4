"""The paper, transcribed as literally and slowly as it can be. It uses nothing from the package."""

import numpy as np
from scipy import stats


def gaspari_cohn(z):
    if z < 1:
        return -(z**5) / 4 + z**4 / 2 + 5 * z**3 / 8 - 5 * z**2 / 3 + 1
    if z < 2:
        return z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    return 0.0


def taper(a, b, half_width):
    return 1.0 if half_width is None else gaspari_cohn(abs(a - b) / half_width)


def log_kernel(name, u, centres, h):
    """log σ'(u; centres)."""
    if name == "gaussian":
        return stats.norm.logpdf(u, centres, h)
    if name == "beta":
        return stats.beta.logpdf(centres, u / h + 1, (1 - u) / h + 1)

    def shape(u):
        if u >= 2 * h:
            return u / h
        return 2 * h**2 + 2.5 - np.sqrt(4 * h**4 + 6 * h**2 + 2.25 - u**2 - u / h)

    return stats.beta.logpdf(centres, shape(u), shape(1 - u))


class RankHistogram:
    """With flat tails of 2σ, or of 2·1.2^ℓ σ to take in `y`, cut off at a lower bound."""

    def __init__(self, x, y=None, lower=-np.inf):
        self.x, length = x, 2 * x.std(ddof=1)
        while y is not None and not x.min() - length <= y <= x.max() + length:
            length *= 1.2
        self.knots = np.array([max(x.min() - length, lower), *np.sort(x), x.max() + length])
        self.levels = np.arange(len(x) + 2) / (len(x) + 1)

    def cdf(self, value):
        at = self.knots == value
        return self.levels[at].mean() if at.any() else np.interp(value, self.knots, self.levels)

    def inverse_cdf(self, u):
        return np.interp(u, self.levels, self.knots)

    def sample(self, g, u):
        """Algorithm 1, and the inverse of its CDF at u."""
        g = np.array([0, *g[np.argsort(self.x)], 0])
        cdf = np.array([0, *np.cumsum((g[:-1] + g[1:]) / 2)])
        return np.interp(u, cdf / cdf[-1], self.knots)


def corhf(
    joint, likelihoods, position, quantiles, alpha, half_width, kernel, y=None, lower=-np.inf
):
    """Algorithm 2. `joint` has the observables first, one for each row of `likelihoods`."""
    n = joint.shape[1]
    h = alpha * np.std(np.arange(1, n + 1) / (n + 1), ddof=1) * n ** (-2 / 5)
    analysis, u, u_analysis = np.empty_like(joint), np.empty_like(joint), np.empty_like(joint)
    for j, x in enumerate(joint):
        observed = j < len(likelihoods)
        prior = RankHistogram(x, y[j] if observed and y is not None else None, lower)
        u[j] = [prior.cdf(value) for value in x]
        own = np.exp([log_kernel(kernel, at, u[j], h) for at in u[j]])
        rho = [taper(position[j], position[i], half_width) for i in range(j)]
        for e in range(n):
            g = likelihoods[j] if observed else np.ones(n)
            if any(rho):
                logs = sum(rho[i] * log_kernel(kernel, u_analysis[i, e], u[i], h) for i in range(j))
                g = g * (own * np.exp(logs)).mean(axis=1)
            analysis[j, e] = prior.sample(g, quantiles[j, e])
            u_analysis[j, e] = prior.cdf(analysis[j, e])
    return analysis


def serial_rhf(joint, y, sd, position, half_width, probits=False, serial=True):
    """The RHF or QCEFF: each observation in turn is regressed onto all the later rows."""
    marginals = [RankHistogram(x) for x in joint]

    def forward(prior, x):
        return stats.norm.ppf([prior.cdf(value) for value in x]) if probits else x.copy()

    def back(prior, x):
        return prior.inverse_cdf(stats.norm.cdf(x)) if probits else x

    now = np.array([forward(prior, x) for prior, x in zip(marginals, joint, strict=True)])
    source = now if serial else now.copy()
    for j in range(len(y)):
        z = back(marginals[j], source[j])
        prior = RankHistogram(z)
        za = prior.sample(stats.norm.pdf(y[j], z, sd), [prior.cdf(value) for value in z])
        z, za = forward(prior, z), forward(prior, za)
        for i in range(j + 1, len(joint)):
            slope = np.cov(source[i], z)[0, 1] / z.var(ddof=1)
            now[i] += taper(position[i], position[j], half_width) * slope * (za - z)
    return np.array([back(prior, x) for prior, x in zip(marginals, now, strict=True)])[len(y) :]
