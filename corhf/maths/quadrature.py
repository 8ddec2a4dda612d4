"""An earlier import path, which is kept for programs that use it."""

from corhf.filters.adaptive_corhf._quadrature import posterior_scores

__all__ = ["posterior_scores"]
