"""Fitting the pool: by shared poles for one row or column, else by a balanced Loewner matrix.

Shared poles would give every residue of a matrix full rank, and far too many states.
"""

from dataclasses import replace

import numpy as np

from reduction import realization
from reduction.fitting import pole_fit
from reduction.fitting.assembly import to_model
from reduction.fitting.compression import BalancedLoewner, bisect, compress
from reduction.fitting.pole_fit import PoleFit
from reduction.fitting.search import MOST_POLES, Search
from reduction.model import ReducedModel
from reduction.reducer.pool import Pool
from reduction.samples import Samples

_MAX_PENCIL = 4000


class Fitter:
    """Fits within `tol` at the samples, for a known degree.

    `far_field` says that the top four decades of the samples show the polynomial part.
    """

    def __init__(
        self, shape: tuple[int, int], degree: int, tol: float, stable: bool | None, far_field: bool
    ) -> None:
        self._degree, self._tol, self._stable, self._far_field = degree, tol, stable, far_field
        # The least-squares problems grow with the number of inputs, not of outputs.
        self._transposed = shape[1] > shape[0]
        self._balanced: BalancedLoewner | None = None
        self._polynomial: np.ndarray | None = None
        self._aside: realization.Modes | None = None

    def _samples(self, pool: Pool) -> Samples:
        """Return what is left to fit, with the weights of the whole."""
        samples = pool.samples()
        H = samples.H.mT if self._transposed else samples.H
        return replace(samples, H=H if self._aside is None else H - self._aside(samples.s))

    def _without_growth(self, samples: Samples) -> Samples:
        """Subtract the polynomial part, where the samples reach far enough to show it."""
        p, m = samples.H.shape[1:]
        if self._degree < 0 or not self._far_field:
            return samples
        if self._polynomial is None:
            top = samples[np.abs(samples.s) >= abs(samples.s[-1]) / 1e4]
            poles = Search(top.as_column(3), self._degree, 1e-13).best().poles
            column = replace(top, H=top.H.reshape(-1, p * m, 1))
            fit = pole_fit.solve(column, poles, self._degree)
            self._polynomial = fit.polynomial.reshape(-1, p, m)
        growth = realization.polynomial_values(self._polynomial, samples.s)
        return replace(samples, H=samples.H - growth)

    def _search(self, samples: Samples) -> Search:
        # What the modes set aside leave decays no faster than 1/s, whatever the whole does.
        degree = self._degree if self._aside is None else max(self._degree, -1)
        return Search(samples, degree, self._tol, 0 if self._stable else None)

    def errors(self, pool: Pool, fit: PoleFit) -> np.ndarray:
        """Return a fit's relative error at all samples."""
        samples = self._samples(pool)
        return samples.errors(fit(samples.s))

    def set_aside(self, pool: Pool, modes: realization.Modes) -> np.ndarray:
        """Take the modes that matter out of all later fits, and return their poles."""
        weights = np.interp(modes.poles.imag, pool.omega, pool.samples().weights)
        size = weights * np.linalg.norm(modes.left, axis=0) * np.linalg.norm(modes.right, axis=1)
        keep = size > self._tol / 30 * np.abs(modes.poles.real)
        poles, left, right = modes.select(keep & ((modes.poles.real < 0) | (not self._stable)))
        self._aside = realization.Modes(
            poles, *((right.T, left.T) if self._transposed else (left, right))
        )
        return poles

    def draft(self, pool: Pool) -> PoleFit:
        """Return a quick fit of the used samples, of no small order."""
        samples = self._samples(pool)
        search = self._search(samples[pool.used])
        if samples.H.shape[2] == 1 and self._aside is None:
            column = replace(search, samples=search.samples.as_column(), tol=self._tol / 10)
            return compress(search, column.start().poles)
        left = -1 if self._far_field else self._degree
        self._balanced = BalancedLoewner(self._without_growth(samples)[pool.used], left)
        return self._balanced.fit(search, self._balanced.order_for(self._tol / 30))

    def final(self, pool: Pool, draft: PoleFit) -> PoleFit:
        """Return the smallest fit found that keeps all samples within the tolerance."""
        search, balanced = self._search(self._samples(pool)), self._balanced
        if balanced is None:
            column = replace(search, samples=search.samples.as_column())
            fit = column.best(draft.poles)
            fit = fit if self._stable is False else column.stabilised(fit)
            return compress(search, fit.poles)
        low, steps = balanced.order_for(10 * self._tol), 7 if draft.order < 600 else 2
        best = bisect(lambda r: balanced.fit(search, r), search.meets, low, draft.order, steps)
        return best or pole_fit.solve(search.samples, draft.poles, draft.degree, draft.right)

    def is_full(self, pool: Pool, draft: PoleFit) -> bool:
        """Whether a larger fit is out of reach."""
        if self._balanced is None:
            return draft.order >= MOST_POLES - 20
        return bool(pool.used.sum() * max(pool.H.shape[1:]) > _MAX_PENCIL)

    def model(self, fit: PoleFit) -> ReducedModel:
        """Realise a fit together with the modes set aside."""
        return to_model(fit, self._transposed, self._aside)
