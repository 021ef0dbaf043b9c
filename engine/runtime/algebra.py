"""Matrix products that stay fast where NumPy was built without BLAS, as for QGIS on Windows.

There ``a @ b`` is a plain loop, and ``np.linalg`` an unoptimized LAPACK. So large products go
through `product`, and large factorizations through ``libraries.linalg`` or ``libraries.lapack``.
"""

from __future__ import annotations

import ctypes
from functools import cache

import numpy as np

from .libraries import load
from .routines import integer, routine

# Below this many multiplications, NumPy's plain loop ends before a call through ctypes does.
_LEAST_MULTIPLICATIONS = 20_000
# BLAS counts strides in doubles, and takes sizes as 32-bit integers.
_DOUBLE_BYTES = 8
_LARGEST_INT = 2**31 - 1


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return ``left @ right``, for vectors, matrices or stacks of matrices.

    Other threads run meanwhile, and neither a transposed nor a sliced operand is copied.
    """
    if numpy_has_blas() or not _suits_blas(left, right):
        return left @ right
    if left.ndim == 1:
        return product(left[None, :], right)[..., 0, :]
    if right.ndim == 1:
        return product(left, right[:, None])[..., 0]
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    lefts = np.broadcast_to(left, stack + left.shape[-2:])
    rights = np.broadcast_to(right, stack + right.shape[-2:])
    result = np.empty((*stack, left.shape[-2], right.shape[-1]))
    for index in np.ndindex(stack):
        _multiply(lefts[index], rights[index], result[index])
    return result


@cache
def numpy_has_blas() -> bool:
    """Tell whether NumPy's own record of its build names a BLAS."""
    build = load("numpy.__config__")
    if hasattr(build, "CONFIG"):  # NumPy 1.26 and later.
        return bool(build.CONFIG.get("Build Dependencies", {}).get("blas", {}).get("found"))
    return any(build.get_info(name) for name in ("blas_opt", "blas_ilp64_opt"))


def _suits_blas(left: np.ndarray, right: np.ndarray) -> bool:
    if np.result_type(left, right) != np.float64 or min(left.ndim, right.ndim) == 0:
        return False
    rows, inner = left.shape[-2:] if left.ndim > 1 else (1, len(left))
    length, columns = right.shape[-2:] if right.ndim > 1 else (len(right), 1)
    return (
        inner == length
        and max(left.ndim, right.ndim) > 1
        and rows * inner * columns >= _LEAST_MULTIPLICATIONS
        and max(rows, inner, columns) <= _LARGEST_INT
        and routine("blas", "dgemm") is not None
    )


def _multiply(left: np.ndarray, right: np.ndarray, result: np.ndarray) -> None:
    """Fill the contiguous `result`. BLAS reads by columns, so it is asked for rightᵀ leftᵀ."""
    right, right_order, right_step = _layout(right)
    left, left_order, left_step = _layout(left)
    rows, columns = result.shape
    routine("blas", "dgemm")(
        right_order,
        left_order,
        integer(columns),
        integer(rows),
        integer(len(right)),
        ctypes.byref(ctypes.c_double(1.0)),
        right.ctypes.data,
        integer(right_step),
        left.ctypes.data,
        integer(left_step),
        ctypes.byref(ctypes.c_double(0.0)),
        result.ctypes.data,
        integer(columns),
    )


def _layout(matrix: np.ndarray) -> tuple[np.ndarray, bytes, int]:
    """Return the matrix in a form that BLAS reads, whether that is transposed, and its stride."""
    if matrix.dtype == np.float64 and matrix.flags.aligned:
        for order, lines in ((b"N", matrix), (b"T", matrix.T)):
            step, rest = divmod(lines.strides[0], _DOUBLE_BYTES)
            adjacent = lines.strides[1] == _DOUBLE_BYTES
            if adjacent and not rest and lines.shape[1] <= step <= _LARGEST_INT:
                return matrix, order, step
    return np.array(matrix, dtype=np.float64, order="C"), b"N", matrix.shape[1]
