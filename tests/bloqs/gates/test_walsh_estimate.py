import attrs
import numpy as np
import pytest
import scipy.linalg

from bloqs.core.base import netlist_of, tally_steps
from bloqs.gates.multiplexed import MultiplexedRotation


@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_of_a_walsh_series_is_that_of_its_gates(seed):
    series = [0.3, -1.1, 0.25, -0.25, 0.5 + 3e-7, 4, *[0] * 58]
    angles = scipy.linalg.hadamard(64) @ np.random.default_rng(seed).permutation(series)
    bloq = MultiplexedRotation(angles, precision=1e-6)
    found = attrs.asdict(bloq.shortcut(controlled=False, exact=False))
    expected = attrs.asdict(tally_steps(netlist_of(bloq), False))
    assert found.pop("stages") == expected.pop("stages")
    assert found == pytest.approx(expected, rel=1e-9, abs=0)
