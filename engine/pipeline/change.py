"""The change between two periods, as a fitted method that maps places without a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ..data.areas import Areas
from ..data.cells import Cells, as_cells
from ..data.records import Hide, Records
from ..data.samples import as_coordinates, thinned
from ..data.targets import Covariates
from ..geometry.grid import Grid
from ..prediction.conditioned import ConditionedModel, Hidden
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

# A round number of records that bounds the time of the check at the stations.
_MOST_HIDDEN = 5000


class StationChanges(NamedTuple):
    """The (S,) changes that were `measured`, and those `predicted` from the other stations."""

    measured: np.ndarray
    predicted: np.ndarray


class FittedChange(Fitted):
    """The change from `start` to `end` under a space-time model that is `conditioned`.

    Attributes:
        periods: The earlier and the later one.
        watchers: Functions that are shown each batch of results.
    """

    def __init__(self, conditioned: Conditioned, start: Any, end: Any, job: Job) -> None:
        if any(cast(TimedStratum, stratum).by_time for stratum in conditioned.strata):
            raise InputError(
                "Kriging each time by itself cannot tell what a place keeps through time, and a "
                'change depends on that. Fit with method="space-time".'
            )
        self._records = records = cast(Records, conditioned.variables[0].samples)
        self.periods = read_periods(start, end, records.times, records.clock, job)
        self.watchers: list[Callable[[Prediction], None]] = []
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
        return self._watched(replace(timed, coordinates=coordinates, layout=layout))

    def tiles(self, cells: Grid | Cells, **asked: Any) -> Iterator[Tile]:
        self._require_lasting(asked.get("covariates"))
        for tile in super().tiles(self._cells(cells), **asked):
            yield replace(tile, prediction=self._watched(tile.prediction))

    def at_stations(self, job: Job) -> StationChanges:
        """Hide each station that has records in both periods, and predict its change."""
        records = self._records
        is_earlier, is_later = (
            (records.times >= period.span[0]) & (records.times <= period.span[1])
            for period in self.periods
        )
        stations = records.keys(Hide.STATIONS)
        in_both = np.intersect1d(stations[is_earlier], stations[is_later])
        most = len(in_both) * _MOST_HIDDEN // max((is_earlier | is_later).sum(), 1) + 1
        chosen = np.isin(stations, in_both[thinned(len(in_both), most)])
        rows = np.flatnonzero((is_earlier | is_later) & chosen)
        if not len(rows):
            return StationChanges(np.empty(0), np.empty(0))
        hidden = Hidden(records, rows, stations, hide=Hide.STATIONS)
        columns = (
            self._conditioned.observed(0)[rows],
            self._conditioned.held_out(hidden, job).values[:, 0],
        )
        groups = 2 * np.unique(stations[rows], return_inverse=True)[1] + is_later[rows]
        means = np.array([np.bincount(groups, column) / np.bincount(groups) for column in columns])
        changes = means[:, 1::2] - means[:, ::2]
        return StationChanges(*changes[:, np.isfinite(changes).all(axis=0)])

    def _watched(self, prediction: Prediction) -> Prediction:
        for watch in self.watchers:
            watch(prediction)
        return prediction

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
            lasts = bool(records.wandering) or np.allclose(
                column, column[firsts[records.stations]], 1e-9, 0
            )
            if lasts and callable(given):
                places = records.coordinates[firsts, :2]
                first, last = (
                    given(np.column_stack([places, np.full(len(places), time)]))
                    for time in (self.periods[0].times[0], self.periods[1].times[-1])
                )
                lasts = np.allclose(first, last, 1e-9, 0, equal_nan=True)
            if not lasts:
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
