"""The topics that order and label the advanced parameters, and group the reference."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsProcessingParameterDefinition

from ..host.translation import tr

_ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
_SEPARATOR = " › "
_OTHER, _OUTPUTS = "Other", "Outputs"

# The parameters of each topic, in the order of the work: from the samples to the files.
_MEMBERS = {
    "Samples": """
        INPUT FIELD FIELDS KIND BAND RASTER POPULATION_FIELD RATE_PER SAMPLE_DISCRETIZATION Z_FIELD
        USE_Z ERROR_FIELD WEIGHT_FIELD MISSING_VALUE DUPLICATES CENSORED MINIMUM MAXIMUM
        COMMAND_FILE
    """,
    "Places": "SITES STATION_FIELD X_FIELD Y_FIELD TOP_FIELD BOTTOM_FIELD",
    "Values": """
        VALUE_FIELDS COLUMNS_ARE VARIABLE_FIELD UNIT_FIELD QUALIFIER_FIELD LIMIT_FIELD
        NEGATIVE_LIMITS MISSING_VALUES
    """,
    "Time": "TIME_FIELD TIME_FIELDS DATE_ORDER TIME_STEP TIME_UNIT TIMES FROM TO TIME_LAGS HIDE",
    "More variables": """
        INPUT_2 FIELDS_2 INPUT_3 FIELDS_3 SECONDARY_RASTER CROSS SYMMETRIC INDEPENDENT MERGE_MEANS
        MERGE_TERMS WHOLE_SITES
    """,
    "Transform": """
        TRANSFORM BOX_COX_LAMBDA BACK_TRANSFORM SCORE_TABLE VARIANCE_RASTER VARIANCE_FIELD
    """,
    "Indicators": "THRESHOLDS CLASSES CROSS_VARIOGRAMS ORDER",
    "Trend": """
        MEAN TREND_DEGREE TREND_TERMS COVARIATES COVARIATE_FIELDS CLASS_COVARIATES CLASS_FIELDS
        INTERCEPT N_UK TREND_ONLY RESIDUALS POOL_WITHIN
    """,
    "Lags": """
        CUTOFF WIDTH LAGS BOUNDS DISTANCES DIRECTIONS TOLERANCE DIP DIP_TOLERANCE ESTIMATOR
        MIN_PAIRS MIRROR ZERO_DISTANCE
    """,
    "Model": """
        METHOD METHODS MODEL MODEL_FILE MODEL_TYPES FAMILIES WEIGHTS FIT_RANGES FIT_ANISOTROPY
        ISOTROPIC COVARIANCE POWER ALLOW_INVALID CN_MAX
    """,
    "Boundaries": "BARRIERS KNOWN_LINES KNOWN_FIELD KNOWN_VALUE EDGES STRATA STRATA_FIELD POLYGONS",
    "Search": """
        MAX_POINTS MAX_POINTS_2 MAX_POINTS_3 RADIUS MIN_POINTS FORCE MAX_PER_SECTOR SQUARE
        VARIOGRAM_DISTANCE DELAUNAY_ORDER
    """,
    # These two hold what only one of the methods of Cross validation takes.
    "Automatic map": "",
    "Areal kriging": "",
    "Simulation": "REALIZATIONS SEED PATH LATIN_HYPERCUBE MARGINALS MARGINAL_RASTERS",
    "Validation": "TEST FOLDS FOLD_TYPE REFIT",
    "Survey": "COUNT CANDIDATES CRITERION MIN_SPACING SPACINGS BLOCK_SIZES",
    "Zones": "RASTERS MIN_AREA RATES",
    "Results": "STATISTICS CONFIDENCE THRESHOLD FIELD_THRESHOLDS QUANTILES LEVELS CONTOUR_INTERVAL",
    "Volume": "THICKNESS THICKNESS_RASTER FACTOR Z_TOP Z_BOTTOM",
    "Locations": "LOCATIONS LOCATIONS_Z_FIELD LOCATIONS_TIME_FIELD LOCATION LOCATION_Z",
    "Grid": """
        CELL_SIZE EXTENT MASK CLIP CRS TARGET_CRS TEMPLATE COLUMNS ROWS Z_LEVELS NODATA DATA_TYPE
    """,
    "Blocks": """
        BLOCK_CELLS BLOCK_X BLOCK_Y BLOCK_Z BLOCK_SHAPE BLOCK_WEIGHT_FIELD DISCRETIZATION
    """,
}
_USUAL = {name: topic for topic, names in _MEMBERS.items() for name in names.split()}
INPUT_IDS = frozenset(_USUAL) - {"CRS"}
"""The ids of the inputs of all algorithms, but for CRS, which is a word too."""

# Where an algorithm uses an id in a sense of its own.
_EXCEPTIONS = {
    "coincidentpoints": {"TOLERANCE": "Samples"},
    "comparemethods": {"SEED": "Validation", "MASK": "Validation"},
    "crossvalidation": {
        **dict.fromkeys(("SEED", "MASK"), "Validation"),
        **dict.fromkeys(("KIND", "MINIMUM", "MAXIMUM"), "Automatic map"),
        **dict.fromkeys(("POPULATION_FIELD", "RATE_PER", "SAMPLE_DISCRETIZATION"), "Areal kriging"),
    },
    "decluster": {"CELL_SIZE": "Samples"},
    "managementzones": dict.fromkeys(("MASK", "COUNT", "TARGET_CRS"), "Zones"),
    "preparesamples": {"CRS": "Places"},
    "runcommandfile": {"CRS": "Samples"},
    "suggestsamples": {"MASK": "Survey", "THRESHOLD": "Survey"},
    "summarizerealizations": dict.fromkeys(("THRESHOLDS", "CLASSES", "POLYGONS"), "Results"),
    "totals": dict.fromkeys(("THRESHOLDS", "POLYGONS"), "Results"),
}

TOPICS = (*_MEMBERS, _OTHER, _OUTPUTS)


def topic_of(parameter_name: str, algorithm_name: str = "") -> str:
    """Return a parameter's entry in `TOPICS`, which may depend on the algorithm."""
    if parameter_name.startswith("OUTPUT") or parameter_name == "REPORT":
        return _OUTPUTS
    exceptions = _EXCEPTIONS.get(algorithm_name, {})
    return exceptions.get(parameter_name) or _USUAL.get(parameter_name, _OTHER)


def arranged(parameters: Sequence[Any], algorithm_name: str) -> list[Any]:
    """Order the main inputs first, then the advanced ones topic by topic, then the outputs.

    QGIS's dialogs have no headings, so each advanced label gets its topic in front.
    """
    outputs = [parameter for parameter in parameters if parameter.isDestination()]
    inputs = [parameter for parameter in parameters if not parameter.isDestination()]
    ordered = [parameter for parameter in inputs if not parameter.flags() & _ADVANCED]
    by_topic: dict[str, list[Any]] = {topic: [] for topic in TOPICS}
    positions = {name: position for position, name in enumerate(_USUAL)}
    for parameter in sorted(inputs, key=lambda other: positions.get(other.name(), len(positions))):
        if parameter.flags() & _ADVANCED:
            by_topic[topic_of(parameter.name(), algorithm_name)].append(parameter)
    for topic, members in by_topic.items():
        for parameter in members:
            parameter.setDescription(tr(topic) + _SEPARATOR + parameter.description())
        ordered += members
    return ordered + outputs


def without_topic(label: str) -> str:
    return label.rpartition(_SEPARATOR)[2]
