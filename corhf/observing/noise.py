"""An earlier import path, which is kept for programs that use it."""

from corhf.maths.noise import ERRORS, Errors

__all__ = ["ERRORS", "Errors"]
