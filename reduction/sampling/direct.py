"""One factorisation a point, with each solve checked and refined."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from reduction.data import point_text
from reduction.errors import InputError, SolverError
from reduction.linalg import extended
from reduction.linalg.arrays import EPS, times
from reduction.linalg.error_measure import ratio, relative_bound
from reduction.linalg.mumps import SingularMatrixError
from reduction.linalg.pencil import PencilSolver
from reduction.sampling.groups import Groups
from reduction.sampling.ledger import DIRECT, Ledger
from reduction.system import DescriptorSystem

_MAX_REFINEMENTS = 6
# The work between two checkpoints, in the units of `Costs`.
_BATCH = 2.0


class Solution(NamedTuple):
    """H at one point, the estimated error of each entry, and the solution vectors as rows."""

    H: np.ndarray
    error: np.ndarray
    vectors: np.ndarray


PointSolver = Callable[[DescriptorSystem, PencilSolver, complex, float], Solution]


class ResidualError(SolverError):
    """A solve ended, but is far from satisfying its equations."""


def uses_transpose(system: DescriptorSystem) -> bool:
    """Whether the transposed system needs fewer solves."""
    return system.shape[0] < system.shape[1]


def _singular(s: complex) -> InputError:
    return InputError(
        f"sE - A is singular at s = {point_text(s)}: the point is a pole of the system, or the "
        "pencil is singular everywhere. Leave that frequency out or move it."
    )


def solve_point(system: DescriptorSystem, solver: PencilSolver, s: complex, tol: float) -> Solution:
    """Factorise at s and return H(s). The factors stay in `solver`.

    The change that a step of iterative refinement makes is the error estimate. If the first
    step misses `tol`, further residuals are taken in extended precision.
    """
    try:
        solver.factor(s)
    except SingularMatrixError:
        raise _singular(s) from None
    flip = uses_transpose(system)
    inputs, outputs = (system.B + s * system.B2).T, system.C
    E, A, D = (M.T if flip else M for M in (system.E, system.A, system.D))
    b, c = (outputs, inputs) if flip else (inputs, outputs)

    x, previous = solver.solve(b, flip), np.inf
    if not np.isfinite(x).all():
        raise _singular(s)
    for step in range(_MAX_REFINEMENTS):
        inertia = times(E, x)
        residual = extended.residual(b, s, E, A, x) if step else b - s * inertia + times(A, x)
        # The last row gives the derivative of a solution, which tells how near a pole is.
        mix = np.sqrt(np.arange(1, len(x) + 1))
        solved = solver.solve(np.vstack([residual, mix @ inertia]).astype(complex), flip)
        if EPS * abs(s) * np.abs(solved[-1]).max() > 0.01 * np.abs(mix @ x).max():
            raise _singular(s)
        x = x + solved[:-1]
        H = c @ x.T + D
        error = np.abs(c @ solved[:-1].T) + EPS * (np.abs(c) @ np.abs(x).T + np.abs(D))
        estimate = float(relative_bound(error[None], H[None], each_port=True)[0])
        change = float(ratio(np.abs(solved[:-1]).max(), np.abs(x).max()))
        if (estimate <= tol / 10 and change < 1e-4) or (step > 1 and estimate > previous / 2):
            break
        previous = estimate
    if not change < 1e-4:
        _check_residual(residual, abs(s) * times(abs(E), abs(x)) + times(abs(A), abs(x)), s)
        raise _singular(s)
    return Solution(H.T, error.T, x) if flip else Solution(H, error, x)


def _check_residual(residual: np.ndarray, terms: np.ndarray, s: complex) -> None:
    relative = float(ratio(np.abs(residual).max(), terms.max()))
    if 1e-8 < relative < np.inf:
        raise ResidualError(
            f"The solve at s = {point_text(s)} left a relative residual of {relative:.1e}. "
            "Check PETSC_OPTIONS and the scaling of the system."
        )


def enter_direct(ledger: Ledger, results: list[tuple[int, np.ndarray, np.ndarray]]) -> None:
    """Record directly solved points, each given as its position, H and the error of H."""
    if results:
        positions, H, error = map(np.array, zip(*results, strict=True))
        ledger.enter(positions, H, relative_bound(error, H), DIRECT)


def solve_at(
    system: DescriptorSystem,
    solver: PencilSolver,
    groups: Groups,
    solve: PointSolver,
    ledger: Ledger,
    positions: np.ndarray,
    tol: float,
) -> None:
    """Solve some points, dealt out to the groups, and enter them."""
    deal_out(lambda s: solve(system, solver, s, tol)[:2], groups, ledger, positions)


def deal_out(
    evaluate: Callable[[complex], tuple[np.ndarray, np.ndarray]],
    groups: Groups,
    ledger: Ledger,
    positions: np.ndarray,
) -> None:
    """Let each group `evaluate` its share of some points, and enter the values and their errors."""

    def work() -> list[tuple[int, np.ndarray, np.ndarray]]:
        return [(k, *evaluate(ledger.s[k])) for k in positions[groups.index :: groups.count]]

    enter_direct(ledger, [result for part in groups.each(work) for result in part])


def batches(positions: np.ndarray, groups: Groups, cost: float) -> Iterator[np.ndarray]:
    """Yield points of a `cost` each, in batches that grow to a few seconds for every group."""
    batch = 1
    while len(positions):
        now, positions = np.split(positions, [batch * groups.count])
        yield now
        batch = int(np.clip(_BATCH / cost, 1, 8 * batch))
