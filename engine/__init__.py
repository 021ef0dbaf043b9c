"""Geostatistics on plain arrays, without QGIS.

The names in ``__all__`` are the public API, and keep working in later releases. Everything in the
submodules may change.
"""

from .api import Kriged, cross_validate, fit_variogram, krige, sample_variogram
from .areal.samples import AreaSamples
from .barriers.barriers import Barriers
from .errors import Canceled, InputError, QGstatError
from .grid import Grid
from .job import Feedback
from .methods.areal_kriging import ArealKriging
from .methods.automatic_map import AutomaticMap, FittedMap
from .methods.fitted import Fitted
from .methods.gaussian_simulation import GaussianSimulation
from .methods.indicator_kriging import IndicatorKriging
from .methods.indicator_simulation import IndicatorSimulation
from .methods.inverse_distance import InverseDistance
from .methods.kriging import Cokriging, Kriging
from .methods.neighborhood_statistics import NeighborhoodStatistics
from .methods.places import Areas, Cells
from .methods.realizations import FittedSimulation, Realization
from .methods.regressor import KrigingRegressor
from .methods.results import Prediction, Tile, Weights
from .methods.space_time import SpaceTimeKriging
from .methods.space_time_fitted import FittedSpaceTime
from .methods.strata import Strata
from .methods.trend_surface import TrendSurface
from .prediction.trend import Trend
from .prediction.validation import Validation
from .samples import Samples
from .search.neighborhood import Neighborhood
from .variogram.lags import Direction, Lags
from .variogram.least_squares import Fit, Weighting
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
    "Kriged",
    "Kriging",
    "KrigingRegressor",
    "Lags",
    "Neighborhood",
    "NeighborhoodStatistics",
    "Prediction",
    "QGstatError",
    "Realization",
    "SampleVariogram",
    "Samples",
    "SpaceTimeKriging",
    "Strata",
    "Tile",
    "Trend",
    "TrendSurface",
    "Validation",
    "VariogramModel",
    "Weighting",
    "Weights",
    "cross_validate",
    "fit_variogram",
    "krige",
    "parse_model",
    "sample_variogram",
]
