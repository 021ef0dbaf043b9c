"""A delivered table, and which of its columns holds what."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..data.column_names import owner_of
from ..data.columns import Column, name_key
from ..data.dates import DateOrder
from ..runtime.errors import InputError
from ..runtime.wording import suggestion

NOTES = ("qualifier", "limit", "unit")
"""The roles of the columns that say how to read a column of values."""


class ColumnsAre(IntEnum):
    """What the names of the columns of values stand for."""

    VARIABLES = 0
    TIMES = 1
    STATIONS = 2


@dataclass(frozen=True, eq=False)
class Delivered:
    """The columns of a table, and the (n, 3) `points` of its rows if it has a geometry."""

    name: str
    columns: Mapping[str, Column]
    points: np.ndarray | None = None
    counts_from_1904: bool = False
    """Whether it is a workbook whose serial numbers start in that year."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def find(self, field: str) -> str | None:
        """Return a column's name as the table spells it, or None."""
        if field in self.columns:
            return field
        return next((name for name in self.columns if name_key(name) == name_key(field)), None)

    def require(self, field: str) -> str:
        name = self.find(field)
        if name is None:
            raise InputError(
                f"{self.name} has no field {field}.{suggestion(field, self.columns)} Its fields "
                f"are: {', '.join(self.columns)}."
            )
        return name

    def title(self, field: str) -> str:
        """Return what a column is called at the start of a message."""
        return f"The field {field} of {self.name}"


@dataclass(frozen=True)
class Layout:
    """The column of each role, and how to read them. A role without one may be recognized."""

    x: str | None = None
    y: str | None = None
    station: str | None = None
    values: tuple[str, ...] = ()
    columns_are: ColumnsAre = ColumnsAre.VARIABLES
    variable: str | None = None
    unit: str | None = None
    qualifier: str | None = None
    limit: str | None = None
    negative_limits: bool = False
    missing_values: str = ""
    times: tuple[str, ...] = ()
    date_order: DateOrder | None = None
    time_step: str = ""
    top: str | None = None
    bottom: str | None = None

    def __post_init__(self) -> None:
        if bool(self.x) != bool(self.y):
            raise InputError("X_FIELD and Y_FIELD go together. Give both, or neither.")
        if self.bottom and not self.top:
            raise InputError("BOTTOM_FIELD needs TOP_FIELD. Give a single depth as the latter.")

    def roles(self) -> dict[str, tuple[str, ...]]:
        """Return the columns of each role that has any, by the role in words."""
        roles = {
            "station": (self.station,),
            "coordinates": (self.x, self.y),
            "time": self.times,
            "depth": (self.top, self.bottom),
            "variable": (self.variable,),
            "values": self.values,
            "unit": (self.unit,),
            "qualifier": (self.qualifier,),
            "detection limit": (self.limit,),
        }
        return {role: tuple(filter(None, names)) for role, names in roles.items() if any(names)}

    def notes(self, table: Delivered, role: str) -> list[str | None]:
        """Return for each column of values the one with this role: its own, or else that of all."""
        shared = getattr(self, role)
        owned = {owner_of(name, self.values, role): name for name in self.unused(table)}
        if shared and (owner := owner_of(shared, self.values, role)):
            owned[owner], shared = shared, None
        elif shared:
            owned = {}
        return [owned.get(name, shared) for name in self.values]

    def unused(self, table: Delivered) -> list[str]:
        used = {name for names in self.roles().values() for name in names}
        return [name for name in table.columns if name not in used]
