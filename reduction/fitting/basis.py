"""The real functions of which a fit is a sum: the states of a modal form, and powers of s."""

from typing import Any

import numpy as np

from reduction import realization


def order_of(poles: np.ndarray) -> int:
    """Return the number of poles, with conjugates."""
    return len(poles) + int((poles.imag > 0).sum())


def layout(poles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which poles are pairs, and the first state of each."""
    paired = poles.imag > 0
    return paired, np.cumsum(1 + paired) - 1 - paired


def states(s: np.ndarray, poles: np.ndarray, gains: Any = 1) -> np.ndarray:
    """Return the states of the real modal form of gains / (s - poles), shape (N, order)."""
    paired, first = layout(poles)
    own, mirrored = gains / (s[:, None] - poles), np.conj(gains) / (s[:, None] - poles.conj())
    parts = np.stack([(own + mirrored) / 2, (own - mirrored) / 2j], axis=2)
    return parts.reshape(len(s), 2 * len(poles))[:, np.column_stack([first >= 0, paired]).ravel()]


def turned(matrix: np.ndarray, poles: np.ndarray, right: np.ndarray) -> np.ndarray:
    """From columns that are linear in the `states`, make those for each column of `right`.

    The result has the shape (m, rows, order).
    """
    paired, first = layout(poles)
    z = (matrix[:, first] + 1j * paired * matrix[:, first + paired]) * right.T[:, None]
    parts = np.stack([z.real, z.imag], axis=3).reshape(*z.shape[:2], 2 * len(poles))
    return parts[..., np.column_stack([first >= 0, paired]).ravel()]


def functions(s: np.ndarray, poles: np.ndarray, degree: int) -> np.ndarray:
    """Return the states and the powers of s, free of what vanishing Markov parameters cancel.

    If C A^i B = 0 for i < j, then C (sI - A)^-1 B = C (sI - A)^-1 A^j B / s^j, whose terms are
    the smaller ones beyond the poles.
    """
    basis = states(s, poles)
    if (j := -degree - 1) > 0:
        beyond = np.abs(s) > (unit := np.abs(poles).max(initial=0) or 1.0)
        basis[beyond] = (
            states(s[beyond], poles, (poles / unit) ** j) * (unit / s[beyond, None]) ** j
        )
    return np.hstack([basis, s[:, None] ** np.arange(degree + 1)])


def for_each_input(matrix: np.ndarray, poles: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Turn columns for the `functions` into columns for a fit's coefficients, (m, rows, columns)."""
    m, powers = right.shape[1], matrix[:, order_of(poles) :]
    spread = np.einsum("rj,ik->irjk", powers, np.eye(m)).reshape(
        m, len(matrix), m * powers.shape[1]
    )
    return np.concatenate([turned(matrix, poles, right), spread], axis=2)


def markov_vectors(poles: np.ndarray, right: np.ndarray, degree: int) -> np.ndarray:
    """Return [B, A B, ...] with the blocks that C must annihilate for this degree, scaled."""
    unit = np.abs(poles).max(initial=0) or 1.0
    blocks = [
        realization.modal(poles, np.zeros((1, len(poles))), right * (poles[:, None] / unit) ** j).B
        for j in range(-degree - 1)
    ]
    return np.hstack(blocks)
