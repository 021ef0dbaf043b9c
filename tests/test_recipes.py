"""The tutorial and the recipes work with the labels that they give, and yield what they say."""

import re
import runpy
from itertools import count

import numpy as np
import pytest

from qgstat.algorithms.reports.page import Page
from qgstat.engine import parse_model
from support.data import ROOT
from support.processing import band_names, cell_centers, columns, pixels
from support.recipes import PAGES, follow, source, with_defaults

pytestmark = pytest.mark.slow


@pytest.fixture
def results(run, monkeypatch):
    """Follows a page. Only the steps with these numbers write their reports, which are slow.

    Each step's results also hold what it was GIVEN.
    """
    monkeypatch.setattr(Page, "figure", lambda *_: None)

    def of_page(name, *reporting):
        numbers = count(1)

        def step(algorithm, values):
            given = with_defaults(algorithm, values)
            if next(numbers) not in reporting:
                given.pop("REPORT", None)
            return {**run(algorithm.name(), **given), "GIVEN": given}

        return follow(name, step)

    return of_page


def report(result):
    with open(result["REPORT"], encoding="utf-8") as page:
        return page.read()


def row(result, label):
    """The numbers in the report's rows that start with this label."""
    rows = re.findall(f"<tr><td>{re.escape(label)}.*?</tr>", report(result))
    return [float(cell) for cell in re.findall(r"<td>(-?\d[-\d.e]*)%?</td>", "".join(rows))]


def without(name, result):
    return {key: value for key, value in result["GIVEN"].items() if key != name}


def at(path, x, y):
    """The value nearest to a place, in meters from the corner of the made-up data."""
    offsets = cell_centers(path) - (150_000 + x, 420_000 + y)
    return pixels(path).ravel()[np.hypot(*offsets.T).argmin()]


def test_every_page_has_a_test():
    assert all(any(name.startswith(f"test_{page}_") for name in globals()) for page in PAGES)


def test_tutorial_gives_its_numbers(results):
    automatic, described, variogram, fit, kriged, _, summary = results("tutorial", 1, 5)
    zinc = pixels(automatic["OUTPUT"])
    assert [np.nanmin(zinc), np.nanmax(zinc)] == pytest.approx([110, 1800], rel=0.1)
    scores = [row(automatic, label)[0] for label in ("Mean absolute", "Root mean", "Coverage")]
    assert scores == pytest.approx([130, 218, 90], rel=0.06)
    assert (described["MEDIAN"], described["MAXIMUM"]) == (326, 1839)
    lags = columns(variogram["OUTPUT"])
    assert len(lags["pairs"]) == 15
    assert [lags[key][0] for key in ("pairs", "distance", "gamma")] == pytest.approx(
        [57, 79, 0.12], rel=0.03
    )
    assert parse_model(fit["FITTED_MODEL"]).text(3) == "0.0507 Nug(0) + 0.591 Sph(897)"
    assert all(number in report(kriged) for number in ("209.2", "333.8", "0.765"))
    area = columns(summary["OUTPUT_POLYGONS"])
    hectares = [area[f"area_above_500{end}"][0] / 1e4 for end in ("", "_q5", "_q95")]
    assert hectares == pytest.approx([139, 123, 154], rel=0.03)


def test_soil_adds_up_and_its_first_new_site_is_in_the_empty_corner(results):
    amounts, texture, design = results("soil", 1)
    assert row(amounts, "R²") == pytest.approx([0.51, 0.38], abs=0.03)
    assert len(pixels(amounts["OUTPUT"])) == 2
    totals = pixels(texture["OUTPUT"]).sum(axis=0)
    assert totals[np.isfinite(totals)] == pytest.approx(100, abs=0.01)
    first = next(design["OUTPUT"].getFeatures()).geometry().asPoint()
    assert first.distance(150_720, 420_470) < 170
    assert design["AFTER"] / design["BEFORE"] == pytest.approx(0.8, abs=0.05)


def test_weather_follows_the_terrain_and_has_no_negative_rain(results, run):
    temperature, rain = results("weather", 1, 2)
    flat = run("spacetimekriging", **without("COVARIATES", temperature))
    errors = [row(temperature, way)[0] for way in ("Whole stations", "Single rec", "Whole times")]
    errors.append(row(flat, "Whole stations")[0])
    assert errors == pytest.approx([0.4, 0.3, 0.5, 0.7], abs=0.05)
    assert "far outside" in report(temperature) and abs(row(rain, "Whole times")[3]) < 0.15
    assert band_names(temperature["OUTPUT"]) == [f"2024-05-{day:02}" for day in range(1, 15)]
    means, heights = pixels(temperature["OUTPUT"]).mean(axis=0), pixels(source("elevation"))
    assert np.polyfit(heights.ravel(), means.ravel(), 1)[0] == pytest.approx(-0.0065, rel=0.25)
    assert band_names(rain["OUTPUT"]) == ["2024-05-12"] and pixels(rain["OUTPUT"]).min() >= 0


def test_groundwater_flows_around_the_fault_and_its_plume_and_head_fall(results, run):
    heads, totals, change, wells, arsenic = results("groundwater", 1, 4)
    error = row(heads, "Whole stations")[0]
    unbarred = {**without("BARRIERS", heads), "OUTPUT_CONTOURS": None, "OUTPUT_ARROWS": None}
    across = row(run("spacetimekriging", **unbarred), "Whole stations")[0]
    assert round(error, 1) == 0.2 and across / error > 2
    assert at(heads["OUTPUT"], 2800, 1500) - at(heads["OUTPUT"], 3000, 1500) > 5
    assert abs(at(heads["OUTPUT"], 3500, 4200) - at(heads["OUTPUT"], 3700, 4200)) < 1
    assert not (columns(heads["OUTPUT_CONTOURS"])["level"] % 1).any()
    assert heads["OUTPUT_ARROWS"].featureCount() > 100
    rows = columns(totals["OUTPUT"])
    assert rows["total"][[0, -2]] == pytest.approx([1.5e6, 6e5], rel=0.05)
    assert rows["size"][-1] / rows["size"][1] == pytest.approx(2 / 3, abs=0.05)
    assert np.nanmin(pixels(change["OUTPUT"])) == pytest.approx(-3, abs=0.2)
    verdicts = pixels(change["OUTPUT_CLASS"])
    assert at(change["OUTPUT_CLASS"], 4300, 1500) == 1 and (verdicts[:, :30] == 2).mean() > 0.5
    assert 1.96 * np.median(pixels(change["OUTPUT_STDERR"])[:, :30]) == pytest.approx(
        0.08, abs=0.02
    )
    assert list(columns(wells["OUTPUT"])["arsenic"]).count("<2") == 37
    assert row(wells, "Used") == row(wells, "Total") == [180]
    assert "converted 15 values from mg/L to ug/l" in report(wells)
    risk = pixels(arsenic["OUTPUT_EXCEEDANCE"])
    assert risk.min() < 0.01 and risk.max() > 0.9


def test_lake_has_its_volume_and_keeps_its_arms_apart_with_the_barrier(results, run):
    depths, totals, around, straight, whole = results("lake", 3, 4)
    assert 0 <= np.nanmin(pixels(depths["OUTPUT"])) < 0.5
    assert np.nanmedian(pixels(depths["OUTPUT_STDERR"])) == pytest.approx(0.15, abs=0.03)
    table = columns(totals["OUTPUT"])
    volumes = [table[key][0] / 1e6 for key in ("total", "total_lower", "total_upper")]
    assert volumes == pytest.approx([101.1, 100.4, 101.9], abs=0.2)
    assert np.nansum(pixels(depths["OUTPUT"])) * 20**2 / 1e6 == pytest.approx(volumes[0], abs=0.3)
    assert table["size"][1] / 1e6 == pytest.approx(6.9, abs=0.05)

    errors = row(around, "Mean absolute") + row(straight, "Mean absolute")
    assert errors == pytest.approx([1, 1.7], rel=0.1)
    assert columns(source("water_samples"))["chlorophyll"].mean() == pytest.approx(13.5, abs=0.05)

    def contrast(result):
        return at(result["OUTPUT"], 800, 1280) / at(result["OUTPUT"], 800, 1450)

    assert contrast(around) > 1.5 * contrast(straight)
    mean = columns(whole["OUTPUT"])
    limits = [mean[key][0] for key in ("pred", "lower", "upper")]
    assert limits == pytest.approx([14.6, 14.3, 14.9], abs=0.1)
    finer = run(
        "krigingatfeatures", **{**whole["GIVEN"], "DISCRETIZATION": 45, "OUTPUT": "memory:"}
    )
    assert columns(finer["OUTPUT"])["pred"][0] == pytest.approx(limits[0], abs=0.06)


def test_yield_becomes_a_prescription_in_four_dialogs(results):
    cleaned, crop, _, zones = results("yield", 1)
    assert all(words in report(cleaned) for words in ("Kept 1,764 of 1,932", "10 meters", "5.8%"))
    assert len(columns(cleaned["OUTPUT_REJECTED"])["reason"]) == 168
    # A stripe would set a row of cells apart from those one pass away.
    rows = pixels(crop["OUTPUT"]).mean(axis=1)
    assert np.abs(rows[3:-3] - (rows[:-6] + rows[6:]) / 2).max() < 0.25
    _, rates, areas, tons, clay = columns(zones["OUTPUT"]).values()
    assert rates.tolist() == [120, 150, 180]
    assert areas / 10_000 == pytest.approx([2.8, 3.7, 5.0], abs=0.3)
    assert tons == pytest.approx([7.2, 8.3, 9.7], abs=0.15)
    assert clay == pytest.approx([17, 22, 26], abs=1)


def test_site_has_its_true_volume_within_the_limits(results):
    cores, totals, mapped = results("site", 2)
    assert len(columns(cores["OUTPUT"])["z"]) == 192
    words = re.search(r"(\S+) m³ \((\S+) to (\S+)\) lies above it", report(totals)).groups()
    volume, lower, upper = (float(word.replace(",", "")) for word in words)
    assert [volume, lower, upper] == pytest.approx([1000, 700, 1500], rel=0.1)
    table = columns(totals["OUTPUT"])
    assert table["size"][::2].sum() == pytest.approx(18_400)
    assert table["size"][1] / volume == pytest.approx(0.9, abs=0.03)
    assert table["total"][1::2].sum() == pytest.approx(1250, rel=0.1)
    assert table["total"][1::2].sum() / table["total"][::2].sum() == pytest.approx(1 / 3, abs=0.03)
    places = np.random.default_rng(0).random((40_000, 3)) * (120, 80, 2)
    script = runpy.run_path(ROOT / "scripts/make_examples.py")
    lead = script["lead_in_soil"](np.random.default_rng(20))
    truth = np.hstack(
        [lead(some[some[:, 0] < 120 - some[:, 1] / 8]) for some in np.split(places, 10)]
    )
    above = 19_200 / len(places) * np.array([np.sum(truth > 400), 0.0017 * truth @ (truth > 400)])
    assert above == pytest.approx([1100, 1500], rel=0.05)
    # The chances at the middle of each half meter add up to about the same volume.
    assert np.nansum(pixels(mapped["OUTPUT_EXCEEDANCE"])) * 2 == pytest.approx(volume, rel=0.15)


def test_thesis_ranks_the_methods_as_it_says(results):
    table = columns(results("thesis")[0]["OUTPUT"])
    errors, verdicts = (dict(zip(table["method"], table[key])) for key in ("rmse", "verdict"))
    quoted = ("Mean", "Inverse distance", "Ordinary kriging", "Automatic map")
    assert [errors[name] for name in quoted] == pytest.approx([400, 315, 280, 230], rel=0.04)
    plain, logged = (
        list(table["method"]).index(f"Ordinary kriging{end}")
        for end in ("", " with the log transform")
    )
    assert (
        table["crps"][logged] / table["crps"][plain] < table["rmse"][logged] / table["rmse"][plain]
    )
    assert verdicts["Mean"] == "clearly worse"
    assert verdicts["Inverse distance"] == "within chance of the best"
    assert verdicts["Ordinary kriging with the log transform"] == "within chance of the best"
