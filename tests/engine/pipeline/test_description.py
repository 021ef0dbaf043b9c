"""What a methods paragraph says of the likelihood."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.fitting import automatic, joint_likelihood
from support.data import Log, field


@pytest.mark.parametrize("exact_up_to", [30, 500])
@pytest.mark.parametrize("name", ["kriging", "cokriging", "automatic"])
def test_vecchias_approximation_is_named_only_where_it_is_used(monkeypatch, name, exact_up_to):
    for module in (automatic, joint_likelihood):
        monkeypatch.setattr(module, "_EXACT_UP_TO", exact_up_to)
    monkeypatch.setattr(automatic, "_BLOCKS", automatic.BlockSizes(20, 10, 10))
    points, values = field(0, 40)
    samples = [qg.Samples(points, values, "a"), qg.Samples(points, values + np.sin(values), "b")]
    method = {"kriging": qg.Kriging, "cokriging": qg.Cokriging, "automatic": qg.AutomaticMap}[
        name
    ]()
    text = method.fit(samples if name == "cokriging" else samples[0], feedback=Log()).describe()
    assert "Patterson and Thompson 1971" in text and "Kitanidis" not in text
    is_used = exact_up_to < 40
    assert ("Vecchia's approximation" in text) == ("Vecchia, A. V. (1988)" in text) == is_used
