"""The change between two periods, as a fitted method that maps places without a time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..data.areas import Areas
from ..data.cells import Cells, as_cells
from ..data.records import Records
from ..data.samples import as_coordinates
from ..data.targets import Covariates
from ..geometry.grid import Grid
from ..prediction.conditioned import ConditionedModel
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted
from ..spacetime.change import ChangeModel
from ..spacetime.conditioned import TimedModel, TimedStratum
from ..spacetime.periods import Period, read_periods
from .conditioned import Conditioned
from .fitted import Fitted
from .recipe import Recipe, Sections, Topic
from .results import Prediction, Tile, arrays_of


class FittedChange(Fitted):
    """The change from `start` to `end` under a space-time model that is `conditioned`.

    Attributes:
        periods: The earlier and the later one.
    """

    def __init__(self, conditioned: Conditioned, start: Any, end: Any, job: Job) -> None:
        if any(cast(TimedStratum, stratum).by_time for stratum in conditioned.strata):
            raise InputError(
                "Kriging each time by itself cannot tell what a place keeps through time, and a "
                'change depends on that. Fit with method="space-time".'
            )
        self._records = records = cast(Records, conditioned.variables[0].samples)
        self.periods = read_periods(start, end, records.times, records.clock, job)
        super().__init__(replace(conditioned, recipe=_ChangeRecipe(conditioned, self.periods)))

    @property
    def title(self) -> str:
        earlier, later = (
            period.label if len(period.times) == 1 else f"({period.label})"
            for period in self.periods
        )
        return f"Change in {self.scale} from {earlier} to {later}"

    @property
    def scale(self) -> str:
        """What the results are changes in, such as ``head`` or ``log(benzene)``."""
        variable = self.variables[0]
        return variable.name if self._conditioned.recipe.undoes_transform else variable.label

    def predict(self, places: Any, **asked: Any) -> Prediction:
        """Do `Fitted.predict` at (T, 2) points, over `Areas`, or on a grid."""
        self._require_lasting(asked.get("covariates"))
        time = self.periods[0].times[0]
        if isinstance(places, (Grid, Cells)):
            timed = super().predict(self._cells(places), **asked)
            timed = replace(timed, **{name: array[0] for name, array in arrays_of(timed).items()})
        elif isinstance(places, Areas):
            times = np.full(len(places.polygons), time)
            timed = super().predict(replace(places, z=times, height=0.0), **asked)
        else:
            points = as_coordinates(places)
            if points.shape[1] != 2:
                raise InputError("Give the points of a change the shape (T, 2), without times.")
            timed = super().predict(np.column_stack([points, np.full(len(points), time)]), **asked)
        coordinates = None if timed.coordinates is None else timed.coordinates[:, :2]
        layout = replace(timed.layout, levels=(), clock=None)
        return replace(timed, coordinates=coordinates, layout=layout)

    def tiles(self, cells: Grid | Cells, **asked: Any) -> Iterator[Tile]:
        self._require_lasting(asked.get("covariates"))
        return super().tiles(self._cells(cells), **asked)

    def _cells(self, cells: Grid | Cells) -> Cells:
        chosen = as_cells(cells)
        if len(chosen.levels):
            raise InputError("The cells of a change have no levels. Leave them out.")
        return replace(chosen, levels=(float(self.periods[0].times[0]),))

    def _require_lasting(self, covariates: Covariates) -> None:
        """Refuse a covariate that changes, since each place gets it for one time only."""
        records, firsts = self._records, self._records.station_rows
        for name in self.variables[0].trend.covariates:
            column, given = records.covariates[name], (covariates or {}).get(name)
            # A station that wanders reads a raster at another place each time.
            pair = [column, column if records.wandering else column[firsts[records.stations]]]
            if callable(given) and np.array_equal(*pair):
                places = records.coordinates[firsts, :2]
                times = self.periods[0].times[0], self.periods[1].times[-1]
                pair = [given(np.column_stack([places, np.full(len(places), t)])) for t in times]
            if not np.allclose(*pair, rtol=1e-9, atol=0, equal_nan=True):
                raise InputError(
                    f"The covariate {name} differs from time to time at one place, and a change "
                    "takes only covariates that last, such as height. Leave it out."
                )


class _ChangeRecipe(Recipe):
    """Keeps the choices of a `conditioned` fit, and predicts the change between `periods`."""

    # A change is not to be compared with the range of the samples, nor with their bounds.
    has_own_distribution = True

    def __init__(self, conditioned: Conditioned, periods: tuple[Period, Period]) -> None:
        super().__init__(conditioned.recipe.method)
        self._recipe, self._periods = conditioned.recipe, periods
        self._models: Mapping[int, Any] = {m.stratum.number: m for m in conditioned.models}

    def condition(self, stratum: Stratum) -> ConditionedModel:
        records = cast(TimedModel, self._models[stratum.number])
        return ChangeModel(records, self._periods, self.undoes_transform)

    def given_models(self) -> Any:
        return self._recipe.given_models()

    def places(
        self, conditioned: Conditioned, places: Any, covariates: Covariates, block: Any, job: Job
    ) -> tuple[Any, Covariates]:
        return self._recipe.places(conditioned, places, covariates, block, job)

    def name(self, conditioned: Conditioned) -> str:
        return self._recipe.name(conditioned)

    def sections(self, conditioned: Conditioned) -> Sections:
        earlier, later = (
            f"the value at {period.label}"
            if len(period.times) == 1
            else f"the mean of {counted(len(period.times), 'time')} from {period.label}"
            for period in self._periods
        )
        sections = self._recipe.sections(conditioned)
        change = (
            f"The change is {later}, less {earlier}. Its limits allow for the correlation between "
            "the errors at those times."
        )
        return {**sections, Topic.METHOD: [change, *sections[Topic.METHOD]]}
