"""Runs kernel calls on threads, with a progress bar and a prompt answer to Ctrl-C."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from .._errors import AccuracyError
from .._progress import watch

T = TypeVar("T")
# Does the items [start, end), and returns early if the first byte of the flag is set.
Task = Callable[[int, int, bytearray], object]

_INLINE_SECONDS = 5e-4  # starting threads takes about this long
_INTERRUPTIBLE_SECONDS = 0.05  # a single call that is shorter than this needs no thread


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
        try:
            running = [done for done in (_start(work) for _ in range(count)) if done]
            if not running:
                work()
            watch(running, lambda: sum(finished), bounds[-1] - bounds[0], unit)
        finally:
            stop[0] = 1
    if failures:
        if type(failures[0]) is ArithmeticError:
            raise AccuracyError(
                f"The solver cannot vouch for its result: {failures[0]}. The model is too close to "
                "a degenerate one. Try another n, or method='dense', whose error is small only "
                "beside the largest eigenvalue."
            ) from None
        raise failures[0]


def call(function: Callable[[bytearray], T], seconds: float) -> T:
    """One call that releases the GIL, made interruptible if it is expected to be long."""
    results: list[T] = []
    expected = seconds if seconds > _INTERRUPTIBLE_SECONDS else 0
    run(lambda _start, _end, stop: results.append(function(stop)), [0, 1], expected, 1, "step")
    return results[0]


def _start(work: Callable[[], None]) -> threading.Event | None:
    """An event that is set when the work is done; None if Python starts no more threads.

    It is no daemon thread, because OpenBLAS can deadlock if Python exits while one is inside it.
    It is in no pool, because pools refuse work once the main thread has ended.
    """
    done = threading.Event()

    def target() -> None:
        work()
        done.set()

    try:
        threading.Thread(target=target).start()
    except RuntimeError:
        return None
    return done
