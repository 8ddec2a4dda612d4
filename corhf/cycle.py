"""An earlier import path, which is kept for programs that use it."""

from corhf.cycling.loop import Batch, State, cycle

__all__ = ["Batch", "State", "cycle"]
