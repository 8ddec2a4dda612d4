"""How kernels are compiled and cached.

numba notices a change in a kernel's own file, but not in the file of a kernel that it calls. So a
kernel calls only kernels of its own file or of this folder, and the cache is keyed by this folder.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.int64]
Mask = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])


def _cache_folder() -> str | None:
    """A writable folder for compiled kernels, or None where there is none."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    key = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    roots = [
        os.environ.get("NUMBA_CACHE_DIR"),
        str(Path(__file__).parent / "__pycache__"),
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),  # noqa: PTH111
    ]
    for root in filter(None, roots):
        folder = Path(root, "corhf", key)
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


_CACHE = _cache_folder()


def _compiler(**options: Any) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        # numba reads the folder when it decorates: other packages' kernels keep their own.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE  # type: ignore[attr-defined]
        try:
            # A callee that is not inlined is compiled twice, and may round in two ways: one for the
            # process that compiles it, and one for those that load it from the cache.
            jit = numba.njit(
                nogil=True, cache=bool(_CACHE), error_model="numpy", forceinline=True, **options
            )
            return jit(function)  # type: ignore[return-value]
        finally:
            numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]

    return decorate


# Sums may be reordered and fused, so that loops vectorise. NaN and infinity keep their meaning.
kernel = _compiler(fastmath={"reassoc", "contract", "nsz"})
# For arithmetic whose rounding matters: it is evaluated exactly as written.
exact_kernel = _compiler()
