"""An earlier import path, which is kept for programs that use it."""

from corhf.config.options import Options

__all__ = ["Options"]
