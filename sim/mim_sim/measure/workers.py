"""Where blocks of frames run: on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from mim_design.errors import InputError, check_range, require

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: int


def open_workers(address: str | None, count: int | None) -> AbstractContextManager[Workers]:
    return cluster_workers(address) if address else local_workers(count)


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """Threads are enough, since the compiled kernels release the interpreter's lock."""
    if count is None:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        count = len(usable) or os.cpu_count() or 1
    check_range("workers", count, 1, 1024)
    executor = ThreadPoolExecutor(count)
    try:
        yield Workers(executor, count)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Dask runs a lost worker's blocks again, and a block's counts depend on its index alone."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield Workers(client.get_executor(pure=False), max(2, sum(client.nthreads().values())))
