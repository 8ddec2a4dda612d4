"""An earlier import path, which is kept for programs that use it."""

from corhf.analysis.assimilate import Analysis, assimilate

__all__ = ["Analysis", "assimilate"]
