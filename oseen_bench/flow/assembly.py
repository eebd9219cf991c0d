"""Taylor-Hood forms of the Navier-Stokes equations, assembled by DOLFINx over the ranks.

Everything outside this module sees one numbering, whatever the partition: v_x and v_y of node k
at 2k and 2k + 1, then the pressure at each corner.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from oseen_bench import stack
from oseen_bench.mesh.tagged import Mesh
from reduction import parallel
from reduction.arrays import Sparse
from reduction.sampling.mumps import Factorization

# Basix numbers a side after the corner opposite to it.
_BASIX_ORDER = [0, 1, 2, 4, 5, 3]


class NavierStokes:
    """The steady residual F(w), its Jacobian and the mass matrix, for w = (v, p)."""

    def __init__(self, mesh: Mesh, comm: Any) -> None:
        dolfinx = stack.require_dolfinx()
        import basix.ufl
        import ufl
        from ufl import div, dot, grad, inner

        self._fem, self._comm, self._petsc = dolfinx.fem, comm, parallel.petsc()
        vector = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
        scalar = basix.ufl.element("Lagrange", "triangle", 1)
        share = slice(None if comm.rank == 0 else 0)
        cells = np.ascontiguousarray(mesh.cells[share][:, _BASIX_ORDER])
        domain = stack.create_mesh(comm, cells, mesh.points[share], ufl.Mesh(vector))
        space = self._fem.functionspace(domain, basix.ufl.mixed_element([vector, scalar]))

        self._w = self._fem.Function(space)
        self._nu = self._fem.Constant(domain, dolfinx.default_scalar_type(1))
        (v, p), (dv, dp) = ufl.split(self._w), ufl.TrialFunctions(space)
        phi, q = ufl.TestFunctions(space)
        dx = ufl.dx(metadata={"quadrature_degree": 6})

        def stokes(v: Any, p: Any) -> Any:
            return self._nu * inner(grad(v), grad(phi)) - inner(p, div(phi)) - inner(div(v), q)

        def convection(carrier: Any, v: Any) -> Any:
            return inner(dot(grad(v), carrier), phi)

        self._residual = self._fem.form((stokes(v, p) + convection(v, v)) * dx)
        self._jacobian = self._fem.form(
            (stokes(dv, dp) + convection(v, dv) + convection(dv, v)) * dx
        )
        self._mass = self._fem.form(inner(dv, phi) * dx)

        self.size = 2 * len(mesh.points) + mesh.n_corners
        nodes = stack.input_nodes(domain)
        velocity = (2 * nodes[:, :, None] + [0, 1]).reshape(len(nodes), 12)
        self._local = np.zeros(len(self._w.x.array), np.int64)
        self._local[space.dofmap.list] = np.hstack([velocity, 2 * len(mesh.points) + nodes[:, :3]])
        self._owned = self._local[: space.dofmap.index_map.size_local]
        self._global = np.concatenate(comm.allgather(self._owned))

        self._matrix = self._fem.petsc.create_matrix(self._jacobian)
        self._matrix.setOption(self._petsc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._factors = Factorization(self._matrix)

    def _set(self, w: np.ndarray, nu: float) -> None:
        self._w.x.array[:] = w[self._local]
        self._nu.value = nu

    def _collect(self, owned: np.ndarray) -> np.ndarray:
        whole = np.empty(self.size)
        whole[self._global] = np.concatenate(self._comm.allgather(owned.real))
        return whole

    def _assemble(self, form: Any) -> None:
        self._matrix.zeroEntries()
        self._fem.petsc.assemble_matrix(self._matrix, form)
        self._matrix.assemble()

    def _collect_matrix(self) -> Sparse:
        pointers, columns, values = self._matrix.getValuesCSR()
        shape = len(self._owned), self.size
        rows = sp.csr_array((values.real.copy(), self._global[columns], pointers), shape=shape)
        return sp.vstack(self._comm.allgather(rows), format="csr")[np.argsort(self._global)]

    def residual(self, w: np.ndarray, nu: float) -> np.ndarray:
        """Return F(w) with no boundary condition; its boundary rows are reaction forces."""
        self._set(w, nu)
        vector = self._fem.assemble_vector(self._residual)
        vector.scatter_reverse(stack.require("dolfinx.la").InsertMode.add)
        return self._collect(vector.array[: len(self._owned)])

    def factor(self, w: np.ndarray, nu: float, fixed: np.ndarray) -> None:
        """Factorise the Jacobian at w for updates that vanish where the mask `fixed` is set."""
        self._set(w, nu)
        self._assemble(self._jacobian)
        rows = self._matrix.getOwnershipRange()[0] + np.flatnonzero(fixed[self._owned])
        self._matrix.zeroRows(rows.astype(self._petsc.IntType), 1.0)
        self._factors.factor()

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        """Solve with the last factorised Jacobian."""
        return self._collect(self._factors.solve(right_side[None, self._owned])[0])

    def matrices(self, w: np.ndarray, nu: float) -> tuple[Sparse, Sparse]:
        """Return the mass matrix and the Jacobian at w, whole and with no boundary condition."""
        self._set(w, nu)
        self._assemble(self._mass)
        mass = self._collect_matrix()
        self._assemble(self._jacobian)
        return mass, self._collect_matrix()

    def close(self) -> None:
        """Free the PETSc objects; collective."""
        self._factors.close()
        self._matrix.destroy()
