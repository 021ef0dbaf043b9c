import pytest

from qgstat.engine.runtime.rewording import naming

NAMES = {"RADIUS": "radius", "MAX_POINTS": "max", "CELL_SIZE": None, "FOLDS": None}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Raise the limit (MAX_POINTS) and RADIUS.", "Raise the limit (max) and radius."),
        ("Too many. Use larger cells (CELL_SIZE).", "Too many."),
        ("Too many. Set FOLDS or RADIUS.", "Too many. Set radius."),
        ("Few. Add samples, or set FOLDS, for example to 10.", "Few. Add samples."),
        ("Few. Use cells (CELL_SIZE), or add samples.", "Few. Add samples."),
        ("Few. Raise RADIUS, add samples, or set FOLDS.", "Few. Raise radius, or add samples."),
        ("Few. If so, set FOLDS, which is quick, or wait.", "Few. If so, wait."),
        ("Few. Set FOLDS, or lower CELL_SIZE.", "Few."),
        ("Few. Use cells (CELL_SIZE), or a smaller extent.", "Few."),
        ("The cell size (CELL_SIZE) is 0.", "The cell size is 0."),
        (
            "Writing RADIUS.tif, /a/RADIUS and 'FOLDS'.",
            "Writing RADIUS.tif, /a/RADIUS and 'FOLDS'.",
        ),
    ],
)
def test_settings_get_the_readers_names_and_advice_on_others_goes(message, expected):
    assert naming(message, NAMES) == expected
