import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from plant.support.arrays import median


@given(st.lists(st.floats(-1e9, 1e9), min_size=1) | st.lists(st.integers(0, 100), min_size=1))
def test_the_median_is_numpys(values):
    assert median(np.array(values)) == np.median(values)
