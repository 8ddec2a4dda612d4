"""An earlier import path, which is kept for programs that use it."""

from corhf.state.files import member_files, open_prior

__all__ = ["member_files", "open_prior"]
