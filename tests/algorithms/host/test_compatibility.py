"""What differs between versions of QGIS. Stand-ins play QGIS 4 and Qt 6."""

import time

import numpy as np
import pytest
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime
from qgis.PyQt.QtWidgets import QDialog, QWidget

from qgstat.algorithms.host.compatibility import make_field, plain, show_algorithm_dialog
from qgstat.algorithms.layers import times
from support.processing import points


def test_qgis_4_is_offered_the_same_raster_formats(plugin):
    pairs = plugin.provider.supportedOutputRasterLayerFormatAndExtensions()
    assert pairs[0] == ("GTiff", "tif")
    assert [pair[1] for pair in pairs] == plugin.provider.supportedOutputRasterLayerExtensions()
    assert all(gdal.GetDriverByName(driver) for driver, _ in pairs)


@pytest.mark.parametrize(("kind", "executed"), [(QDialog, []), (QWidget, [True])])
def test_only_the_dockable_form_of_a_dialog_is_executed(qgis_app, kind, executed):
    dialog, calls = kind(), []
    dialog.exec = lambda: calls.append(True)
    show_algorithm_dialog(dialog)
    assert dialog.isVisible()
    assert calls == executed
    dialog.close()


@pytest.mark.skipif(not hasattr(core, "QgsUnsetAttributeValue"), reason="QGIS 3.28 added it.")
@pytest.mark.parametrize("extension", ["gpkg", "csv"])
def test_a_value_that_the_database_is_yet_to_fill_in_is_null(run, extension):
    samples = points(np.eye(3, 2) * 100, v=[1.0, 3.0, 2.0], note=["a", "b", "c"])
    samples.startEditing()
    feature = core.QgsFeature(samples.fields())
    feature.setGeometry(core.QgsGeometry.fromWkt("Point (50 50)"))
    feature.setAttributes([core.QgsUnsetAttributeValue("Autogenerate")] * 2)
    samples.addFeature(feature)
    given = {"INPUT": samples, "FIELD": "v", "LOCATIONS": samples}
    path = run("inversedistanceatfeatures", **given, OUTPUT=str(run.folder / f"o.{extension}"))
    rows = list(core.QgsVectorLayer(path["OUTPUT"]).getFeatures())
    assert sorted(float(row["pred"]) for row in rows) == pytest.approx([1, 2, 2, 3])
    assert sorted(plain(row["note"]) or "" for row in rows) == ["", "a", "b", "c"]
    assert plain(core.QgsUnsetAttributeValue()) is None


@pytest.fixture
def in_amsterdam():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("moves", "hour", "zone", "warns"),
    [
        (True, 3, Qt.TimeSpec.LocalTime, True),
        (True, 4, Qt.TimeSpec.LocalTime, False),
        (True, 1, Qt.TimeSpec.LocalTime, False),
        (True, 3, Qt.TimeSpec.UTC, False),
        (False, 3, Qt.TimeSpec.LocalTime, False),
    ],
)
def test_a_time_that_qt_6_may_have_moved_gets_a_warning(
    run, in_amsterdam, monkeypatch, moves, hour, zone, warns
):
    monkeypatch.setattr(times, "MOVES_SKIPPED_TIMES", moves)
    samples = points(np.eye(3, 2) * 100, v=[1.0, 3.0, 2.0])
    samples.dataProvider().addAttributes([make_field("t", QDateTime)])
    samples.updateFields()
    moments = [QDateTime(QDate(2024, 3, day), QTime(hour, 30), zone) for day in (29, 30, 31)]
    changes = {number: {1: moment} for number, moment in enumerate(moments, 1)}
    samples.dataProvider().changeAttributeValues(changes)
    given = {"FIELD": "v", "TIME_FIELD": "t", "MODEL": "1 Exp(200) * Exp(4, time)"}
    run("spacetimekriging", INPUT=samples, CELL_SIZE=50, **given)
    assert run.warned("1 time in the first hour", "2024-03-31 03:30") == warns
