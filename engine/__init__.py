"""Geostatistics on plain arrays, without QGIS.

The names in ``__all__`` are the public API, and keep working in later releases. Everything in the
submodules may change.
"""

from .areal.samples import AreaSamples
from .barriers.barriers import Barriers
from .data.areas import Areas
from .data.cells import Cells
from .data.declustering import decluster
from .data.neighborhood import Neighborhood
from .data.samples import Samples
from .data.strata import Strata
from .data.trend import Trend
from .design.suggestions import RankedSites, rank_stations, suggest_samples
from .fitting.least_squares import Fit, Weighting
from .fitting.lmc import CoregionalizationFit
from .geometry.grid import Grid
from .known_lines.lines import KnownLines
from .methods.areal_kriging import ArealKriging
from .methods.automatic_map import AutomaticMap, FittedMap
from .methods.collocated_cokriging import CollocatedCokriging
from .methods.comparison import compare_methods
from .methods.gaussian_simulation import GaussianSimulation
from .methods.indicator_kriging import IndicatorKriging
from .methods.indicator_simulation import IndicatorSimulation
from .methods.inverse_distance import InverseDistance
from .methods.kriging import Cokriging, Kriging
from .methods.neighborhood_statistics import NeighborhoodStatistics
from .methods.regressor import KrigingRegressor
from .methods.shortcuts import Kriged, cross_validate, krige
from .methods.space_time_kriging import SpaceTimeKriging
from .methods.trend_surface import TrendSurface
from .methods.variograms import (
    fit_coregionalization,
    fit_space_time,
    fit_variogram,
    sample_variogram,
    sample_variograms,
    space_time_variogram,
)
from .pipeline.fitted import Fitted
from .pipeline.fitted_in_time import FittedSpaceTime
from .pipeline.realizations import FittedSimulation, Realization
from .pipeline.results import Prediction, Tile, Weights
from .runtime.errors import Canceled, InputError, QGstatError
from .runtime.job import Feedback
from .spacetime.variogram import SpaceTimeVariogram
from .totals.rows import Totals
from .validation.comparison import Standing
from .validation.result import Validation
from .variogram.lags import Direction, Lags
from .variogram.model import VariogramModel
from .variogram.notation import parse_model
from .variogram.sample import Estimator, SampleVariogram

__all__ = [
    "AreaSamples",
    "ArealKriging",
    "Areas",
    "AutomaticMap",
    "Barriers",
    "Canceled",
    "Cells",
    "Cokriging",
    "CollocatedCokriging",
    "CoregionalizationFit",
    "Direction",
    "Estimator",
    "Feedback",
    "Fit",
    "Fitted",
    "FittedMap",
    "FittedSimulation",
    "FittedSpaceTime",
    "GaussianSimulation",
    "Grid",
    "IndicatorKriging",
    "IndicatorSimulation",
    "InputError",
    "InverseDistance",
    "KnownLines",
    "Kriged",
    "Kriging",
    "KrigingRegressor",
    "Lags",
    "Neighborhood",
    "NeighborhoodStatistics",
    "Prediction",
    "QGstatError",
    "RankedSites",
    "Realization",
    "SampleVariogram",
    "Samples",
    "SpaceTimeKriging",
    "SpaceTimeVariogram",
    "Standing",
    "Strata",
    "Tile",
    "Totals",
    "Trend",
    "TrendSurface",
    "Validation",
    "VariogramModel",
    "Weighting",
    "Weights",
    "compare_methods",
    "cross_validate",
    "decluster",
    "fit_coregionalization",
    "fit_space_time",
    "fit_variogram",
    "krige",
    "parse_model",
    "rank_stations",
    "sample_variogram",
    "sample_variograms",
    "space_time_variogram",
    "suggest_samples",
]
