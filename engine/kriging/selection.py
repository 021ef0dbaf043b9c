"""Gives each target its samples, and the solved system of those."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.targets import Targets
from ..data.variable import search_twins
from ..runtime import limits
from ..runtime.indexing import packed
from ..search.index import search_of
from ..variogram.coregionalization import Coregionalization
from .linear_model import Group, LinearModel, Systems


class Selection:
    """Solves each target's neighborhood. A system of all samples, `everything`, is solved once."""

    def __init__(self, model: LinearModel, models: Coregionalization | None) -> None:
        self._model, variables = model, model.variables
        self.everything: Systems | None = None
        if all(variable.is_global for variable in variables):
            self.typical_size, self.everything = model.size, model.solve_all()
            return
        self._twins = search_twins(variables)
        self._searches = {
            k: search_of(variables[k], models.direct(variables[k].name) if models else None)
            for k in set(self._twins)
        }
        self.typical_size = sum(self._searches[k].typical_count() for k in self._twins)
        if models:
            limits.SYSTEM_SAMPLES.check(self.typical_size)

    def groups(self, targets: Targets) -> Iterator[Group]:
        if self.everything:
            return iter([Group(slice(None), self.everything, None)])
        tables: list[np.ndarray] = []
        for k, (variable, twin) in enumerate(zip(self._model.variables, self._twins)):
            if twin < k and targets.left_out is None:
                tables.append(tables[twin])
            else:
                hidden = variable.left_out(targets, k)
                tables.append(self._searches[twin].find(targets.coordinates, hidden))
        return self._model.groups(stacked(tables, self._model.offsets))


def stacked(tables: Sequence[np.ndarray], offsets: np.ndarray) -> np.ndarray:
    """Join each variable's (T, K) rows of its own samples into one table of stacked rows."""
    if len(tables) == 1:
        return tables[0]
    rows = np.hstack(
        [np.where(table < 0, -1, table + start) for table, start in zip(tables, offsets)]
    )
    return packed(rows, rows >= 0)
