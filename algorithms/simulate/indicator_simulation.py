"""Indicator simulation."""

from __future__ import annotations

from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from ... import engine
from ...engine.runtime.errors import InputError
from ..base.twin import Twin
from ..destinations.features import ToFeatures
from ..destinations.offer import Offer
from ..listing.entry import Section
from ..parameters import (
    declare,
    indicators,
    kriging_system,
    samples,
    search,
    simulation,
    trend,
    weights,
)
from ..parameters.results import Result
from ..reports.realizations import write_report
from ..running.run import Run


class IndicatorSimulationAlgorithm(Twin):
    key = "indicatorsimulation"
    title = "Indicator simulation"
    section = Section.SIMULATE
    offer = Offer(blocks=False, contours=False)
    keywords = "sequential SIS categories classes facies threshold uncertainty"
    guide = """
        Draws maps of classes, or of where a value is at most a threshold, that could be the truth.
        Each realization agrees with the samples, and has patches of a realistic size.

        For a field of classes, each realization is a band of class numbers with their names. For
        thresholds, each threshold and realization is a band that is 1 where the value is at most
        the threshold. Summarize realizations turns them into probabilities.

        Without samples, give the thresholds or class names, their proportions as the known mean,
        and a model.
        """

    def declare(self) -> list[Any]:
        inputs = [
            *simulation.optional_samples(*samples.one_variable()),
            *indicators.parameters(uncorrected=False),
            *simulation.parameters(),
            kriging_system.allow_invalid(),
            weights.parameter("They give the proportions, unless those are known."),
            *samples.depth(),
            *samples.cleaning(),
        ]
        rasters = [
            declare.raster_output(
                "OUTPUT",
                "Realizations",
                "Class numbers from 1; or for thresholds and independent classes, ones and zeros "
                "for each.",
            ),
            declare.raster_output(
                "OUTPUT_CLASS",
                "Realizations as classes",
                "For thresholds: the number of the interval between them, from 1.",
            ),
        ]
        return [*self.destination.declare(inputs, rasters, self.offer), *simulation.outputs()]

    def execute(self, run: Run) -> None:
        job, fields = run.job, self.destination.fields(run)
        if simulation.is_conditional(run):
            layers = samples.read(run, job.part(0, 0.03), fields, indicators.has_classes(run))
            layers = weights.attach(run, layers)
        else:
            classes = {float(k): name for k, name in enumerate(indicators.class_names(run), 1)}
            names = ["class" if classes else "value"]
            layers = simulation.without_samples(run, names, fields, classes)
        destination = self.destination(run, layers, job.part(0.03, 0.05))
        method = engine.IndicatorSimulation(
            trend=trend.read(run, layers.covariates),
            **simulation.read(run),
            **indicators.read(run, layers),
            **search.read(run, layers, destination.middle),
        )
        wants_classes = run.declares("OUTPUT_CLASS") and run.is_set("OUTPUT_CLASS")
        if wants_classes and method.order == "independent":
            raise InputError("Independent indicators form no classes. Switch OUTPUT_CLASS off.")
        count = indicators.count(run, layers)
        shown = count if method.thresholds or method.order == "independent" else 1
        destination.check_simulation(count, {"OUTPUT": shown, "OUTPUT_CLASS": 1})
        simulation.check_work(run, layers, destination.target_count, count, method.neighborhood)
        fitted = method.fit(layers.samples[0], feedback=job.part(0.05, 0.15))
        simulation.write_choices(run, fitted, layers.frame.unit)
        results = _results(fitted, method)
        gallery = destination.simulate(fitted, results, job.part(0.15, 0.92))
        write_report(run, fitted, gallery, _measured(fitted, results[0]))


class IndicatorSimulationAtFeatures(IndicatorSimulationAlgorithm):
    key = "indicatorsimulationatfeatures"
    title = "Indicator simulation at features"
    destination = ToFeatures


def _results(fitted: engine.FittedSimulation, method: engine.IndicatorSimulation) -> list[Result]:
    """List the results. The main one has class numbers for classes, and else ones and zeros."""
    name, names = fitted.samples[0].name, [variable.name for variable in fitted.variables]
    title = f"{name} realizations"
    classes = Result(
        "OUTPUT_CLASS",
        f"{title} as classes",
        [name],
        [name],
        attrgetter("classes"),
        classes=fitted.class_names,
    )
    if fitted.class_names and not method.thresholds:
        return [replace(classes, output="OUTPUT", title=title), classes]
    labels = [f"{name} ≤ {threshold:g}" for threshold in method.thresholds] or names
    return [Result("OUTPUT", title, labels, names, attrgetter("values")), classes]


def _measured(fitted: engine.FittedSimulation, main: Result) -> np.ndarray:
    """Return the samples as the main output shows them."""
    flags = np.array([variable.samples.values for variable in fitted.variables])
    if not main.classes:
        return flags[0]
    return np.vstack([flags, 1 - flags.sum(axis=0)]).argmax(axis=0) + 1.0
