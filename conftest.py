"""Tests start from an empty synthesis cache, which the workers share, and use one thread each."""

import atexit
import collections
import gc
import itertools
import os
import shutil
import tempfile

import pytest

gc.set_threshold(50_000)  # Cirq's modules and our caches make each full collection slow.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if "PYTEST_XDIST_WORKER" not in os.environ:
    os.environ["QSCHR_CACHE"] = tempfile.mkdtemp(prefix="qschr-tests-")
    atexit.register(shutil.rmtree, os.environ["QSCHR_CACHE"], ignore_errors=True)


@pytest.hookimpl(tryfirst=True)  # Before `-m` deselects by the marks.
def pytest_collection_modifyitems(items):
    """Marks as slow each case of a test that its `quick_cases` does not list."""
    positions = collections.defaultdict(itertools.count)
    for item in items:
        quick = item.get_closest_marker("quick_cases")
        if quick and next(positions[item.function]) not in quick.args:
            item.add_marker(pytest.mark.slow)
