"""Process settings that decide whether worker threads help. Users set no environment variables."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from typing import Any

import numpy as np

# Past this many threads, NumPy's short calls mostly wait for the interpreter lock.
_MOST_DEFAULT_WORKERS = 8
_LINKED_TO_BLAS = (
    "numpy._core._multiarray_umath",
    "numpy.core._multiarray_umath",
    "scipy.linalg._fblas",
)
# The sizes of two buffers for Windows: far more libraries than QGIS loads, and its longest path.
_MOST_LIBRARIES = 4096
_LONGEST_PATH = 32_768

_lock = threading.Lock()
_thread_limits: list[int] = []
_blas_limits: list[int] = []
_former: dict[int | None, int] = {}


def worker_count(wanted: int = 0) -> int:
    """The `wanted` number of threads, or for 0 one for each core, within any `thread_limit`."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min([wanted or min(cores, _MOST_DEFAULT_WORKERS), *_thread_limits])


@cache
def keep_freed_memory() -> None:
    """Keep glibc from returning each batch's arrays to the system, only to fault them in again.

    It holds on to blocks up to the largest that it has seen freed, at most 32 MB.
    """
    np.empty(32 * 2**20 - 2**16, dtype=np.uint8)


def blas_controls() -> list[tuple[Any, Any]]:
    """Return the getter and the setter of the thread count of each OpenBLAS that is loaded."""
    modules = [sys.modules.get(name) for name in _LINKED_TO_BLAS]
    paths = tuple(filter(None, (getattr(module, "__file__", None) for module in modules)))
    if sys.platform == "win32":
        paths = _loaded_blas_on_windows(paths)
    return [controls for controls in map(_controls, paths) if controls]


@cache
def _loaded_blas_on_windows(linking: tuple[str, ...]) -> tuple[str, ...]:
    """Windows finds no function through a library that links it, so its own file is looked for.

    The answer holds until another `linking` module is imported.
    """
    kernel = ctypes.WinDLL("kernel32")  # type: ignore[attr-defined]
    this_process = ctypes.c_void_p(-1)
    handles = (ctypes.c_void_p * _MOST_LIBRARIES)()
    size = ctypes.c_ulong()
    kernel.K32EnumProcessModules(this_process, handles, ctypes.sizeof(handles), ctypes.byref(size))
    path = ctypes.create_unicode_buffer(_LONGEST_PATH)
    paths = []
    for handle in filter(None, handles):
        named = kernel.GetModuleFileNameW(ctypes.c_void_p(handle), path, len(path))
        name = os.path.basename(path.value).lower()
        if named and "blas" in name and name.endswith(".dll"):
            paths.append(path.value)
    return tuple(paths)


@cache
def _controls(path: str) -> tuple[Any, Any] | None:
    """Return OpenBLAS's getter and setter of its threads, from its file or one that links it."""
    try:
        library = ctypes.CDLL(path)
    except OSError:
        return None
    for prefix, suffix in product(("", "scipy_"), ("", "64_")):
        functions = [
            getattr(library, f"{prefix}openblas_{verb}_num_threads{suffix}", None)
            for verb in ("get", "set")
        ]
        if all(functions):
            return functions[0], functions[1]
    return None


@contextmanager
def thread_limit(most: int) -> Iterator[None]:
    """Hold all work in this process, OpenBLAS's too, to so many threads each. 0 is no limit."""
    if not most:
        yield
        return
    _thread_limits.append(most)
    try:
        with _blas_limit(most):
            yield
    finally:
        _thread_limits.remove(most)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold OpenBLAS to one thread, since its own would compete with the workers."""
    with _blas_limit(1):
        yield


@contextmanager
def _blas_limit(most: int) -> Iterator[None]:
    """The former count comes back when the last user leaves. Any other BLAS is left alone."""
    try:
        with _lock:
            _blas_limits.append(most)
            _set_blas_threads()
        yield
    finally:
        with _lock:
            _blas_limits.remove(most)
            _set_blas_threads()


def _set_blas_threads() -> None:
    for get, put in blas_controls():
        # NumPy and SciPy may link the same library, which the address of its function tells.
        library = ctypes.cast(put, ctypes.c_void_p).value
        count = min([_former.setdefault(library, get()), *_blas_limits])
        if get() != count:
            put(count)
    if not _blas_limits:
        _former.clear()
