"""Space-time kriging, fitted to records. It takes times, and hands all else to the pipeline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..data.areas import Areas
from ..data.cells import Cells, as_cells
from ..data.clock import Clock
from ..data.records import Records
from ..data.samples import as_coordinates
from ..data.schedule import default_times
from ..fitting.residuals import residuals_of
from ..geometry.grid import Grid
from ..runtime.errors import InputError
from ..runtime.job import Job, as_job
from ..spacetime.conditioned import TimedStratum
from ..spacetime.variogram import SpaceTimeVariogram, variogram_of_records
from ..spacetime.wording import review_times
from ..totals.question import Question
from ..totals.rows import Totals
from ..variogram.lags import Lags
from .change import FittedChange
from .fitted import Fitted
from .results import Prediction, Tile, Weights
from .totals import find_totals

# These bound the pairs of the variogram in a report, which must be quick.
_MOST_STATIONS_IN_AN_OVERVIEW, _MOST_RECORDS_IN_AN_OVERVIEW = 400, 15_000
# A round number of time lags, which a chart can still show.
_OVERVIEW_TIME_LAGS = 6


class FittedSpaceTime(Fitted):
    """What `SpaceTimeKriging.fit` gives: a `Fitted` whose places have times.

    Its samples, validations and predictions have the time as a third coordinate: a number in the
    method's `time_unit` from 1970, or as it was given. So have the points that a covariate's
    function gets.
    """

    @property
    def by_time(self) -> bool:
        """Whether each time is kriged by itself."""
        return all(cast(TimedStratum, stratum).by_time for stratum in self.strata)

    @property
    def clock(self) -> Clock:
        """For the fronts: what the times stand for."""
        return self.records.clock

    @property
    def records(self) -> Records:
        """For the fronts: the records as they are modeled."""
        return self.variables[0].samples  # type: ignore[return-value]

    def predict(self, places: Any, times: Any = None, **asked: Any) -> Prediction:
        """Predict as `Fitted.predict` does, whose other arguments it takes.

        Args:
            places: (T, 2) points or `Areas`; or a `Grid` or `Cells`, whose results are then
                (times, rows, columns).
            times: For points and areas, one time for all or one for each. For cells, the times to
                map, where None means those of the records.
        """
        job = as_job(asked.get("feedback"))
        if isinstance(places, (Grid, Cells)):
            return super().predict(self._cells(places, times, job), **asked)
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
        return super().predict(np.column_stack([as_coordinates(places), numbers]), **asked)

    def tiles(self, cells: Grid | Cells, times: Any = None, **asked: Any) -> Iterator[Tile]:
        """Do `predict` on a grid, one `Tile` at a time. A tile's `level` numbers its time."""
        job = as_job(asked.get("feedback"))
        return super().tiles(self._cells(cells, times, job), **asked)

    def totals(self, polygons: Any, times: Any = None, **asked: Any) -> Totals:
        """Do `Fitted.totals` at each of some `times`, where None means those of the records."""
        job = as_job(asked.pop("feedback", None))
        question = Question(**asked, times=self._listed(times, job).tolist())
        return find_totals(self._conditioned, polygons, question, job)

    def change(self, places: Any, start: Any, end: Any, **asked: Any) -> Prediction:
        """Predict how much the value rose from one time or period to a later one.

        What a place keeps through time cancels, so the errors are far smaller than those of two
        maps. It takes the other arguments of `Fitted.predict`, and needs a space-time model.

        Args:
            places: (T, 2) points, `Areas`, a `Grid` or `Cells`.
            start: A time, or a period whose mean is taken: a pair of times, or text such as
                ``"2019"``, ``"2019-03"`` or ``"2019-03-01 to 2019-05-31"``.
            end: The later time or period.

        Example:
            >>> samples = Samples([[0, 0], [90, 10], [0, 0], [90, 10]], [12, 40, 16, 44])
            >>> model = "200 Exp(60) + 9 Exp(5, time) + 1 Exp(60) * Exp(5, time)"
            >>> fitted = SpaceTimeKriging(model).fit(samples, [1, 1, 3, 3])
            >>> rise = fitted.change([[45, 5]], 1, 3, threshold=0)
            >>> rise.values.round(1), rise.exceedance.round(2)
            (array([3.9]), array([1.]))
        """
        return change_of(self, start, end, as_job(asked.get("feedback"))).predict(places, **asked)

    def weights(self, point: Any = None, time: Any = None, **asked: Any) -> Weights:
        """Return the weights at a (2,) point and a time, as `Fitted.weights` does.

        A row with an infinite time stands for a station's mean at all times outside the window.
        """
        if time is None or np.size(point) != 2:
            raise InputError("Give the x and y of one point, and its time.")
        numbers = self._numbers(time, as_job(asked.get("feedback")))
        return super().weights([*np.ravel(point), *numbers], **asked)

    def overview(self, job: Job, stratum: int = 0) -> SpaceTimeVariogram:
        """For the fronts: a quick sample variogram to show the model against."""
        variable = cast(TimedStratum, self.strata[stratum]).variable
        records = variable.samples.with_values(residuals_of(variable, job).values)
        count = len(records.station_rows)
        most = (
            _MOST_STATIONS_IN_AN_OVERVIEW
            if records.share_places and records.share_times
            else count * _MOST_RECORDS_IN_AN_OVERVIEW // len(records)
        )
        is_kept = np.random.default_rng(0).permutation(count) < max(most, 3)
        return variogram_of_records(
            records.at(is_kept[records.stations]), Lags(), _OVERVIEW_TIME_LAGS, job, unfolded=True
        )

    def _cells(self, cells: Grid | Cells, times: Any, job: Job) -> Cells:
        chosen = as_cells(cells)
        if len(chosen.levels):
            raise InputError("Cells in time have no levels. Give their times instead.")
        return replace(chosen, levels=tuple(self._listed(times, job).tolist()))

    def _listed(self, times: Any, job: Job) -> np.ndarray:
        if times is None:
            numbers = default_times(self.records.times, self.clock, job)
        else:
            numbers = self._numbers(times, job)
        if not len(numbers) or np.isnan(numbers).any():
            raise InputError("Give one or more times to map, none of which is missing.")
        return numbers

    def _numbers(self, times: Any, job: Job) -> np.ndarray:
        numbers = self.clock.numbers(times, "The list of times", job)
        review_times(self.records, self.by_time, numbers, job)
        return numbers


def change_of(fitted: FittedSpaceTime, start: Any, end: Any, job: Job) -> FittedChange:
    """Return the change between two times or periods in the form that the fronts map."""
    return FittedChange(fitted._conditioned, start, end, job)
