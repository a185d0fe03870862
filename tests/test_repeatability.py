"""Counts do not depend on the number of BLAS threads, or on what the cache holds."""

import sys

from benchmarks.repeat import t_counts


def test_a_count_is_the_same_with_one_thread_or_two_and_an_empty_cache_or_a_warm_one(tmp_path):
    cases = ["tiny:optimal", "heat8:erf"]
    cold = t_counts(sys.executable, cases, str(tmp_path), threads=1)
    assert len(cold) == len(cases) and any(tmp_path.iterdir())
    assert t_counts(sys.executable, cases, str(tmp_path), threads=2) == cold
