"""Moving poles by relaxed vector fitting (Gustavsen 2006; Deschrijver et al. 2008)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reduction.fitting import pole_fit
from reduction.fitting.basis import order_of, states
from reduction.fitting.pole_fit import PoleFit
from reduction.methods import barycentric
from reduction.samples import Samples, stacked

# A pole with less damping than this is on the axis, to rounding.
LEAST_DAMPING = 1e-13
# A vanishing constant in sigma would send a pole to infinity, and its column would be lost.
_LEAST_CONSTANT = 1e-14
# A step that leaves this part of the misfit has stalled.
_STALLED = 0.99


def _step(samples: Samples, poles: np.ndarray, degree: int) -> np.ndarray:
    """Return the zeros of the sigma for which sigma H is best fitted with the present poles."""
    ones = np.ones((len(poles), 1))
    Q = np.linalg.qr(pole_fit.design(samples, poles, degree).matrix)[0]
    sigma = np.column_stack([states(samples.s, poles), np.ones(len(samples))])
    weighted = samples.weights[:, None] * samples.H[:, :, 0]
    size = np.linalg.norm(weighted, axis=1)
    scale = np.linalg.norm(size[:, None] * sigma, axis=0)
    if not scale.all():
        return poles
    sigma /= scale
    triangles = []
    for column in weighted.T:
        block = stacked(column[:, None] * sigma)
        block -= Q @ (Q.T @ block)
        triangles.append(np.linalg.qr(block, mode="r"))
    # Relaxation: only the mean of Re sigma is fixed, not its value at infinity.
    mean = sigma.real.sum(axis=0)
    matrix = np.vstack([*triangles, mean / np.linalg.norm(mean)])
    solution = pole_fit.least_squares(matrix, np.eye(1, len(matrix), len(matrix) - 1)[0]) / scale
    fit = PoleFit(samples, poles, ones, 0, solution[:, None])
    least = _LEAST_CONSTANT * np.abs(fit.left).sum() / np.abs(samples.s[-1])
    constant = float(np.copysign(max(abs(solution[-1]), least), solution[-1]))
    return barycentric.zeros(poles, fit.left[0], constant, fit.order)


def reflected(poles: np.ndarray, which: np.ndarray) -> np.ndarray:
    """Mirror the chosen poles into the left half-plane, and off the axis by more than rounding."""
    mirrored = (
        -np.maximum(np.abs(poles.real), LEAST_DAMPING * poles.imag + 1e-300) + 1j * poles.imag
    )
    return np.where(which, mirrored, poles)


def restrain(samples: Samples, poles: np.ndarray, degree: int, unstable: int | None) -> PoleFit:
    """Fit with all but the `unstable` most important right half-plane poles mirrored."""
    outside = poles.real >= 0
    if unstable is not None and outside.sum() > unstable:
        if unstable:
            weight = pole_fit.importance(pole_fit.solve(samples, poles, degree))
            outside[np.argsort(-np.where(outside, weight, -1))[:unstable]] = False
        poles = reflected(poles, outside)
    return pole_fit.solve(samples, poles, degree)


def refine(
    samples: Samples,
    poles: np.ndarray,
    degree: int,
    unstable: int | None,
    steps: int = 8,
    guide: Samples | None = None,
    done: Callable[[PoleFit], bool] = lambda fit: False,
) -> PoleFit:
    """Relocate poles until the misfit stalls, and return the best fit on the way.

    At most `unstable` poles or pairs may stay in the right half-plane; None allows all. The
    poles follow `guide`, if fewer functions stand in for the samples' own.
    """
    best = fit = restrain(samples, poles, degree, unstable)
    stalled = 0
    for _ in range(steps if len(poles) else 0):
        if done(best):
            break
        moved = _step(guide or samples, fit.poles, degree)
        if order_of(moved) != fit.order or not np.isfinite(moved).all():
            break
        fit = restrain(samples, moved, degree, unstable)
        stalled = stalled + 1 if fit.rms > _STALLED * best.rms else 0
        best = min(best, fit, key=lambda candidate: candidate.rms)
        if stalled > 1 or best.rms < pole_fit.EXACT:
            break
    return best


def forget(fit: PoleFit, samples: Samples) -> PoleFit:
    """Fit other samples from the poles of `fit`, keeping nothing that only it could know.

    Unlike `refine`, this never returns the poles that it started from.
    """
    for _ in range(3 if len(fit.poles) else 0):
        moved = _step(samples, fit.poles, fit.degree)
        fit = replace(fit, poles=restrain(samples, moved, fit.degree, fit.unstable).poles)
    return refine(samples, fit.poles, fit.degree, fit.unstable, 2)
