import threading

import pytest

from qgstat.engine import Canceled
from qgstat.engine.runtime.job import Job
from support.data import Log, quiet


def test_results_come_in_order_with_few_batches_in_flight():
    taken = []

    def batches():
        for number in range(50):
            taken.append(number)
            yield number

    for done, result in enumerate(quiet(3).map(lambda n: n * n, batches(), 50)):
        assert result == done * done
        assert len(taken) <= done + 6


def test_cancel_does_not_wait_for_a_running_call():
    release = threading.Event()

    class Impatient(Log):
        def canceled(self):
            return True

    with pytest.raises(Canceled):
        Job(Impatient()).run(release.wait)
    release.set()
