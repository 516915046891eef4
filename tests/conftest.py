import gc
import inspect
import os
from collections import Counter
from functools import wraps
from typing import get_args

import jax
import jaxlib
import jaxtyping
import numpy as np
import pytest
from beartype import beartype

os.environ["QEC_TN_CACHE"] = "off"
# For the workers of pytest-xdist, which already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Imports and traces make many objects, and looking through them all took a tenth of the time.
gc.set_threshold(100_000, 20, 100)
# In each test, so many calls of each function have their shapes checked. Loops repeat the rest.
CHECKED_CALLS, calls = 50, Counter()


def has_shape(hint):
    is_array = inspect.isclass(hint) and issubclass(hint, jaxtyping.AbstractArray)
    return is_array or any(map(has_shape, get_args(hint)))


def check_shapes(function):
    """Other arguments stay unchecked, so that bad input still meets the library's own errors."""
    hints = function.__annotations__.items()
    function.__annotations__ = {name: hint for name, hint in hints if has_shape(hint)}
    return beartype(function)


def where_shaped(*, typechecker, jaxtyped=jaxtyping.jaxtyped):
    """The import hook's decorator. Wrapping every function would slow the suite for no gain."""

    def decorate(item):
        is_shaped = inspect.isfunction(item) and any(map(has_shape, item.__annotations__.values()))
        if not is_shaped:
            return item
        checked = jaxtyped(item, typechecker=check_shapes)

        @wraps(item)
        def counted(*arguments, **options):
            calls[item] += 1
            return (checked if calls[item] <= CHECKED_CALLS else item)(*arguments, **options)

        return counted

    return decorate


jaxtyping.jaxtyped = where_shaped
jaxtyping.install_import_hook("qec_tn", None)


def pytest_addoption(parser):
    parser.addoption(
        "--optimized", action="store_true", help="Compile every job, with XLA's optimisation."
    )


def pytest_runtest_setup():
    calls.clear()


def pytest_configure(config):
    """Compiling is most of the suite's time, so by default XLA hardly optimises."""
    if config.getoption("optimized", False):
        os.environ["QEC_TN_COMPILE"] = "always"
        return
    jax.config.update("jax_disable_most_optimizations", True)
    jax.config.update("jax_traceback_in_locations_limit", 0)
    # For the processes that tests start.
    os.environ |= {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1", "JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0"}
    # Flags come and go between releases.
    if jaxlib.__version__.startswith("0.10."):
        flags = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
        os.environ.setdefault("XLA_FLAGS", flags)


@pytest.fixture
def compiled(monkeypatch):
    """Small jobs are compiled too."""
    monkeypatch.setenv("QEC_TN_COMPILE", "always")


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so every test and every case draws its own fixed numbers."""
    return np.random.default_rng(list(request.node.name.encode()))
