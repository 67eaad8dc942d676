"""numba compilation, with a cache on disk whose faults cost only time."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """numba's own cache raises on a full disk, and for ever after on a truncated file."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            # Unpickling a damaged file can raise anything. An empty index lets it be rewritten.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: Kernel) -> Kernel:
    """It runs without the GIL, and divides by zero as numpy does."""
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    # Raised where neither the install folder nor the user's cache folder is writable.
    with suppress(RuntimeError, OSError):
        # What `cache=True` does, which offers no choice of class.
        kernel._cache = _OptionalCache(function)
    return kernel
