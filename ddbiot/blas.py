"""The threads and kernels of BLAS. Importing this does not load it."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import takewhile
from typing import Any

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_KERNELS = {
    "SkylakeX": {"avx512f", "avx512cd", "avx512bw", "avx512dq", "avx512vl"},
    "Haswell": {"avx2", "fma"},
}
"""OpenBLAS's names for its kernels, fastest first, and the instructions that they need."""


def prepare() -> None:
    """Set what the user has not, in the environment that BLAS reads as it loads."""
    if not _user_chose_threads():
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        if kernels := _kernels(lines):
            os.environ.setdefault("OPENBLAS_CORETYPE", kernels)


def _kernels(cpuinfo: Iterable[str]) -> str | None:
    """Before 0.3.25, OpenBLAS falls back to its SSE3 kernels on an Intel processor newer than itself."""
    first = {key.strip(): value.split() for key, _, value in (s.partition(":") for s in takewhile(str.strip, cpuinfo))}
    if first.get("vendor_id") != ["GenuineIntel"]:
        return None
    return next((name for name, needs in _KERNELS.items() if needs <= set(first.get("flags", []))), None)


def _user_chose_threads() -> bool:
    return any(os.environ.get(name) for name in _THREAD_VARIABLES)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def computing() -> Iterator[None]:
    """One BLAS thread unless the user chose otherwise; and no warnings for overflow, which is checked for."""
    import numpy as np

    with ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        if not _user_chose_threads():
            stack.enter_context(_thread_pools().limit(limits=1))
        yield
