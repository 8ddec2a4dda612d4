"""How a kernel asks Python for a likelihood.

A serial filter needs p(y | z) at values of z that earlier observations have moved, in the middle of
a kernel. Kernels know four laws themselves. For any other, a user's function included, they call
back, once for a whole array of z. So each law is written once, in NumPy, and compiles nothing.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import binding
from numba import types

from corhf.maths.jit import Array, kernel

T = TypeVar("T")

_thread = threading.local()


def answering(function: Callable[[int, Array], Array], work: Callable[[], T]) -> T:
    """Do some work in which `call_back` means `function`. What that raises is raised at the end."""
    failures: list[BaseException] = []
    outer, _thread.serving = getattr(_thread, "serving", None), (function, failures)
    try:
        result = work()
    finally:
        _thread.serving = outer
    if failures:
        raise failures[0]
    return result


@ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_size_t, ctypes.c_int64)
def _answer(row: int, address: int, count: int) -> None:
    function, failures = _thread.serving
    try:
        values = np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))
        values[:] = 0.0 if failures else function(row, values.copy())
    except BaseException as failure:  # It cannot pass through the kernel, which runs to its end.
        failures.append(failure)


# Linked by name: a kernel that held the address could not be cached.
binding.add_symbol("corhf_answer", ctypes.cast(_answer, ctypes.c_void_p).value)
_ask: Any = types.ExternalFunction(
    "corhf_answer", types.void(types.int64, types.uintp, types.int64)
)


@kernel
def call_back(row: int, values: Array) -> None:
    """values ← function(row, values), for a contiguous array, within `answering`."""
    _ask(row, values.ctypes.data, len(values))
