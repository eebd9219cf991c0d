"""The steady flow, by damped Newton iterations and continuation in the Reynolds number."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oseen_bench.flow.assembly import NavierStokes
from reduction.errors import SolverError
from reduction.sampling.mumps import SingularMatrixError

_FIRST_REYNOLDS = 45.0
_MAX_STAGES = 40


@dataclass(frozen=True, eq=False)
class SteadyState:
    """A steady flow and what is measured on it.

    Attributes
    ----------
    velocity : ndarray, (nodes, 2)
    pressure : ndarray, (corners,)
    iterations : int
        Newton steps, over all stages of the continuation.
    residual : float
        The last step's largest entry, relative to the solution's.
    drag, lift : float or None
        Coefficients 2 F / (U^2 d); None without a body.
    pressure_difference : float or None
        Between the two probes; None without them.
    outputs : dict
        The reading of each sensor.
    """

    velocity: np.ndarray
    pressure: np.ndarray
    iterations: int
    residual: float
    drag: float | None
    lift: float | None
    pressure_difference: float | None
    outputs: dict[str, float]


def _newton(
    problem: NavierStokes, w: np.ndarray, nu: float, fixed: np.ndarray, tol: float, limit: int
) -> tuple[np.ndarray | None, int, float]:
    """Return the solution (None on failure), the steps taken and the last relative step.

    A step is damped until the next simplified Newton correction is smaller than it, which is
    Deuflhard's test and does not depend on how the equations are scaled.
    """

    def correction(state: np.ndarray) -> np.ndarray:
        return np.where(fixed, 0, problem.solve(np.where(fixed, 0, -problem.residual(state, nu))))

    step, size = None, np.inf
    for iteration in range(1, limit + 1):
        if step is None:
            problem.factor(w, nu, fixed)
            step = correction(w)
        size = float(np.abs(step).max() / np.abs(w).max())
        if size <= tol:
            return w + step, iteration, size
        for damping in (1.0, 0.5, 0.25, 0.125):
            following = correction(w + damping * step)
            contraction = np.linalg.norm(following) / np.linalg.norm(step)
            if contraction <= 1 - damping / 4:
                break
        else:
            # Corrections that stall this low are rounding noise.
            return (w if size < 1e-9 else None), iteration, size
        w = w + damping * step
        # While the old factors contract this fast, new ones are not worth their cost.
        step = following if damping == 1 and contraction < 0.02 else None
    return None, limit, size


def solve_steady(
    problem: NavierStokes,
    boundary: np.ndarray,
    fixed: np.ndarray,
    nu: float,
    reynolds: float,
    *,
    max_iterations: int,
    report: Callable[[str], None],
) -> tuple[np.ndarray, int, float]:
    """Return w with F(w) = 0 and w = `boundary` where `fixed`, the steps and the last one's size.

    Raises
    ------
    SolverError
        If the continuation cannot reach `reynolds` within `max_iterations` steps in all.
    """
    reached, target, total = 0.0, min(reynolds, _FIRST_REYNOLDS), 0
    try:
        # The Jacobian at rest is the Stokes operator.
        problem.factor(np.zeros(problem.size), nu * reynolds / target, fixed)
        w = np.where(fixed, boundary, problem.solve(boundary))
        for _ in range(_MAX_STAGES):
            report(f"Steady flow at Re {target:.4g}")
            tol = 1e-12 if target == reynolds else 1e-3
            limit = min(20, max_iterations - total)
            found, steps, size = _newton(problem, w, nu * reynolds / target, fixed, tol, limit)
            total += steps
            if found is not None and target == reynolds:
                return found, total, size
            if found is not None:
                stride = (target - reached) * (1.5 if steps <= 5 and reached else 0.8)
                w, reached, target = found, target, min(reynolds, target + stride)
            else:
                target = (reached + target) / 2
            if total >= max_iterations or target - reached < 1e-3 * reached < reynolds - reached:
                break
    except SingularMatrixError:
        raise SolverError(
            "Newton's method met a singular Jacobian. Check that the mesh has an outlet and "
            "more than one cell across."
        ) from None
    raise SolverError(
        f"Newton's method did not converge at Re {reynolds:g}: after {total} steps the "
        f"continuation had reached Re {reached:.4g}. Refine the mesh, lower the Reynolds number "
        "or raise --max-iterations."
    )
