import pickle
from collections import deque

import numpy as np
import scipy.sparse as sp

from bloqs import Sparse
from bloqs.core import table
from bloqs.core.base import netlist_of, tally
from bloqs.core.table import Table, derived


def test_equal_tables_share_their_memory():
    assert Table([1.0, 2.0]).array is Table(np.array([1.0, 2.0])).array


def test_a_long_derived_table_is_let_go_and_made_again(monkeypatch):
    monkeypatch.setattr(table, "_RECENT", deque(maxlen=0))
    values = np.arange(2**16)
    shifted = Table(derived(np.right_shift, Table(values), 3))
    assert shifted._digest not in table._SHARED
    assert np.array_equal(pickle.loads(pickle.dumps(shifted)).array, values // 8)
    assert shifted == Table(values // 8) and shifted.bitsize == 16


def test_tables_that_are_made_again_give_the_same_count(monkeypatch):
    upper = sp.triu(sp.random_array((64, 64), density=0.1, rng=0), format="coo")

    def count():
        for cache in (tally, netlist_of, derived):
            cache.cache_clear()
        options = {"by_comparison": True, "max_temporaries": 24}
        return tally(Sparse(6, upper.row, upper.col, upper.data, **options), exact=False)

    held = count()
    monkeypatch.setattr(table, "_LONG", 1)
    monkeypatch.setattr(table, "_RECENT", deque(maxlen=0))
    assert count() == held
