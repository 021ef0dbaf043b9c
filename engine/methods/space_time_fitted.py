"""Space-time kriging, fitted to records. It takes times, and hands all else to the pipeline."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ..data.areas import Areas
from ..data.cells import Cells
from ..data.clock import Clock
from ..data.options import option
from ..data.records import Hide, Records
from ..data.samples import as_coordinates
from ..data.schedule import default_times
from ..fitting.residuals import residuals_of
from ..geometry.grid import Grid
from ..pipeline.fitted import Fitted
from ..pipeline.predictors import Predictors
from ..pipeline.results import Prediction, Tile
from ..prediction.back_transform import Request
from ..prediction.estimates import Tally
from ..prediction.predictor import Predictor
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..spacetime import choice
from ..spacetime.choice import ValidatedModel
from ..spacetime.predictors import batches_in_time
from ..spacetime.variogram import SpaceTimeVariogram, space_time_variogram
from ..validation import cross_validation
from ..validation.result import Validation
from ..variogram.lags import Lags
from . import space_time_description as description

_MOST_STATIONS_IN_AN_OVERVIEW, _MOST_RECORDS_IN_AN_OVERVIEW = 400, 15_000
_OVERVIEW_TIME_LAGS = 6
_HOW = {
    Hide.STATIONS: "Each station was hidden in turn with all its records, and predicted from the "
    "others.",
    Hide.RECORDS: "Each record was hidden in turn, and predicted from all others.",
    Hide.TIMES: "Each time was hidden in turn with all its records, and predicted from the others.",
}


@dataclass(frozen=True, eq=False)
class FittedSpaceTime(Fitted):
    """What `SpaceTimeKriging.fit` gives: a `Fitted` whose places have times.

    Its samples, validations and predictions have the time as a third coordinate: a number in the
    method's `time_unit` from 1970, or as it was given. So have the points that a covariate's
    function gets.

    Attributes:
        by_time: Whether each time is kriged by itself.
    """

    by_time: bool = False
    clock: Clock = field(default_factory=Clock, repr=False)
    """For the fronts: what the times stand for."""
    candidates: Sequence[ValidatedModel] = field(default=(), repr=False)
    """For the fronts: the models that were tried, with the chosen one first."""

    @property
    def records(self) -> Records:
        """For the fronts: the records as they are modeled."""
        return self.variables[0].samples  # type: ignore[return-value]

    def describe(self) -> str:
        return description.paragraphs(self)

    def predict(self, places: Any, times: Any = None, **asked: Any) -> Prediction:
        """Like `Fitted.predict`, whose other arguments it takes.

        Args:
            places: (T, 2) points or `Areas`; or a `Grid` or `Cells`, whose results are then
                (times, rows, columns).
            times: For points and areas, one time for all or one for each. For cells, the times to
                map, where None means those of the records.
        """
        job = as_job(asked.get("feedback"))
        if isinstance(places, (Grid, Cells)):
            return super().predict(self._cells(places, times, job), **self._flat(asked))
        if times is None:
            raise InputError("Give one time for all places, or one for each.")
        numbers = self._numbers(times, job)
        count = len(places.polygons if isinstance(places, Areas) else as_coordinates(places))
        if len(numbers) not in (1, count):
            raise InputError(
                f"There are {count:,} places and {len(numbers):,} times. Give one time, or one "
                "for each."
            )
        numbers = np.broadcast_to(numbers, count)
        if isinstance(places, Areas):
            return super().predict(replace(places, z=numbers, height=0.0), **asked)
        if as_coordinates(places).shape[1] != 2:
            raise InputError("Give the points the shape (T, 2), and their times apart from them.")
        return super().predict(
            np.column_stack([as_coordinates(places), numbers]), **self._flat(asked)
        )

    def tiles(self, cells: Grid | Cells, times: Any = None, **asked: Any) -> Iterator[Tile]:
        """Like `predict` on a grid, one `Tile` at a time. A tile's `level` numbers its time."""
        job = as_job(asked.get("feedback"))
        return super().tiles(self._cells(cells, times, job), **self._flat(asked))

    def validate(self, folds: Any = "stations", **settings: Any) -> Validation:
        """Hide records, and predict them from the others. The model stays as it is.

        Args:
            folds: Hides whole ``"stations"``, single ``"records"`` or whole ``"times"`` in turn.
                A number of random folds, or a fold for each record, works as in `Fitted.validate`.
            settings: `limit`, `allow_empty` and `feedback`, as in `Fitted.validate`.
        """
        if not isinstance(folds, str):
            return super().validate(folds, **{**settings, "refit": False})
        if folds.strip().lower() not in ("stations", "records", "times"):
            raise InputError(f"Hide 'stations', 'records' or 'times', not {folds!r}.")
        return self._validate(option(folds, Hide, "folds"), **settings)

    def weights(self, point: Any, **asked: Any) -> NoReturn:
        raise InputError("Space-time kriging does not list its weights.")

    def coefficients(self, **asked: Any) -> NoReturn:
        raise InputError("Space-time kriging estimates its trend anew for each neighborhood.")

    def overview(self, job: Job) -> SpaceTimeVariogram:
        """For the fronts: a quick sample variogram to show the model against."""
        records = self.records.with_values(residuals_of(self.variables[0], job).values)
        count = len(records.station_rows)
        most = (
            _MOST_STATIONS_IN_AN_OVERVIEW
            if records.share_places and records.share_times
            else count * _MOST_RECORDS_IN_AN_OVERVIEW // len(records)
        )
        is_kept = np.random.default_rng(0).permutation(count) < max(most, 3)
        return space_time_variogram(
            records.at(is_kept[records.stations]), Lags(), _OVERVIEW_TIME_LAGS, job, unfolded=True
        )

    def _validate(
        self,
        hide: Hide,
        limit: int | None = None,
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Validation:
        job, records = as_job(feedback), self.records
        if self.by_time and hide == Hide.TIMES:
            raise InputError(
                "A time that is kriged by itself cannot be predicted from other times."
            )
        predictor: Any = self._predictors.on_model_scale(job)
        rows = choice.validated_rows(records, limit or len(records))
        (estimates,) = job.run(partial(choice.held_out, predictor, rows, [hide], job))
        tally = Tally(1)
        tally.add(estimates)
        tally.report(job, "records", allow_empty)
        found = cross_validation._in_units(self, self, rows, estimates)
        return replace(found, folds=records.keys(hide)[rows] + 1, how=_HOW[hide])

    @property
    def _predictors(self) -> Predictors:
        return _InTimeOrder(self, self._kept)

    def _neighbors(self) -> str:
        return description.neighbors(self)

    def _cells(self, cells: Grid | Cells, times: Any, job: Job) -> Cells:
        chosen = Cells(cells) if isinstance(cells, Grid) else cells
        if len(chosen.levels):
            raise InputError("Cells in time have no levels. Give their times instead.")
        if times is None:
            numbers = default_times(self.records.times, self.clock, job)
        else:
            numbers = self._numbers(times, job)
        if not len(numbers) or np.isnan(numbers).any():
            raise InputError("Give one or more times to map, none of which is missing.")
        return replace(chosen, levels=tuple(numbers.tolist()))

    def _numbers(self, times: Any, job: Job) -> np.ndarray:
        numbers = self.clock.numbers(times, "The list of times", job)
        description.review_times(self, numbers, job)
        return numbers

    @staticmethod
    def _flat(asked: dict[str, Any]) -> dict[str, Any]:
        if np.ndim(asked.get("block", 0)) == 1 and len(asked["block"]) > 2:
            raise InputError("A block in space and time has two sides, and lasts no time.")
        return asked


class _InTimeOrder(Predictors):
    """Lets the pipeline cut targets into batches by time, through any back-transform."""

    def answering(self, request: Request, job: Job) -> Predictor:
        predictor: Any = super().answering(request, job)
        predictor.batches = batches_in_time
        return predictor

    def on_model_scale(self, job: Job) -> Predictor:
        predictor: Any = super().on_model_scale(job)
        predictor.batches = batches_in_time
        return predictor
