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
_MOST_LIBRARIES = 4096
_LONGEST_PATH = 32_768

_lock = threading.Lock()
_users = 0
_former: list[tuple[Any, int]] = []


def default_workers() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_WORKERS)


@cache
def keep_freed_memory() -> None:
    """Keep glibc from returning each batch's arrays to the system, only to fault them in again.

    It holds on to blocks up to the largest that it has seen freed, at most 32 MB.
    """
    np.empty(32 * 2**20 - 2**16, dtype=np.uint8)


def blas_controls() -> list[tuple[Any, Any]]:
    """The getter and the setter of the thread count of each OpenBLAS that is loaded."""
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
    found = []
    for handle in filter(None, handles):
        named = kernel.GetModuleFileNameW(ctypes.c_void_p(handle), path, len(path))
        name = os.path.basename(path.value).lower()
        if named and "blas" in name and name.endswith(".dll"):
            found.append(path.value)
    return tuple(found)


@cache
def _controls(path: str) -> tuple[Any, Any] | None:
    """OpenBLAS's getter and setter of its thread count, from its own file or one that links it."""
    try:
        library = ctypes.CDLL(path)
    except OSError:
        return None
    for prefix, suffix in product(("", "scipy_"), ("", "64_")):
        found = [
            getattr(library, f"{prefix}openblas_{verb}_num_threads{suffix}", None)
            for verb in ("get", "set")
        ]
        if all(found):
            return found[0], found[1]
    return None


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold OpenBLAS to one thread, since its own would compete with the workers.

    The former count comes back when the last user leaves. Any other BLAS is left alone.
    """
    global _users
    with _lock:
        _users += 1
        for get, put in blas_controls():
            if get() != 1:
                _former.append((put, get()))
                put(1)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            while _former and not _users:
                put, count = _former.pop()
                put(count)
