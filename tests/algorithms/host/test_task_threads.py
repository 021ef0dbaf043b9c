"""A run on a task's thread leaves QGIS whole, and keeps to its limit on threads."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from qgis import core, processing

from qgstat.engine.runtime.job import Job
from support.data import MEUSE, ROOT
from support.processing import points


@contextmanager
def on_a_thread_that_then_ends(work):
    done, may_end = threading.Event(), threading.Event()

    def body():
        try:
            work()
        finally:
            done.set()
        may_end.wait()

    thread = threading.Thread(target=body)
    thread.start()
    done.wait()
    yield
    may_end.set()
    thread.join()
    # QGIS cleans up after Python has let go of the thread.
    while Path(f"/proc/self/task/{thread.native_id}").exists():
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("name", "given", "code", "succeeds"),
    [
        ("automaticmap", {"FIELDS": ["v"]}, "EPSG:32640", True),
        ("inversedistance", {"FIELD": "v", "TARGET_CRS": "EPSG:28410"}, "EPSG:28410", True),
        ("inversedistance", {"FIELD": "v", "EXTENT": "0,1,0,1 [EPSG:2500]"}, "EPSG:2500", False),
        ("inversedistance", {"FIELD": "w", "TARGET_CRS": "EPSG:28411"}, "EPSG:28411", False),
    ],
)
def test_a_crs_outlives_the_thread_that_first_made_it(run, name, given, code, succeeds):
    places = np.random.default_rng(0).random((20, 2)) + [58.5, 44.5]
    samples = points(places, "EPSG:4326", v=places.sum(axis=1))
    parameters, results = run.parameters(name, {"INPUT": samples, "CELL_SIZE": 20_000, **given}), []
    core.QgsCoordinateReferenceSystem.invalidateCache()

    def work():
        with suppress(core.QgsProcessingException):
            context = core.QgsProcessingContext()
            results.append(processing.run(f"qgstat:{name}", parameters, context=context))

    with on_a_thread_that_then_ends(work):
        definition = core.QgsCoordinateReferenceSystem(code).toWkt()
    assert bool(results) == succeeds
    assert core.QgsCoordinateReferenceSystem(code).toWkt() == definition != ""


def test_no_object_belongs_to_the_thread_that_first_imports_the_algorithms(tmp_path):
    (tmp_path / "qgstat").symlink_to(ROOT)
    script = """
import gc, os, threading
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject
application = QgsApplication([], False)
thread = threading.Thread(target=__import__, args=["qgstat.algorithms.catalog"])
thread.start()
thread.join()
objects = [item for item in gc.get_objects() if isinstance(item, QObject)]
print({item.thread() == application.thread() for item in objects}, len(objects) > 1, flush=True)
os._exit(0)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=os.environ)
    assert printed.split() == [b"{True}", b"True"]


@pytest.mark.parametrize("place", ["options", "context"])
def test_a_run_keeps_to_the_thread_limit_of_qgis(run, monkeypatch, place):
    context, threads, spread = core.QgsProcessingContext(), set(), Job.map
    if place == "options":
        monkeypatch.setattr(core.QgsApplication, "maxThreads", lambda: 1)
    elif hasattr(context, "setMaximumThreads"):
        context.setMaximumThreads(1)
    else:
        pytest.skip("A context has a limit from QGIS 3.32.")

    def watched(job, work, batches, count):
        def noted(batch):
            threads.add(threading.current_thread().name)
            return work(batch)

        return spread(job, noted, batches, count)

    monkeypatch.setattr(Job, "map", watched)
    monkeypatch.setenv("QGSTAT_WORKERS", "3")
    given = run.parameters("inversedistance", {"INPUT": MEUSE, "FIELD": "zinc", "CELL_SIZE": 8})
    processing.run("qgstat:inversedistance", given, context=context)
    assert threads == {"qgstat_0"}
