"""An earlier import path, which is kept for programs that use it."""

from corhf.analysis.files import assimilate_files

__all__ = ["assimilate_files"]
