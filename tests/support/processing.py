"""Runs algorithms as a script in QGIS would, and reads their outputs."""

from itertools import count

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis import core

from qgstat.algorithms.host.compatibility import make_field, plain

from .data import as_array

RD_NEW = "EPSG:28992"


class Recorder(core.QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.infos, self.warnings, self.steps = [], [], []
        self.cancel_at = cancel_at
        self.progressChanged.connect(self._step)

    def _step(self, percent):
        self.steps.append(percent)
        if self.cancel_at is not None and percent >= self.cancel_at:
            self.cancel()

    def pushInfo(self, text):
        self.infos.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)


class Runner:
    """An output that is True, and a required one that is left out, gets a scratch destination."""

    def __init__(self, folder):
        self.folder, self._numbers = folder, count()

    def parameters(self, name, given):
        algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{name}")
        assert not set(given) - {p.name() for p in algorithm.parameterDefinitions()}
        given = dict(given)
        for output in algorithm.destinationParameterDefinitions():
            required = not output.flags() & output.Flag.FlagOptional
            if given.get(output.name(), required) is True:
                path = self.folder / f"out{next(self._numbers)}.{output.defaultFileExtension()}"
                given[output.name()] = "memory:" if output.type() == "sink" else str(path)
        return given

    def __call__(self, name, feedback=None, **given):
        from qgis import processing

        self.feedback = feedback or Recorder()
        return processing.run(
            f"qgstat:{name}", self.parameters(name, given), feedback=self.feedback
        )

    def table(self, name, **given):
        return columns(self(name, **given)["OUTPUT"])

    def raster(self, name, **given):
        return pixels(self(name, **{"DATA_TYPE": 1, **given})["OUTPUT"])

    def refused(self, match, name, **given):
        before = set(self.folder.rglob("*"))
        with pytest.raises(core.QgsProcessingException, match=match) as caught:
            self(name, **given)
        assert "Traceback" not in str(caught.value)
        # QGIS saves the statistics of a raster whenever it closes one.
        notes = {path.with_name(path.name + ".aux.xml") for path in before}
        assert set(self.folder.rglob("*")) - notes == before - notes

    def warned(self, *words):
        return any(all(word in text for word in words) for text in self.feedback.warnings)

    def said(self, *words):
        return any(all(word in text for word in words) for text in self.feedback.infos)

    def write_raster(self, values, transform, crs=RD_NEW, nodata=-9999.0, scale=None):
        path = str(self.folder / f"in{next(self._numbers)}.tif")
        bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
        dataset = gdal.GetDriverByName("GTiff").Create(path, *bands.shape[::-1], gdal.GDT_Float64)
        dataset.SetGeoTransform(transform)
        if crs:
            system = osr.SpatialReference()
            system.SetFromUserInput(crs)
            dataset.SetSpatialRef(system)
        for number, band in enumerate(bands, 1):
            target = dataset.GetRasterBand(number)
            target.SetNoDataValue(nodata)
            target.WriteArray(np.where(np.isnan(band), nodata, band))
            if scale:
                target.SetScale(scale[0])
                target.SetOffset(scale[1])
        return path


def load(run, name, **given):
    """Run as the dialog does, and return the layers that appear, by name."""
    from qgis import processing

    project, parameters = core.QgsProject.instance(), run.parameters(name, given)
    algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{name}")
    for output in algorithm.destinationParameterDefinitions():
        if output.name() in parameters and output.type() != "fileDestination":
            parameters[output.name()] = core.QgsProcessingOutputLayerDefinition(
                parameters[output.name()], project
            )
    run.feedback = Recorder()

    def finish(algorithm, context, feedback):
        for source, details in context.layersToLoadOnCompletion().items():
            layer = core.QgsProcessingUtils.mapLayerFromString(source, context)
            details.setOutputLayerName(layer)
            project.addMapLayer(context.temporaryLayerStore().takeMapLayer(layer))
            if details.postProcessor():
                details.postProcessor().postProcessLayer(layer, context, feedback)

    processing.run(algorithm, parameters, onFinish=finish, feedback=run.feedback)
    return {layer.name(): layer for layer in project.mapLayers().values()}


def shapes(wkts, crs=RD_NEW, kind=None, name="shapes", **fields):
    geometries = [core.QgsGeometry.fromWkt(wkt or "") for wkt in wkts]
    kind = kind or core.QgsWkbTypes.displayString(
        next(g for g in geometries if not g.isNull()).wkbType()
    )
    layer = core.QgsVectorLayer(kind, name, "memory")
    layer.setCrs(core.QgsCoordinateReferenceSystem(crs or ""))
    lists = {
        key: np.asarray(v).tolist() if isinstance(v, np.ndarray) else list(v)
        for key, v in fields.items()
    }
    layer.dataProvider().addAttributes(
        [
            make_field(key, str if any(isinstance(v, str) for v in values) else float)
            for key, values in lists.items()
        ]
    )
    layer.updateFields()
    features = [core.QgsFeature(layer.fields()) for _ in geometries]
    for row, (feature, geometry) in enumerate(zip(features, geometries)):
        feature.setGeometry(geometry)
        feature.setAttributes([values[row] for values in lists.values()])
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def points(coordinates, crs=RD_NEW, **fields):
    rows = np.asarray(coordinates, dtype=float).tolist()
    wkts = [f"Point{'Z' * (len(row) == 3)} ({' '.join(map(repr, row))})" for row in rows]
    return shapes(wkts, crs, name="samples", **fields)


def box(west, south, east, north):
    return (
        f"Polygon (({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} "
        f"{south}))"
    )


def reproject(coordinates, source, target):
    crs = core.QgsCoordinateReferenceSystem
    transform = core.QgsCoordinateTransform(crs(source), crs(target), core.QgsProject.instance())
    moved = [transform.transform(x, y) for x, y in np.asarray(coordinates, dtype=float).tolist()]
    return np.array([[point.x(), point.y()] for point in moved])


def columns(layer):
    if isinstance(layer, str):
        layer = core.QgsVectorLayer(layer)
    rows = [[plain(value) for value in feature.attributes()] for feature in layer.getFeatures()]
    return {
        name: as_array([row[i] for row in rows]) for i, name in enumerate(layer.fields().names())
    }


def pixels(path):
    """(rows, columns), or (bands, rows, columns) if there are several; NaN for nodata."""
    dataset = gdal.Open(str(path))
    bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
    values = np.array(
        [np.where(b.GetMaskBand().ReadAsArray(), b.ReadAsArray(), np.nan) for b in bands],
        dtype=float,
    )
    assert np.isfinite(values).any(), "A raster of nodata alone would equal any other."
    return values[0] if len(values) == 1 else values


def band_names(path):
    dataset = gdal.Open(str(path))
    return [
        dataset.GetRasterBand(number + 1).GetDescription() for number in range(dataset.RasterCount)
    ]


def cell_centers(path):
    dataset = gdal.Open(str(path))
    t = dataset.GetGeoTransform()
    row, column = np.indices((dataset.RasterYSize, dataset.RasterXSize)).reshape(2, -1) + 0.5
    return np.column_stack([t[0] + t[1] * column + t[2] * row, t[3] + t[4] * column + t[5] * row])
