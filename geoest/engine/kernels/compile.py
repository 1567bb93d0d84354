"""How kernels are compiled and cached.

Kernels are serial and release the GIL. Threads come from `geoest.engine.threads`, because numba's own
parallel layers abort under Dask's threads or after a fork.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# numba does not notice an edit to a callee in another file, so cache entries are named after all of them.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_VERSION = hashlib.sha256(_SOURCES).hexdigest()[:10]

whole = cast(Callable[[Any], int], np.intp)
"""An integer inside a kernel. Passed a literal such as 0, numba would compile a helper once more for that value."""


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk where a folder is writable.

    Pass it writable C-contiguous arrays only: any other kind compiles the function again.
    """
    function.__qualname__ += f"_{_VERSION}"
    try:
        return cast(_Function, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:
        return cast(_Function, numba.njit(function, **_OPTIONS))


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that allocates nothing. It is inlined into them."""
    compiled = numba.njit(function, no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)
    return cast(_Function, compiled)
