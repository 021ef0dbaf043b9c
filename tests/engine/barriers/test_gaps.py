"""Barriers that do not do what they seem to."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.barriers.layout import BarrierLayout
from qgstat.engine.runtime.job import Job
from support.data import Log
from support.waters import FAULT, U_LAKE, in_u_lake, square

ANGLES = np.linspace(0, 5, 4000)


def warnings_for(lines, rings=()):
    log, samples = Log(), qg.Samples(in_u_lake(30), np.zeros(30))
    BarrierLayout(
        [np.array(one, float) for one in lines], [[one] for one in rings], [samples], Job(log)
    )
    return log.warnings


@pytest.mark.parametrize(
    ("lines", "rings", "words"),
    [
        ([], [U_LAKE + 5000], "No barrier lies near"),
        ([[*U_LAKE[:-1], (0, 0.5)]], [], "ends 0.5 map units short"),
        ([[(100, 500), (449.8, 500)]], [U_LAKE], "ends 0.2 map units short"),
        ([FAULT, [(510, 100), (510, 499)]], [], "ends 1 map units short"),
    ],
)
def test_remote_barriers_and_unseen_gaps_get_a_warning(lines, rings, words):
    (warning,) = warnings_for(lines, rings)
    assert words in warning


@pytest.mark.parametrize(
    ("lines", "rings"),
    [
        ([FAULT], []),
        ([], [square(-9000, -9000, 9000, 9000)]),
        ([[(100, 500), (450, 500)]], [U_LAKE]),
        ([FAULT, [(510, 100), (510, 501)]], []),
        ([FAULT, [(510, 100), (510, 480)]], []),
        ([500 + 200 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])], []),
    ],
)
def test_tips_joints_overshoots_and_wide_gaps_get_none(lines, rings):
    assert not warnings_for(lines, rings)
