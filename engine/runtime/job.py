"""How long work reports, stops and spreads over threads."""

from __future__ import annotations

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, TypeVar

from .cluster import Cluster
from .errors import Canceled
from .threads import keep_freed_memory, serial_blas, worker_count

Batch = TypeVar("Batch")
Result = TypeVar("Result")

# Cancel is checked this often, which a user takes for at once.
_POLL_SECONDS = 0.1
# The time that is left is estimated after the first span, and told if it exceeds the second. Both
# are round numbers.
_ESTIMATE_AFTER_SECONDS = 3.0
_LONG_RUN_SECONDS = 30.0


class Feedback:
    """Receives messages and progress. Subclass it to show them or to cancel a run."""

    def info(self, message: str) -> None:
        """Take a statement of what was done or chosen."""

    def warn(self, message: str) -> None:
        """Take something that the user should check."""
        warnings.warn(message, stacklevel=2)

    def progress(self, fraction: float) -> None:
        """Take the share of the work that is done, from 0 to 1."""

    def canceled(self) -> bool:
        """Return True to stop the run with `Canceled`."""
        return False


class _Muted(Feedback):
    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback

    def warn(self, message: str) -> None:
        """Drop the warning."""

    def progress(self, fraction: float) -> None:
        self._feedback.progress(fraction)

    def canceled(self) -> bool:
        return self._feedback.canceled()


@dataclass(frozen=True)
class Job(Feedback):
    """One run: who hears about it, and how many threads it may use (0 picks), and any cluster."""

    feedback: Feedback = field(default_factory=Feedback)
    workers: int = 0
    cluster: Cluster | None = None
    _span: tuple[float, float] = (0.0, 1.0)

    def info(self, message: str) -> None:
        self.feedback.info(message)

    def warn(self, message: str) -> None:
        self.feedback.warn(message)

    def canceled(self) -> bool:
        return self.feedback.canceled()

    def check(self) -> None:
        """Raise `Canceled` if the user asked to stop."""
        if self.feedback.canceled():
            raise Canceled

    def progress(self, fraction: float) -> None:
        self.check()
        self.feedback.progress(self._at(fraction))

    def part(self, start: float, stop: float) -> Job:
        """Return the job of a step whose progress fills this share of the bar."""
        return replace(self, _span=(self._at(start), self._at(stop)))

    def muted(self) -> Job:
        """Return the same job without messages, for trials whose remarks would mislead."""
        return replace(self, feedback=_Muted(self.feedback))

    def map(
        self, work: Callable[[Batch], Result], batches: Iterable[Batch], count: int
    ) -> Iterator[Result]:
        """Yield ``work(batch)`` in order, with a bounded number of batches in flight.

        `batches` is consumed on the calling thread, so it may read files and layers.
        """
        workers = worker_count(self.workers)
        executor = futures.ThreadPoolExecutor(workers, thread_name_prefix="qgstat")
        keep_freed_memory()
        try:
            with serial_blas() if count > 1 else nullcontext():
                yield from self._collect(
                    lambda b: executor.submit(work, b), batches, count, workers
                )
        finally:
            executor.shutdown(wait=False, cancel_futures=True)

    def distribute(
        self, work: Callable[[Batch], Result], batches: Iterable[Batch], count: int
    ) -> Iterator[Result]:
        """Do what `map` does, on any cluster. `work` may hold only the engine's objects."""
        if self.cluster is None:
            return self.map(work, batches, count)
        return self._collect(self.cluster.submitter(work), batches, count, self.cluster.size)

    def _collect(
        self, submit: Callable[[Batch], Any], batches: Iterable[Batch], count: int, workers: int
    ) -> Iterator[Any]:
        remaining = iter(batches)
        pending: deque[Any] = deque()
        started, estimated, done = time.monotonic(), False, 0
        while True:
            pending.extend(map(submit, islice(remaining, 2 * workers - len(pending))))
            if not pending:
                return
            yield self._wait(pending.popleft())
            done += 1
            self.progress(done / max(count, done))
            elapsed = time.monotonic() - started
            if not estimated and elapsed > _ESTIMATE_AFTER_SECONDS and done >= workers:
                estimated = True
                self._announce(elapsed * (count - done) / done)

    def _wait(self, future: Any) -> Any:
        while True:
            try:
                return future.result(_POLL_SECONDS)
            except futures.TimeoutError:
                self.check()

    def run(self, work: Callable[[], Result]) -> Result:
        """Run one long library call on another thread, so that Cancel need not wait for it."""
        (result,) = self.map(lambda _: work(), [None], 1)
        return result

    def _at(self, fraction: float) -> float:
        start, stop = self._span
        return start + fraction * (stop - start)

    def _announce(self, seconds: float) -> None:
        if seconds > _LONG_RUN_SECONDS:
            span = f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:,.0f} minutes"
            self.info(f"This step will take about {span} more.")


def as_job(feedback: Feedback | None) -> Job:
    """Return the job for a public function's `feedback`. The fronts pass a job of their own."""
    return feedback if isinstance(feedback, Job) else Job(feedback or Feedback())


def slices(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into runs of at most `size`."""
    size = max(int(size), 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
