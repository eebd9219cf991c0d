"""The steady flow, and what is measured on it."""

from dataclasses import dataclass, field

import numpy as np

from oseen_bench.flow.problem import Problem


@dataclass(frozen=True, eq=False)
class SteadyState:
    """A steady flow and what is measured on it.

    Attributes
    ----------
    velocity : ndarray, (nodes, dim)
    pressure : ndarray, (corners,)
        Of mean zero if the flow has no outlet.
    iterations : int
        Newton steps, over all stages of the continuation.
    residual : float
        The last step's largest entry, relative to the solution's.
    drag, lift : float or None
        Coefficients 2 F / (U^2 d), of all bodies together; None without a body.
    pressure_difference : float or None
        Between the two probes; None without them.
    outputs : dict
        The reading of each sensor.
    forces : dict
        The coefficients of each body, along each axis.
    """

    velocity: np.ndarray
    pressure: np.ndarray
    iterations: int
    residual: float
    drag: float | None
    lift: float | None
    pressure_difference: float | None
    outputs: dict[str, float]
    forces: dict[str, list[float]] = field(default_factory=dict)


def levelled(problem: Problem, w: np.ndarray) -> np.ndarray:
    """Return w with its pressure relative to the problem's level."""
    velocity, pressure = np.split(w, [problem.site.space.n_velocity])
    return np.concatenate([velocity, pressure - problem.site.pressure_level @ pressure])


def body_forces(problem: Problem, residual: np.ndarray) -> dict[str, list[float]]:
    """Return the force coefficients of each body, from the residual of the momentum equations."""
    site = problem.site
    axes = np.eye(site.mesh.dim)
    return {b: [float(site.force_row(b, e) @ residual) for e in axes] for b in site.mesh.bodies}
