"""The test of passivity on the whole axis (Boyd, Balakrishnan and Kabamba 1989).

H meets its limit at the imaginary eigenvalues of a Hamiltonian pencil. Rounding blurs which
those are, so all that are near the axis divide it, and H's values decide for each piece.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from reduction.model import ReducedModel
from reduction.passivity.criteria import Criterion
from reduction.samples import peaks

# An eigenvalue counts as possibly imaginary if its real part is below this part of it.
_BLUR = 1e-2
# This factor beyond all poles and crossings, H is what it is at infinity.
_FAR = 1e7
# The widths from a pole at which H is looked at.
_WIDTHS = np.array([-2, -1, -0.4, 0, 0.4, 1, 2])
# A peak is narrowed down so often, to two of so many intervals.
_ZOOMS, _INTERVALS = 7, 12


@dataclass(frozen=True, eq=False)
class Violations:
    """The `bands`, (k, 2) in rad/s, where a criterion is broken, and its local `peaks` in them."""

    bands: np.ndarray
    peaks: np.ndarray
    excess: float


def _crossings(model: ReducedModel, criterion: Criterion, unit: float) -> np.ndarray:
    """Return the frequencies at which H may meet the limit.

    The pencil is inverted at a real shift, so a D that is itself on the limit does no harm.
    """
    E, A, B, C, D = model.E, model.A / unit, model.B / unit**0.5, model.C / unit**0.5, model.D
    (n, p), (Q, S, R) = B.shape, criterion.supply(len(D))
    mixed, zero = C.T @ (Q @ D + S), np.zeros((n, n))
    pencil = np.block(
        [
            [A, zero, B],
            [-C.T @ Q @ C, -A.T, -mixed],
            [mixed.T, B.T, D.T @ Q @ D + S @ D + D.T @ S + R],
        ]
    )
    mass = la.block_diag(E, E.T, np.zeros((p, p)))
    for shift in (np.pi / 3, np.e):
        try:
            inverse = np.linalg.solve(pencil - shift * mass, mass[:, : 2 * n])[: 2 * n]
            with np.errstate(all="ignore"):
                found = shift + 1 / np.linalg.eigvals(inverse).astype(complex)
        except np.linalg.LinAlgError:
            continue
        found = found[np.isfinite(found)]
        return unit * np.abs(found.imag[np.abs(found.real) < _BLUR * np.abs(found)])
    # H is on the limit at every frequency, in some direction.
    return np.empty(0)


def grid(poles: np.ndarray, per_decade: int) -> np.ndarray:
    """Return frequencies, from zero to far beyond the poles, that resolve each of their peaks."""
    sizes = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
    low, high = sizes.min() / 30, sizes.max() * 30
    sweep = np.geomspace(low, high, int(per_decade * np.log10(high / low)))
    upper = poles[poles.imag > 0]
    near = (upper.imag[:, None] + upper.real[:, None] * _WIDTHS).ravel()
    return np.unique(np.concatenate([[0, 30 * high, _FAR * high], sweep, near[near > 0]]))


def violations(model: ReducedModel, criterion: Criterion) -> Violations:
    """Find all frequencies at which a square model breaks the criterion."""

    def excesses(omega: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = model.strictly_proper.evaluate(1j * omega)
        values += np.tensordot(
            (1j * omega[:, None]) ** np.arange(len(model.polynomial)), model.polynomial, 1
        )
        excess = criterion.excess(values)
        return excess, excess > criterion.slack * criterion.sizes(values)

    poles = model.poles[np.isfinite(model.poles)]
    edges = grid(np.unique(poles), 4)
    if len(model.A):
        unit = float(np.exp(np.log(np.abs(poles[poles != 0])).mean())) if poles.any() else 1.0
        edges = np.union1d(edges, _crossings(model, criterion, unit))
    edges = np.append(edges, 4 * edges[-1])
    excess, broken = excesses((edges[:-1] + edges[1:]) / 2)
    changes = np.flatnonzero(np.diff(broken, prepend=False, append=False))
    bands = np.append(edges[:-1], np.inf)[changes].reshape(-1, 2)
    at = peaks(np.where(broken, excess, -1), len(excess))
    if not len(at := at[broken[at]]):
        return Violations(bands, np.empty(0), 0.0)
    low, high = edges[np.maximum(at - 1, 0)], edges[np.minimum(at + 2, len(edges) - 1)]
    where, worst = (edges[at] + edges[at + 1]) / 2, excess[at]
    for _ in range(_ZOOMS):
        omega = np.linspace(low, high, _INTERVALS + 1, axis=1)
        found = excesses(omega.ravel())[0].reshape(omega.shape)
        where = np.where(
            found.max(axis=1) > worst, omega[np.arange(len(at)), found.argmax(axis=1)], where
        )
        worst, step = np.maximum(worst, found.max(axis=1)), (high - low) / _INTERVALS
        low, high = np.maximum(where - step, 0), where + step
    return Violations(bands, where, float(worst.max()))
