"""A denominator for a response with a parameter, by Sanathanan and Koerner's iteration.

Poles move with the parameter x, so H(s, x) is far from a polynomial in x. But D H is close to one
if D(s, x) vanishes on the paths of those poles that come near the axis. Let

    D(s, x) = sum_k sum_m c_km phi_k(s) T_m(x),

with the partial fractions of given poles and the constant as phi_k, and Chebyshev polynomials T_m.
Each step finds the c, and for each frequency s_i a polynomial N_i, that minimise

    sum_ij |w_ij (N_i(x_j) - D(s_i, x_j) H_ij) / D_old(s_i, x_j)|^2,

under the condition that the mean of Re D / D_old is one. When D settles, this is the weighted
error of N / D (Sanathanan and Koerner, IEEE Trans. Automat. Control 8, 1963). Unlike the usual
parameterised form, this one leaves N free at each frequency and eliminates it by a QR
factorisation. So D needs only the few poles that matter, however many H has.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la
from numpy.polynomial.chebyshev import chebvander

from reduction.linalg import realization
from reduction.rational import barycentric, basis
from reduction.rational.least_squares import QR, lengths
from reduction.rational.samples import stacked

_STEPS = 4


def values_of(coefficients: np.ndarray, poles: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return K denominators at N points, (K, N), from their coefficients, (K, order + 1)."""
    return coefficients @ basis.functions(s, poles, 0).T


def roots_of(coefficients: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Return the roots of one denominator, with their conjugates."""
    if not len(poles):
        return poles
    residues, constant = basis.complex_rows(poles, coefficients), coefficients[-1]
    _, A, B, C = realization.modal(poles, residues[None], np.ones((len(poles), 1)))
    upper = barycentric.polished(la.eigvals(A - B @ C / constant), poles, residues, constant)
    return barycentric.with_conjugates(upper, upper)


def with_roots(roots: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """Return the coefficients of prod (s - roots) / prod (s - poles).

    Both lists lie in the closed upper half-plane, and have the same order with their conjugates.
    """
    above, below = (barycentric.with_conjugates(z, z) for z in (roots, poles))
    apart = poles[:, None] - below
    residues = np.prod((poles[:, None] - above) / np.where(apart == 0, 1, apart), axis=1)
    return np.append(basis.coefficients_of(poles, residues), 1.0)


def denominators(
    s: np.ndarray,
    x: np.ndarray,
    H: np.ndarray,
    weights: np.ndarray,
    poles: np.ndarray,
    start: np.ndarray,
    roots: Sequence[np.ndarray],
    degrees: tuple[int, int],
) -> np.ndarray:
    """Return the coefficients of D(s, x_j) for each of K values, shape (K, order + 1).

    Parameters
    ----------
    s : ndarray, (N,)
    x : ndarray, (K,)
        The values of the parameter, within [-1, 1].
    H, weights : ndarray, (K, N, q) and (K, N)
    poles
        Those of the partial fractions, less conjugates. They affect only the rounding.
    start : ndarray, (K, order + 1)
        The first D_old.
    roots
        For each value, the points at which D has to vanish, less conjugates.
    degrees
        Those of N and of D in x. The first is at most K - 2.
    """
    phi, (V, T) = basis.functions(s, poles, 0), (chebvander(x, degree) for degree in degrees)
    owner, z = np.repeat(np.arange(len(x)), list(map(len, roots))), np.concatenate(roots)
    # Against its size a little way off, D at a root is about the relative error of that root.
    at_roots = T[owner, :, None] * basis.functions(z, poles, 0)[:, None] * np.sqrt(len(s))
    beside, current = basis.functions(z + np.abs(z), poles, 0), start
    for _ in range(_STEPS):
        old = current @ phi.T
        w = (weights / np.abs(old)).T[:, :, None]
        complement = np.linalg.qr(w * V, "complete")[0][:, :, V.shape[1] :]
        misfit = np.einsum("ikr,ike->irek", complement, w * H.transpose(1, 0, 2)) @ T
        misfit = np.linalg.qr(misfit.reshape(len(s), -1, T.shape[1]), "r")
        size = np.abs((current[owner] * beside).sum(axis=1))[:, None, None]
        mean = (T.T @ (1 / old) @ phi).real.ravel() / old.size
        rows = [misfit[..., None] * phi[:, None, None], at_roots / size]
        matrix = stacked(np.vstack([part.reshape(-1, len(mean)) for part in rows]))
        matrix = np.vstack([matrix, mean])
        scale, target = lengths(matrix), np.eye(len(matrix), 1, 1 - len(matrix))
        found = QR(matrix / scale).solve(target)[:, 0] / scale
        current = T @ found.reshape(T.shape[1], -1)
    return np.array([_vanishing(c, poles, s, z) for c, z in zip(current, roots, strict=True)])


def _vanishing(
    coefficients: np.ndarray, poles: np.ndarray, s: np.ndarray, roots: np.ndarray
) -> np.ndarray:
    """Give a denominator these roots exactly, with the least relative change at the points s."""
    if not len(roots):
        return coefficients
    phi = basis.functions(s, poles, 0)
    R = np.linalg.qr(stacked(phi / (phi @ coefficients)[:, None]), "r")
    rows = basis.real_rows(roots, basis.functions(roots, poles, 0))
    change = np.linalg.lstsq(la.solve_triangular(R, rows.T, trans="T").T, rows @ coefficients)[0]
    return coefficients - la.solve_triangular(R, change)
