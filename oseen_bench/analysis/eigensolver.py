"""The dominant eigenpairs of an operator, by SLEPc or, without a complex one, by ARPACK."""

from collections.abc import Callable
from typing import Any

import numpy as np

from oseen_bench import stack
from reduction import parallel

_TOL = 1e-10

Operator = Callable[[np.ndarray], np.ndarray]


def usable_slepc(comm: Any) -> Any:
    """Start SLEPc and return it, if it is complex; collective.

    It starts on the whole world, and the job hangs at its end if only some ranks have started it.
    """
    slepc = stack.slepc() if comm.size == parallel.world().size else None
    return (
        slepc if slepc and np.issubdtype(parallel.petsc().ScalarType, np.complexfloating) else None
    )


def dominant_pairs(
    apply: Operator, start: np.ndarray, count: int, restarts: int, slepc: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues that converge, and their vectors as rows; on one rank."""
    n, space = len(start), 2 * count + 20
    if n <= space:
        values, vectors = np.linalg.eig(np.transpose([apply(x) for x in np.eye(n, dtype=complex)]))
        return values, vectors.T
    if slepc is not None:
        return _by_slepc(slepc, apply, start, count, space, restarts)
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    operator = LinearOperator((n, n), apply, dtype=complex)
    try:
        values, vectors = eigs(operator, count, v0=start, ncv=space, tol=_TOL, maxiter=restarts)
    except ArpackNoConvergence as partial:
        values, vectors = partial.eigenvalues, partial.eigenvectors
    return values, vectors.T


class _Shell:
    def __init__(self, apply: Operator) -> None:
        self._apply = apply

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self._apply(x.array_r)


def _by_slepc(
    slepc: Any, apply: Operator, start: np.ndarray, count: int, space: int, restarts: int
) -> tuple[np.ndarray, np.ndarray]:
    petsc = parallel.petsc()
    operator = petsc.Mat().createPython(len(start), _Shell(apply), comm=petsc.COMM_SELF)
    operator.setUp()
    vector = operator.createVecRight()
    vector.array[:] = start
    solver = slepc.EPS().create(petsc.COMM_SELF)
    solver.setOperators(operator)
    solver.setProblemType(slepc.EPS.ProblemType.NHEP)
    solver.setWhichEigenpairs(slepc.EPS.Which.LARGEST_MAGNITUDE)
    solver.setDimensions(count, space)
    solver.setTolerances(_TOL, restarts)
    solver.setInitialSpace(vector)
    solver.solve()
    values = np.empty(solver.getConverged(), complex)
    vectors = np.empty((len(values), len(start)), complex)
    for k in range(len(values)):
        values[k] = solver.getEigenpair(k, vector)
        vectors[k] = vector.array_r
    for item in (solver, vector, operator):
        item.destroy()
    return values, vectors
