"""One BLAS thread while the solver runs: waking a pool for thousands of small calls costs more than it gains."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from scipy.linalg import cython_blas

_LOCK = threading.Lock()
_saved: list[int] = []  # one entry for each caller inside; the first is the host's own setting


@lru_cache(maxsize=1)
def _controls() -> tuple[Any, Any] | None:
    """Returns OpenBLAS's getter and setter of threads, through a module that links it. None for another library."""
    for prefix in ("scipy_openblas", "openblas"):
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(cython_blas.__file__)
            return getattr(library, f"{prefix}_get_num_threads"), getattr(library, f"{prefix}_set_num_threads")
    return None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limits OpenBLAS to one thread inside a `with` block. The host's setting returns when the last block ends."""
    controls = _controls()
    if controls is None:
        yield
        return
    get_threads, set_threads = controls
    with _LOCK:
        _saved.append(get_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            set_threads(_saved.pop())
