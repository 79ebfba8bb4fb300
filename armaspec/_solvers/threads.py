"""Runs kernel calls on threads, with a progress bar and a prompt answer to Ctrl-C."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import TypeVar

from .._errors import AccuracyError

T = TypeVar("T")
# Does the items [start, end), and returns early if the first byte of the flag is set.
Task = Callable[[int, int, bytearray], object]

_INLINE_SECONDS = 5e-4
_PROGRESS_DELAY = 1.0


def available_workers() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def even_bounds(total: int, size: float) -> list[int]:
    """Cuts [0, total) into equal parts of at most about `size` items."""
    parts = max(1, min(total, round(total / max(size, 1))))
    return [total * part // parts for part in range(parts + 1)]


def run(task: Task, bounds: Sequence[int], seconds: float, workers: int | None, unit: str) -> None:
    """Call `task` on each pair of neighbouring `bounds`, which is expected to take `seconds`.

    The parts do not depend on `workers`, so neither does the result. The calling thread only
    waits, which leaves it free to take a KeyboardInterrupt.
    """
    stop = bytearray(1)
    parts = iter(range(len(bounds) - 1))
    failures: list[BaseException] = []
    finished: list[int] = []
    lock = threading.Lock()

    def work() -> None:
        try:
            while not stop[0]:
                with lock:
                    part = next(parts, None)
                if part is None:
                    return
                task(bounds[part], bounds[part + 1], stop)
                finished.append(bounds[part + 1] - bounds[part])
        except BaseException as error:
            failures.append(error)
            stop[0] = 1

    if seconds < _INLINE_SECONDS:
        work()
    else:
        count = min(workers or available_workers(), len(bounds) - 1)
        # Not daemon threads: OpenBLAS can deadlock if Python exits while one is inside it.
        pool = futures.ThreadPoolExecutor(count)
        try:
            running = [pool.submit(work) for _ in range(count)]
            _wait(running, finished, bounds[-1] - bounds[0], unit)
        finally:
            stop[0] = 1
            pool.shutdown(wait=False)
    if failures:
        if type(failures[0]) is ArithmeticError:
            raise AccuracyError(
                f"The solver cannot vouch for its result: {failures[0]}. The problem is more "
                "degenerate than 31 digits resolve. Try another n, or method='dense', whose error "
                "is small only beside the largest eigenvalue."
            ) from None
        raise failures[0]


def call(function: Callable[[bytearray], T], seconds: float) -> T:
    """One call that releases the GIL, made interruptible if it is expected to be long."""
    results: list[T] = []
    expected = seconds if seconds > 0.05 else 0
    run(lambda _start, _end, stop: results.append(function(stop)), [0, 1], expected, 1, "step")
    return results[0]


def _wait(running: list[futures.Future[None]], finished: list[int], total: int, unit: str) -> None:
    if not futures.wait(running, _PROGRESS_DELAY).not_done:
        return
    from tqdm.auto import tqdm

    # None keeps the bar out of pipes and log files. Calls made from other threads show none.
    disable = None if threading.current_thread() is threading.main_thread() else True
    with tqdm(
        total=total, unit=f" {unit}", unit_scale=total > 999, disable=disable, leave=False
    ) as bar:
        while futures.wait(running, 0.1).not_done:
            bar.update(sum(finished) - bar.n)
            bar.refresh()
