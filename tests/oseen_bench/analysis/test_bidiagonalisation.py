"""Leading singular values in a weighted norm, against a dense SVD."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from oseen_bench.analysis.bidiagonalisation import leading_triplets


def triplets(values, count, seed):
    """Return what is found of an operator with these singular values, the operator and M."""
    n, random = len(values), np.random.default_rng(seed)
    M = sp.diags_array([0.3, 1, 0.3], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    U, V = (la.qr(random.normal(size=(n, 2 * n)).view(complex))[0] for _ in range(2))
    L = la.inv(la.cholesky(M.toarray()))
    G = L @ U * values @ V.conj().T @ L.T
    start = random.normal(size=(count + 1, 2 * n)).view(complex)
    found = leading_triplets(lambda x: x @ G.T, lambda x: x @ G.conj(), M, start, count, 1e-10)
    return found, G @ M, M


@given(seed=st.integers(0, 99), count=st.integers(1, 4), decay=st.floats(0.05, 0.97))
def test_values_and_vectors_are_those_of_the_operator(seed, count, decay):
    values = 7 * decay ** np.arange(150)
    found, R, M = triplets(values, count, seed)
    assert found.values[:count] == pytest.approx(values[:count], rel=1e-8)
    assert R @ found.right[0] == pytest.approx(7 * found.left[0], abs=1e-4)
    assert found.right.conj() @ M @ found.right.T == pytest.approx(np.eye(count + 1), abs=1e-10)


@pytest.mark.parametrize(
    "values",
    [
        [3, 3, 1, *np.linspace(0.9, 0, 60)],
        [2, 1, 0.5, 0.1],
        [2, 1, 0.5, *[0] * 20],
        [1e7, 1, 0.9, 0.1],
    ],
    ids=["double", "small", "low rank", "wide apart"],
)
def test_special_spectra(values):
    assert triplets(np.array(values), 3, 0)[0].values[:3] == pytest.approx(values[:3], rel=1e-8)


def test_the_estimate_tells_of_a_cluster_that_does_not_converge(monkeypatch):
    monkeypatch.setattr("oseen_bench.analysis.bidiagonalisation._BLOCKS", 20)
    found = triplets(1 - np.linspace(0, 1, 300) ** 3, 1, 0)[0]
    assert 0.1 < found.errors[0] / (1 - found.values[0]) < 10
