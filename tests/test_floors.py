"""Each package imports only from those before it, also for type checking."""

import pytest

from support.data import ROOT
from support.imports import imports, sources

FLOORS = {
    "engine": """runtime geometry contouring data checks tidying cleaning zoning barriers
        variogram search prediction kriging fitting simulation forest automatic classes known_lines
        areal spacetime totals validation pipeline methods design files commands""",
    "algorithms": """host listing sources running layers parameters reports destinations base
        explore variogram predict simulate validate gstat""",
}


@pytest.mark.parametrize("top", FLOORS)
def test_no_package_imports_from_a_later_one(top):
    order, upward = FLOORS[top].split(), []
    assert {path.parent.name for path in (ROOT / top).glob("*/__init__.py")} == set(order)
    for floor, package in enumerate(order):
        allowed = tuple(f"{top}.{earlier}." for earlier in order[: floor + 1])
        for path in sources(f"{top}/{package}"):
            names = [f"{module}.{name}." for module, name in imports(path)]
            upward += [
                f"{path.relative_to(ROOT)}: {name}"
                for name in names
                if name.startswith(f"{top}.") and not name.startswith(allowed)
            ]
    assert upward == []


@pytest.mark.parametrize("top", FLOORS)
def test_few_files_lie_loose(top):
    assert len(list((ROOT / top).glob("*.py"))) <= 4
