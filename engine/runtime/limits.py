"""Sizes past which a job is refused before it allocates anything."""

from __future__ import annotations

from dataclasses import dataclass

from . import memory
from .errors import LimitError


@dataclass(frozen=True)
class Limit:
    """The most that one job may hold of something."""

    most: int
    what: str
    remedy: str
    bytes_each: int = 0
    """The memory that each takes at the peak, where that can fill a machine."""

    def check(self, count: float) -> None:
        if not count <= self.most:
            raise LimitError(
                f"This needs {count:,.0f} {self.what}, and the limit is {self.most:,}. "
                f"{self.remedy}"
            )
        memory.require(count * self.bytes_each, f"Work on {count:,.0f} {self.what}", self.remedy)


# One matrix of this size takes 3.2 GB.
SYSTEM_SAMPLES = Limit(
    20_000,
    "samples in one kriging system",
    "Use a local neighborhood: set the maximum number of points (MAX_POINTS), for example to 32.",
)
# A raster's cells stay below what a 32-bit integer can count.
CELLS = Limit(
    2_000_000_000, "raster cells", "Use a larger cell size (CELL_SIZE) or a smaller extent."
)
# Round numbers, far above any real need, that catch a mistyped width or discretization.
LAGS = Limit(10_000, "lags", "Use a larger lag width (WIDTH) or a smaller cutoff.")
BLOCK_POINTS = Limit(10_000, "points in a block", "Use a coarser discretization.")
# The likelihood holds nine matrices, which take 1.8 GB at this size, and costs the count cubed.
REML_SAMPLES = Limit(
    5_000,
    "samples in one likelihood",
    "Select a subset, or leave the model of kriging empty: its automatic fit works at any size.",
)
# Round numbers that bound the memory, or the time where every pair is visited.
CLOUD_PAIRS = Limit(
    5_000_000,
    "pairs in a variogram cloud",
    "Lower the cutoff (CUTOFF) or select fewer samples.",
    100,
)
MAP_CELLS = Limit(
    25_000_000, "cells in a variogram map", "Use a larger width or a smaller cutoff.", 48
)
COINCIDENT_PAIRS = Limit(
    5_000_000, "pairs of coincident points", "Lower the largest distance (TOLERANCE).", 100
)
VARIOGRAM_CELLS = Limit(
    150_000_000, "cells in a raster variogram", "Clip the raster, or resample it to larger cells."
)
CRESSIE_CELLS = Limit(
    250_000,
    "cells for the Cressie-Hawkins estimator, which visits every pair",
    "Use the classical estimator, or a smaller raster.",
)
TEXT_BYTES = Limit(
    2_000_000_000, "bytes of text in one file", "Split the file, or convert it to a GeoPackage.", 10
)
# Round numbers that bound the memory and the time of a simulation.
SIMULATED_VALUES = Limit(
    100_000_000,
    "values in one realization (targets times variables)",
    "Use a larger cell size (CELL_SIZE) or a smaller extent.",
)
SIMULATION_NEIGHBORS = Limit(
    3_000,
    "samples and earlier targets in each step of the simulation",
    "Set the maximum number of points (MAX_POINTS), for example to 32.",
)
# A GeoTIFF has at most so many bands.
REALIZATIONS = Limit(
    65_535, "realizations or bands", "Lower the number of realizations (REALIZATIONS)."
)
# At four bytes each, these values fill 200 GB of disk.
OUTPUT_VALUES = Limit(
    50_000_000_000,
    "simulated values in all",
    "Lower the number of realizations (REALIZATIONS), or use larger cells.",
)
# A GeoPackage's table has at most 2,000 columns, and the layer's own fields need some.
FIELDS = Limit(
    1_900,
    "new fields in a layer",
    "Lower the number of realizations (REALIZATIONS), or simulate to a raster.",
)
# Each target is solved by itself. This round number bounds the time.
WEIGHT_TARGETS = Limit(
    100_000, "targets in a file of weights", "Remove set plotfile, or predict at fewer locations."
)
