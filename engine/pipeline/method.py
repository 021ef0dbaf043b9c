"""The base of the methods, which are frozen settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Union

from ..barriers.barriers import Barriers
from ..data.neighborhood import Neighborhood
from ..data.options import option, require_kind
from ..data.samples import Duplicates
from ..data.strata import Strata
from ..data.transforms import TransformKind
from ..data.trend import Trend
from ..known_lines.lines import KnownLines
from ..runtime.errors import InputError

Neighborhoods = Union[Neighborhood, Sequence[Neighborhood], None]


class Method:
    """The base of the methods. Each is a frozen dataclass of settings, with a method ``fit``."""

    neighborhood: Neighborhoods
    duplicates: str
    strata: Strata | None
    barriers: Barriers | None = None

    def __post_init__(self) -> None:
        option(self.duplicates, Duplicates, "treatment of duplicates")
        option(getattr(self, "transform", None), TransformKind, "transform")
        require_kind(self.neighborhood, Neighborhood, "Neighborhood(max_points=20)")
        require_kind(getattr(self, "trend", None), Trend, "Trend(degree=1)")
        require_kind(self.strata, Strata, "Strata(labels, locate)")
        require_kind(self.barriers, Barriers, "Barriers(lines=[fault], polygons=[lake])")
        lines = getattr(self, "known_lines", None)
        if not (lines is None or isinstance(lines, KnownLines)):
            raise InputError("Give known_lines like KnownLines(polygons=[lake], values=0).")
