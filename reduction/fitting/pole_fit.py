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
from reduction.methods.barycentric import complement
from reduction.samples import Samples, stacked

# Each parameter costs twice what it would in Akaike's criterion: poles hunt for noise.
_PENALTY = 2.0


def order_of(poles: np.ndarray) -> int:
    """Return the number of poles, with conjugates."""
    return len(poles) + int((poles.imag > 0).sum())


def states(s: np.ndarray, poles: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return (sI - A)^-1 B of the real modal form, transposed: shape (N, m, order)."""
    paired = poles.imag > 0
    first = np.cumsum(1 + paired) - 1 - paired
    own = right.T / (s[:, None] - poles)[:, None]
    mirrored = right.T.conj() / (s[:, None] - poles.conj())[:, None]
    result = np.empty((len(s), right.shape[1], order_of(poles)), complex)
    result[..., first] = (own + mirrored) / 2
    result[..., first[paired] + 1] = (own - mirrored)[..., paired] / 2j
    return result


def _decaying_states(
    s: np.ndarray, poles: np.ndarray, right: np.ndarray, degree: int
) -> np.ndarray:
    """Like `states`, but free of the terms that vanishing Markov parameters would cancel.

    If C A^i B = 0 for i < j, then C (sI - A)^-1 B = C (sI - A)^-1 A^j B / s^j. Each point takes
    the j with the smallest terms.
    """
    best = states(s, poles, right)
    for j in range(1, -degree):
        with np.errstate(all="ignore"):
            other = states(s, poles, right * poles[:, None] ** j) / s[:, None, None] ** j
            smaller = np.abs(s) > np.abs(poles).max(initial=0)
        best[smaller] = other[smaller]
    return best


def markov_vectors(poles: np.ndarray, right: np.ndarray, degree: int) -> np.ndarray:
    """Return [B, A B, ...] with the blocks that C must annihilate for this degree, scaled."""
    unit = np.abs(poles).max(initial=0) or 1.0
    blocks = [
        realization.modal(poles, np.zeros((1, len(poles))), right * (poles[:, None] / unit) ** j).B
        for j in range(-degree - 1)
    ]
    return np.hstack(blocks)


@dataclass(frozen=True, eq=False)
class Design:
    """The weighted real least-squares matrix, and the map from its unknowns to coefficients."""

    matrix: np.ndarray
    scale: np.ndarray
    free: np.ndarray | None

    def coefficients(self, solution: np.ndarray) -> np.ndarray:
        """Return the rows of C^T, and after them those of P0^T, P1^T, ..."""
        return (solution if self.free is None else self.free @ solution) / self.scale[:, None]


def _basis(s: np.ndarray, poles: np.ndarray, right: np.ndarray, degree: int) -> np.ndarray:
    m = right.shape[1]
    powers = [s[:, None, None] ** j * np.eye(m) for j in range(degree + 1)]
    return np.concatenate([_decaying_states(s, poles, right, degree), *powers], axis=2)


def design(samples: Samples, poles: np.ndarray, right: np.ndarray, degree: int) -> Design:
    """Set up the least-squares problem, with columns of unit length."""
    size = 64.0 * len(samples) * right.shape[1] * order_of(poles)
    limits.check_memory(size, f"A fit of order {order_of(poles)}", "Use fewer samples.")
    basis = samples.weights[:, None, None] * _basis(samples.s, poles, right, degree)
    matrix = stacked(basis.reshape(len(samples) * right.shape[1], -1))
    scale = np.hypot.reduce(matrix, axis=0) if degree > 4 else np.linalg.norm(matrix, axis=0)
    scale[scale == 0] = 1
    matrix /= scale
    if degree >= -1 or not len(poles):
        return Design(matrix, scale, None)
    free = complement(markov_vectors(poles, right, degree) / scale[:, None])
    return Design(matrix @ free, scale, free)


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
        chunks = np.array_split(s, 1 + len(s) * self.right.size // 2**21)
        bases = (_basis(chunk, self.poles, self.right, self.degree) for chunk in chunks)
        return np.concatenate([(basis @ self.coefficients).mT for basis in bases])

    @property
    def order(self) -> int:
        """The number of poles, with conjugates."""
        return order_of(self.poles)

    @property
    def left(self) -> np.ndarray:
        """The columns c_j, shape (p, poles)."""
        paired = self.poles.imag > 0
        first = np.cumsum(1 + paired) - 1 - paired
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
    return float(np.log(max(rms, 1e-15)) + _PENALTY * parameters / spare) if spare > 0 else np.inf


def targets(samples: Samples) -> np.ndarray:
    """Return the right-hand sides that go with a `Design`."""
    weighted = samples.weights[:, None, None] * samples.H.mT
    return stacked(weighted.reshape(-1, samples.H.shape[1]))


def off_the_samples(poles: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Move a pole that has landed exactly on a sample point a little to the left."""
    hit = np.isin(poles, s)
    return np.where(hit, poles - 1e-12 * np.maximum(np.abs(poles), np.abs(s[s != 0]).min()), poles)


def solve(
    samples: Samples, poles: np.ndarray, degree: int, right: np.ndarray | None = None
) -> PoleFit:
    """Find the coefficients for given poles. Without `right`, H must be one column."""
    poles = off_the_samples(np.asarray(poles, complex), samples.s)
    right = np.ones((len(poles), 1)) if right is None else right
    problem, b = design(samples, poles, right, degree), targets(samples)
    solution = np.zeros((0, b.shape[1]))
    if len(problem.matrix) >= problem.matrix.shape[1] > 500:
        # Pivoting would make the QR factorisation several times slower at this size.
        projected, R = la.qr_multiply(problem.matrix, b.T, "right", overwrite_a=True)
        solution = la.lstsq(R, projected.T, cond=1e-15, lapack_driver="gelsy")[0]
    elif problem.matrix.shape[1]:
        solution = la.lstsq(problem.matrix, b, cond=1e-15, lapack_driver="gelsy")[0]
    rounding = 10 * arrays.EPS * float(np.linalg.norm(solution)) / np.sqrt(len(samples))
    return PoleFit(samples, poles, right, degree, problem.coefficients(solution), rounding)


def importance(fit: PoleFit) -> np.ndarray:
    """Return how much the squared misfit would grow if each pole alone were left out."""
    problem = design(fit.samples, fit.poles, fit.right, max(fit.degree, -1))
    size = problem.matrix.shape[1]
    # A trace of damping keeps nearly dependent columns from looking indispensable.
    R = np.linalg.qr(np.vstack([problem.matrix, 1e-15 * np.eye(size)]), mode="r")
    inverse = la.solve_triangular(R, np.eye(size))
    scaled = fit.coefficients * problem.scale[:, None]
    growth, at = [], 0
    for width in 1 + (fit.poles.imag > 0):
        factor = np.linalg.qr(inverse[at : at + width].T, mode="r")
        growth.append(np.sum(np.linalg.lstsq(factor.T, scaled[at : at + width])[0] ** 2))
        at += width
    return np.array(growth)
