import gc
import importlib.util
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# The checkout is the package, whatever its folder is called.
ROOT = Path(__file__).parents[1]
_spec = importlib.util.spec_from_file_location(
    "qgstat", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
)
sys.modules["qgstat"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["qgstat"])

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis would parse every loaded module for constants to try. That takes each worker 20
# seconds, and makes the examples depend on which tests ran before.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


def pytest_collection_modifyitems(items):
    """The Desktop test is the longest by far, so the others are to run beside it, not before."""
    items.sort(key=lambda item: item.path.name != "test_desktop.py")


@pytest.fixture(scope="session")
def plugin(qgis_app, qgis_processing):
    loaded = sys.modules["qgstat"].classFactory(None)
    loaded.initProcessing()
    yield loaded
    gc.collect()  # Layers that caught exceptions still hold would crash once QGIS has exited.
    loaded.unload()


@pytest.fixture
def run(plugin, tmp_path):
    from support.processing import Runner

    return Runner(tmp_path)
