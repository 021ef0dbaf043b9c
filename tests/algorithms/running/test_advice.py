"""A message advises only what its algorithm can be told."""

import re

import numpy as np
import pytest
from qgis import core

from qgstat.algorithms.catalog import ALGORITHMS
from qgstat.algorithms.listing.topics import INPUT_IDS
from support.processing import box, points, shapes

# What advice calls a setting, and the parameters of which the algorithm then needs one.
WORDS = {
    r"\b(give|use) (a|another|the) (variogram )?model|add a (small )?nugget|use Sph": {"MODEL"},
    r"\b(use|try) (a|the) [\w -]*transform": {"TRANSFORM"},
    r"search radius": {"RADIUS"},
    r"(larger|smaller|local) neighborhood": {"MAX_POINTS"},
    r"simpler trend": {"TREND_DEGREE"},
    r"(raise|lower) the cutoff|smaller cutoff": {"CUTOFF"},
    r"(larger|smaller) cell": {"CELL_SIZE"},
    r"(larger|smaller) extent": {"EXTENT"},
}
PLACES = np.random.default_rng(0).random((16, 2)) * 1000
NOISE = np.random.default_rng(1).normal(size=16)
FAULTS = {
    "one sample": (PLACES[:1], [1.0]),
    "three samples": (PLACES[:3], [1.0, 5.0, 2.0]),
    "constant": (PLACES, np.ones(16)),
    "one place": (0 * PLACES, NOISE),
    "on a line": (PLACES[:, [0, 0]], 5 + NOISE),
    "skewed with zeros": (PLACES, np.maximum(np.exp(3 * NOISE) - 1, 0)),
    "steep proportions": (PLACES, np.clip(PLACES[:, 0] / 500 - 0.5, 0, 1)),
    "limits": (PLACES, ["<0.5", *map(str, 5 + NOISE[1:])]),
    "one far away": (np.vstack([PLACES[1:], [9e4, 9e4]]), 5 + NOISE),
}


def parameters_of(kind):
    kept = core.QgsProcessingParameterDefinition
    return {definition.name() for definition in kind().declare() if isinstance(definition, kept)}


TAKE_SAMPLES = [
    kind
    for kind in ALGORITHMS
    if {"FIELD", "FIELDS"} & parameters_of(kind)
    and not kind.key.endswith(("atfeatures", "backtransform"))
]


def messages(run, kind, places, values):
    """The refusal, if any, and the warnings."""
    layer = points(places, v=values, t=np.arange(len(places)) % 2)
    if kind.key == "arealkriging":
        layer = shapes([box(x, y, x + 40, y + 40) for x, y in places.tolist()], v=values)
    given = {"INPUT": layer, "FIELD": "v", "FIELDS": ["v"], "TIME_FIELD": "t", "CELL_SIZE": 400}
    given.update(THRESHOLDS="0.5", LOCATIONS=points([[1, 2]]), COUNT=1, SEED=1)
    given.update(METHODS=[1, 2, 3], FOLDS=2, LOCATION="500,500", FROM="0", TO="1")
    given.update(POLYGONS=shapes([box(100, 100, 900, 900)]))
    if kind.key == "totals":
        del given["TIME_FIELD"]
    try:
        run(kind.key, **{name: given[name] for name in parameters_of(kind) & set(given)})
        refusals = []
    except core.QgsProcessingException as error:
        refusals = [str(error)]
    return refusals, run.feedback.warnings


def test_every_input_is_known_as_a_setting_that_others_may_lack():
    declared = set().union(*map(parameters_of, ALGORITHMS))
    inputs = {name for name in declared if not name.startswith(("OUTPUT", "REPORT"))}
    assert inputs - INPUT_IDS == {"CRS"}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TAKE_SAMPLES, ids=lambda kind: kind.key)
def test_advice_on_faulty_samples_names_only_the_algorithms_own_settings(run, kind):
    declared, wrong = parameters_of(kind), []
    succeeded = 0
    for fault, (places, values) in FAULTS.items():
        refusals, warnings = messages(run, kind, places, values)
        succeeded += not refusals
        for message in refusals + warnings:
            foreign = set(re.findall(r"\b[A-Z][A-Z_]{3,}\b", message)) & INPUT_IDS - declared
            named = [ids for words, ids in WORDS.items() if re.search(words, message, re.I)]
            if foreign or "Traceback" in message or not all(ids & declared for ids in named):
                wrong.append(f"{fault}: {message}")
    assert not wrong, "\n".join(wrong)
    assert succeeded, "The parameters are refused whatever the samples."


def test_advice_on_the_cells_points_to_what_sets_them(run):
    given = {"INPUT": points(PLACES, v=NOISE), "FIELDS": ["v"], "REALIZATIONS": 1}
    message = r"larger cell size \(set by “.*”, COLUMNS\)"
    run.refused(message, "gaussiansimulation", COLUMNS=20_000, ROWS=20_000, **given)
