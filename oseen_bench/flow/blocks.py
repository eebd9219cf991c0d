"""The Oseen blocks with explicit control dofs, and the two systems that they make."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from reduction import parallel
from reduction.linalg.arrays import Sparse
from reduction.parallel import spread

_SPARSE = ("M", "A", "J", "M_gamma", "A_gamma", "J_gamma")


@dataclass(frozen=True, eq=False)
class OseenBlocks:
    """The semi-discrete Oseen equations, with the velocity split into free and control dofs.

        M v' + M_gamma v_gamma' = A v + A_gamma v_gamma + J^T p + F u
                              0 = J v + J_gamma v_gamma
                              0 = b_gamma u - v_gamma
                              y = on_v v + on_p p + on_gamma v_gamma + on_rate v_gamma' + on_u u

    `rows` says which outputs belong to ``"Cp"``, ``"Cv"`` and ``"Cf"``. The columns of `basis`
    are the nodal velocities that the entries of v stand for, and `gamma` lists those of v_gamma.
    The rows of `tests` are the outputs' test functions in the momentum equation.

    On several ranks `comm`, each of the six sparse blocks is the sum of the ranks' terms. The
    methods are then collective, and their sparse results spread by rows.
    """

    M: Sparse
    A: Sparse
    J: Sparse
    M_gamma: Sparse
    A_gamma: Sparse
    J_gamma: Sparse
    b_gamma: np.ndarray
    F: np.ndarray
    on_v: np.ndarray
    on_p: np.ndarray
    on_gamma: np.ndarray
    on_rate: np.ndarray
    on_u: np.ndarray
    rows: dict[str, list[int]]
    basis: Sparse
    gamma: np.ndarray
    tests: np.ndarray
    comm: Any = field(default_factory=parallel.Serial)

    def summed(self, name: str) -> Sparse:
        """Return a sparse block."""
        return spread.from_terms(self.comm, getattr(self, name))[0]

    def gathered(self) -> "OseenBlocks":
        """Return the blocks whole on every rank."""
        whole = {name: spread.whole(self.summed(name)) for name in _SPARSE}
        return replace(self, comm=parallel.Serial(), **whole)

    def times(self, block: Sparse, x: np.ndarray) -> np.ndarray:
        """Return one of the sparse blocks times a dense array."""
        return spread.total(self.comm, block @ x)

    def _once(self, matrix: Any) -> Sparse:
        """Return this rank's term of a matrix that every rank has."""
        return sp.csr_array(matrix.shape if self.comm.rank else matrix)

    def _assembled(self, *pencil: list[list[Any]]) -> tuple[Sparse, Sparse]:
        E, A = spread.from_terms(self.comm, *(sp.block_array(M, format="csr") for M in pencil))
        return E, A

    @property
    def Cp(self) -> np.ndarray:
        """The pressure sensors' rows on p."""
        return self.on_p[self.rows["Cp"]]

    @property
    def Cv(self) -> np.ndarray:
        """The velocity sensors' rows on v."""
        return self.on_v[self.rows["Cv"]]

    @property
    def C_gamma(self) -> np.ndarray:
        """The velocity sensors' rows on v_gamma."""
        return self.on_gamma[self.rows["Cv"]]

    @property
    def accelerated(self) -> np.ndarray:
        """The outputs with a term in v_gamma'. Each gets an unknown z that equals this term."""
        return np.flatnonzero(self.on_rate.any(axis=1))

    @property
    def forces(self) -> np.ndarray:
        """The outputs that are forces. In the standard form each has a z, which N may add to."""
        return np.flatnonzero(self.tests.any(axis=1))

    @property
    def to_nodes(self) -> Sparse:
        """The matrix from the standard form's state to the velocities of all nodes."""
        n_nodal = self.basis.shape[0]
        moved = sp.eye_array(n_nodal, format="csr")[:, self.gamma]
        none = [sp.csr_array((n_nodal, n)) for n in (self.J.shape[0], len(self.forces))]
        return sp.hstack([self.basis, none[0], moved, none[1]], format="csr")

    @property
    def from_nodes(self) -> Sparse:
        """The matrix from the momentum equations of all nodes to the standard form's rows."""
        none = sp.csr_array((self.J.shape[0] + len(self.gamma), self.basis.shape[0]))
        return sp.vstack([self.basis.T, none, sp.csr_array(self.tests[self.forces])], format="csr")

    def state(self, w: np.ndarray, u: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the standard form's state, from the nodal one with its input and its outputs."""
        velocity, pressure = np.split(w, [self.basis.shape[0]])
        v, v_gamma, n_p = self.basis.T @ velocity, velocity[self.gamma], self.J.shape[0]
        p = pressure[:n_p] - pressure[n_p:].sum()
        z = y - self.on_v @ v - self.on_p @ p - self.on_gamma @ v_gamma - self.on_u @ u
        return np.concatenate([v, p, v_gamma, z[self.forces]])

    @property
    def feedthrough(self) -> np.ndarray:
        """The outputs' terms in u, once v_gamma is substituted."""
        return self.on_gamma @ self.b_gamma + self.on_u

    def pencil(self, n_z: int = 0) -> tuple[Sparse, Sparse]:
        """Return E and A for the state (v, p), and as many unknowns z."""
        (n_p, n_v), empty = self.J.shape, sp.csr_array
        E = [[self.M, empty((n_v, n_p + n_z))], [empty((n_p + n_z, n_v)), empty((n_p + n_z,) * 2)]]
        A = [
            [self.A, self.J.T.tocsr(), empty((n_v, n_z))],
            [self.J, empty((n_p, n_p)), empty((n_p, n_z))],
            [empty((n_z, n_v)), empty((n_z, n_p)), self._once(-sp.eye_array(n_z))],
        ]
        return self._assembled(E, A)

    def _on_z(self, outputs: np.ndarray) -> np.ndarray:
        return np.eye(len(self.on_u))[:, outputs]

    def inputs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return B1 and B2 for the state (v, p)."""
        b = self.b_gamma
        continuity = self.times(self.J_gamma, b)
        B1 = np.vstack([self.times(self.A_gamma, b) + self.F, continuity])
        return B1, np.vstack([-self.times(self.M_gamma, b), np.zeros(continuity.shape)])

    def resolved(self) -> dict[str, Any]:
        """Return E, A, B1, B2, Cp, Cv, Dv, Cf and Df for the state (v, p, z)."""
        (E, A), (B1, B2) = self.pencil(len(self.accelerated)), self.inputs()
        rates = self.on_rate[self.accelerated] @ self.b_gamma
        C, D = np.hstack([self.on_v, self.on_p, self._on_z(self.accelerated)]), self.feedthrough
        return {
            "E": E,
            "A": A,
            "B1": np.vstack([B1, np.zeros(rates.shape)]),
            "B2": np.vstack([B2, rates]),
            **{name: C[rows] for name, rows in self.rows.items()},
            **{f"D{name[1:]}": D[rows] for name, rows in self.rows.items() if name != "Cp"},
        }

    def standard(self) -> dict[str, Any]:
        """Return E, A, B, C and D for the state (v, p, v_gamma, z), with all outputs."""
        n_p, (n_gamma, m), n_z = self.J.shape[0], self.b_gamma.shape, len(self.forces)
        E = [
            [self.M, None, self.M_gamma, None],
            [None, sp.csr_array((n_p, n_p)), None, None],
            [None, None, sp.csr_array((n_gamma, n_gamma)), None],
            [None, None, self._once(self.on_rate[self.forces]), sp.csr_array((n_z, n_z))],
        ]
        A = [
            [self.A, self.J.T, self.A_gamma, None],
            [self.J, None, self.J_gamma, None],
            [None, None, self._once(-sp.eye_array(n_gamma)), None],
            [None, None, None, self._once(sp.eye_array(n_z))],
        ]
        return {
            **dict(zip("EA", self._assembled(E, A), strict=True)),
            "B": np.vstack([self.F, np.zeros((n_p, m)), self.b_gamma, np.zeros((n_z, m))]),
            "C": np.hstack([self.on_v, self.on_p, self.on_gamma, self._on_z(self.forces)]),
            "D": self.on_u,
        }
