"""An earlier import path, which is kept for programs that use it."""

from corhf.filters import DEFAULT_FILTER

__all__ = ["DEFAULT_FILTER"]
