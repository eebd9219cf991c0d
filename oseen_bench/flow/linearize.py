"""The Oseen blocks with explicit control dofs, and the exact polynomial part."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from reduction.arrays import Sparse
from reduction.sampling.solver import pencil_solver


@dataclass(frozen=True, eq=False)
class OseenBlocks:
    """The semi-discrete Oseen equations, with the velocity split into free and control dofs.

        M v' + M_gamma v_gamma' = A v + A_gamma v_gamma + J^T p
                              0 = J v + J_gamma v_gamma
                              0 = b_gamma u - v_gamma

    `Cp`, `Cv` and `C_gamma` hold the sensors' rows on p, on v and on v_gamma.
    """

    M: Sparse
    A: Sparse
    J: Sparse
    M_gamma: Sparse
    A_gamma: Sparse
    J_gamma: Sparse
    b_gamma: np.ndarray
    Cp: np.ndarray
    Cv: np.ndarray
    C_gamma: np.ndarray

    def resolved(self) -> dict[str, Any]:
        """Return E, A, B1, B2, Cp, Cv and Dv for the state (v, p), with v_gamma substituted."""
        n_p, n_v = self.J.shape
        at_rest = np.zeros((n_p, self.b_gamma.shape[1]))
        return {
            "E": sp.block_diag([self.M, sp.csr_array((n_p, n_p))], format="csr"),
            "A": sp.block_array([[self.A, self.J.T], [self.J, None]], format="csr"),
            "B1": np.vstack([self.A_gamma @ self.b_gamma, self.J_gamma @ self.b_gamma]),
            "B2": np.vstack([-self.M_gamma @ self.b_gamma, at_rest]),
            "Cp": np.hstack([np.zeros((len(self.Cp), n_v)), self.Cp]),
            "Cv": np.hstack([self.Cv, np.zeros((len(self.Cv), n_p))]),
            "Dv": self.C_gamma @ self.b_gamma,
        }

    def standard(self) -> dict[str, Any]:
        """Return E, A, B, C and D for the state (v, p, v_gamma); C has the rows y_p, y_v."""
        (n_p, n_v), (n_gamma, m) = self.J.shape, self.b_gamma.shape
        top = sp.hstack([self.M, sp.csr_array((n_v, n_p)), self.M_gamma])
        rows = [
            [self.A, self.J.T, self.A_gamma],
            [self.J, None, self.J_gamma],
            [None, None, -sp.eye_array(n_gamma)],
        ]
        k_p, k_v = len(self.Cp), len(self.Cv)
        return {
            "E": sp.vstack([top, sp.csr_array((n_p + n_gamma, top.shape[1]))], format="csr"),
            "A": sp.block_array(rows, format="csr"),
            "B": np.vstack([np.zeros((n_v + n_p, m)), self.b_gamma]),
            "C": np.block(
                [
                    [np.zeros((k_p, n_v)), self.Cp, np.zeros((k_p, n_gamma))],
                    [self.Cv, np.zeros((k_v, n_p)), self.C_gamma],
                ]
            ),
            "D": np.zeros((k_p + k_v, m)),
        }


def split_blocks(
    mass: Sparse,
    jacobian: Sparse,
    fixed: np.ndarray,
    shapes: np.ndarray,
    pressure_rows: np.ndarray,
    velocity_rows: np.ndarray,
) -> OseenBlocks:
    """Cut the blocks out of the unconstrained matrices.

    `shapes` (velocity dofs, m) holds the controls' boundary values, and `fixed` marks all
    Dirichlet dofs. Both components of a node that any control moves are control dofs.
    """
    moved = np.repeat(shapes.reshape(len(shapes) // 2, -1).any(axis=1), 2)
    free, gamma = np.flatnonzero(~fixed[: len(shapes)]), np.flatnonzero(moved)
    momentum, continuity, inertia = -jacobian[free], -jacobian[len(shapes) :], mass[free]

    def block(rows: Sparse, columns: np.ndarray) -> Sparse:
        matrix = rows[:, columns].sorted_indices()
        matrix.eliminate_zeros()
        return matrix

    return OseenBlocks(
        M=block(inertia, free),
        A=block(momentum, free),
        J=block(continuity, free),
        M_gamma=block(inertia, gamma),
        A_gamma=block(momentum, gamma),
        J_gamma=block(continuity, gamma),
        b_gamma=shapes[gamma],
        Cp=pressure_rows,
        Cv=velocity_rows[:, free],
        C_gamma=velocity_rows[:, gamma],
    )


def polynomial_part(blocks: OseenBlocks, comm: Any) -> np.ndarray:
    """Return the exact P0 and P1 for the outputs (y_p, y_v), shape (2, p, m).

    With S = [[M, -J^T], [-J, 0]], solve S (v0, p1) = (B2_v, B1_p) and then
    S (v1, p0) = (B1_v + A v0, 0).
    """
    (n_p, n_v), b = blocks.J.shape, blocks.b_gamma
    mass = sp.block_diag([blocks.M, sp.csr_array((n_p, n_p))], format="csr")
    constraint = sp.block_array([[None, blocks.J.T], [blocks.J, None]], format="csr")
    with pencil_solver(mass, constraint, comm, real=True) as solver:
        solver.factor(1.0)

        def solve(momentum: np.ndarray, continuity: np.ndarray) -> list[np.ndarray]:
            b = np.vstack([momentum, continuity]).T
            x = solver.solve(b)
            x = x + solver.solve(b - ((mass - constraint) @ x.T).T)
            return np.split(x.real.T, [n_v])

        v0, p1 = solve(-blocks.M_gamma @ b, blocks.J_gamma @ b)
        _, p0 = solve(blocks.A_gamma @ b + blocks.A @ v0, 0 * p1)
    constant = blocks.Cv @ v0 + blocks.C_gamma @ b
    P0, P1 = np.vstack([blocks.Cp @ p0, constant]), np.vstack([blocks.Cp @ p1, 0 * constant])
    return np.array([P0, P1])
