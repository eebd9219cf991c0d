"""From poles and residues to a real state-space model."""

import numpy as np
import scipy.linalg as la

from reduction import limits, realization
from reduction.fitting.pole_fit import PoleFit
from reduction.model import ReducedModel
from reduction.realization import Modes, Realization


def _with_exact_decay(system: Realization, vanishing: int) -> Realization:
    """Change coordinates so that the first Markov parameters vanish by the pattern of zeros.

    In modal form they cancel only to rounding, which would take over far above the poles.
    B, A B, ... become basis vectors in place of as many modal ones; the other modes stay.
    """
    E, A, B, C = system
    r, m = B.shape
    unit, k = np.abs(A).max(), vanishing * m
    blocks = [np.linalg.matrix_power(A / unit, j) @ B for j in range(vanishing)]
    K = np.hstack(blocks)
    # Measure each mode by what it adds to the output, so that the pivots are those that cancel.
    seen = np.linalg.norm(C, axis=0)
    triangle, pivots = la.qr((K * seen[:, None]).T, mode="r", pivoting=True)
    if k >= r or abs(triangle[k - 1, k - 1]) <= 1e-15 * abs(triangle[0, 0]):
        return system
    rest = np.sort(pivots[k:])
    moved = np.hstack([A @ blocks[-1], A[:, rest]])
    top = np.linalg.solve(K[pivots[:k]], moved[pivots[:k]])
    changed = np.hstack(
        [unit * np.eye(r, k - m, -m), np.vstack([top, moved[rest] - K[rest] @ top])]
    )
    return Realization(E, changed, np.eye(r, m), np.hstack([np.zeros((len(C), k)), C[:, rest]]))


def to_model(fit: PoleFit, transposed: bool = False, extra: Modes | None = None) -> ReducedModel:
    """Realise a fit plus `extra`, or the transpose of that."""
    poles, left, right = fit.modes if extra is None else Modes.joined([fit.modes, extra])
    limits.check_memory(300.0 * len(poles) ** 2, "A dense model this large", "Loosen --tol.")
    # Equal norms in B and C keep the states well scaled.
    balance = np.sqrt(np.linalg.norm(left, axis=0) / np.linalg.norm(right, axis=1))
    balance[balance == 0] = 1
    system = realization.modal(poles, left / balance, right * balance[:, None])
    if fit.degree < -1 and fit.order:
        system = _with_exact_decay(system, -fit.degree - 1)
    if transposed:
        return ReducedModel(system.transposed(), fit.polynomial.mT)
    return ReducedModel(system, fit.polynomial)
