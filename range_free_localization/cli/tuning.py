"""Set the process up for arithmetic on many short-lived arrays, before NumPy is imported."""

import ctypes
import gc
import os
import sys

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
KEPT, POOLED = 256 << 20, 32 << 20  # bytes: of freed memory, and of the largest array that uses it


def tune_process() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # On small matrices, more only spin.
        os.environ.setdefault(name, "1")
    gc.set_threshold(50_000)  # At Python's 700, each robot's tuples are looked over many times.
    # glibc hands freed arrays back to the kernel, and a large swarm's update then spends a third
    # of its time in page faults on getting them again.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_TRIM_THRESHOLD, KEPT)
        mallopt(M_MMAP_THRESHOLD, POOLED)
