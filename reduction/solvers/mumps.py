"""An LU factorisation by MUMPS through PETSc, analysed once and reused."""

from typing import Any

import numpy as np

from reduction import parallel
from reduction.errors import SolverError

# Values of INFOG(1), from "Error and warning diagnostics" in the MUMPS manual.
_SINGULAR = (-6, -10)
_WORKSPACE = (-8, -9, -11, -12, -14, -15, -17, -20)
_MAX_RELAXATION = 20_000
_MINIMUM_FILL = 2
_WORKSPACE_OPTION = "mat_mumps_icntl_14"


class SingularMatrixError(SolverError):
    """The matrix has no LU factorisation."""


class Factorization:
    """The factors of a PETSc matrix whose values change and whose pattern does not.

    Options from ``PETSC_OPTIONS`` override the settings made here. All methods are collective.
    """

    def __init__(self, matrix: Any) -> None:
        self._petsc = parallel.petsc()
        self._matrix = matrix
        self._ksp: Any = None
        self._relaxation: int | None = None
        self._b, self._x = matrix.createVecs()
        self.retries = 0

    def _create(self) -> None:
        self._ksp = self._petsc.KSP().create(self._matrix.getComm())
        self._ksp.setOperators(self._matrix)
        self._ksp.setType("preonly")
        pc = self._ksp.getPC()
        pc.setType("lu")
        pc.setFactorSolverType("mumps")
        self._ksp.setFromOptions()
        self._mumps = None
        if pc.getType() == "lu" and pc.getFactorSolverType() == "mumps":
            pc.setFactorSetUpSolverType()
            self._mumps = pc.getFactorMatrix()
            # Nested dissection repays its longer analysis only on large matrices.
            if self._matrix.getSize()[0] < 100_000:
                self._mumps.setMumpsIcntl(7, _MINIMUM_FILL)

    def factor(self) -> None:
        """Factorise the matrix as it is now, with more workspace if MUMPS runs out."""
        try:
            while code := self._attempt():
                used = self._mumps.getMumpsIcntl(14) if self._mumps is not None else 0
                # After a failure PETSc skips every later factorisation with these factors.
                self._ksp.destroy()
                self._ksp = None
                if code in _SINGULAR:
                    raise SingularMatrixError("The matrix is singular.")
                if code not in _WORKSPACE or used > _MAX_RELAXATION:
                    raise SolverError(
                        f"MUMPS failed with INFOG(1) = {code}. If memory ran out (-5, -7, -13), "
                        "spread each solve over more ranks with --ranks-per-solve."
                    )
                self._relaxation = 2 * max(used, 20)
                self.retries += 1
        except self._petsc.Error as error:
            cause = str(error).strip().splitlines()[-1]
            raise SolverError(f"PETSc failed to factorise: {cause}. Check PETSC_OPTIONS.") from None

    def _attempt(self) -> int:
        """Factorise, and return MUMPS's error code or 0."""
        if self._ksp is None:
            self._create()
        pc, options = self._ksp.getPC(), self._petsc.Options()
        given = options.getString(_WORKSPACE_OPTION, "")
        # An option outranks a direct setting, so a retry has to be an option too.
        if self._relaxation is not None:
            options[_WORKSPACE_OPTION] = self._relaxation
        try:
            self._ksp.setUp()
            pc.setUp()
        finally:
            if given:
                options[_WORKSPACE_OPTION] = given
            else:
                options.delValue(_WORKSPACE_OPTION)
        if self._mumps is not None:
            return min(self._mumps.getMumpsInfog(1), 0)
        return _SINGULAR[0] if pc.getFailedReason() else 0

    def solve(self, rows: np.ndarray, transpose: bool = False) -> np.ndarray:
        """Solve for each row of `rows`, which holds this rank's share of a right-hand side."""
        result = np.empty(rows.shape, self._petsc.ScalarType)
        # Older PETSc has no transposed solve for several right-hand sides.
        in_blocks = not transpose or self._petsc.Sys.getVersion() >= (3, 25)
        in_blocks &= self._mumps is not None and self._matrix.getComm().getSize() == 1
        if len(rows) > 1 and in_blocks:
            # A solve is bound by reading the factors, so several cost little more than one.
            given = np.ascontiguousarray(rows, result.dtype)
            B, X = (
                self._petsc.Mat().createDense(a.T.shape, array=a.T, comm=self._petsc.COMM_SELF)
                for a in (given, result)
            )
            (self._ksp.matSolveTranspose if transpose else self._ksp.matSolve)(B, X)
            result = X.getDenseArray().T.copy()
            B.destroy()
            X.destroy()
            return result
        solve = self._ksp.solveTranspose if transpose else self._ksp.solve
        for k, row in enumerate(rows):
            self._b.array[:] = row
            solve(self._b, self._x)
            result[k] = self._x.array_r
        return result

    def close(self) -> None:
        """Free the factors."""
        for item in (self._ksp, self._b, self._x):
            if item is not None:
                item.destroy()
