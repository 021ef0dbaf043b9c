"""All the realizations of a run, over all strata, one at a time and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.targets import Targets
from ..prediction.estimates import Failure
from ..prediction.stratum import Stratum
from ..runtime import limits, memory
from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from ..runtime.spool import Handle, Spool
from .sequential import SequentialSimulation, Settings
from .sweep import Sweep

# Each target has a system of its own, so all earlier points are used only up to this many.
GLOBAL_UP_TO = 200
# The nearest points screen the rest, and each target's system costs the cube of their number.
LOCAL_POINTS = 32
# Realizations are drawn together up to this round number of values, which bounds the memory.
_VALUES_IN_MEMORY = 30_000_000
# Bytes at the peak, by the growth of a process between two sizes: for each target, for each
# variable there, and for each value of the realizations that are drawn together.
_TARGET_BYTES = 220
_VARIABLE_BYTES = 105
_VALUE_BYTES = 11
# Of the first, this much is taken already when an ensemble is given its targets.
_GIVEN_BYTES = 40


def default_neighborhood(
    samples: Sequence[Samples], target_count: int, rules: Neighborhood, joint: bool
) -> Neighborhood:
    """Limit the number of neighbors in all but small jobs, since earlier targets count too."""
    rules = replace(rules, automatic=False)
    sizes = [len(variable) + target_count for variable in samples]
    is_small = (sum(sizes) if joint else max(sizes)) <= GLOBAL_UP_TO
    if is_small or rules.max_per_sector or rules.delaunay_order:
        return rules
    return replace(rules, max_points=max(LOCAL_POINTS, rules.min_points))


def check_size(target_count: int, variables: int, realizations: int) -> None:
    if realizations < 1:
        raise InputError("The number of realizations must be 1 or more.")
    limits.REALIZATIONS.check(realizations)
    limits.SIMULATED_VALUES.check(target_count * variables)
    limits.OUTPUT_VALUES.check(target_count * variables * realizations)


def peak_bytes(target_count: int, variables: int, realizations: int) -> int:
    """Estimate the memory that a sequential simulation takes."""
    values = target_count * variables
    together = min(values * realizations, max(values, _VALUES_IN_MEMORY))
    return _TARGET_BYTES * target_count + _VARIABLE_BYTES * values + _VALUE_BYTES * together


@dataclass(frozen=True, eq=False)
class _SimulatedRegion:
    targets: np.ndarray
    places: np.ndarray
    simulation: SequentialSimulation


class Ensemble:
    """Simulates every stratum at its own targets.

    If the targets lie on a grid, `cells` holds their (T, axes) indices on it. `failures` (T,) says
    why a target gets no value.
    """

    def __init__(
        self,
        strata: Sequence[Stratum],
        targets: Targets,
        cells: np.ndarray | None,
        settings: Settings,
        job: Job,
    ) -> None:
        self.settings = settings
        self._shape = len(strata[0].variables), len(targets)
        check_size(len(targets), self._shape[0], settings.realizations)
        size = peak_bytes(len(targets), self._shape[0], settings.realizations)
        memory.require(
            size - _GIVEN_BYTES * len(targets),
            f"A simulation at {len(targets):,} points",
            "Simulate at fewer places, or with fewer points in each block or polygon.",
        )
        located = np.isfinite(targets.coordinates).all(axis=1)
        self.failures = np.where(located, Failure.NO_STRATUM, Failure.NO_LOCATION).astype(np.int8)
        self._regions = []
        for stratum in strata:
            rows = np.flatnonzero(
                located if targets.strata is None else located & (targets.strata == stratum.number)
            )
            if len(rows):
                selected = slice(None) if len(rows) == len(targets) else rows
                simulation = SequentialSimulation(
                    stratum.variables, stratum.models, targets.take(selected),
                    None if cells is None else cells[selected],
                    settings, stratum.number, job.part(0, 0),
                )  # fmt: skip
                placed = simulation.places >= 0
                self.failures[rows] = np.where(placed, Failure.NONE, Failure.NO_COVARIATE)
                self._regions.append(
                    _SimulatedRegion(rows[placed], simulation.places[placed], simulation)
                )

    def realizations(self, job: Job) -> Iterator[np.ndarray]:
        """Yield each (m, T) realization in turn. Every call gives the same ones."""
        count = self.settings.realizations
        most = max(_VALUES_IN_MEMORY // max(int(np.prod(self._shape)), 1), 1)
        for group in self._groups(slices(count, math.ceil(count / math.ceil(count / most))), job):
            # Realizations are columns, and copying a few at a time reads memory in order.
            for some in slices(group[0].shape[2] if group else 0, 8):
                block = np.full((some.stop - some.start, *self._shape), np.nan)
                for region, values in zip(self._regions, group):
                    block[:, :, region.targets] = np.moveaxis(values[:, region.places, some], 2, 0)
                yield from block
            group.clear()

    def _groups(self, groups: Sequence[slice], job: Job) -> Iterator[list[np.ndarray]]:
        """Yield each region's values, by groups of realizations. The first finds the weights."""
        if job.cluster:
            simulations = [region.simulation for region in self._regions]
            count = self.settings.realizations
            groups = slices(count, min(groups[0].stop, math.ceil(count / job.cluster.size)))
            yield from job.distribute(partial(_realize_alone, simulations), groups, len(groups))
            return
        stored: list[list[list[Handle]]] = [[] for _ in self._regions]
        first_share = 4 / (3 + len(groups))
        with Spool() as spool:

            def keeping(sweeps: Iterator[Sweep], handles: list[list[Handle]]) -> Iterator[Sweep]:
                for sweep in sweeps:
                    if len(groups) > 1:
                        handles.append(
                            [spool.append(getattr(sweep, f.name)) for f in fields(sweep)]
                        )
                    yield sweep

            for index, numbers in enumerate(groups):
                group = []
                for number, (region, handles) in enumerate(zip(self._regions, stored)):
                    sweeps = (Sweep(*spool.read_all(arrays)) for arrays in handles)
                    if not index:
                        step = job.part(0, first_share).part(
                            number / len(stored), (number + 1) / len(stored)
                        )
                        sweeps = keeping(region.simulation.sweeps(step), handles)  # type: ignore[assignment]
                    group.append(
                        region.simulation.realize(range(numbers.start, numbers.stop), sweeps, job)
                    )
                yield group
                job.progress((4 + index) / (3 + len(groups)))


def _realize_alone(simulations: Sequence[SequentialSimulation], numbers: slice) -> list[np.ndarray]:
    """Simulate one group on a worker of a cluster, which finds the weights for itself."""
    job = Job(workers=1)
    return [
        simulation.realize(range(numbers.start, numbers.stop), simulation.sweeps(job), job)
        for simulation in simulations
    ]
