"""Reports say what a result means for the map, in the user's units, before any internals."""

import html
import re
from pathlib import Path

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.algorithms.reports import series
from qgstat.algorithms.reports.continuity import in_words
from qgstat.algorithms.reports.covariate_effects import effects_of
from qgstat.engine.runtime.figures import new_figure
from support.data import field, quiet
from support.processing import columns, points

PLACES, NOISE = field(2, 60)
HEIGHTS = np.random.default_rng(0).uniform(100, 2400, 60)
TEMPERATURES = 25 - 0.0065 * HEIGHTS + 0.1 * NOISE


def sites():
    return points([[300, 300], [600, 700]], site=["Mill", "Ridge"], height=[200, 900])


def text_of(result):
    page = Path(result["REPORT"]).read_text("utf-8").partition("<body>")[2]
    return html.unescape(re.sub("<[^>]*>", " ", page))


def effect(method, values, classes=(), **covariates):
    fitted = method.fit(qg.Samples(PLACES, values, "t", covariates))
    return effects_of(fitted, 0, dict(classes), quiet())[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kriging", "automaticmap"])
def test_the_lapse_rate_and_the_verdict_come_before_the_model(run, name):
    given = {
        "INPUT": points(PLACES[:30], t=TEMPERATURES[:30], height=HEIGHTS[:30]),
        "LOCATIONS": sites(),
    }
    given.update({"FIELD": "t"} if name == "kriging" else {"FIELDS": ["t"]})
    text = text_of(run(f"{name}atfeatures", COVARIATE_FIELDS=["height"], REPORT=True, **given))
    rate = re.search(r"t falls by ([\d.]+) for each 1,000 more of height", text)
    assert float(rate[1]) == pytest.approx(6.5, rel=0.03)
    assert max(rate.end(), text.index("How far to trust it")) < text.index("Nug(")


def test_an_effect_on_logarithms_is_told_in_measured_units():
    method = qg.Kriging("0.01 Exp(200)", trend=qg.Trend(covariates=("h",)), transform="log")
    curve = effect(method, np.exp(HEIGHTS / 1000), h=HEIGHTS)
    truth = np.exp(curve.values / 1000)
    assert curve.changes == pytest.approx(truth - truth[0], rel=0.02)
    assert "not evenly" in curve.sentence("t")


def test_an_effect_with_a_peak_is_not_told_as_a_slope():
    values = 20 - ((HEIGHTS - 1200) / 400) ** 2 + 0.1 * NOISE
    sentence = effect(qg.AutomaticMap(), values, h=HEIGHTS).sentence("t")
    assert re.search(r"rises by [\d.]+ until 1,\d+, and then falls by", sentence)


def test_classes_are_compared_with_the_commonest():
    soil, labels = 1.0 * (HEIGHTS > 700), {"soil": {0.0: "sand", 1.0: "clay"}}
    method = qg.Kriging("0.01 Exp(200)", trend=qg.Trend(covariates=("soil", "h"), classes=labels))
    sentence = effect(method, 3 * soil + HEIGHTS, labels, soil=soil, h=HEIGHTS).sentence("t")
    assert sentence == "Compared with the soil clay, t is 3 lower in sand."


def test_a_model_is_told_by_its_reach_and_its_noise():
    def told(model):
        return in_words(qg.parse_model(model), "zinc", 5000, "feet")

    assert "over about 300 feet. About 20% of their variation" in told("1 Nug(0) + 4 Exp(100)")
    assert "900 feet along 40° from north, and over about 300" in told("1 Exp(299.5, 40, 0.333)")
    assert "across the survey" in told("1 Lin(0)") and "unrelated" in told("1 Nug(0)")


def test_a_series_is_plotted_with_its_limits_and_the_names_of_its_locations(run, monkeypatch):
    figures = []

    def keep(page, draw, caption, size):
        if "band" in caption:
            figures.append(new_figure(*size))
            draw(figures[0])

    monkeypatch.setattr(series.Page, "figure", keep)
    days = np.repeat([1.0, 2, 3], 10)
    records = {"t": np.tile(TEMPERATURES[:10], 3) + days, "height": np.tile(HEIGHTS[:10], 3)}
    given = {
        "INPUT": points(np.tile(PLACES[:10], (3, 1)), day=days, **records),
        "LOCATIONS": sites(),
    }
    given.update(FIELD="t", TIME_FIELD="day", MODEL="1 Exp(300)", COVARIATE_FIELDS=["height"])
    result = run("spacetimekrigingatfeatures", CONFIDENCE=80, REPORT=True, **given)
    (axes,), table = figures[0].axes, columns(result["OUTPUT"])
    assert [text.get_text() for text in axes.get_legend().texts] == ["Mill", "Ridge", "80% limits"]
    assert axes.lines[1].get_ydata() == pytest.approx(table["pred"][3:])
    assert axes.collections[1].get_paths()[0].vertices[:, 1].min() == pytest.approx(
        table["lower"][3]
    )
    assert re.search(r"t falls by 6\.\d+ for each 1,000 more of height", text_of(result))
