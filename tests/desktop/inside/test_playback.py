"""Series in the Temporal Controller."""

import pytest
from project import example
from qgis import core, utils
from qgis.PyQt.QtCore import QDate
from user import legend_heading

from qgstat.algorithms.host.compatibility import HAS_TIMED_BANDS

GIVEN = {
    "FIELD": "temperature",
    "TIME_FIELD": "date",
    "TIMES": "2024-05-03, 2024-05-05, 2024-05-07",
    "MODEL": "1 Exp(9000) + 1 Exp(5, time) + 1 Exp(9000, speed=9000)",
    "REPORT": "",
}


@pytest.fixture
def controller(user):
    found = utils.iface.mapCanvas().temporalController()
    yield found
    found.setNavigationMode(found.NavigationOff)


def days_played(controller):
    assert not utils.iface.mapCanvas().mapSettings().isTemporal()
    controller.setNavigationMode(controller.Animated)
    frames = map(controller.dateTimeRangeForFrameNumber, range(3))
    assert controller.temporalExtents().end().date() == QDate(2024, 5, 9)
    return [frame.begin().date().day() for frame in frames]


def test_a_series_at_features_sets_up_the_controller(user, controller):
    stations = example("weather/stations.geojson").id()
    user.run(
        "qgstat:spacetimekrigingatfeatures", {**GIVEN, "INPUT": stations, "LOCATIONS": stations}
    )
    assert days_played(controller) == [3, 5, 7]


@pytest.mark.parametrize("name", ["days.tif", "days.nc"])
def test_a_saved_raster_plays_and_its_legend_tells_the_day(user, controller, tmp_path, name):
    given = {"INPUT": example("weather/stations.geojson").id(), "OUTPUT": str(tmp_path / name)}
    user.run("qgstat:spacetimekriging", {**GIVEN, **given, "CELL_SIZE": 5000})
    core.QgsProject.instance().removeAllMapLayers()
    controller.setFrameDuration(core.QgsInterval(60))
    layer = utils.iface.addRasterLayer(given["OUTPUT"], "days")
    assert legend_heading(layer) == "Band 1: 2024-05-03"
    if HAS_TIMED_BANDS:
        assert days_played(controller) == [3, 5, 7]
        controller.setCurrentFrameNumber(2)
        assert legend_heading(layer) == "Band 3: 2024-05-07"
