"""A small part of ``scripts/benchmark truth totals``, with bounds that allow for few surveys."""

import importlib

import numpy as np
import pytest

from support.data import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_the_limits_of_skewed_and_patchy_fields_hold_and_are_not_too_wide(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmark = importlib.import_module("truth_of_totals")
    trials = [
        trial
        for field in ("Lognormal", "Mostly zeros", "Hot spots")
        for pattern in ("Random", "Few", "Lines")
        for trial in benchmark.on_a_plane(field, pattern, 0)
    ]
    for name in "total", "size above", "total above":
        stretches = benchmark.stretches(trials, name)
        assert np.mean(stretches <= 1) >= 0.75 and np.median(stretches) > 0.25, name
