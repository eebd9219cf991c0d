"""Few states for several inputs and outputs: models whose residues have rank one.

Shared poles with full residues take min(p, m) states each. Two things remove the excess:
dropping small singular values of the residues, and a balanced truncation done on samples.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg as la

from reduction import realization
from reduction.fitting import pole_fit, relocation
from reduction.fitting.pole_fit import PoleFit
from reduction.fitting.search import Search
from reduction.methods.loewner import LoewnerQuadruple, side
from reduction.realization import rank_one_terms
from reduction.samples import Samples


class BalancedLoewner:
    """The SVD of a Loewner matrix whose rows and columns carry quadrature and error weights.

    That matrix is a product of factors of frequency-weighted Gramians, so truncating it is a
    balanced truncation (Gosea, Gugercin and Beattie 2022), here for the weighted error.

    Parameters
    ----------
    samples
        With the weights of the whole function, if a part of it has been taken out.
    degree
        That of the samples. Where it is not negative, they are divided by a power of
        s + a first, and the poles which that adds are left out.
    """

    def __init__(self, samples: Samples, degree: int = -1) -> None:
        s, self._added = samples.s, -2.3 * abs(samples.s[-1]) if degree >= 0 else np.nan
        divisor = (1 - s / self._added) ** (degree + 1) if degree >= 0 else np.ones(len(s))
        G = samples.H / divisor[:, None, None]
        factors = np.sqrt(np.abs(np.gradient(s) * divisor) * samples.weights)[:, None, None]
        sides = (
            side(s[k::2], F[k::2], factors[k::2] * np.eye(F.shape[1]))
            for k, F in enumerate((G, G.mT))
        )
        quadruple = LoewnerQuadruple.from_sides(*sides).to_real()
        Y, self.values, X = la.svd(quadruple.L, full_matrices=False, check_finite=False)
        root = np.sqrt(self.values[self.values > 1e-15 * self.values[0]])[:, None]
        Y, X = Y.T[: len(root)] / root, X[: len(root)] / root
        self._A, self._B = Y @ quadruple.Ls @ X.T, Y @ quadruple.V
        self.rank = len(root)

    def order_for(self, tol: float) -> int:
        """Return the number of singular values above `tol`."""
        return min(self.rank, int((self.values > tol).sum()))

    def modes(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the poles and the right factors of the residues of a truncation."""
        if not order:
            return np.empty(0, complex), np.empty((0, self._B.shape[1]))
        poles, left = la.eig(self._A[:order, :order].T, check_finite=False)
        upper = (poles.imag >= 0) & ~np.isclose(poles, self._added, rtol=1e-4, atol=0)
        right = left[:, upper].T @ self._B[:order]
        return poles[upper], right / (np.linalg.norm(right, axis=1, keepdims=True) + 1e-300)

    def fit(self, search: Search, order: int) -> PoleFit:
        """Fit the search's samples with a truncation's modes, unstable only where needed."""
        poles, right = self.modes(order)
        samples, outside = search.samples, poles.real >= 0
        stable = pole_fit.solve(samples, relocation.reflected(poles, outside), search.degree, right)
        if search.meets(stable) or not outside.any() or search.unstable == 0:
            return stable
        free = pole_fit.solve(samples, poles, search.degree, right)
        if not search.meets(free) and free.rms > stable.rms / 2:
            return stable
        weak = outside & (contributions(free) < 1e3 * max(search.tol, free.rms))
        if not weak.any():
            return free
        fewer = pole_fit.solve(samples, relocation.reflected(poles, weak), search.degree, right)
        return fewer if search.meets(fewer) or not search.meets(free) else free


def _reach(samples: Samples, poles: np.ndarray) -> np.ndarray:
    return (samples.weights[:, None] / np.abs(samples.s[:, None] - poles)).max(axis=0, initial=0)


def contributions(fit: PoleFit) -> np.ndarray:
    """Return the largest weighted size of each term of a fit, over its samples."""
    return np.linalg.norm(fit.left, axis=0) * _reach(fit.samples, fit.poles)


def bisect(
    fit_at: Callable[[int], PoleFit],
    passes: Callable[[PoleFit], bool],
    low: int,
    high: int,
    steps: int,
) -> PoleFit | None:
    """Return the smallest passing fit that a bisection of (low, high) comes upon."""
    best = None
    for _ in range(steps):
        if high - low < 2:
            break
        middle = (low + high) // 2
        fit = fit_at(middle)
        if passes(fit):
            best, high = fit, middle
        else:
            low = middle
    return best


def compress(search: Search, poles: np.ndarray, states: int | None = None) -> PoleFit:
    """Fit matrix-valued samples with the given shared poles and as few states as is no worse.

    With `states`, return the best fit with that many at most.
    """
    samples, degree = search.samples, search.degree
    p, m = samples.H.shape[1:]
    if m == 1:
        return pole_fit.solve(samples, poles, degree)
    shared = pole_fit.solve(replace(samples, H=samples.H.reshape(-1, p * m, 1)), poles, degree)
    repeated, left, right = rank_one_terms(shared.poles, shared.left.T.reshape(-1, p, m), 0.0)
    ranking = np.argsort(-np.linalg.norm(left, axis=0) * _reach(samples, repeated))

    def strongest(count: int) -> PoleFit:
        return pole_fit.solve(samples, repeated[ranking[:count]], degree, right[ranking[:count]])

    full = strongest(len(ranking))

    def passes(fit: PoleFit) -> bool:
        return search.meets(fit) or (not search.meets(full) and fit.cost <= full.cost + 1e-3)

    best = bisect(strongest, passes, len(poles) - 1, len(ranking), 7) or full
    if (states is None and len(best.poles) <= len(poles)) or not best.order:
        return best
    few = samples.thinned(max(1500 // p, 2 * best.order // m))
    proper = full(few.s) - realization.polynomial_values(full.polynomial, few.s)
    balanced = BalancedLoewner(replace(few, H=proper))
    bounded = replace(search, unstable=None if full.unstable else 0)
    if states is not None:
        if best.order <= states:
            return best
        sizes = np.cumsum(1 + (repeated[ranking].imag > 0))
        options = (
            strongest(int((sizes <= states).sum())),
            balanced.fit(bounded, min(states, balanced.rank)),
        )
        return min(options, key=lambda fit: fit.rms)
    high = min(best.order, balanced.rank + 1)
    return (
        bisect(lambda order: balanced.fit(bounded, order), passes, shared.order // 2, high, 7)
        or best
    )
