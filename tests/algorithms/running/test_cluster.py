"""A real Dask cluster of worker processes on the loopback interface."""

import asyncio
import json
import os
import platform
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent import futures
from contextlib import closing, contextmanager

import numpy as np
import pytest
from qgis import core

from qgstat.algorithms.catalog import ALGORITHMS
from qgstat.engine.runtime import cluster as connection
from qgstat.engine.runtime.errors import QGstatError
from qgstat.engine.runtime.job import Job
from support.data import MEUSE, ROOT, SPH
from support.processing import Recorder, box, columns, pixels, points, shapes
from support.space_time import MODEL, network

ZINC = {"INPUT": MEUSE, "TRANSFORM": 1, "MODEL": SPH, "MAX_POINTS": 12}

pytestmark = pytest.mark.slow


class Processes:
    """A scheduler at `address`, and its `workers`."""

    def __init__(self, folder):
        self._file, self._home = folder / "scheduler.json", folder
        (folder / "qgstat").symlink_to(ROOT)
        self.scheduler = self._start("scheduler", folder, "--port", "0")
        self.workers = []

    def _start(self, role, home, *more):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(
            [*command, "--scheduler-file", self._file, *more],
            cwd=home,
            env={**os.environ, "PYTHONPATH": str(home)},
            stderr=subprocess.DEVNULL,
        )

    def add_workers(self, count, home=None):
        """They import the package from `home`, or else from this checkout."""
        from distributed import Client

        for _ in range(count):
            options = "--nthreads", "1", "--no-nanny"
            self.workers.append(self._start("worker", home or self._home, *options))
        for _ in range(600):
            if self._file.exists() and self._file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        self.address = json.loads(self._file.read_text())["address"]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.workers), timeout=60)


@contextmanager
def started(folder, workers):
    processes = Processes(folder)
    try:
        processes.add_workers(workers)
        yield processes
    finally:
        for process in (processes.scheduler, *processes.workers):
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """For the tests that leave it as it is."""
    with started(tmp_path_factory.mktemp("cluster"), 2) as processes:
        yield processes


@pytest.fixture
def own_cluster(tmp_path_factory):
    with started(tmp_path_factory.mktemp("cluster"), 2) as processes:
        yield processes


def inputs_of(key, folder):
    """Small inputs for any algorithm that distributes."""
    places = np.random.default_rng(0).random((25, 2)) * 1000
    values = {"v": 5 + np.sin(places[:, 0] / 200), "w": 5 + np.cos(places[:, 1] / 300)}
    layer = points(places, t=np.arange(25) % 2, **values)
    if key == "runcommandfile":
        np.savetxt(folder / "v.txt", np.column_stack([places, values["v"]]))
        np.savetxt(folder / "sites.txt", places + 5)
        (folder / "krige.gst").write_text(
            "data(v): 'v.txt', x=1, y=2, v=3; variogram(v): 1 Exp(200);\n"
            "data(): 'sites.txt', x=1, y=2; set output = 'kriged.txt';\n"
        )
        return {"COMMAND_FILE": str(folder / "krige.gst")}
    if key.startswith("areal"):
        layer = shapes([box(x, y, x + 40, y + 40) for x, y in places.tolist()], **values)
    given = {"INPUT": layer, "FIELD": "v", "FIELDS": ["v"], "TIME_FIELD": "t", "THRESHOLDS": "5"}
    given.update(LOCATIONS=points(places + 5), CELL_SIZE=100, REALIZATIONS=3, SEED=1, DATA_TYPE=1)
    given.update(FROM="0", TO="1")
    given.update(
        MODEL=MODEL if key.startswith(("spacetime", "change")) else "0.1 Nug(0) + 1 Exp(200)"
    )
    if key.startswith("cokriging"):
        given.update(FIELDS=["v", "w"], MODEL=None)
    algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{key}")
    return {name: value for name, value in given.items() if algorithm.parameterDefinition(name)}


def numbers_of(key, results, folder):
    if key == "runcommandfile":
        return (folder / "kriged.txt").read_text()
    return (columns if key.endswith("atfeatures") else pixels)(results["OUTPUT"])


@pytest.mark.parametrize("key", [kind.key for kind in ALGORITHMS if kind.distributes])
def test_every_algorithm_gives_on_a_cluster_what_it_gives_on_threads(
    run, cluster, monkeypatch, tmp_path, key
):
    given, fetched, fetch = inputs_of(key, tmp_path), [], connection.Cluster.fetch
    threaded = numbers_of(key, run(key, **given), tmp_path)
    monkeypatch.setenv("QGSTAT_SCHEDULER", cluster.address)
    monkeypatch.setattr(
        connection.Cluster, "fetch", lambda *task: fetched.append(True) or fetch(*task)
    )
    np.testing.assert_equal(numbers_of(key, run(key, **given), tmp_path), threaded)
    assert fetched and run.said("2 threads")


def test_a_transfer_outlasts_any_number_of_polls(cluster, monkeypatch):
    from distributed import Client

    gather, begun, may_end = Client._gather_remote, [], threading.Event()

    async def held_up(*arguments, **options):
        begun.append(True)
        while not may_end.is_set():
            await asyncio.sleep(0.01)
        return await gather(*arguments, **options)

    monkeypatch.setattr(Client, "_gather_remote", held_up)
    with closing(connection.Cluster(cluster.address)) as connected:
        task, polls = connected.submitter(abs)(-3), 0
        while polls < 5:
            with pytest.raises(futures.TimeoutError):
                task.result(0.02)
            polls += bool(begun)
        may_end.set()
        assert task.result(60) == 3
    assert len(begun) == 1


@pytest.mark.parametrize("change", ["code", "absent"])
def test_a_worker_with_another_qgstat_is_refused(run, tmp_path_factory, monkeypatch, change):
    home = tmp_path_factory.mktemp("other")
    if change != "absent":
        shutil.copytree(ROOT / "engine", home / "qgstat/engine")
        for name in ("__init__.py", "metadata.txt"):
            shutil.copy(ROOT / name, home / "qgstat")
        with (home / "qgstat/engine/api.py").open("a") as source:
            source.write("\n")
    folder = tmp_path_factory.mktemp("cluster")
    with started(folder, 1) as cluster, closing(connection.Cluster(cluster.address)) as earlier:
        cluster.add_workers(1, home)
        monkeypatch.setenv("QGSTAT_SCHEDULER", cluster.address)
        run.refused("127.0.0.1.* another version of QGstat", "kriging", FIELD="zinc", **ZINC)
        if change == "code":
            cluster.workers[0].kill()
            with pytest.raises(QGstatError, match=r"A worker .* another version"):
                list(Job(cluster=earlier).distribute(abs, [-3], 1))


def test_maps_through_time_equal_the_threaded_ones(run, cluster, monkeypatch):
    samples, times = network(0, days=70)
    given = {"INPUT": points(samples.coordinates, v=samples.values, t=times), "FIELD": "v"}
    given.update(TIME_FIELD="t", TIMES="3 to 6", MODEL=MODEL, CELL_SIZE=50)
    fault = shapes(["LineString (200 500, 800 500)"])
    settings = {}, {"MAX_POINTS": 8}, {"METHOD": 1}, {"BARRIERS": [fault]}
    threaded = [run.raster("spacetimekriging", **given, **own) for own in settings]
    monkeypatch.setenv("QGSTAT_SCHEDULER", cluster.address)
    for own, expected in zip(settings, threaded):
        assert np.array_equal(run.raster("spacetimekriging", **given, **own), expected)
        assert run.said("2 threads")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="The setting is glibc's.")
def test_a_worker_reuses_its_memory_in_spite_of_dasks_setting(tmp_path):
    (tmp_path / "qgstat").symlink_to(ROOT)
    script = """
import resource, numpy as np
from qgstat.engine.runtime.cluster import _call, _Opaque, edition
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(100):
    _call(_Opaque(lambda size: (np.ones(size) + np.ones(size)).sum()), _Opaque(200_000), edition())
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "MALLOC_TRIM_THRESHOLD_": "65536"}
    assert int(subprocess.check_output([sys.executable, "-c", script], env=environment)) < 10_000


def test_tiles_equal_the_threaded_ones_when_a_worker_is_killed(run, own_cluster, monkeypatch):
    given = {**ZINC, "FIELD": "zinc", "CELL_SIZE": 4}
    threaded = run.raster("kriging", **given)
    monkeypatch.setenv("QGSTAT_SCHEDULER", own_cluster.address)
    feedback, victim = Recorder(), own_cluster.workers[0]
    feedback.progressChanged.connect(lambda percent: percent > 45 and victim.kill())
    assert np.array_equal(run.raster("kriging", feedback=feedback, **given), threaded)
    assert victim.wait(5) != 0


def test_the_run_stops_when_the_last_worker_dies(run, own_cluster, monkeypatch):
    monkeypatch.setenv("QGSTAT_SCHEDULER", own_cluster.address)
    monkeypatch.setattr(connection, "_RESTART_SECONDS", 0.0)
    monkeypatch.setattr(connection, "_ASK_EVERY_SECONDS", 0.1)
    feedback = Recorder()
    feedback.progressChanged.connect(
        lambda percent: percent > 45 and [worker.kill() for worker in own_cluster.workers]
    )
    given = {**ZINC, "FIELD": "zinc", "CELL_SIZE": 4}
    run.refused("last worker .* has stopped", "kriging", feedback=feedback, **given)


def test_an_unreachable_scheduler_is_named(run, monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("QGSTAT_SCHEDULER", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
        run.refused("No Dask scheduler answers at tcp://127.0.0.1", "kriging", FIELD="zinc", **ZINC)
