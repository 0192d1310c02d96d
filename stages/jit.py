"""How kernels are compiled.

numba's cache notices changes only in a kernel's own file, so a kernel calls no kernel of another
file. Inner loops run from zero over row views: numba then drops its check for negative indices,
which otherwise keeps LLVM from vectorising.
"""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import llvmlite.binding
import numba

P = ParamSpec("P")
R = TypeVar("R")

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}

# A vector loop runs only if its arrays do not overlap. LLVM would check that once for all rows,
# even those beyond the edge that the kernel skips, and take the scalar loop for arrays that lie
# side by side, as ours do. llvmlite ignores an option that its LLVM does not know.
llvmlite.binding.set_option("sweepfuse", "-hoist-runtime-checks=false")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, and cache the machine code if any folder is writable."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(Callable[P, R], compiled)


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a piece of a kernel that is compiled into its callers."""
    return cast(Callable[P, R], numba.njit(inline="always", **_OPTIONS)(function))
