"""The fitted denominator, against responses whose poles are known."""

import numpy as np
import pytest

from reduction.rational import sanathanan_koerner as sk
from support import axis

POLES = np.array([-0.5 + 2j])
X, S = np.cos(np.linspace(np.pi, 0, 12)), axis(0.1, 30, 200)


def path(x):
    return 0.1 * x + (2 + 0.4 * x) * 1j


def responses():
    pole, s = path(X)[:, None], S[None]
    # The background has many poles of its own, which D need not have.
    H = (1 + X[:, None] * s) / ((s - pole) * (s - pole.conj())) + 1 / np.sqrt(s + 1)
    return H[:, :, None], 1 / np.abs(H)


def test_roots_and_coefficients_agree_with_the_product_form():
    roots, poles = np.array([-3, 0.5, -0.1 + 4j]), np.array([-1 + 1j, -2 + 5j])
    coefficients = sk.with_roots(roots, poles)
    above, below = np.append(roots, roots[2].conj()), np.append(poles, poles.conj())
    product = np.prod(S[:, None] - above, axis=1) / np.prod(S[:, None] - below, axis=1)
    assert sk.values_of(coefficients, poles, S) == pytest.approx(product, rel=1e-12)
    assert np.sort(sk.roots_of(coefficients, poles)) == pytest.approx(np.sort(above), rel=1e-12)


def test_the_roots_follow_a_resonance_across_the_axis():
    start, none = np.tile([0.0, 0.0, 1.0], (len(X), 1)), [np.empty(0)] * len(X)
    found = sk.denominators(S, X, *responses(), POLES, start, none, (2, 2))
    assert [sk.roots_of(each, POLES)[0] for each in found] == pytest.approx(path(X), rel=1e-9)


def test_given_roots_are_exact_even_where_the_data_disagree():
    wanted = path(X) + 1e-3
    roots = [wanted[k : k + 1][wanted[k : k + 1].real > 0] for k in range(len(X))]
    start = np.tile([0.0, 0.0, 1.0], (len(X), 1))
    found = sk.denominators(S, X, *responses(), POLES, start, roots, (2, 2))
    places = np.array([sk.roots_of(each, POLES)[0] for each in found])
    assert places[wanted.real > 0] == pytest.approx(wanted[wanted.real > 0], rel=1e-13)
    assert places == pytest.approx(path(X), abs=3e-3)
