"""The copula rank histogram filter, and the ensemble filters that it is compared with."""

__version__ = "0.1.0"
