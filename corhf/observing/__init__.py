"""An earlier import path, which is kept for programs that use it."""

from corhf.maths.network import Network, Observations, Operator
from corhf.maths.noise import ERRORS, Errors
from corhf.observations.operators import OPERATORS

__all__ = ["ERRORS", "Errors", "Network", "OPERATORS", "Observations", "Operator"]
