"""Many small solves from one Schur form, against a dense solve at each point."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.sampling.small_pencil import SmallPencil
from support import axis


@given(st.integers(0, 999), st.integers(0, 12), st.booleans())
def test_states_adjoints_and_responses_are_those_of_dense_solves(seed, size, is_complex):
    random, s = np.random.default_rng(seed), axis(0.1, 10, 5)
    E, A = np.diag(random.integers(0, 3, size)), random.normal(size=(size, size))
    A = A - 6 * np.eye(size) + (1j * np.eye(size) if is_complex else 0)
    (B, B2), C = random.normal(size=(2, size, 2)), random.normal(size=(3, size))
    pencil = SmallPencil(E, A, B, B2, C, 1.0)
    matrices, sides = s[:, None, None] * E - A, B + s[:, None, None] * B2
    x, z = np.linalg.solve(matrices, sides), np.linalg.solve(matrices.mT, C.T[None])
    assert pencil.response(s) == pytest.approx(C @ x, abs=1e-11)
    assert pencil.states(s, np.eye(2)).swapaxes(0, 1) == pytest.approx(x, abs=1e-11)
    assert pencil.adjoints(s, np.eye(3)).swapaxes(0, 1) == pytest.approx(z, abs=1e-11)
    if size:
        eliminated = pencil.solve_by_elimination(s, sides.swapaxes(0, 1), C.T)
        for found, truth in zip(eliminated, (x, z), strict=True):
            assert found.swapaxes(0, 1) == pytest.approx(truth, abs=1e-11)
