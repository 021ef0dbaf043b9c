"""One variable of a prediction: its samples, trend, neighborhood and transform."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..geometry.ellipse import Ellipse
from ..runtime.errors import InputError
from .neighborhood import Neighborhood
from .samples import Samples
from .targets import Targets
from .transforms import Transform
from .trend import Trend


@dataclass(frozen=True, eq=False)
class Variable:
    """The `samples` are on the scale of the model, which `transform` leads to.

    `outliers` holds the ids of samples that look like mistakes. They count in predictions, but have
    no say in a model that is fitted automatically.
    """

    samples: Samples
    trend: Trend = field(default_factory=Trend)
    neighborhood: Neighborhood = field(default_factory=Neighborhood)
    transform: Transform = field(default_factory=Transform)
    outliers: tuple[int, ...] = ()
    prepared_search: Any = None
    """This takes the place of a new search, where the neighbors are known already."""
    ellipse: Ellipse | None = None
    """An automatic model has this one or none, so `CIRCLE` allows none. None leaves it open."""
    is_gaussian: bool = False
    """Whether the ellipse may be judged on these values, in place of their normal scores."""

    @property
    def name(self) -> str:
        return self.samples.name

    @property
    def label(self) -> str:
        """What the variable is called on the scale of the model, such as ``log(zinc)``."""
        return self.transform.label(self.name)

    @property
    def is_global(self) -> bool:
        return self.neighborhood.takes_all(len(self.samples))

    def left_out(self, targets: Targets, column: int = 0) -> np.ndarray | None:
        """Return the (T,) rows of the samples that are hidden from `targets`, or -1."""
        if targets.left_out is None:
            return None
        return self.samples.rows_of(targets.left_out[:, column])


def require_one_space(samples: Sequence[Samples]) -> None:
    names = [variable.name for variable in samples]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Give one or more variables with different names, not {names}.")
    if len({(variable.dimensions, variable.geographic) for variable in samples}) > 1:
        raise InputError(
            f"The variables {', '.join(names)} do not have the same kind of coordinates. "
            "Give all of them a Z, or none."
        )


def search_twins(variables: Sequence[Variable]) -> list[int]:
    """Return for each variable the first with the same sites and rules, to share its search."""

    def alike(first: Variable, second: Variable) -> bool:
        return first is second or (
            first.neighborhood == second.neighborhood
            and not first.neighborhood.variogram_distance
            and np.array_equal(first.samples.coordinates, second.samples.coordinates)
        )

    return [next(k for k, other in enumerate(variables) if alike(other, v)) for v in variables]
