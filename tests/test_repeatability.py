"""Counts do not depend on the number of BLAS threads, or on what the cache holds."""

import sys

import pytest

from tests.pins import PINS, t_counts


@pytest.mark.slow
def test_a_count_is_the_same_with_one_thread_or_two_and_an_empty_cache_or_a_warm_one(tmp_path):
    names = ["tiny:optimal", "heat8:erf"]
    pinned = [PINS[name]["t_count"] for name in names]
    assert t_counts(sys.executable, names, str(tmp_path), threads=1) == pinned
    assert any(tmp_path.iterdir())
    assert t_counts(sys.executable, names, str(tmp_path), threads=2) == pinned
