"""Cokriging, indicator kriging, neighborhood statistics and cross validation."""

import numpy as np
import pytest
from scipy import stats

from qgstat.engine import Samples, krige
from qgstat.engine.data.indicators import Order, correct_order
from qgstat.engine.files.rasters import Raster
from qgstat.engine.prediction.statistics import STATISTICS
from qgstat.engine.variogram.notation import parse_models
from support.data import MEUSE, SPH, Log, field, grid_points, meuse
from support.processing import band_names, box, columns, pixels, points, shapes

PLACES, VALUES = field(0)
SITES = grid_points([130, 480, 910], [90, 520, 870])
MODEL = "0.1 Nug(0) + 0.9 Exp(100)"
BOTH = {"INPUT": MEUSE, "FIELDS": ["zinc", "lead"], "TRANSFORM": 1}
DIRECT = f"variogram(zinc): {SPH}; variogram(lead): 0.5 Sph(897) + 0.05 Nug(0);"


def test_a_dense_second_variable_improves_the_first(run):
    places, data = meuse()
    few = points(places[::4], zinc=np.log(data["zinc"][::4]))
    rest = np.arange(155) % 4 > 0
    given = {"INPUT": few, "LOCATIONS": points(places[rest])}
    results = run(
        "cokrigingatfeatures",
        FIELDS=["zinc"],
        INPUT_2=points(places, lead=np.log(data["lead"])),
        FIELDS_2=["lead"],
        REPORT=True,
        **given,
    )
    assert parse_models(results["FITTED_MODEL"]).flaw() is None
    helped, alone = (
        columns(results["OUTPUT"])["zinc_pred"],
        run.table("krigingatfeatures", FIELD="zinc", **given)["pred"],
    )
    truth = np.log(data["zinc"][rest])
    assert np.std(helped - truth) < 0.6 * np.std(alone - truth)


def test_variables_without_a_shared_site_get_a_coregionalization(run):
    places, data = meuse()
    layers = {
        "INPUT": points(places[::2], zinc=data["zinc"][::2]),
        "INPUT_2": points(places[1::2], lead=data["lead"][1::2]),
    }
    fitted = run(
        "cokriging", FIELDS=["zinc"], FIELDS_2=["lead"], TRANSFORM=1, CELL_SIZE=500, **layers
    )["FITTED_MODEL"]
    assert parse_models(fitted).get("zinc", "lead").sill > 0.25


def test_cokriging_rasters_have_a_band_for_each_variable_and_pair(run):
    results = run(
        "cokriging",
        CELL_SIZE=500,
        OUTPUT_COVARIANCE=True,
        OUTPUT_VARIANCE=True,
        MAX_POINTS=12,
        **BOTH,
    )
    assert band_names(results["OUTPUT"]) == ["zinc prediction", "lead prediction"]
    correlation = pixels(results["OUTPUT_COVARIANCE"]) / np.sqrt(
        pixels(results["OUTPUT_VARIANCE"]).prod(axis=0)
    )
    assert ((correlation > 0.7) & (correlation < 1)).all()


def test_direct_variograms_alone_krige_each_by_itself(run):
    sites = points(meuse()[0][:5] + 30)
    found = run.table("cokrigingatfeatures", MODEL=DIRECT, LOCATIONS=sites, **BOTH)
    alone = run.table(
        "krigingatfeatures", INPUT=MEUSE, FIELD="lead", TRANSFORM=1, MODEL=DIRECT, LOCATIONS=sites
    )
    assert (
        found["lead_pred"] == pytest.approx(alone["pred"])
        and np.isnan(found["cov_zinc_lead"]).all()
    )


def test_an_invalid_coregionalization_needs_an_override(run):
    given = {
        "MODEL": f"{DIRECT} variogram(zinc, lead): 0.3 Sph(700);",
        "CELL_SIZE": 900,
        "MAX_POINTS": 5,
        **BOTH,
    }
    run.refused("not a valid linear model of coregionalization.*Sph\\(700\\)", "cokriging", **given)
    assert np.isfinite(run.raster("cokriging", ALLOW_INVALID=True, **given)).all() and run.warned(
        "used as asked"
    )


def test_merged_means_pool_the_samples(run):
    first, second = points(PLACES[:30], a=VALUES[:30]), points(PLACES[30:], b=VALUES[30:])
    model = "variogram(a): 1 Exp(100); variogram(b): 1 Exp(100); variogram(a, b): 1 Exp(100);"
    found = run.table(
        "cokrigingatfeatures",
        INPUT=first,
        FIELDS=["a"],
        INPUT_2=second,
        FIELDS_2=["b"],
        MODEL=model,
        MERGE_MEANS=True,
        LOCATIONS=points(SITES),
    )
    assert found["a_pred"] == pytest.approx(
        krige(Samples(PLACES, VALUES), SITES, "1 Exp(100)").values
    )


def test_the_order_corrections():
    raw = np.array([-0.1, 0.6, 0.4, 1.2])
    expected = [raw, [0, 0.6, 0.4, 1], [0, 0.3, 0.2, 0.5], [0, 0.3, 0.2, 0.5], [0, 0.5, 0.5, 1]]
    assert np.array([correct_order(raw, order) for order in Order]) == pytest.approx(
        np.array(expected)
    )
    assert correct_order(np.array([0.1, 0.3]), Order.OPEN) == pytest.approx([0.1, 0.3])
    assert correct_order(np.array([0.1, 0.3]), Order.CLOSED) == pytest.approx([0.25, 0.75])


def test_thresholds_give_corrected_kriged_indicators(run):
    model = "0.02 Nug(0) + 0.2 Gau(150)"
    given = {
        "INPUT": points(PLACES, z=VALUES),
        "FIELD": "z",
        "THRESHOLDS": "9.5, 10, 11",
        "MODEL": model,
    }
    found = run.table("indicatorkrigingatfeatures", LOCATIONS=points(SITES), **given)
    raw = np.array(
        [krige(Samples(PLACES, t >= VALUES), SITES, model).values for t in (9.5, 10, 11)]
    )
    assert np.array([found[f"le_{t}_pred"] for t in (9.5, 10, 11)]) == pytest.approx(
        correct_order(raw, Order.CUMULATIVE)
    )
    assert found["le_11_exceedance"] == pytest.approx(1 - found["le_11_pred"])
    assert set(found["class"]) <= {"≤ 9.5", "9.5 to 10", "10 to 11", "> 11"}


@pytest.mark.parametrize("cross", [False, True])
def test_text_classes_give_probabilities_and_a_named_class_map(run, cross):
    kinds = np.array(["sand", "clay", "loam"])[np.digitize(PLACES[:, 0], [330, 660])]
    given = {
        "INPUT": points(PLACES, soil=kinds),
        "FIELD": "soil",
        "EXTENT": "0,1000,0,1000",
        "CELL_SIZE": 200,
    }
    results = run(
        "indicatorkriging", OUTPUT_CLASS=True, REPORT=True, CROSS_VARIOGRAMS=cross, **given
    )
    assert band_names(results["OUTPUT"]) == ["P(soil = clay)", "P(soil = loam)", "P(soil = sand)"]
    assert pixels(results["OUTPUT"]).sum(axis=0) == pytest.approx(1)
    assert pixels(results["OUTPUT_CLASS"])[2, ::2].tolist() == [3, 1, 2]
    assert Raster(results["OUTPUT_CLASS"]).categories() == {1: "clay", 2: "loam", 3: "sand"}
    again = run("indicatorkriging", MODEL=results["FITTED_MODEL"], **given)
    assert np.array_equal(pixels(again["OUTPUT"]), pixels(results["OUTPUT"]))


def test_a_threshold_above_all_samples_is_certain(run):
    found = run.raster(
        "indicatorkriging", INPUT=MEUSE, FIELD="zinc", THRESHOLDS="500, 5000", CELL_SIZE=900
    )
    assert found[1] == pytest.approx(1) and run.warned("does not divide")


def test_neighborhood_statistics_equal_scipys(run):
    values, sites = np.round(VALUES * 2), np.vstack([SITES, [[5000, 5000]]])
    found = run.table(
        "neighborhoodstatisticsatfeatures",
        INPUT=points(PLACES, z=values),
        FIELD="z",
        LOCATIONS=points(sites),
        RADIUS=220,
        STATISTICS=list(range(len(STATISTICS))),
        QUANTILES="0.2",
    )
    for row, site in enumerate(SITES):
        distance = np.linalg.norm(PLACES - site, axis=1)
        near, z = distance <= 220, values[distance <= 220]
        distinct, counts = np.unique(z, return_counts=True)
        expected = [
            len(z),
            len({tuple(p > site) for p in PLACES[near]}),
            distance.min(),
            distance[near].max(),
            values[distance.argmin()],
            z.mean(),
            np.median(z),
            len(distinct),
            distinct[counts.argmax()],
            stats.skew(z),
            stats.kurtosis(z) + 3,
            z.min(),
            z.max(),
            z.std(),
            np.quantile(z, 0.2),
        ]
        assert [found[name][row] for name in (*STATISTICS, "q20")] == pytest.approx(expected)
    assert found["count"][-1] == 0 and np.isnan(found["mean"][-1])


def test_inverse_distance_over_blocks_and_on_samples(run):
    given = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z"}
    assert run.table("inversedistanceatfeatures", LOCATIONS=points(PLACES), **given)[
        "pred"
    ] == pytest.approx(VALUES)
    block = run.table(
        "inversedistanceatfeatures",
        LOCATIONS=points([[500, 500]]),
        BLOCK_X=200,
        BLOCK_Y=200,
        DISCRETIZATION=2,
        **given,
    )
    weights = 1 / ((grid_points([450, 550], [450, 550])[:, None] - PLACES) ** 2).sum(axis=2)
    assert block["pred"] == pytest.approx(np.mean(weights @ VALUES / weights.sum(axis=1)))


@pytest.mark.parametrize("spatial", [0, 1])
def test_each_fold_is_predicted_from_the_others(run, spatial):
    given = {
        "INPUT": points(PLACES, z=VALUES),
        "FIELDS": ["z"],
        "MODEL": MODEL,
        "FOLDS": 4,
        "FOLD_TYPE": spatial,
    }
    found = run.table("crossvalidation", REPORT=True, **given)
    assert np.bincount(found["fold"].astype(int)).tolist() == [0, 20, 20, 20, 20]
    out = found["fold"] == 3
    assert found["pred"][out] == pytest.approx(
        krige(Samples(PLACES[~out], VALUES[~out]), PLACES[out], MODEL, feedback=Log()).values
    )


@pytest.mark.parametrize("method", range(3))
@pytest.mark.parametrize("limit", ["EDGES", "STRATA"])
def test_cross_validation_respects_edges_and_strata(run, method, limit):
    west, halves = PLACES[:, 0] < 500, shapes([box(-9, -9, 500, 1009), box(500, -9, 1009, 1009)])
    given = {"FIELDS": ["z"], "METHOD": method, "MODEL": "" if method else MODEL, "MAX_POINTS": 0}
    found = run.table(
        "crossvalidation",
        INPUT=points(PLACES, z=VALUES),
        **{limit: [halves] if limit == "EDGES" else halves},
        **given,
    )
    assert found["pred"][west] == pytest.approx(
        run.table("crossvalidation", INPUT=points(PLACES[west], z=VALUES[west]), **given)["pred"]
    )


def test_cross_validation_of_cokriging_can_hide_whole_sites(run):
    helped, alone = (run("crossvalidation", WHOLE_SITES=whole, **BOTH) for whole in (False, True))
    assert helped["RMSE"] < 0.6 * alone["RMSE"]
    assert columns(alone["OUTPUT"])["observed"].tolist() == meuse()[1]["zinc"].tolist()
