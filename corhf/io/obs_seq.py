"""An earlier import path, which is kept for programs that use it."""

from corhf.observations.readers.obs_seq import Header, Record, is_binary, is_text, parse

__all__ = ["Header", "Record", "is_binary", "is_text", "parse"]
