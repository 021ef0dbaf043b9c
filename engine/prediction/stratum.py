"""One stratum of a fitted method. A method without strata has a single one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..data.variable import Variable
from ..variogram.choice import Choice
from ..variogram.coregionalization import Coregionalization


@dataclass(frozen=True, eq=False)
class Stratum:
    """The samples of a region, as `variables`, and their `models`.

    Attributes:
        choices: The evidence for each model that was chosen automatically, by variable.
        label: The stratum's name, which is empty if there are no strata.
        number: The number that its targets have.
    """

    variables: Sequence[Variable]
    models: Coregionalization
    choices: Mapping[str, Choice] = field(default_factory=dict)
    label: str = ""
    number: int = 0

    def number_of(self, name: str) -> int:
        """Return the place of the variable with this name among the `variables`."""
        return [variable.name for variable in self.variables].index(name)
