"""The QGstat entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import (
    coincident_points,
    cross_validation,
    describe,
    fit_reml,
    fit_variogram,
    indicator_kriging,
    inverse_distance,
    kriging,
    kriging_weights,
    neighborhood_statistics,
    normal_scores,
    point_in_polygon,
    run_command_file,
    sample_variogram,
    settings,
    simulation,
    summarize_realizations,
    trend_surface,
    variogram_cloud,
    variogram_map,
    variogram_table,
)
from .base import ICONS

ALGORITHMS = (
    describe.Describe,
    coincident_points.CoincidentPoints,
    point_in_polygon.PointInPolygon,
    normal_scores.NormalScoreTransform,
    normal_scores.BackTransform,
    sample_variogram.SampleVariogramOfPoints,
    variogram_cloud.VariogramCloud,
    variogram_map.VariogramMap,
    sample_variogram.RasterVariogram,
    fit_variogram.FitVariogram,
    fit_reml.FitReml,
    fit_variogram.FitCoregionalization,
    variogram_table.VariogramTable,
    kriging.Kriging,
    kriging.KrigingAtFeatures,
    kriging.Cokriging,
    kriging.CokrigingAtFeatures,
    indicator_kriging.IndicatorKriging,
    indicator_kriging.IndicatorKrigingAtFeatures,
    inverse_distance.InverseDistance,
    inverse_distance.InverseDistanceAtFeatures,
    trend_surface.TrendSurface,
    trend_surface.TrendSurfaceAtFeatures,
    neighborhood_statistics.NeighborhoodStatistics,
    neighborhood_statistics.NeighborhoodStatisticsAtFeatures,
    cross_validation.CrossValidation,
    kriging_weights.KrigingWeights,
    simulation.GaussianSimulation,
    simulation.GaussianSimulationAtFeatures,
    simulation.IndicatorSimulation,
    simulation.IndicatorSimulationAtFeatures,
    summarize_realizations.SummarizeRealizations,
    run_command_file.RunCommandFile,
)


class Provider(QgsProcessingProvider):
    def load(self) -> bool:
        settings.register(self)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        settings.unregister()

    def id(self) -> str:
        return "qgstat"

    def name(self) -> str:
        return "QGstat"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(ICONS / "qgstat.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [
            "tif",
            "tiff",
            "asc",
            "gpkg",
            "sdat",
            "nc",
            "img",
            "grd",
            "flt",
            "bil",
            "map",
            "rst",
        ]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
