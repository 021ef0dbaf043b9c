"""A job that would not fit is refused before it allocates, by an estimate near its real peak."""

import tracemalloc

import numpy as np
import pytest
from qgis import core

from qgstat.engine.runtime import memory
from support.data import field
from support.processing import box, points, shapes


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def assert_estimated(run, monkeypatch):
    """Check that an algorithm is refused early with a little less memory than its peak."""
    monkeypatch.setenv("QGSTAT_WORKERS", "1")
    monkeypatch.setattr(memory, "_NEGLIGIBLE_BYTES", 0)
    estimates, require = [], memory.require
    monkeypatch.setattr(
        memory, "require", lambda size, *words: (estimates.append(size), require(size, *words))
    )
    # What is loaded or set aside once must not count.
    run("gaussiansimulation", INPUT=noise(30), FIELDS=["z"], CELL_SIZE=300)

    def check(advice, name, **given):
        peak = peak_of(lambda: run(name, **given))
        monkeypatch.setattr(memory, "available", lambda: 0.8 * peak)
        message = f"needs about .* of memory.*{advice}"
        assert peak_of(lambda: run.refused(message, name, **given)) < peak / 4
        assert max(estimates) < 1.5 * peak

    return check


@pytest.mark.parametrize(
    ("side", "crs", "cutoff"),
    [(600, "EPSG:28992", 0.02), (500, "EPSG:28992", 9), (200, "EPSG:4326", 3000)],
)
def test_a_raster_variogram(run, assert_estimated, side, crs, cutoff):
    values = np.random.default_rng(0).random((side, side))
    raster = run.write_raster(values, (0, 0.01, 0, 40, 0, -0.01), crs)
    assert_estimated("Clip the raster", "rastervariogram", INPUT=raster, CUTOFF=cutoff)


def noise(count):
    random = np.random.default_rng(0)
    return points(1000 * random.random((count, 2)), z=random.normal(size=count))


@pytest.mark.parametrize(("count", "model"), [(2000, "1 Exp(100)"), (1000, "1 Pow(1)")])
def test_a_global_system(assert_estimated, count, model):
    given = {"INPUT": noise(count), "FIELD": "z", "MODEL": model, "LOCATIONS": noise(2)}
    assert_estimated("MAX_POINTS", "krigingatfeatures", MAX_POINTS=0, **given)


def test_a_likelihood(assert_estimated):
    given = {"INPUT": noise(400), "FIELD": "z", "MODEL": "1 Nug(0) + 1 Exp(@100)"}
    assert_estimated("Select a subset", "fitreml", **given)


def test_a_variogram_map(assert_estimated):
    assert_estimated(
        "larger width", "variogrammap", INPUT=noise(30), FIELD="z", CUTOFF=500, WIDTH=1
    )


FIELD = {"MODEL": "1 Exp(100)", "MEAN": "0", "MAX_POINTS": 2, "SEED": 1, "EXTENT": "0,1000,0,1000"}


@pytest.mark.slow
def test_a_simulation(assert_estimated):
    assert_estimated("CELL_SIZE", "gaussiansimulation", CELL_SIZE=2, **FIELD)


@pytest.mark.slow
@pytest.mark.parametrize(("criterion", "count"), [(2, 400), (0, 900)])
def test_a_design(assert_estimated, criterion, count):
    given = {"INPUT": noise(count), "MODEL": "1 Exp(100)", "EXTENT": "0,1000,0,1000", "COUNT": 2}
    assert_estimated("area", "suggestsamples", CRITERION=criterion, **given)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["1 Sph(50)", "1 Exp(5000)"])
def test_a_spectral_simulation_never_takes_more_than_it_has_asked_for(run, monkeypatch, model):
    """The torus is found by trial, so each step asks for itself."""
    monkeypatch.setenv("QGSTAT_WORKERS", "1")
    given = {"MODEL": model, "MEAN": "0", "METHOD": 1, "EXTENT": "0,1000,0,1000"}
    run("gaussiansimulation", CELL_SIZE=100, **given)
    granted = []
    monkeypatch.setattr(
        memory,
        "require",
        lambda size, *_: granted.append(tracemalloc.get_traced_memory()[0] + size),
    )
    peak = peak_of(lambda: run("gaussiansimulation", CELL_SIZE=0.9, **given))
    assert peak < max(granted) < 1.5 * peak


def test_cells_outside_a_mask_do_not_count(run, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    run.refused("1,000,000 cells", "gaussiansimulation", CELL_SIZE=1, **FIELD)
    mask = shapes([box(0, 0, 50, 50)])
    found = run.raster("gaussiansimulation", CELL_SIZE=1, MASK=mask, **FIELD)
    assert np.isfinite(found).sum() == 2500


def test_the_points_in_blocks_count(run, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 6e7)
    given = {"INPUT": points(field(0)[0], z=np.exp(field(0)[1])), "FIELDS": ["z"], "TRANSFORM": 1}
    given.update(MODEL="1 Exp(100)", LOCATIONS=noise(3000), BLOCK_X=9, BLOCK_Y=9, DISCRETIZATION=10)
    run.refused("300,000 points.*in each block", "gaussiansimulationatfeatures", **given)


def test_a_cloud_takes_less_in_a_file(run, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_NEGLIGIBLE_BYTES", 0)
    monkeypatch.setattr(memory, "available", lambda: 3e6)
    given = {"INPUT": noise(100), "FIELD": "z", "CUTOFF": 2000}
    run.refused("4,950 pairs.*A file takes less", "variogramcloud", **given)
    assert (
        len(run.table("variogramcloud", OUTPUT=str(tmp_path / "a.gpkg"), **given)["gamma"]) == 4950
    )


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("kriging", "larger cells .*CELL_SIZE.* or a smaller neighborhood"),
        ("variogramcloud", "use a smaller cutoff"),
        ("describe", "use a part of the input"),
    ],
)
def test_an_unforeseen_lack_of_memory_gets_advice_for_the_algorithm(run, monkeypatch, name, advice):
    algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{name}")
    monkeypatch.setattr(type(algorithm), "execute", lambda *_: np.empty(2**58))
    run.refused(f"not enough memory.*{advice}", name, INPUT=noise(9), FIELD="z")
