"""Least squares with given poles: the form that the adaptive methods share.

The model is sum_j c_j r_j / (s - pole_j) + P(s), with given poles and rows r_j and unknown
columns c_j and polynomial. Poles lie in the closed upper half-plane and bring their conjugates.
With H as one column and all r_j = 1, this is the shared-pole form of vector fitting. A degree
below -1 is a set of linear constraints: the first Markov parameters vanish.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from reduction import arrays, limits, realization
from reduction.fitting.basis import for_each_input, functions, layout, markov_vectors, order_of
from reduction.methods.barycentric import complement
from reduction.samples import Samples, stacked

# From this many unknowns on, pivoting makes a QR factorisation several times slower.
_BLOCKED = 60
# Columns of unit length count as dependent at a few roundings.
_RANK_CUT = 1e-15
# Each parameter costs twice what it would in Akaike's criterion: poles hunt for noise.
_PENALTY = 2.0
# Misfits below this are rounding, and all equally good.
EXACT = 1e-15
# A pole on a sample point moves by this part of its size.
_NUDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Design:
    """The weighted real least-squares matrix, and the map from its unknowns to coefficients."""

    matrix: np.ndarray
    scale: np.ndarray
    free: np.ndarray | None

    def coefficients(self, solution: np.ndarray) -> np.ndarray:
        """Return the rows of C^T, and after them those of P0^T, P1^T, ..."""
        return (solution if self.free is None else self.free @ solution) / self.scale[:, None]


def _weighted_basis(samples: Samples, poles: np.ndarray, degree: int) -> np.ndarray:
    size = 128.0 * len(samples) * order_of(poles)
    limits.check_memory(size, f"A fit of order {order_of(poles)}", "Use fewer samples.")
    return stacked(samples.weights[:, None] * functions(samples.s, poles, degree))


def _lengths(matrix: np.ndarray) -> np.ndarray:
    largest = np.abs(matrix).max(axis=0, initial=0) + 1e-300
    return largest * np.maximum(np.linalg.norm(matrix / largest, axis=0), 1)


def _constrained(matrix: np.ndarray, poles: np.ndarray, right: np.ndarray, degree: int) -> Design:
    scale = _lengths(matrix)
    if degree >= -1 or not len(poles):
        return Design(matrix / scale, scale, None)
    free = complement(markov_vectors(poles, right, degree) / scale[:, None])
    return Design(matrix / scale @ free, scale, free)


def design(samples: Samples, poles: np.ndarray, degree: int) -> Design:
    """Set up the least-squares problem for one column, with columns of unit length."""
    ones = np.ones((len(poles), 1))
    return _constrained(_weighted_basis(samples, poles, degree), poles, ones, degree)


@dataclass(frozen=True, eq=False)
class PoleFit:
    """The best coefficients for given poles, and how well they fit `samples`."""

    samples: Samples
    poles: np.ndarray
    right: np.ndarray
    degree: int
    coefficients: np.ndarray
    # The RMS error that cancellation among the terms leaves; no fit is better than this.
    rounding: float = 0.0

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Return the values, shape (N, p, m)."""
        chunks = np.array_split(s, 1 + len(s) * len(self.poles) // 2**18)
        bases = (functions(chunk, self.poles, self.degree) for chunk in chunks)
        return np.concatenate([np.tensordot(basis, self._entries, 1) for basis in bases])

    @cached_property
    def _entries(self) -> np.ndarray:
        """The matrix that multiplies each function of the `functions`."""
        identity = np.eye(self.order + max(self.degree + 1, 0))
        mixed = for_each_input(identity, self.poles, self.right) @ self.coefficients
        return mixed.transpose(1, 2, 0)

    @property
    def order(self) -> int:
        """The number of poles, with conjugates."""
        return order_of(self.poles)

    @property
    def left(self) -> np.ndarray:
        """The columns c_j, shape (p, poles)."""
        paired, first = layout(self.poles)
        left = self.coefficients[first].astype(complex)
        left[paired] = (left[paired] - 1j * self.coefficients[first[paired] + 1]) / 2
        return left.T

    @property
    def modes(self) -> realization.Modes:
        """The strictly proper part."""
        return realization.Modes(self.poles, self.left, self.right)

    @property
    def polynomial(self) -> np.ndarray:
        """P0, P1, ..., shape (k, p, m); a zero P0 for a negative degree."""
        p, m = self.samples.H.shape[1:]
        P = self.coefficients[self.order :].reshape(-1, m, p).mT
        return P if len(P) else np.zeros((1, p, m))

    @cached_property
    def residual(self) -> np.ndarray:
        """The weighted misfit, shape (N, p, m)."""
        return self.samples.weights[:, None, None] * (self(self.samples.s) - self.samples.H)

    @cached_property
    def errors(self) -> np.ndarray:
        """The weighted error at each sample, in the spectral norm."""
        return arrays.norms(self.residual)

    @cached_property
    def rms(self) -> float:
        """The root mean square over the samples of the misfit's Frobenius norm."""
        return float(np.linalg.norm(self.residual) / np.sqrt(len(self.samples)))

    @property
    def parameters(self) -> int:
        """The number of real degrees of freedom, the poles' included."""
        p, m = self.samples.H.shape[1:]
        return self.order * (p + m) + p * m * (self.degree + 1)

    @property
    def noise(self) -> float:
        """The misfit, corrected for what the parameters absorb."""
        spare = max(self.samples.equations - self.parameters, 1)
        return self.rms * float(np.sqrt(self.samples.equations / spare))

    @property
    def cost(self) -> float:
        """An estimate of the logarithm of the error at new points."""
        return generalised_error(
            max(self.rms, self.rounding), self.parameters, self.samples.equations
        )

    @property
    def unstable(self) -> int:
        """The number of entries of `poles` in the right half-plane."""
        return int((self.poles.real > 0).sum())


def generalised_error(rms: float, parameters: int, equations: int) -> float:
    """Return the logarithm of a generalised cross-validation score."""
    spare = equations - parameters
    return float(np.log(max(rms, EXACT)) + _PENALTY * parameters / spare) if spare > 0 else np.inf


def least_squares(matrix: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Solve by pivoted QR, which unlike an SVD cannot fail to converge."""
    return la.lstsq(matrix, b, cond=_RANK_CUT, lapack_driver="gelsy")[0]


def off_the_samples(poles: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Move a pole that has landed on a sample point, to rounding, a little to the left."""
    hit = np.isin(np.where(np.abs(poles.real) < arrays.EPS * poles.imag, 1j * poles.imag, poles), s)
    hit |= (np.abs(poles) < arrays.EPS * np.abs(s[s != 0]).min()) & (s == 0).any()
    return np.where(hit, poles - _NUDGE * np.maximum(np.abs(poles), np.abs(s[s != 0]).min()), poles)


def solve(
    samples: Samples, poles: np.ndarray, degree: int, right: np.ndarray | None = None
) -> PoleFit:
    """Find the coefficients for given poles. Without `right`, H must be one column."""
    poles = off_the_samples(np.asarray(poles, complex), samples.s)
    right = np.ones((len(poles), 1)) if right is None else right
    p, m = samples.H.shape[1:]
    matrix = _weighted_basis(samples, poles, degree)
    b = stacked(samples.weights[:, None] * samples.H.reshape(len(samples), -1))
    if len(matrix) > matrix.shape[1] > _BLOCKED // m:
        # All inputs share these functions, so one factorisation shrinks the problem for all.
        projected, matrix = la.qr_multiply(matrix, b.T, "right", overwrite_a=True)
        b = projected.T
    b = b.reshape(len(b), p, m).transpose(2, 0, 1).reshape(-1, p)
    matrix = for_each_input(matrix, poles, right).reshape(
        len(b), order_of(poles) + m * max(degree + 1, 0)
    )
    problem = _constrained(matrix, poles, right, degree)
    solution = np.zeros((0, p))
    if problem.matrix.shape[1]:
        solution = least_squares(problem.matrix, b)
    rounding = 10 * arrays.EPS * float(np.linalg.norm(solution)) / np.sqrt(len(samples))
    return PoleFit(samples, poles, right, degree, problem.coefficients(solution), rounding)


def importance(fit: PoleFit) -> np.ndarray:
    """Return how much the squared misfit would grow if each pole of a column were left out."""
    problem = design(fit.samples, fit.poles, max(fit.degree, -1))
    size = problem.matrix.shape[1]
    # A trace of damping keeps nearly dependent columns from looking indispensable.
    R = np.linalg.qr(np.vstack([problem.matrix, _RANK_CUT * np.eye(size)]), mode="r")
    inverse = la.solve_triangular(R, np.eye(size))
    scaled = fit.coefficients * problem.scale[:, None]
    growth, at = [], 0
    for width in 1 + (fit.poles.imag > 0):
        factor = np.linalg.qr(inverse[at : at + width].T, mode="r")
        growth.append(np.sum(np.linalg.lstsq(factor.T, scaled[at : at + width])[0] ** 2))
        at += width
    return np.array(growth)
