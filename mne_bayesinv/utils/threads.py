"""Limits on the threads of the linear-algebra libraries."""

import re
import threading
from collections.abc import Callable
from contextlib import ContextDecorator
from functools import cache

import scipy.linalg  # noqa: F401  (loads its BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """Holds some thread pools to one thread while any Python thread is inside."""

    def __init__(self, pools: Callable[[], ThreadpoolController]) -> None:
        self._pools, self._lock, self._users = pools, threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits = self._pools().limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


@cache
def _scipy_pools() -> ThreadpoolController:
    """Return the BLAS that SciPy's wheel brings, or nothing if it shares NumPy's."""
    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    own = [path for path in paths if re.search(r"scipy(\.libs|[/\\]\.dylibs)", path)]
    return pools.select(filepath=own)


#: For fits that run side by side.
ONE_THREAD = _OneThread(ThreadpoolController)
#: Two pools that take turns on small matrices spin against each other, which can make
#: a fit five times slower. The large products are NumPy's, so that keeps its threads.
ONE_SCIPY_THREAD = _OneThread(_scipy_pools)
