"""A polygon's value is compared with the mean of a raster over it."""

import numpy as np
import pytest
from osgeo import gdal

from support.data import MEUSE, MEUSE_AREA, MEUSE_DIST
from support.processing import box, pixels, points, shapes

ZINC = {"INPUT": MEUSE, "FIELD": "zinc"}
MODEL = "20000 Nug(0) + 130000 Sph(900)"


@pytest.fixture
def classes(run):
    distance = pixels(MEUSE_DIST)
    values = np.digitize(distance, [0.2, 0.5]) + 0 * distance
    return run.write_raster(values, gdal.Open(MEUSE_DIST).GetGeoTransform())


def both(run, name, **given):
    polygon = run.table(f"{name}atfeatures", LOCATIONS=MEUSE_AREA, **ZINC, **given)["pred"][0]
    return polygon, np.nanmean(run.raster(name, TEMPLATE=MEUSE_DIST, **ZINC, **given))


def test_classes_count_by_their_shares(run, classes):
    given = {"MODEL": MODEL, "COVARIATES": [MEUSE_DIST], "CLASS_COVARIATES": [classes]}
    polygon, cells = both(run, "kriging", **given)
    assert polygon == pytest.approx(cells, rel=0.015)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("kriging", {"MODEL": "0.05 Nug(0) + 0.15 Sph(900)"}),
        ("kriging", {"MODEL": "0.05 Nug(0) + 0.15 Sph(900)", "MEAN": "6.5, -2.7"}),
        ("trendsurface", {"TREND_DEGREE": 0}),
    ],
)
def test_a_back_transformed_mean_counts_the_spread_of_the_trend(run, name, given):
    polygon, cells = both(run, name, TRANSFORM=1, COVARIATES=[MEUSE_DIST], **given)
    assert polygon == pytest.approx(cells, rel=0.05)


def test_a_transformed_polygon_has_the_spread_and_limits_of_its_simulations(run):
    given = {"INPUT": MEUSE, "LOCATIONS": MEUSE_AREA, "MODEL": "1.5 Nug(0) + 19 Sph(900)"}
    given.update(TRANSFORM=3, BOX_COX_LAMBDA=0.3)
    kriged = run.table("krigingatfeatures", FIELD="zinc", CONFIDENCE=80, **given)
    table = run.table(
        "gaussiansimulationatfeatures", FIELDS=["zinc"], REALIZATIONS=600, SEED=1, **given
    )
    simulated = np.array([table[f"sim_{number + 1}"][0] for number in range(600)])
    assert kriged["var"] ** 0.5 == pytest.approx([simulated.std()], rel=0.1)
    limits = [*kriged["lower"], *kriged["upper"]]
    assert limits == pytest.approx(np.quantile(simulated, [0.1, 0.9]), rel=0.01)


def test_an_automatic_neighborhood_covers_the_polygon_and_a_small_one_warns(run):
    places = np.random.default_rng(0).random((1200, 2)) * 1000
    values = 6 + np.exp(-((places - 500) ** 2).sum(axis=1) / 200**2)
    given = {
        "INPUT": points(places, ph=values),
        "FIELD": "ph",
        "MODEL": "0.01 Nug(0) + 0.1 Sph(500)",
        "LOCATIONS": shapes([box(0, 0, 1000, 1000)]),
    }
    found = run.table("krigingatfeatures", **given)["pred"]
    assert found == pytest.approx([6 + np.pi * 0.2**2], abs=0.005) and not run.feedback.warnings
    for rule in ({"MAX_POINTS": 40}, {"RADIUS": 200}):
        run("krigingatfeatures", **given, **rule)
        assert run.warned("1 of 1 polygons are larger")


def test_a_polygon_across_strata_warns(run, classes):
    run("krigingatfeatures", LOCATIONS=MEUSE_AREA, MODEL=MODEL, STRATA=classes, **ZINC)
    assert run.warned("another stratum")


def test_a_simulated_polygon_needs_no_neighborhood_as_large_as_itself(run):
    given = {"INPUT": MEUSE, "LOCATIONS": MEUSE_AREA, "MODEL": MODEL}
    kriged = run.table("krigingatfeatures", FIELD="zinc", **given)
    table = run.table(
        "gaussiansimulationatfeatures", FIELDS=["zinc"], REALIZATIONS=200, SEED=1, **given
    )
    simulated = np.array([table[f"sim_{number + 1}"][0] for number in range(200)])
    assert not run.feedback.warnings
    assert simulated.mean() == pytest.approx(kriged["pred"][0], rel=0.02)
    assert simulated.var() == pytest.approx(kriged["var"][0], rel=0.3)
