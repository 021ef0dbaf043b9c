"""A run reads each layer once, as QGIS shows it, whatever happens to the layer meanwhile."""

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

from qgstat.algorithms.sources.rasters import RasterLayer
from support.data import MEUSE, MEUSE_AREA, MEUSE_DIST
from support.processing import RD_NEW, Recorder, box, columns, load, pixels, points, shapes

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": "20000 Nug(0) + 130000 Sph(900)"}
CORNER = (178000, 100, 0, 334000, 0, -100)


@pytest.fixture
def project(plugin):
    yield core.QgsProject.instance()
    core.QgsProject.instance().clear()


def saved(project, path, source=MEUSE):
    """A copy of a layer in the format of `path`, loaded into the project."""
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = core.QgsVectorFileWriter.driverForExtension(path.suffix)
    core.QgsVectorFileWriter.writeAsVectorFormatV3(
        core.QgsVectorLayer(source), str(path), project.transformContext(), options
    )
    return project.addMapLayer(core.QgsVectorLayer(str(path), path.stem))


def test_an_edit_saved_during_the_run_does_not_shift_the_rows(run, project, tmp_path):
    locations, feedback = saved(project, tmp_path / "sites.shp"), Recorder()

    def edit(percent):
        if percent >= 30 and locations.featureCount() == 155:
            with core.edit(locations):
                locations.deleteFeature(0)

    feedback.progressChanged.connect(edit)
    table = run.table("krigingatfeatures", feedback=feedback, LOCATIONS=locations, **ZINC)
    assert locations.featureCount() == 154
    assert len(table["pred"]) == 155
    assert table["pred"] == pytest.approx(table["zinc"])


def test_layers_can_be_removed_as_soon_as_the_run_has_started(run, project, tmp_path):
    given = {**ZINC, "LOCATIONS": MEUSE, "COVARIATES": [MEUSE_DIST], "EDGES": [MEUSE_AREA]}
    expected = run.table("krigingatfeatures", **given)["pred"]
    given.update(
        INPUT=saved(project, tmp_path / "samples.gpkg").id(),
        LOCATIONS=saved(project, tmp_path / "sites.shp").id(),
        EDGES=[saved(project, tmp_path / "area.gpkg", MEUSE_AREA).id()],
        COVARIATES=[project.addMapLayer(core.QgsRasterLayer(MEUSE_DIST, "distance")).id()],
        OUTPUT=str(tmp_path / "out.gpkg"),
    )
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(
        "qgstat:krigingatfeatures"
    )
    context, feedback = core.QgsProcessingContext(), Recorder()
    context.setProject(project)
    assert algorithm.prepare(given, context, feedback)
    project.removeAllMapLayers()
    algorithm.runPrepared(given, context, feedback)
    assert columns(given["OUTPUT"])["pred"] == pytest.approx(expected, nan_ok=True)


def test_repeated_feature_ids_give_one_row_each(run, project, tmp_path):
    saved(project, tmp_path / "sites.shp")
    query = "?query=select cast(ffreq as int) f, zinc, geometry from sites&uid=f"
    locations = core.QgsVectorLayer(query, "virtual", "virtual")
    table = run.table("krigingatfeatures", LOCATIONS=locations, **ZINC)
    assert len(table["pred"]) == 155
    assert table["pred"] == pytest.approx(table["zinc"])


@pytest.mark.parametrize("output", ["memory:", "out.gpkg", "out.shp"])
def test_unsaved_features_of_a_geopackage_count(run, project, tmp_path, output):
    samples = saved(project, tmp_path / "samples.gpkg")
    samples.startEditing()
    for x in (179500, 179600):
        place = core.QgsGeometry.fromWkt(f"Point ({x} 331000)")
        values = {0: "Autogenerate", samples.fields().lookupField("zinc"): 5000}
        samples.addFeature(core.QgsVectorLayerUtils.createFeature(samples, place, values))
        samples.changeAttributeValue(min(samples.allFeatureIds()), 0, "Autogenerate")
    destination = output if output == "memory:" else str(tmp_path / output)
    table = run.table("normalscores", INPUT=samples, FIELD="zinc", OUTPUT=destination)
    samples.rollBack()
    assert len(table["zinc"]) == 157
    assert table["zinc"][table["score"].argmax()] == 5000


def test_the_file_of_a_selection_is_not_overwritten(run, project, tmp_path):
    samples = saved(project, tmp_path / "samples.shp")
    samples.selectByIds(list(range(50)))
    chosen = core.QgsProcessingFeatureSourceDefinition(samples.id(), True)
    run.refused(
        "also an input", "normalscores", INPUT=chosen, FIELD="zinc", OUTPUT=samples.source()
    )


def test_a_feature_limit_is_honored(run):
    first = core.QgsProcessingFeatureSourceDefinition(MEUSE, False, 20)
    assert len(run.table("normalscores", INPUT=first, FIELD="zinc")["score"]) == 20


def test_a_raster_with_its_nodata_box_unchecked_and_an_open_option(run):
    values = np.arange(12.0).reshape(3, 4)
    layer = core.QgsRasterLayer(
        run.write_raster(values, CORNER, nodata=0) + "|option:NUM_THREADS=2", "classes"
    )
    assert np.isnan(RasterLayer(layer).read()[0, 0])
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    assert RasterLayer(layer).read() == pytest.approx(values)


def test_additional_nodata_ranges_may_be_open(run):
    layer = core.QgsRasterLayer(run.write_raster(np.arange(6.0)[None], CORNER), "heights")
    exclusive = core.QgsRasterRange.BoundsType.Exclusive
    spans = [core.QgsRasterRange(np.nan, 1), core.QgsRasterRange(3, 5, exclusive)]
    layer.dataProvider().setUserNoDataValue(1, spans)
    assert np.flatnonzero(np.isfinite(RasterLayer(layer).read())).tolist() == [2, 3, 5]


@pytest.mark.parametrize("has_control_points", [True, False])
def test_a_raster_without_a_geotransform_lies_where_qgis_draws_it(
    plugin, tmp_path, has_control_points
):
    path = str(tmp_path / "scan.tif")
    scan = gdal.GetDriverByName("GTiff").Create(path, 50, 40, 1, gdal.GDT_Float32)
    scan.GetRasterBand(1).WriteArray(1 + np.arange(2000).reshape(40, 50))
    if has_control_points:
        corners = [(0, 0), (50, 0), (0, 40), (50, 40)]
        ties = [
            gdal.GCP(178e3 + 90 * i + 9 * j, 334e3 + 9 * i - 90 * j, 0, i, j) for i, j in corners
        ]
        scan.SetGCPs(ties, core.QgsCoordinateReferenceSystem(RD_NEW).toWkt())
    del scan
    layer = core.QgsRasterLayer(path, "scan")
    ours = RasterLayer(layer)
    centers = ours.grid.centers(ours.grid.whole).tolist()
    shown = np.array([layer.dataProvider().sample(core.QgsPointXY(*p), 1)[0] for p in centers])
    assert np.isfinite(ours.read()).sum() == pytest.approx(2000, rel=0.02)
    assert np.nan_to_num(ours.read()).ravel() == pytest.approx(np.nan_to_num(shown))


def test_overlapping_parts_count_once(run):
    parts = (box(179000, 330000, 180200, 332000), box(179800, 330000, 181000, 332000))
    overlapping = shapes([f"MultiPolygon ({', '.join(part[8:] for part in parts)})"])
    whole = shapes([box(179000, 330000, 181000, 332000)])
    assert np.isfinite(run.raster("kriging", MASK=overlapping, CELL_SIZE=100, **ZINC)).all()
    means = [
        run.table("krigingatfeatures", LOCATIONS=p, **ZINC)["pred"] for p in (overlapping, whole)
    ]
    assert means[0] == pytest.approx(means[1])


def test_a_loaded_raster_shows_the_result_of_a_second_run(run, project, tmp_path):
    path = str(tmp_path / "map.tif")
    (layer,) = load(run, "kriging", CELL_SIZE=200, OUTPUT=path, **ZINC).values()
    layer.dataProvider().bandStatistics(1)
    run("kriging", CELL_SIZE=100, OUTPUT=path, **{**ZINC, "FIELD": "copper"})
    written = pixels(path)
    assert (layer.height(), layer.width()) == written.shape
    assert layer.dataProvider().bandStatistics(1).maximumValue == pytest.approx(written.max())


@pytest.mark.parametrize(
    "output", ["{}/out.gpkg", "{}/out.shp", "ogr:dbname='{}/all.gpkg' table=\"scores\" (geom)"]
)
def test_loaded_features_show_the_result_of_a_second_run(run, project, tmp_path, output):
    output = output.format(tmp_path)
    (layer,) = load(run, "normalscores", INPUT=MEUSE, FIELD="zinc", OUTPUT=output).values()
    assert len(columns(layer)["zinc"]) == 155
    others = points([[0, 0], [1, 0], [0, 1]], depth=[3, 1, 2])
    run("normalscores", INPUT=others, FIELD="depth", OUTPUT=output)
    assert layer.featureCount() == 3
    assert columns(layer)["depth"].tolist() == [3, 1, 2]


def test_a_layer_that_is_being_edited_is_not_replaced(run, project, tmp_path):
    layer = saved(project, tmp_path / "notes.shp")
    layer.startEditing()
    run.refused("being edited", "normalscores", INPUT=MEUSE, FIELD="zinc", OUTPUT=layer.source())
    layer.rollBack()


@pytest.mark.parametrize("wrong", [{"COVARIATES": [MEUSE_AREA]}, {"EDGES": [MEUSE_DIST]}])
def test_a_layer_of_the_wrong_kind_is_named(run, wrong):
    run.refused(f"every layer of .*{next(iter(wrong))}", "kriging", **ZINC, **wrong)
