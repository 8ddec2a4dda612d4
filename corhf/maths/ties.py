"""An earlier import path, which is kept for programs that use it."""

from corhf.filters.adaptive_corhf._ties import drawn, infer, settle, split, untie

__all__ = ["drawn", "infer", "settle", "split", "untie"]
