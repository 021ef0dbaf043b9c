"""What goes wrong only in the course of a day's work."""

import threading
from pathlib import Path

import numpy as np
import processing
import pytest
from project import MODEL, Layers, add, check_loaded, legend
from qgis import core, utils
from qgis.PyQt.QtCore import Qt, QThreadPool
from user import is_idle, layers, wait


@pytest.fixture
def zinc(user, tmp_path):
    samples = Layers(tmp_path).samples
    return {"INPUT": samples.id(), "FIELD": "zinc", "MODEL": MODEL, "CELL_SIZE": 100, "REPORT": ""}


def test_failed_batches_leave_no_task_behind(user, zinc, tmp_path):
    good = {**zinc, "OUTPUT": str(tmp_path / "good.tif")}
    bad = {**zinc, "FIELD": "landuse", "OUTPUT": str(tmp_path / "bad.tif")}
    for rows in ([bad], [bad], [bad, good]):
        outcome = user.run_batch("qgstat:kriging", rows)
        assert "1 executions failed" in outcome.log
        assert is_idle()
    assert len(outcome.loaded) == 1
    assert user.run("qgstat:kriging", zinc).succeeded


def test_a_rerun_onto_a_loaded_file_shows_the_new_values(user, zinc, tmp_path):
    given = {**zinc, "OUTPUT": str(tmp_path / "map.tif")}
    layer = user.run("qgstat:kriging", given).loaded[0]
    place = layer.extent().center()
    assert layer.dataProvider().sample(place, 1)[0] > 100
    outcome = user.run("qgstat:kriging", {**given, "FIELD": "cadmium", "CELL_SIZE": 50})
    assert outcome.succeeded and not outcome.messages
    assert [one for one in layers() if one.source() == given["OUTPUT"]] == [layer]
    assert layer.name() == "cadmium prediction"
    assert layer.rasterUnitsPerPixelX() == 50
    assert layer.dataProvider().sample(place, 1)[0] < float(legend(layer)[-1]) < 20


def test_a_failed_run_does_not_load_an_earlier_file(user, zinc, tmp_path):
    given = {**zinc, "OUTPUT": str(tmp_path / "map.tif")}
    earlier = user.run("qgstat:kriging", given).loaded
    core.QgsProject.instance().removeMapLayers([layer.id() for layer in earlier])
    outcome = user.run("qgstat:kriging", {**given, "RADIUS": 0.01})
    assert not outcome.succeeded
    assert not outcome.loaded


def test_the_prediction_lies_between_the_samples_and_its_error_whatever_the_names(
    user, zinc, tmp_path
):
    for names in ("abc", "cba", "bca"):
        paths = [str(tmp_path / f"{names}_{letter}.tif") for letter in names]
        outputs = dict(zip(("OUTPUT", "OUTPUT_STDERR", "OUTPUT_VARIANCE"), paths))
        user.run("qgstat:kriging", {**zinc, **outputs})
        assert layers()[0].name() == "samples"
        assert [layer.source() for layer in layers()[1:4]] == paths


def test_the_layers_can_be_removed_during_a_run(user, zinc, tmp_path):
    project, manager = core.QgsProject.instance(), core.QgsApplication.taskManager()
    given = {"INPUT": zinc["INPUT"], "FIELD": "zinc", "LOCATIONS": zinc["INPUT"]}
    count = project.mapLayer(zinc["INPUT"]).featureCount()
    connection = manager.taskAdded.connect(lambda _: project.removeAllMapLayers())
    outcome = user.run("qgstat:krigingatfeatures", given)
    manager.taskAdded.disconnect(connection)
    assert outcome.succeeded, outcome.log
    assert [layer.featureCount() for layer in layers()] == [count]


def test_a_thread_keeps_its_python_state_from_one_task_to_the_next(user, zinc):
    """Otherwise the second run that imports a part of SciPy or matplotlib can abort QGIS."""
    own, visits = threading.local(), []

    class Feedback(core.QgsProcessingFeedback):
        def pushInfo(self, text):
            own.count = getattr(own, "count", 0) + 1
            visits.append((threading.get_native_id(), own.count))

    algorithm = core.QgsApplication.processingRegistry().algorithmById("qgstat:describe")
    given = {"INPUT": zinc["INPUT"], "FIELD": "zinc"}
    kept, ended = [], []
    for _ in range(QThreadPool.globalInstance().maxThreadCount() + 1):
        context, feedback = core.QgsProcessingContext(), Feedback()
        context.setProject(core.QgsProject.instance())
        task = core.QgsProcessingAlgRunnerTask(algorithm, given, context, feedback)
        # The manager counts a task as done before its results are moved into the context.
        kept.append((context, feedback))
        task.executed.connect(lambda succeeded, _: ended.append(succeeded))
        core.QgsApplication.taskManager().addTask(task)
        wait(lambda: len(ended) == len(kept) and is_idle())
    assert all(ended)
    assert len(set(visits)) == len(visits) > 0


def test_a_second_map_in_longitude_and_latitude_after_the_first_thread_has_ended(user):
    """QGIS's own transformations must outlive that thread too."""
    samples = core.QgsVectorLayer("Point?crs=EPSG:4326&field=depth:double", "lake", "memory")
    for x, y in np.random.default_rng(0).random((30, 2)).tolist():
        feature = core.QgsFeature(samples.fields())
        feature.setGeometry(core.QgsGeometry(core.QgsPoint(58.5 + x, 45.5 + y)))
        feature.setAttributes([10 + x + y])
        samples.dataProvider().addFeature(feature)
    core.QgsProject.instance().setCrs(samples.crs())
    add(samples)
    zone = "EPSG:32640"  # No other test has used it.
    manager, threads = core.QgsApplication.taskManager(), []
    pool = manager.threadPool() if hasattr(manager, "threadPool") else QThreadPool.globalInstance()

    def note_thread():
        threads.append(Path(f"/proc/self/task/{threading.get_native_id()}"))

    def watch(number):
        manager.task(number).begun.connect(note_thread, Qt.ConnectionType.DirectConnection)

    usual, connection = pool.expiryTimeout(), manager.taskAdded.connect(watch)
    pool.setExpiryTimeout(3000)
    for _ in range(2):
        values = {"INPUT": samples.id(), "FIELDS": ["depth"], "CELL_SIZE": 2000, "REPORT": ""}
        outcome = user.run("qgstat:automaticmap", values)
        assert outcome.succeeded and not outcome.messages, outcome.log
        check_loaded(outcome.loaded[0])
        assert outcome.loaded[0].crs().authid() == zone
        assert outcome.loaded[0].crs().toWkt()
        wait(lambda: threads and not any(thread.exists() for thread in threads))
    pool.setExpiryTimeout(usual)
    manager.taskAdded.disconnect(connection)
    given = {"INPUT": samples, "TARGET_CRS": zone, "OUTPUT": "memory:"}
    assert processing.run("native:reprojectlayer", given)["OUTPUT"].extent().yMinimum() > 5e6


def test_the_modeler_outlives_its_layer(user, zinc):
    plugin = utils.plugins["qgstat"]
    plugin.action.trigger()
    modeler = plugin.modeler
    modeler.form.layer.setLayer(core.QgsProject.instance().mapLayer(zinc["INPUT"]))
    modeler.form.fields.setCheckedItems(["zinc"])
    wait(lambda: not is_idle())
    core.QgsProject.instance().removeAllMapLayers()
    wait(lambda: not modeler.is_busy)
    modeler.close()
    assert not user.messages
