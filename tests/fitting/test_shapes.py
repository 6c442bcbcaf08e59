import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnfit.simulation.shapes import SHAPES, burn_of_shape
from burnfit_fitting.settings import FitSettings
from burnfit_fitting.shapes import compare_shapes
from burnfit_fitting.thrust_grid import ThrustGrid
from tests.fitting.test_joint import fitted

NODES, DV = np.arange(240.0, 1600, 30), np.array([0.01, 0.3, -0.02])


def grid_of(burn):
    return ThrustGrid(fitted(burn, 0), 0, NODES)


@given(st.sampled_from(SHAPES), st.floats(10, 3000), st.integers(2, 12))
def test_stretches_add_up_to_the_burn_and_centre_on_its_epoch(shape, duration, pulses):
    burn = burn_of_shape(shape, 1000.0, duration, DV, pulses, 1.5e-4)
    parts = burn.stretches
    assert np.sum([part.dv for part in parts], axis=0) == pytest.approx(DV)
    assert np.average([p.epoch for p in parts], weights=[p.size for p in parts]) == pytest.approx(1000)
    assert parts[-1].end - parts[0].start == pytest.approx(duration)


@given(st.floats(250, 1400), st.floats(0.1, 150))
def test_the_nodes_keep_a_stretchs_size_and_its_centre(start, length):
    grid = ThrustGrid.__new__(ThrustGrid)
    grid.nodes = NODES
    (weights,) = grid.weights(np.array([[start, start + length]]))
    assert weights.min() > -1e-6 and weights.sum() == pytest.approx(1)
    assert weights @ NODES == pytest.approx(start + length / 2)


@pytest.mark.parametrize("shape", ["steady", "ramped", "decaying", "pulsed"])
def test_the_simplest_shape_that_fits_is_chosen(shape):
    burn = burn_of_shape(shape, 900.0, 600.0, DV, 4, 0.0)
    best = compare_shapes(grid_of(burn), FitSettings()).best.burn
    assert best.kind == burn.kind and (best.start, best.end) == pytest.approx((burn.start, burn.end), abs=8)
