"""The Oseen blocks with explicit control dofs, and the two systems that they make."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from reduction.arrays import Sparse


@dataclass(frozen=True, eq=False)
class OseenBlocks:
    """The semi-discrete Oseen equations, with the velocity split into free and control dofs.

        M v' + M_gamma v_gamma' = A v + A_gamma v_gamma + J^T p + F u
                              0 = J v + J_gamma v_gamma
                              0 = b_gamma u - v_gamma
                              y = on_v v + on_p p + on_gamma v_gamma + on_rate v_gamma' + on_u u

    `rows` says which outputs belong to ``"Cp"``, ``"Cv"`` and ``"Cf"``. The columns of `basis`
    are the nodal velocities that the entries of v stand for.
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
    def feedthrough(self) -> np.ndarray:
        """The outputs' terms in u, once v_gamma is substituted."""
        return self.on_gamma @ self.b_gamma + self.on_u

    def pencil(self) -> tuple[Sparse, Sparse]:
        """Return E and A for the state (v, p)."""
        n_p = self.J.shape[0]
        E = sp.block_diag([self.M, sp.csr_array((n_p, n_p))], format="csr")
        return E, sp.block_array([[self.A, self.J.T], [self.J, None]], format="csr")

    def _on_z(self) -> np.ndarray:
        return np.eye(len(self.on_u))[:, self.accelerated]

    def resolved(self) -> dict[str, Any]:
        """Return E, A, B1, B2, Cp, Cv, Dv, Cf and Df for the state (v, p, z)."""
        (E, A), b, n_z = self.pencil(), self.b_gamma, len(self.accelerated)
        if n_z:
            E = sp.block_diag([E, sp.csr_array((n_z, n_z))], format="csr")
            A = sp.block_diag([A, -sp.eye_array(n_z)], format="csr")
        rates, continuity = self.on_rate[self.accelerated] @ b, self.J_gamma @ b
        C, D = np.hstack([self.on_v, self.on_p, self._on_z()]), self.feedthrough
        return {
            "E": E,
            "A": A,
            "B1": np.vstack([self.A_gamma @ b + self.F, continuity, np.zeros(rates.shape)]),
            "B2": np.vstack([-self.M_gamma @ b, np.zeros(continuity.shape), rates]),
            **{name: C[rows] for name, rows in self.rows.items()},
            **{f"D{name[1:]}": D[rows] for name, rows in self.rows.items() if name != "Cp"},
        }

    def standard(self) -> dict[str, Any]:
        """Return E, A, B, C and D for the state (v, p, v_gamma, z), with all outputs."""
        n_p, (n_gamma, m), n_z = self.J.shape[0], self.b_gamma.shape, len(self.accelerated)
        E = [
            [self.M, None, self.M_gamma, None],
            [None, sp.csr_array((n_p, n_p)), None, None],
            [None, None, sp.csr_array((n_gamma, n_gamma)), None],
            [None, None, sp.csr_array(self.on_rate[self.accelerated]), sp.csr_array((n_z, n_z))],
        ]
        A = [
            [self.A, self.J.T, self.A_gamma, None],
            [self.J, None, self.J_gamma, None],
            [None, None, -sp.eye_array(n_gamma), None],
            [None, None, None, sp.eye_array(n_z)],
        ]
        return {
            "E": sp.block_array(E, format="csr"),
            "A": sp.block_array(A, format="csr"),
            "B": np.vstack([self.F, np.zeros((n_p, m)), self.b_gamma, np.zeros((n_z, m))]),
            "C": np.hstack([self.on_v, self.on_p, self.on_gamma, self._on_z()]),
            "D": self.on_u,
        }
