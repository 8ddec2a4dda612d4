"""An earlier import path, which is kept for programs that use it."""

from corhf.analysis.tiles import Box, Tile, colour, cut, margin

__all__ = ["Box", "Tile", "colour", "cut", "margin"]
