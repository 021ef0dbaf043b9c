"""Inverse distance weighting."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

from ... import engine
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..listing.entry import Section
from ..parameters import declare, samples, search
from ..parameters.results import Result
from ..running.run import Run


def power() -> Any:
    hint = "Weights are 1/distance to this power. Higher powers favor the nearest sample."
    return declare.number("POWER", "Power of inverse distance", hint, 2, least=0)


class InverseDistanceAlgorithm(Twin):
    key = "inversedistance"
    title = "Inverse distance"
    section = Section.PREDICT
    keywords = "interpolation IDW weighted"
    guide = """
        Averages nearby samples, with more weight for the nearer ones. It needs no variogram and
        never leaves the range of the data, but gives no standard error, and draws bull's-eyes
        around the samples. Cross validation shows whether kriging does better.
        """

    def declare(self) -> list[Any]:
        inputs = [
            *samples.one_variable(),
            declare.main(power()),
            *search.parameters(variogram=False, prominent=True),
            *search.strata_parameters(),
            *samples.depth(),
            *samples.cleaning(),
        ]
        raster = declare.raster_output("OUTPUT", "Prediction", "One band for each level.")
        return self.destination.declare(inputs, [raster], self.offer)

    def execute(self, run: Run) -> None:
        job = run.job
        layers = samples.read(run, job.part(0, 0.05))
        destination = self.destination(run, layers, job.part(0.05, 0.08))
        method = engine.InverseDistance(run.number("POWER") or 0.0, **search.read(run, layers))
        fitted = method.fit(layers.samples[0], feedback=job.part(0.08, 0.1))
        title = f"{layers.samples[0].name} by inverse distance"
        result = Result("OUTPUT", title, [title], ["pred"], attrgetter("values"))
        destination.predict(fitted, [result], job.part(0.1, 1))


class InverseDistanceAtFeatures(InverseDistanceAlgorithm):
    key = "inversedistanceatfeatures"
    title = "Inverse distance at features"
    destination = ToFeatures
