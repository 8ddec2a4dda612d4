"""An earlier import path, which is kept for programs that use it."""

from corhf.study.jobs.sizes import Size, check_disk, check_memory

__all__ = ["Size", "check_disk", "check_memory"]
