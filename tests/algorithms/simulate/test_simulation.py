from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from qgstat.engine.files.rasters import Raster
from support.data import MEUSE, MEUSE_AREA, MEUSE_DIST, SPH, grid_points
from support.processing import band_names, box, columns, pixels, points, shapes

ZINC = {"INPUT": MEUSE, "FIELDS": ["zinc"], "TRANSFORM": 1, "MODEL": SPH}
SQUARE = {"EXTENT": "0,30,0,30 [EPSG:28992]", "CELL_SIZE": 1, "SEED": 1}
SITES = [[179500, 331000], [180700, 332500], [181500, 330000]]


def realizations(table, prefix=""):
    return np.array([column for name, column in table.items() if name.startswith(f"{prefix}sim_")])


def test_an_unset_seed_is_drawn_logged_and_repeats_the_run(run):
    given = {
        "INPUT": MEUSE,
        "FIELDS": ["zinc"],
        "TRANSFORM": 2,
        "CELL_SIZE": 80,
        "MASK": MEUSE_AREA,
        "REALIZATIONS": 3,
    }
    first = run("gaussiansimulation", REPORT=True, **given)
    assert (
        run.said(f"SEED = {first['SEED']}")
        and run.said("MAX_POINTS = 32")
        and not run.feedback.warnings
    )
    again = run("gaussiansimulation", SEED=first["SEED"], MODEL=first["FITTED_MODEL"], **given)
    assert np.array_equal(pixels(first["OUTPUT"]), pixels(again["OUTPUT"]), equal_nan=True)
    assert band_names(first["OUTPUT"]) == ["zinc sim 1", "zinc sim 2", "zinc sim 3"]
    drawn = pixels(first["OUTPUT"])
    # The samples run from 113 to 1,839, and each tail holds about one value in 300.
    assert np.nanmin(drawn) > 0 and np.nanmean((drawn < 113) | (drawn > 1839)) < 0.03
    assert Path(first["REPORT"]).read_text().count("<img") == 3


@pytest.mark.parametrize(
    "more",
    [
        {"MEAN": "5.9"},
        {"MEAN": "5.9", "BLOCK_X": 100, "BLOCK_Y": 100},
        {"MEAN": "6.5, -2.5", "COVARIATES": [MEUSE_DIST]},
    ],
)
def test_realizations_average_to_kriging_in_the_users_units(run, more):
    given = {**ZINC, "LOCATIONS": points(SITES[:2]), "MAX_POINTS": 0, **more}
    draws = realizations(
        run.table("gaussiansimulationatfeatures", REALIZATIONS=1500, SEED=1, **given)
    )
    kriged = run.table("cokrigingatfeatures", **given)
    assert (np.abs(draws.mean(axis=0) - kriged["pred"]) < 4 * np.sqrt(kriged["var"] / 1500)).all()
    assert draws.var(axis=0) == pytest.approx(kriged["var"], rel=0.25)


def test_cosimulation_at_the_samples_returns_them(run):
    results = run(
        "gaussiansimulationatfeatures",
        INPUT=MEUSE,
        FIELDS=["zinc", "om"],
        TRANSFORM=1,
        LOCATIONS=MEUSE,
        REALIZATIONS=2,
        REPORT=True,
    )
    found = columns(results["OUTPUT"])
    known = np.isfinite(found["om"])
    assert found["zinc_sim_2"] == pytest.approx(found["zinc"]) and found["om_sim_1"][
        known
    ] == pytest.approx(found["om"][known])
    assert (
        found["om_sim_1"][~known] != found["om_sim_2"][~known]
    ).all() and "variogram(zinc, om)" in results["FITTED_MODEL"]


def test_unconditional_fields_in_three_dimensions(run):
    results = run(
        "gaussiansimulation",
        MODEL="4 Exp(3, 0, 0, 0, 1, 0.1)",
        MEAN="7",
        Z_LEVELS="0, 0.01, 5",
        REALIZATIONS=20,
        REPORT=True,
        **SQUARE,
    )
    values = pixels(results["OUTPUT"]).reshape(3, -1)
    assert (
        band_names(results["OUTPUT"])[20] == "value at z = 0.01 sim 1"
        and "Amersfoort" in Raster(results["OUTPUT"]).crs
    )
    assert (values.mean(), values.var()) == (pytest.approx(7, abs=0.3), pytest.approx(4, rel=0.12))
    assert np.corrcoef(values)[0, 1:] == pytest.approx([np.exp(-0.01 / 0.3), 0], abs=0.1)
    run.refused("Give a model", "gaussiansimulation", **SQUARE)
    run.refused(
        "65,535.*REALIZATIONS", "gaussiansimulation", MODEL="1 Exp(3)", REALIZATIONS=10**8, **SQUARE
    )
    run.refused(
        "limit is 3,000.*MAX_POINTS",
        "gaussiansimulation",
        MODEL="1 Exp(3)",
        MAX_POINTS=0,
        **{**SQUARE, "CELL_SIZE": 0.1},
    )


@pytest.mark.parametrize("key", ["EDGES", "STRATA"])
def test_no_correlation_crosses_an_edge_or_a_stratum(run, key):
    halves = shapes([box(-1, -1, 15, 31), box(15, -1, 31, 31)])
    fields = run.raster(
        "gaussiansimulation",
        MODEL="1 Exp(20)",
        REALIZATIONS=400,
        MAX_POINTS=12,
        **{key: [halves] if key == "EDGES" else halves},
        **SQUARE,
    )
    beside, across = np.corrcoef(fields[:, 10, [14, 13, 15]].T)[0, 1:]
    assert beside > 0.9 and abs(across) < 4 / 400**0.5


def test_longitude_and_latitude_are_correlated_by_meters(run):
    sites = points([[179.99, 60], [-179.99, 60], [179.99, 60.02]], "EPSG:4326")
    draws = realizations(
        run.table(
            "gaussiansimulationatfeatures",
            LOCATIONS=sites,
            MODEL="1 Exp(2000)",
            REALIZATIONS=1800,
            SEED=2,
        )
    )
    assert np.corrcoef(draws.T)[0, 1:] == pytest.approx(
        np.exp([-1116 / 2000, -2228 / 2000]), abs=4 / 1800**0.5
    )


def test_polygons_are_simulated_as_blocks(run):
    given = {
        **ZINC,
        "BACK_TRANSFORM": False,
        "LOCATIONS": shapes(
            [box(179400, 330500, 179900, 331000), box(179900, 330500, 180200, 331000)]
        ),
        "DISCRETIZATION": 6,
        "MAX_POINTS": 0,
    }
    draws, kriged = (
        realizations(run.table("gaussiansimulationatfeatures", REALIZATIONS=1500, SEED=1, **given)),
        run.table("cokrigingatfeatures", **given),
    )
    assert draws.var(axis=0) == pytest.approx(kriged["var"], rel=4 * (2 / 1500) ** 0.5)


@pytest.mark.parametrize("marginals", ["derived", "numbers", "rasters"])
def test_a_latin_hypercube_fills_every_stratum(run, marginals):
    maps = [
        run.write_raster(np.full((1, 1), value), (0, 30, 0, 30, 0, -30)) for value in (3.0, 4.0)
    ]
    more = {
        "derived": {"MEAN": "3"},
        "numbers": {"MARGINALS": "3, 4"},
        "rasters": {"MARGINAL_RASTERS": maps},
    }[marginals]
    fields = run.raster(
        "gaussiansimulation",
        MODEL="4 Sph(9)",
        REALIZATIONS=25,
        LATIN_HYPERCUBE=True,
        **more,
        **SQUARE,
    )
    assert (
        np.sort(np.floor(25 * stats.norm.cdf(fields, 3, 2)), axis=0) == np.arange(25)[:, None, None]
    ).all()


@pytest.mark.parametrize("cross", [False, True])
def test_text_classes_come_back_with_their_names(run, cross):
    places = grid_points(np.arange(0.5, 30, 4), np.arange(0.5, 30, 4))
    kinds = np.array(["sand", "clay", "loam"])[
        np.digitize(places[:, 0] + np.random.default_rng(0).normal(0, 4, 64), [10, 20])
    ]
    given = {
        "INPUT": points(places, soil=kinds),
        "FIELD": "soil",
        "REALIZATIONS": 4,
        "CROSS_VARIOGRAMS": cross,
    }
    results = run("indicatorsimulation", REPORT=True, **given, **SQUARE)
    names = Raster(results["OUTPUT"]).categories()
    assert (
        names == {1: "clay", 2: "loam", 3: "sand"}
        and Path(results["REPORT"]).read_text().count("<img") == 3
    )
    assert [
        names[code] for code in pixels(results["OUTPUT"])[3, ::-1][::4, ::4].ravel()
    ] == kinds.tolist()
    assert (
        run.table("indicatorsimulationatfeatures", LOCATIONS=given["INPUT"], **given)[
            "sim_4"
        ].tolist()
        == kinds.tolist()
    )
    summary = run("summarizerealizations", INPUT=results["OUTPUT"], OUTPUT=True)["OUTPUT"]
    assert band_names(summary) == ["p_clay", "p_loam", "p_sand"]
    assert pixels(summary)[1] == pytest.approx((pixels(results["OUTPUT"]) == 2).mean(axis=0))


def test_closed_classes_may_have_their_singular_coregionalization(run):
    shares = dict(zip("abc", (0.2, 0.5, 0.3)))
    model = "".join(
        f"variogram({i}, {j}): {shares[i] * ((i == j) - shares[j])} Exp(2);"
        for i in shares
        for j in shares
        if i <= j
    )
    fields = run.raster(
        "indicatorsimulation",
        CLASSES="a, b, c",
        MEAN="0.2, 0.5, 0.3",
        MODEL=model,
        REALIZATIONS=60,
        MAX_POINTS=10,
        **SQUARE,
    )
    assert [(fields == code).mean() for code in (1, 2, 3)] == pytest.approx(
        [0.2, 0.5, 0.3], abs=0.03
    ) and run.warned("adjusted")


def test_thresholds_give_nested_indicators_and_their_classes(run):
    results = run(
        "indicatorsimulation",
        INPUT=MEUSE,
        FIELD="zinc",
        THRESHOLDS="200, 400, 800",
        CELL_SIZE=80,
        MASK=MEUSE_AREA,
        REALIZATIONS=2,
        OUTPUT_CLASS=True,
        REPORT=True,
    )
    flags = pixels(results["OUTPUT"]).reshape(3, 2, -1)
    assert (
        band_names(results["OUTPUT"])[2] == "zinc ≤ 400 sim 1"
        and not (np.diff(flags, axis=0) < 0).any()
    )
    assert np.array_equal(
        pixels(results["OUTPUT_CLASS"]).reshape(2, -1), 4 - flags.sum(axis=0), equal_nan=True
    )
    summary = run("summarizerealizations", INPUT=results["OUTPUT"], QUANTILES="", OUTPUT=True)[
        "OUTPUT"
    ]
    assert band_names(summary)[:3] == ["zinc ≤ 200 mean", "zinc ≤ 200 sd", "zinc ≤ 400 mean"]


def test_summaries_by_cell_and_by_polygon(run):
    stack = np.random.default_rng(0).gamma(2, size=(30, 6, 8))
    stack[:, 0, 0] = np.nan
    path = run.write_raster(stack, (0, 10, 0, 60, 0, -10))
    zones = shapes([box(0, 0, 40, 60), box(20, 0, 80, 30), box(1, 1, 2, 2)])
    results = run(
        "summarizerealizations",
        INPUT=path,
        THRESHOLDS="2",
        QUANTILES="0.1",
        POLYGONS=zones,
        DATA_TYPE=1,
        OUTPUT=True,
        OUTPUT_POLYGONS=True,
        OUTPUT_REALIZATIONS=True,
    )
    expected = [
        stack.mean(0),
        stack.std(0, ddof=1),
        np.quantile(stack, 0.1, axis=0),
        (stack > 2).mean(0) + 0 * stack[0],
    ]
    assert band_names(results["OUTPUT"]) == ["mean", "sd", "q10", "p_above_2"]
    assert pixels(results["OUTPUT"]) == pytest.approx(np.array(expected), nan_ok=True)
    found, cells = columns(results["OUTPUT_POLYGONS"]), stack[:, :, :4].reshape(30, -1)[:, 1:]
    means, areas = cells.mean(axis=1), 100 * (cells > 2).sum(axis=1)
    wanted = {
        "area": 2300,
        "mean": means.mean(),
        "mean_sd": means.std(ddof=1),
        "p_mean_above_2": (means > 2).mean(),
        "area_above_2_q10": np.quantile(areas, 0.1),
    }
    assert {name: found[name][0] for name in wanted} == pytest.approx(wanted)
    assert (
        found["mean"][1] == pytest.approx(stack[:, 3:, 2:].mean())
        and np.isnan(found["mean"][2])
        and run.warned("1 of 3 polygons")
    )
    assert columns(results["OUTPUT_REALIZATIONS"])["mean"][:30] == pytest.approx(means)
