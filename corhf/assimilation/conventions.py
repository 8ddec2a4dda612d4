"""An earlier import path, which is kept for programs that use it."""

from corhf.state.conventions import (
    Placing,
    is_marked,
    is_named,
    is_time,
    member_dimension,
    placing,
    state_variables,
)

__all__ = [
    "Placing",
    "is_marked",
    "is_named",
    "is_time",
    "member_dimension",
    "placing",
    "state_variables",
]
