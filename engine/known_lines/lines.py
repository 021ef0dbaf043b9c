"""The lines of known value, as a setting."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.limits import Limit

# The time and memory of the search grow with the vertices. The limit is a round number.
VERTICES = Limit(
    2_000_000,
    "vertices in the known lines",
    "Clip them to the study area, or simplify them.",
    500,
)


@dataclass(frozen=True, eq=False)
class KnownLines:
    """Lines along which the value is known: a shore at depth 0, a river's stage, a breakline.

    The map meets them, and its standard error falls to 0 there. They are no samples, so they
    neither choose the variogram nor count in a validation.

    Args:
        lines: Each is a (v, 2) array of vertices in the coordinates of the samples, or (v, 3) with
            the value as its Z.
        polygons: Each is in one of the forms that `Areas` takes. All of its rings count.
        values: One number for all, or one for each line and then for each polygon. None takes the
            Z of the vertices, and runs straight from one to the next.

    Example:
        >>> shore = KnownLines(polygons=[[(0, 0), (100, 0), (100, 80), (0, 80)]], values=0)
        >>> soundings = Samples([[20, 20], [50, 40], [80, 30], [60, 70]], [3.1, 4.2, 3.0, 2.2])
        >>> fitted = Kriging("0.5 Exp(60)", known_lines=shore).fit(soundings)
        >>> fitted.predict([[50, 0], [50, 40]]).values.round(1)
        array([0. , 4.2])
    """

    lines: Sequence[Any] = ()
    polygons: Sequence[Any] = ()
    values: Any = None
    paths: Sequence[np.ndarray] = field(default=(), init=False, repr=False)
    """For the fronts: the (v, 3) x, y and value of each line and ring."""

    def __post_init__(self) -> None:
        if not np.iterable(self.lines) or not np.iterable(self.polygons):
            raise InputError("Give lists of lines and of polygons, and their value as values=.")
        shapes = [list(_paths(line)) for line in self.lines]
        shapes += [[_closed(ring) for ring in _paths(polygon)] for polygon in self.polygons]
        paths = [
            _with_value(path, value)
            for shape, value in zip(shapes, _for_each(self.values, len(shapes)))
            for path in shape
            if np.ptp(path[:, :2], axis=0).any()
        ]
        if not paths:
            raise InputError("KNOWN_LINES holds no lines. Give lines or polygons, or leave it out.")
        VERTICES.check(sum(map(len, paths)))
        object.__setattr__(self, "paths", paths)


def _paths(shape: Any) -> Iterator[np.ndarray]:
    """Yield the arrays of vertices in a geometry, or in lists that are nested to any depth."""
    shape = getattr(shape, "__geo_interface__", shape)
    nested = shape.get("coordinates", ()) if isinstance(shape, Mapping) else shape
    try:
        vertices = np.asarray(nested if np.ndim(nested[0][0]) == 0 else (), dtype=float)
    except (TypeError, ValueError, IndexError, KeyError):
        vertices = np.empty((0, 0))
    if vertices.ndim == 1:
        for part in nested:
            yield from _paths(part)
    elif vertices.shape[1] < 2:
        raise InputError("Give the known lines as a list, each with the shape (v, 2) or (v, 3).")
    elif not np.isfinite(vertices[:, :2]).all():
        raise InputError("Some vertices of the known lines are not numbers. Remove them.")
    else:
        yield vertices


def _closed(ring: np.ndarray) -> np.ndarray:
    return ring if np.array_equal(ring[0, :2], ring[-1, :2]) else np.vstack([ring, ring[:1]])


def _for_each(values: Any, count: int) -> list[float | None]:
    if values is None:
        return [None] * count
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=float), count)
    except (TypeError, ValueError):
        raise InputError(
            f"The known lines need one value for all, or one for each of the {count:,} lines and "
            "polygons."
        ) from None
    if not np.isfinite(numbers).all():
        raise InputError("Some values of the known lines are not numbers. Remove those lines.")
    return list(numbers.tolist())


def _with_value(path: np.ndarray, value: float | None) -> np.ndarray:
    if value is not None:
        return np.column_stack([path[:, :2], np.full(len(path), value)])
    if path.shape[1] < 3 or not np.isfinite(path[:, 2]).all():
        raise InputError(
            "The known lines have no value: some of their vertices have no Z. Give `values`, "
            "such as 0 for a shore."
        )
    return path[:, :3].copy()
