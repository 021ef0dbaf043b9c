"""What an algorithm tells its destination to write."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..layers import styles


@dataclass(frozen=True)
class Result:
    """The raster `output` with its `bands`, or these `fields` of the features."""

    output: str
    title: str
    bands: Sequence[str]
    fields: Sequence[str]
    take: Callable[[Any], np.ndarray]
    """This picks the array from a `Prediction` or a `Realization`."""
    colors: tuple[str, ...] = styles.VALUES
    classes: Mapping[int, str] = field(default_factory=dict)
    separate: bool = True
    """Whether each band is loaded as a layer of its own."""
    pattern: str = "{}"
    """This makes the name of a band into that of its layer."""
    unshown: int = 0
    """How many of the last bands get no layer."""
    variables: Sequence[str] = ()
    """What the contours of each band are called, if not as the band is."""
    is_main: bool = False
    """Whether a report shows it in place of ``OUTPUT``."""
    owners: Sequence[int] = ()
    """The number of each band's variable, if not that of the band."""

    style: Callable[[str | None], styles.Style] | None = None
    """Gives a style of its own, from its field or from None for a raster. It styles features."""

    @property
    def shown(self) -> Sequence[str]:
        """The bands that get a layer, and a map in the report."""
        return self.bands[: len(self.bands) - self.unshown] if self.separate else self.bands[:1]

    @property
    def shown_by_variable(self) -> dict[int, str]:
        """The `shown` bands, by the number of their variable."""
        return dict(zip(self.owners or range(len(self.shown)), self.shown))

    @property
    def subjects(self) -> Sequence[str]:
        """What each of the `shown` bands is a map of."""
        return (self.variables or self.bands)[: len(self.shown)]

    @property
    def layer_names(self) -> list[str]:
        if len(self.shown) == 1:
            return [self.title]
        return [self.pattern.replace("{}", band) for band in self.shown]

    def rows(self, source: Any) -> np.ndarray:
        """Return the values, with a row for each band and a column for each place."""
        return np.reshape(self.take(source), (-1, len(self.bands))).T

    def column(self, values: np.ndarray) -> Any:
        """Return one of the `rows` as a field, with names in place of class numbers."""
        return [self.classes.get(value) for value in values.tolist()] if self.classes else values


def field_names(names: Sequence[str], suffix: str) -> list[str]:
    """Name the fields: ``pred`` for one variable, and ``zinc_pred`` for each of several."""
    return [suffix] if len(names) == 1 else [f"{name}_{suffix}" for name in names]
