"""Tables go into a GeoPackage together or not at all, whatever other runs do."""

import sqlite3
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

from qgstat.algorithms.layers.packages import PackageTable, PackageUpdate, turn_at
from qgstat.engine.files.staging import Staging
from support.data import MEUSE, SPH, quiet
from support.disk import files_limited_to, snapshot
from support.processing import Recorder, points


def table(path, name):
    return f"ogr:dbname='{path}' table=\"{name}\" (geom)"


def write_scores(run, path, name, count, feedback=None):
    rng = np.random.default_rng(0)
    layer = points(rng.uniform(0, 1000, (count, 2)), v=rng.normal(size=count))
    run("normalscores", feedback, INPUT=layer, FIELD="v", OUTPUT=table(path, name))


@contextmanager
def full_at(size):
    with pytest.raises(core.QgsProcessingException, match="Cannot write"), files_limited_to(size):
        yield


def row_counts(path):
    """The rows of each table that its spatial index finds."""
    package, counts = gdal.OpenEx(str(path), gdal.OF_VECTOR), {}
    for layer in map(package.GetLayer, range(package.GetLayerCount())):
        if layer.GetName() != "layer_styles":
            layer.SetSpatialFilterRect(-1e7, -1e7, 1e7, 1e7)
            counts[layer.GetName()] = sum(1 for _ in layer)
    return counts


@pytest.mark.parametrize("name", ["all.gpkg", "all.sqlite"])
@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_tables(run, name, journal):
    path = run.folder / name
    write_scores(run, path, "Other", 3000)
    write_scores(run, path, "scores", 2500)
    with closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA journal_mode = {journal}")
    size = path.stat().st_size
    for share in 0.05, 0.3, 0.6, 0.999:
        with full_at(int(size * share)):
            write_scores(run, path, "scores", 20)
    if journal == "delete":
        # The draft and the journal fit, so the commit is what fails.
        with full_at(size):
            write_scores(run, path, "scores", 2800)
    assert row_counts(path) == {"Other": 3000, "scores": 2500}
    write_scores(run, path, "scores", 20)
    assert row_counts(path) == {"Other": 3000, "scores": 20}


def test_nothing_is_changed_without_room_for_the_journal(run, monkeypatch):
    path = run.folder / "all.gpkg"
    write_scores(run, path, "scores", 20)
    monkeypatch.setattr(PackageUpdate, "_open", lambda *_: pytest.fail("It was opened."))
    with full_at(path.stat().st_size):
        write_scores(run, path, "scores", 20)


@pytest.mark.parametrize("exists", [False, True])
def test_runs_that_end_together_each_leave_their_table(run, exists):
    source, path = run.folder / "source.gpkg", run.folder / "all.gpkg"
    run("normalscores", INPUT=MEUSE, FIELD="zinc", OUTPUT=str(source))
    if exists:
        write_scores(run, path, "earlier", 20)
    names = "abcd"
    together = threading.Barrier(len(names))

    def copy_in(name):
        with Staging() as staging:
            update = staging.update(path, lambda: PackageUpdate(path, staging, quiet()))
            update.draft(PackageTable(path, name)).write_bytes(source.read_bytes())
            together.wait()

    threads = [threading.Thread(target=copy_in, args=name) for name in names]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert row_counts(path) == {**dict.fromkeys(names, 155), **({"earlier": 20} if exists else {})}
    assert set(snapshot(run.folder)) == {"source.gpkg", "all.gpkg"}


def test_a_run_that_waits_for_its_turn_says_so_and_can_be_canceled(run):
    class CancelsWaiting(Recorder):
        def pushInfo(self, text):
            if "Waiting for another run" in text:
                self.cancel()

    path = run.folder / "all.gpkg"
    with turn_at(path, quiet()), pytest.raises(core.QgsProcessingException, match="Canceled"):
        write_scores(run, path, "scores", 20, CancelsWaiting())
    assert not snapshot(run.folder)


@pytest.mark.parametrize("exists", [False, True])
def test_cancel_while_the_second_table_is_copied_undoes_every_output(run, monkeypatch, exists):
    path, model = run.folder / "all.gpkg", run.folder / "model.txt"
    if exists:
        write_scores(run, path, "first", 20)
        model.write_text("earlier")
    earlier, copied = snapshot(run.folder), []

    def copy_table(*arguments, real=PackageUpdate._copy_table):
        if copied:
            run.feedback.cancel()
        copied.append(real(*arguments))

    monkeypatch.setattr(PackageUpdate, "_copy_table", copy_table)
    run.refused(
        "Canceled",
        "krigingatfeatures",
        INPUT=MEUSE,
        FIELD="zinc",
        MODEL=SPH,
        LOCATIONS=MEUSE,
        OUTPUT=table(path, "first"),
        OUTPUT_COEFFICIENTS=table(path, "second"),
        OUTPUT_MODEL=str(model),
    )
    assert len(copied) == 1
    assert snapshot(run.folder) == earlier


def test_two_outputs_cannot_share_a_table(run):
    path = run.folder / "all.gpkg"
    outputs = {"OUTPUT": table(path, "t"), "OUTPUT_TABLE": table(path, "T")}
    run.refused("Give each its own table", "normalscores", INPUT=MEUSE, FIELD="zinc", **outputs)
