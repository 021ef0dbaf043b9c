"""Statistics of the samples around each target."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

from ... import engine
from ...engine.methods.neighborhood_statistics import NAMES
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..destinations.offer import Offer
from ..listing.entry import Section
from ..parameters import declare, samples, search
from ..parameters.results import Result
from ..running.run import Run

_LABELS = (
    "Count", "Filled quadrants or octants", "Nearest distance", "Farthest distance",
    "Nearest value", "Mean", "Median", "Diversity (distinct values)", "Mode", "Skewness",
    "Kurtosis", "Minimum", "Maximum", "Standard deviation",
)  # fmt: skip


class NeighborhoodStatisticsAlgorithm(Twin):
    key = "neighborhoodstatistics"
    title = "Neighborhood statistics"
    section = Section.PREDICT
    offer = Offer(blocks=False)
    keywords = "moving window local focal nearest neighbor"
    guide = """
        Sums up the samples around each place, in a moving window. Set a search radius or a maximum
        number of points to size the window.

        The count and the nearest distance show where a map rests on few samples. The nearest value
        gives Thiessen polygons, and the median a smooth map that ignores outliers. Each statistic
        and quantile gets its own band or field.
        """

    def declare(self) -> list[Any]:
        default = [NAMES.index("count"), NAMES.index("mean")]
        inputs = [
            *samples.one_variable(),
            declare.main(
                declare.choices(
                    "STATISTICS",
                    "Statistics",
                    "Moments divide by the count. Of tied modes, the least is given.",
                    _LABELS,
                    default,
                )
            ),
            declare.text("QUANTILES", "Quantiles", "Probabilities, such as 0.1, 0.9."),
            *search.parameters(variogram=False, prominent=True),
            *search.strata_parameters(),
            *samples.depth(),
            *samples.cleaning(keep=True),
        ]
        hint = "One band for each statistic and level."
        raster = declare.raster_output("OUTPUT", "Statistics", hint)
        return self.destination.declare(inputs, [raster], self.offer)

    def execute(self, run: Run) -> None:
        job = run.job
        layers = samples.read(run, job.part(0, 0.05))
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        method = engine.NeighborhoodStatistics(
            statistics=[NAMES[index] for index in run.choices("STATISTICS")],
            quantiles=list(dict.fromkeys(run.numbers("QUANTILES"))),
            **search.read(run, layers),
        )
        fitted = method.fit(layers.samples[0], feedback=job.part(0.08, 0.1))
        name, take = layers.samples[0].name, attrgetter("values")
        title, pattern = f"{name} neighborhood {method.names[0]}", f"{name} neighborhood {{}}"
        result = Result("OUTPUT", title, method.names, method.names, take, pattern=pattern)
        destination.predict(fitted, [result], job.part(0.1, 1))


class NeighborhoodStatisticsAtFeatures(NeighborhoodStatisticsAlgorithm):
    key = "neighborhoodstatisticsatfeatures"
    title = "Neighborhood statistics at features"
    destination = ToFeatures
