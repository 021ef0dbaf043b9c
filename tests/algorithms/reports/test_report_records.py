"""A report says what was done, and how to do it again."""

import html
import re
import shlex
from pathlib import Path

import pytest
from qgis import core, processing

from qgstat.algorithms.reports.page import Page
from qgstat.engine.runtime.version import version
from support.data import MEUSE, MEUSE_DIST, SPH, field
from support.processing import points

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1}


@pytest.fixture
def report(run, monkeypatch):
    """Runs an algorithm, and returns its report's text, without the plots that take the time."""
    monkeypatch.setattr(Page, "figure", lambda *_: None)
    return lambda name, **given: html.unescape(
        Path(run(name, REPORT=True, **given)["REPORT"]).read_text("utf-8")
    )


def title(text):
    return re.search("<title>(.*)</title>", text)[1]


def command(text):
    return shlex.split(re.search("<pre>(qgis_process .*)</pre>", text, re.DOTALL)[1])


def test_every_report_has_methods_with_references_and_a_record(run, report):
    lags = {"INPUT": MEUSE, "FIELDS": ["zinc", "lead"], "TRANSFORM": 1}
    table = run("samplevariogram", **lags)["OUTPUT"]
    for name, given, words in [
        ("describe", ZINC, "log(zinc) at 155 samples"),
        ("samplevariogram", {**lags, "ESTIMATOR": 1, "DIRECTIONS": "0, 90"}, "90° ± 45°"),
        ("rastervariogram", {"INPUT": MEUSE_DIST}, "band 1 of meuse_dist, with the classical"),
        ("variogramcloud", {**ZINC, "CUTOFF": 99, "TREND_DEGREE": 1}, "after removing a trend"),
        ("variogrammap", ZINC, "variogram map (Goovaerts 1997)"),
        ("fitvariogram", {"INPUT": table, "MODEL": SPH, "WEIGHTS": 3}, "with equal weights"),
        ("fitlmc", {"INPUT": table, "MODEL": "Nug + Sph(900)"}, "model of coregionalization"),
        ("fitreml", {**ZINC, "MODEL": SPH}, "Kitanidis, P. (1985)"),
        ("variogramtable", {"MODEL": SPH}, SPH),
        ("crossvalidation", {**lags, "FIELDS": ["zinc"], "METHOD": 1}, "inverse distance"),
    ]:
        text = report(name, **given)
        methods = text.split("<h2>Methods</h2>")[1].split("<h2>This run</h2>")[0]
        assert words in methods
        assert f"QGstat {version()}" in methods and "Pebesma, E. J." in methods
        assert command(text)[:4] == ["qgis_process", "run", f"qgstat:{name}", "--"]


def test_titles_tell_runs_apart(report):
    long = {**ZINC, "MODEL": SPH, "CUTOFF": 1000, "WIDTH": 100, "RESIDUALS": 1}
    titles = [
        title(report("variogrammap", **given))
        for given in (ZINC, {**ZINC, "CUTOFF": 900}, long, {**long, "MISSING_VALUE": -9})
    ]
    assert titles[0] == "Variogram map of log(zinc), from meuse (Transform: Logarithm)"
    assert len(set(titles)) == 4
    assert "<h1>Variogram map of log(zinc), from meuse</h1>" in report("variogrammap", **long)


def test_cokriging_maps_each_variable(report):
    model = f"variogram(zinc): {SPH}; variogram(lead): {SPH};"
    given = {"INPUT": MEUSE, "FIELDS": ["zinc", "lead"], "MODEL": model, "CELL_SIZE": 400}
    assert re.findall("<h2>Map of (.*)</h2>", report("cokriging", **given)) == ["zinc", "lead"]


def test_the_command_holds_a_drawn_seed_and_says_what_it_cannot_repeat(run, report):
    samples = points(field(0)[0], z=field(0)[1])
    text = report("gaussiansimulation", INPUT=samples, FIELDS=["z"], MODEL=SPH, CELL_SIZE=250)
    seed = re.search(r"The seed is (\d+)", text)[1]
    assert {f"SEED={seed}", "INPUT=samples.gpkg", f"MODEL={SPH}"} <= set(command(text))
    assert "The layer samples is temporary" in text
    first = core.QgsProcessingFeatureSourceDefinition(MEUSE, False, 50)
    assert "gave only some of its features" in report("describe", INPUT=first, FIELD="zinc")


@pytest.mark.parametrize("names", [["Zn; mg/kg"], ["Zn; mg/kg", "Cu"], ["a=b", " it's, -1"]])
def test_the_command_replays_for_any_field_name(run, report, tmp_path, names):
    places, values = field(0)[:2]
    layer = points(places, **{name: values + k for k, name in enumerate(names)})
    path = str(tmp_path / "samples.gpkg")
    processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": path})
    for name, given in ("describe", {"FIELD": names[0]}), ("samplevariogram", {"FIELDS": names}):
        text, words = report(name, INPUT=path, **given), {}
        for key, _, value in (word.partition("=") for word in command(text)[4:]):
            words.setdefault(key, []).append(value)
        # qgis_process makes a list of a parameter that is repeated.
        again = {key: words[key][0] if len(words[key]) == 1 else words[key] for key in given}
        assert title(report(name, INPUT=path, **again)) == title(text)
        assert names[0] in title(text)


def test_no_password_gets_into_a_report(report, tmp_path):
    path = tmp_path / "samples.csv"
    path.write_text("x,y,z\n0,0,1\n900,0,2\n0,900,4\n")
    uri = f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:28992&password=hunter2"
    text = report("describe", INPUT=core.QgsVectorLayer(uri, "samples", "delimitedtext"), FIELD="z")
    assert "INPUT=delimitedtext://file://" in text
    assert "hunter2" not in text
