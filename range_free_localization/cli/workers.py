"""Spread independent simulations over the computer's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from ..model.errors import InputError, require_between

MAX_JOBS = 256
USUAL_JOBS = 8  # at most, since each process holds a world of its own


def usual_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, USUAL_JOBS)


@contextmanager
def parallel_map(jobs: int) -> Iterator[Callable[[Any, Iterable[Any]], Iterator[Any]]]:
    """What works as `map` does, in `jobs` processes."""
    require_between("--jobs", jobs, 1, MAX_JOBS)
    if jobs == 1:
        yield map
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _end_quietly)
    try:
        yield pool.map
    except BrokenExecutor:
        raise InputError("a process died, perhaps for lack of memory; try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _end_quietly() -> None:
    """Ctrl-C reaches every process, and only the first should say so."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
