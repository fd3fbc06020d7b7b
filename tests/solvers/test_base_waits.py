"""The sums of two base waits stand in for the Chebyshev points of an octave."""

import numpy as np
import pytest

from phasewait.solvers.general import chebyshev
from phasewait.solvers.general.base_waits import base_waits


@pytest.mark.parametrize("order", range(3, 27))
def test_the_sums_span_their_octave_and_interpolate_stably(order):
    lengths, levels, places, to_chebyshev = base_waits(order)
    sums = np.ldexp(lengths[places], -levels).sum(axis=0)
    assert (sums.min(), sums.max()) == pytest.approx((0.5, 1), abs=1e-15)
    weights = chebyshev.weights(np.linspace(0, 1, 500), order) @ to_chebyshev
    assert np.abs(weights).sum(axis=1).max() < 8
    np.testing.assert_allclose(weights @ sums**2, np.linspace(0.5, 1, 500) ** 2, rtol=1e-13)
