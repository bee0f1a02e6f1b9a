"""How the kernel is compiled."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from rebatch.solver.anneal import cache
from rebatch.solver.anneal.kernel.records import blank

_F = TypeVar("_F", bound=Callable[..., Any])

# Without Numba's runtime there are no reference counts, which would otherwise cost more than the search itself.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inner(function: _F) -> _F:
    """For a function that only the kernel calls."""
    return cast("_F", numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _F) -> _F:
    """For one that is called so often that passing it the tables would take longer than running it."""
    return cast("_F", numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def entry(function: _F) -> _F:
    """For one that Python calls. It is compiled for its annotations, or read from the cache, on import."""
    signature = tuple(numba.typeof(blank(it.annotation)) for it in inspect.signature(function).parameters.values())
    folder, usual = cache.in_use, numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return cast("_F", numba.njit(signature, nogil=True, cache=bool(folder), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


@inner
def seed_thread(seed: int) -> None:
    """Compiled code has a generator of its own in each thread, apart from NumPy's."""
    np.random.seed(seed)


@inner
def chance() -> float:
    return np.random.random()


@inner
def below(count: int) -> int:
    return int(np.random.random() * count)


@inner
def slack(temperature: float) -> float:
    """By how much a move may make things worse and still be taken: Metropolis's rule, drawn before the move."""
    return float(-temperature * np.log(1.0 - np.random.random()))
