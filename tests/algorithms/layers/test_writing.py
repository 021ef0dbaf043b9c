"""A run that succeeds has left outputs that read back whole. Any other leaves the earlier ones."""

import numpy as np
import pytest
from qgis import core

from qgstat.algorithms.layers import writing
from support.data import MEUSE, SPH
from support.disk import files_limited_to, points_of_failure, snapshot
from support.processing import columns, points, shapes

PLACES = np.random.default_rng(0).uniform(0, 1000, (200, 2)) + np.array([179_000, 331_000])


@pytest.fixture
def given(plugin):
    samples = points(PLACES[:9], v=np.arange(9.0))
    return {"INPUT": samples, "FIELD": "v", "LOCATIONS": points(PLACES, row=np.arange(200.0))}


def assert_refused_at(size, run, name, **given):
    earlier = snapshot(run.folder)
    with pytest.raises(core.QgsProcessingException, match="Cannot write"), files_limited_to(size):
        run(name, **given)
    assert snapshot(run.folder) == earlier


@pytest.mark.parametrize(
    "extension", ["gpkg", "shp", "csv", "xlsx", "ods", "geojson", "gml", "fgb", "tab", "sqlite"]
)
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_table(run, given, extension):
    output = str(run.folder / f"table.{extension}")
    # Under its temporary folder, QGIS saves no style, which would make a GeoPackage larger.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(core.QgsProcessingUtils, "tempFolder", lambda: str(run.folder))
        run("inversedistanceatfeatures", OUTPUT=output, **given)
    for size in points_of_failure(run.folder):
        # The time of writing can make a compressed file a few bytes shorter.
        size -= 16 * (extension in ("xlsx", "ods"))
        assert_refused_at(size, run, "inversedistanceatfeatures", OUTPUT=output, **given)


def test_rows_that_were_lost_in_silence_are_missed(run, given, monkeypatch):
    def lose_the_end(folder):
        path = folder / "table.csv"
        path.write_text("".join(path.read_text().splitlines(True)[:-1]))

    monkeypatch.setattr(writing, "require_stored", lose_the_end)
    output = str(run.folder / "table.csv")
    run.refused("only 199 of its 200 rows", "inversedistanceatfeatures", OUTPUT=output, **given)


@pytest.mark.parametrize("extension", ["gpkg", "shp", "csv", "xlsx", "geojson"])
def test_rows_without_shapes_or_values_are_kept_or_counted(run, given, extension):
    given["LOCATIONS"] = shapes(["Point (179500 331500)", None, None], row=[1.0, 2.0, None])
    output = run("inversedistanceatfeatures", OUTPUT=str(run.folder / f"t.{extension}"), **given)
    count = len(columns(output["OUTPUT"])["pred"])
    assert (count == 3) != run.warned(f"holds {count} of 3 rows")


@pytest.mark.parametrize("extension", ["gpkg", "shp", "csv", "xlsx", "geojson"])
def test_a_disk_that_fills_while_rows_are_appended_leaves_the_earlier_rows(run, given, extension):
    path = str(run.folder / f"table.{extension}")
    run("inversedistanceatfeatures", OUTPUT=path, **given)
    layer, mapping = core.QgsVectorLayer(path), core.QgsRemappingSinkDefinition()
    mapping.setDestinationFields(layer.fields())
    mapping.setDestinationWkbType(layer.wkbType())
    mapping.addMappedField("pred", core.QgsProperty.fromField("pred"))
    del layer
    output = core.QgsProcessingOutputLayerDefinition(path)
    output.setRemappingDefinition(mapping)
    run("inversedistanceatfeatures", OUTPUT=output, **given)
    given["LOCATIONS"] = points(np.tile(PLACES, (20, 1)))
    size = points_of_failure(run.folder)[-1] + 1000
    with pytest.raises(core.QgsProcessingException, match="Cannot write"), files_limited_to(size):
        run("inversedistanceatfeatures", OUTPUT=output, **given)
    assert len(columns(path)["pred"]) == 400


@pytest.mark.slow
@pytest.mark.parametrize(("output", "name"), [("REPORT", "r.html"), ("OUTPUT_MODEL", "m.txt")])
def test_a_disk_that_fills_in_the_last_byte_of_a_text_leaves_the_earlier_one(run, output, name):
    given = {"INPUT": MEUSE, "FIELD": "zinc", "MODEL": SPH, output: str(run.folder / name)}
    given["LOCATIONS"] = points(PLACES[:2])
    run("krigingatfeatures", **given)
    assert_refused_at(points_of_failure(run.folder)[-1], run, "krigingatfeatures", **given)


def test_a_style_that_does_not_fit_leaves_the_result_and_the_earlier_style(run, given):
    given.update(LOCATIONS=points(PLACES[:2]), OUTPUT=str(run.folder / "table.geojson"))
    run("inversedistanceatfeatures", **given)
    earlier = snapshot(run.folder)
    with files_limited_to(len(earlier["table.qml"]) // 2):
        run("inversedistanceatfeatures", **given)
    assert run.warned("The style of table.geojson could not be saved")
    assert snapshot(run.folder) == earlier


def test_a_format_that_cannot_hold_the_template_is_refused_before_the_fit(run):
    template = run.write_raster(np.ones((30, 20)), (178_500, 100, 50, 333_000, 50, -100))
    error = str(run.folder / "error.asc")
    run.refused(
        "error.asc cannot hold a rotated grid.*GeoTIFF",
        "kriging",
        INPUT=MEUSE,
        FIELD="zinc",
        TEMPLATE=template,
        OUTPUT_STDERR=error,
    )
    assert not run.said("Nug(")


@pytest.mark.parametrize(
    ("name", "table"), [("été.gpkg", ""), ("été.gpkg", "Mon été"), ("été.sqlite", "My table")]
)
@pytest.mark.parametrize("algorithm", ["describe", "normalscores"])
def test_a_table_with_accents_is_replaced_with_or_without_geometry(run, name, table, algorithm):
    path = run.folder / name
    output = f"ogr:dbname='{path}' table=\"{table}\"" if table else str(path)
    expected = run.table(algorithm, INPUT=MEUSE, FIELD="zinc", OUTPUT=True)
    for _ in range(2):
        source = run(algorithm, INPUT=MEUSE, FIELD="zinc", OUTPUT=output)["OUTPUT"]
    field = list(expected)[-1]
    assert columns(source)[field] == pytest.approx(expected[field], nan_ok=True)
