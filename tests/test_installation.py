"""What users install works away from the checkout."""

import configparser
import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from support.data import MEUSE_AREA, MEUSE_DIST, ROOT, field
from support.processing import columns, pixels

pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A QGIS profile with the ZIP unpacked, and a way to call qgis_process on it."""
    home = tmp_path_factory.mktemp("home")
    archive = call(sys.executable, ROOT / "scripts/package", home).strip()
    zipfile.ZipFile(archive).extractall(home / "plugins")
    environment = {
        **os.environ,
        "HOME": str(home),
        "QGIS_PLUGINPATH": str(home / "plugins"),
        "QGIS_CUSTOM_CONFIG_PATH": str(home / "qgis"),
        "XDG_DATA_HOME": str(home),
    }
    # Otherwise each process compiles the plugin anew.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    environment["PATH"] = "/usr/bin:" + environment["PATH"]
    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")

    def process(*words, folder=home):
        return call(program, *words, env=environment, cwd=folder)

    process("plugins", "enable", "qgstat")
    process.archive, process.plugin, process.environment = (
        archive,
        home / "plugins/qgstat",
        environment,
    )
    return process


def test_the_zip_holds_what_the_plugin_repository_wants(installed):
    names = zipfile.ZipFile(installed.archive).namelist()
    assert {name.split("/")[0] for name in names} == {"qgstat"} and "qgstat/LICENSE" in names
    assert not [
        name
        for name in names
        if name.split("/")[1] in ("tests", "benchmarks", "scripts") or name.endswith(".pyc")
    ]
    metadata = configparser.ConfigParser()
    metadata.read(installed.plugin / "metadata.txt")
    assert (installed.plugin / metadata["general"]["icon"]).exists() and os.path.getsize(
        installed.archive
    ) < 25e6
    assert not json.loads(
        call(sys.executable, "-m", "bandit", "-q", "-r", "-f", "json", installed.plugin)
        or '{"results": []}'
    )["results"]


def test_the_manual_in_the_zip_has_every_algorithm_and_works_offline(installed, plugin):
    from qgstat.algorithms.catalog import ALGORITHMS

    site = (installed.plugin / "help").resolve()
    pages = {path: path.read_text("utf-8") for path in site.rglob("*.html")}
    assert {site / f"reference/{kind.key}.html" for kind in ALGORITHMS} < set(pages)
    assert site / "index.html" in pages
    broken = []
    for path, text in pages.items():
        assert "<script" not in text and 'src="http' not in text and "| --- |" not in text, path
        for link, anchor in re.findall(r'(?:href|src)="(?!http)([^"#]*)#?([^"]*)"', text):
            target = (path.parent / link).resolve() if link else path
            is_shipped = target.is_file() and site in target.parents
            if not is_shipped or (anchor and f'id="{anchor}"' not in pages[target]):
                broken.append(f"{path.name}: {link}#{anchor}")
    assert not broken


def package(folder, *options):
    command = [sys.executable, ROOT / "scripts/package", folder, *options]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_zip_takes_the_repositorys_addresses_and_names_the_missing(tmp_path):
    given = {
        "repository": "https://example.org/code",
        "homepage": "https://example.org/a%20page",
        "email": "name@example.org",
    }
    options = [f"--{name}={value}" for name, value in given.items()]
    done = package(tmp_path, *options)
    metadata = configparser.ConfigParser()
    with zipfile.ZipFile(done.stdout.strip()) as archive:
        metadata.read_string(archive.read("qgstat/metadata.txt").decode())
    assert given.items() <= dict(metadata["general"]).items()
    assert done.stderr.endswith("would refuse it without --tracker.\n")
    assert package(tmp_path, *options, "--tracker=https://example.org/bugs").stderr == ""


def test_a_malformed_address_builds_no_zip(tmp_path):
    assert "--tracker must be the web address" in package(tmp_path, "--tracker=bugs").stderr
    assert not list(tmp_path.iterdir())


def test_qgis_process_krigs_from_the_zip(installed, tmp_path):
    printed = installed(
        "run",
        "qgstat:kriging",
        "--",
        f"INPUT={installed.plugin}/examples/meuse.geojson",
        "FIELD=zinc",
        "CELL_SIZE=100",
        f"OUTPUT={tmp_path}/zinc.tif",
    )
    assert "FITTED_MODEL" in printed and 100 < np.median(pixels(tmp_path / "zinc.tif")) < 1000


def test_the_plugin_loads_unloads_and_reloads_without_scipy(installed):
    script = """
import sys
sys.modules["scipy"] = None
from qgis import core, utils
application = core.QgsApplication([], False)
application.initQgis()
sys.path.insert(0, sys.argv[1])
utils.plugin_paths = [sys.argv[1]]
utils.updateAvailablePlugins()
for _ in range(2):
    assert utils.loadPlugin("qgstat") and utils.startPlugin("qgstat")
    assert not {"matplotlib", "distributed"} & set(sys.modules)
    algorithm = application.processingRegistry().createAlgorithmById("qgstat:kriging")
    samples = sys.argv[1] + "/qgstat/examples/meuse.geojson"
    given = {"INPUT": samples, "FIELD": "zinc", "OUTPUT": "TEMPORARY_OUTPUT"}
    context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
    try:
        algorithm.run(given, context, feedback, {}, False)
    except core.QgsProcessingException as error:
        print(error)
    del algorithm
    assert utils.unloadPlugin("qgstat")
    assert not application.processingRegistry().providerById("qgstat")
sys.stdout.flush()
__import__("os")._exit(0)
"""
    printed = call(sys.executable, "-c", script, installed.plugin.parent, env=installed.environment)
    assert printed.count("apt install python3-scipy") == 2 and "Traceback" not in printed


def test_pip_gives_the_engine_and_the_command_without_qgis(tmp_path):
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-build-isolation",
        "--no-deps",
        "--no-index",
        "--target",
        tmp_path,
        ROOT,
    )
    script = """
import sys
sys.modules.update(qgis=None, PyQt5=None, PyQt6=None, osgeo=None)
from qgstat.engine import Samples, krige
print(krige(Samples([[0, 0], [2, 0]], [1, 3]), [[1, 0]], "1 Exp(1)").values.round(9))
"""
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    assert call(sys.executable, "-c", script, env=environment, cwd=tmp_path).strip() == "[2.]"
    assert call(tmp_path / "bin/qgstat", "-v", env=environment) == call(
        sys.executable, "-m", "qgstat", "-v", env=environment, cwd=tmp_path
    )


def test_the_command_in_a_report_repeats_the_run(installed, run, tmp_path):
    samples = tmp_path / "my samples.csv"
    places, values = field(0)
    rows = np.column_stack([places * 2 + (179e3, 331e3), values, values**2]).tolist()
    samples.write_text("x;y;a;b\n" + "".join(";".join(map(repr, row)) + "\n" for row in rows))
    results = run(
        "cokriging",
        INPUT=str(samples),
        FIELDS=["a", "b"],
        MODEL="variogram(a): 1 Mat(300, kappa=1.5);\nvariogram(b): 2 Exp(400);",
        COVARIATES=[MEUSE_DIST],
        EDGES=[MEUSE_AREA, MEUSE_AREA],
        EXTENT="179000,181000,331000,333000 [EPSG:28992]",
        TARGET_CRS="EPSG:28992",
        CELL_SIZE=250,
        INTERCEPT=False,
        DATA_TYPE=1,
        REPORT=True,
    )
    first = pixels(results["OUTPUT"])
    os.remove(results["OUTPUT"])
    with open(results["REPORT"], encoding="utf-8") as report:
        command = re.search("<pre>qgis_process (.*)</pre>", report.read(), re.DOTALL)[1]
    installed(*shlex.split(html.unescape(command)))
    assert np.isfinite(first).any()
    assert pixels(results["OUTPUT"]) == pytest.approx(first, nan_ok=True)


def test_the_tutorials_commands_run(installed, tmp_path):
    shutil.copytree(installed.plugin / "examples", tmp_path, dirs_exist_ok=True)
    text = (ROOT / "docs/tutorial.md").read_text("utf-8").replace("\\\n", "")
    for command in re.findall(r"^qgis_process (run .*)", text, re.MULTILINE):
        # The tutorial's numbers are tested elsewhere, so coarser maps do here.
        coarse = ["CELL_SIZE=40"] if "MASK=" in command and "CELL_SIZE=" not in command else []
        installed(*shlex.split(command), *coarse, folder=tmp_path)
    risk = columns(str(tmp_path / "risk.gpkg"))
    assert (
        0.1
        < risk["area_above_500_q5"] / risk["area"]
        < risk["area_above_500_q95"] / risk["area"]
        < 0.4
    )


@pytest.mark.parametrize(
    ("name", "fields", "output", "file"),
    [
        ("kriged_contours", "zinc", "step4:contours", "out.gpkg"),
        ("cokriging", "lead;zinc", "step3:maps", "out.tif"),
        ("exceedance_risk", "zinc", "step2:risk", "out.gpkg"),
    ],
)
def test_the_example_models_run(installed, tmp_path, name, fields, output, file):
    # qgis_process 3.22 does not apply the defaults of a model's inputs.
    more = {
        "kriged_contours": [f"step3:map={tmp_path}/map.tif", "interval=200"],
        "exceedance_risk": ["limit=400"],
    }.get(name, [])
    given = (
        "samples=meuse.geojson",
        "area=meuse_area.geojson",
        "cell=40",
        f"field={fields}",
        f"{output}={tmp_path / file}",
    )
    installed("run", f"{name}.model3", "--", *given, *more, folder=installed.plugin / "examples")
    if name == "cokriging":
        assert np.nanmean(pixels(tmp_path / file), axis=(1, 2)) == pytest.approx(
            [140, 400], rel=0.1
        )
    elif name == "kriged_contours":
        assert {200, 600, 1000} <= set(columns(str(tmp_path / file))["ELEV"])
    else:
        assert 0.05 < columns(str(tmp_path / file))["p_mean_above_400"][0] < 0.95
