"""A real Dask cluster of worker processes on the loopback interface."""

import json
import os
import platform
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from qgstat.engine.runtime import cluster as connection
from support.data import MEUSE, ROOT, SPH
from support.processing import Recorder, points, shapes
from support.space_time import MODEL, network

ZINC = {"INPUT": MEUSE, "TRANSFORM": 1, "MODEL": SPH, "MAX_POINTS": 12}

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path_factory):
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    (folder / "qgstat").symlink_to(ROOT)
    file = folder / "scheduler.json"

    def start(role, *more):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen(
            [*command, "--scheduler-file", file, *more],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": str(folder)},
            stderr=subprocess.DEVNULL,
        )

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)),
    ]
    try:
        for _ in range(600):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_realizations_equal_the_threaded_ones(run, cluster, monkeypatch):
    given = {**ZINC, "FIELDS": ["zinc"], "CELL_SIZE": 80, "REALIZATIONS": 5, "SEED": 3}
    threaded = run.raster("gaussiansimulation", **given)
    monkeypatch.setenv("QGSTAT_SCHEDULER", cluster[0])
    assert np.array_equal(run.raster("gaussiansimulation", **given), threaded) and run.said(
        "2 threads"
    )


def test_maps_through_time_equal_the_threaded_ones(run, cluster, monkeypatch):
    samples, times = network(0, days=70)
    given = {"INPUT": points(samples.coordinates, v=samples.values, t=times), "FIELD": "v"}
    given.update(TIME_FIELD="t", TIMES="3 to 6", MODEL=MODEL, CELL_SIZE=50)
    fault = shapes(["LineString (200 500, 800 500)"])
    settings = {}, {"MAX_POINTS": 8}, {"METHOD": 1}, {"BARRIERS": [fault]}
    threaded = [run.raster("spacetimekriging", **given, **own) for own in settings]
    monkeypatch.setenv("QGSTAT_SCHEDULER", cluster[0])
    for own, expected in zip(settings, threaded):
        assert np.array_equal(run.raster("spacetimekriging", **given, **own), expected)
        assert run.said("2 threads")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="The setting is glibc's.")
def test_a_worker_reuses_its_memory_in_spite_of_dasks_setting(tmp_path):
    (tmp_path / "qgstat").symlink_to(ROOT)
    script = """
import resource, numpy as np
from qgstat.engine.runtime.cluster import _call, _Opaque
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(100):
    _call(_Opaque(lambda size: (np.ones(size) + np.ones(size)).sum()), _Opaque(200_000))
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "MALLOC_TRIM_THRESHOLD_": "65536"}
    assert int(subprocess.check_output([sys.executable, "-c", script], env=environment)) < 10_000


def test_tiles_equal_the_threaded_ones_when_a_worker_is_killed(run, cluster, monkeypatch):
    given = {**ZINC, "FIELD": "zinc", "CELL_SIZE": 4}
    threaded = run.raster("kriging", **given)
    monkeypatch.setenv("QGSTAT_SCHEDULER", cluster[0])
    feedback, victim = Recorder(), cluster[1][0]
    feedback.progressChanged.connect(lambda percent: percent > 45 and victim.kill())
    assert np.array_equal(run.raster("kriging", feedback=feedback, **given), threaded)
    assert victim.wait(5) != 0


def test_the_run_stops_when_the_last_worker_dies(run, cluster, monkeypatch):
    monkeypatch.setenv("QGSTAT_SCHEDULER", cluster[0])
    monkeypatch.setattr(connection, "_RESTART_SECONDS", 0.0)
    monkeypatch.setattr(connection, "_ASK_EVERY_SECONDS", 0.1)
    feedback = Recorder()
    feedback.progressChanged.connect(
        lambda percent: percent > 45 and [worker.kill() for worker in cluster[1]]
    )
    given = {**ZINC, "FIELD": "zinc", "CELL_SIZE": 4}
    run.refused("last worker .* has stopped", "kriging", feedback=feedback, **given)


def test_an_unreachable_scheduler_is_named(run, monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("QGSTAT_SCHEDULER", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
        run.refused("No Dask scheduler answers at tcp://127.0.0.1", "kriging", FIELD="zinc", **ZINC)
