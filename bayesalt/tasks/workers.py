"""`--jobs` and `--scheduler`: who does the work of a study or a bootstrap. Results never depend on it."""

from __future__ import annotations

import contextlib
import gc
import os
import signal
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bayesalt.base.errors import BayesaltError
from bayesalt.base.version import VERSION

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_JOBS = 1024
_MOST_ON_WINDOWS = 61  # it cannot wait for more processes at once
_CONNECT_SECONDS = 10


@contextlib.contextmanager
def executor_for(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """The executor that a job asks for, or None to work in this process. It is shut down afterwards."""
    if jobs is not None and scheduler is not None:
        raise BayesaltError("--jobs is not allowed with --scheduler: each says who does the work. Keep one.")
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise BayesaltError(f"--jobs must be a whole number of processes, from 1 to {MAX_JOBS}.")
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs is not None and jobs > 1:
        with _processes(jobs) as executor:
            yield executor
    else:
        yield None


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    # The matrices are small, so threads within each process would only fight for the cores.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@contextlib.contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    if sys.platform == "win32" and jobs > _MOST_ON_WINDOWS:
        jobs = _MOST_ON_WINDOWS
        print(f"bayesalt: Windows allows {jobs} worker processes, so that many are used.", file=sys.stderr)
    # A fork would copy the locks of running threads, such as the progress bar's.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    except BrokenExecutor:
        raise BayesaltError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise BayesaltError("--scheduler needs Dask. Install it with: pip install 'bayesalt[dask]'") from None
    if not address.strip():
        raise BayesaltError("--scheduler needs an address, such as tcp://HOST:8786.")
    client, fault = None, ""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        fault = str(error)
    if client is None:
        gc.collect()  # left until exit, the half-made client would hang there and print a traceback
        raise BayesaltError(
            f"--scheduler {address}: cannot reach a Dask scheduler there ({fault}). Check the address, which "
            "looks like tcp://HOST:8786, or use --jobs N."
        )
    with client:
        if not client.nthreads():
            print("bayesalt: the cluster has no workers yet; waiting for one.", file=sys.stderr)
            client.wait_for_workers(1)
        # A lambda travels by value, so it runs even on a worker that lacks this package.
        versions = client.run(lambda: __import__("bayesalt").__version__, on_error="return")
        for worker, version in versions.items():
            if version != VERSION:
                has = f"has bayesalt {version}" if isinstance(version, str) else "cannot import bayesalt"
                raise BayesaltError(f"The worker {worker} {has}. Install bayesalt {VERSION} on every worker.")
        yield client.get_executor(pure=False)
