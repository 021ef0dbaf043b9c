"""SciPy's BLAS and LAPACK routines, called so that other threads run meanwhile.

The wrappers in ``scipy.linalg`` hold the interpreter lock, which would leave all workers but one
waiting. So the functions are taken from SciPy's tables for Cython. LAPACK reads by columns: what
is an upper triangle here is a lower one there.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np

from .errors import MissingLibraryError
from .libraries import lapack, load

# Fortran takes every number by reference.
_ZERO = ctypes.byref(ctypes.c_double(0.0))


@cache
def routine(table: str, name: str) -> Any:
    """One of the `table` "blas" or "lapack", or None if SciPy offers none with 32-bit sizes."""
    load("scipy.linalg")  # Only the table may be missing.
    try:
        capsule = load(f"scipy.linalg.cython_{table}").__pyx_capi__[name]
    except (MissingLibraryError, AttributeError, KeyError):
        return None
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if b"char *, int *," not in signature:
        return None
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * signature.count(b" *"))(address)


def integer(value: int) -> Any:
    """Return an integer by reference, as a routine takes it."""
    return ctypes.byref(ctypes.c_int(value))


def factorize(upper: np.ndarray) -> int:
    """Overwrite the upper triangle of V with U, where V = UᵀU, and the rest with zeros.

    Returns 0, or the number from 1 of the first pivot that is not positive.
    """
    if not _can_call(upper, "dpotrf", "dlaset"):
        lower, stopped_at = lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
        upper[:] = lower.T
        return int(stopped_at)
    status, size, address = ctypes.c_int(), integer(len(upper)), upper.ctypes.data
    routine("lapack", "dpotrf")(b"L", size, address, size, ctypes.byref(status))
    rest, second_row = integer(len(upper) - 1), address + upper.strides[0]
    routine("lapack", "dlaset")(b"U", rest, rest, _ZERO, _ZERO, second_row, size)
    return status.value


def invert(upper: np.ndarray) -> None:
    """Overwrite an upper triangular matrix, whose diagonal has no zero, with its inverse."""
    if not _can_call(upper, "dtrtri"):
        upper[:] = lapack.dtrtri(upper.T, lower=True, overwrite_c=True)[0].T
        return
    status, size = integer(0), integer(len(upper))
    routine("lapack", "dtrtri")(b"L", b"N", size, upper.ctypes.data, size, status)


def _can_call(matrix: np.ndarray, *names: str) -> bool:
    """Tell whether this is a plain square array, since a routine writes wherever it is told to."""
    return (
        matrix.dtype == np.float64
        and matrix.flags.carray
        and matrix.ndim == 2
        and matrix.shape[0] == matrix.shape[1] > 1
        and all(routine("lapack", name) is not None for name in names)
    )
