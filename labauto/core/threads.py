"""Our matrices are too small for BLAS's own threads, which only slow them down. Chunks of the band get threads."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from .progress import abandoned

_MOST = 8
_HEAP_BYTES = 30 * 2**20
_LISTENING = 0.1  # seconds. On Windows, Ctrl-C does not end a wait
_libraries = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also makes the rounding the same on any number of cores."""
    with _libraries().limit(limits=1):
        yield


def in_parallel(work: Callable[[int], None], items: Sequence[int]) -> None:
    if len(items) == 1:
        return work(items[0])
    # Once glibc has freed a block this large, it keeps the chunks' arrays, and spares a page fault for each 4 kB.
    np.empty(_HEAP_BYTES, dtype=np.uint8)
    stop = threading.Event()
    workers = min(os.cpu_count() or 1, _MOST)
    with one_blas_thread(), ThreadPoolExecutor(workers, initializer=abandoned.set, initargs=(stop,)) as threads:
        try:
            for future in [threads.submit(work, item) for item in items]:
                while not wait([future], _LISTENING).done:
                    pass
                future.result()
        except BaseException:
            stop.set()
            threads.shutdown(cancel_futures=True)
            raise
