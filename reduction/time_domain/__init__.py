"""Time responses of descriptor systems, by the three-stage Radau IIA method.

The method is L-stable and stiffly accurate. Its order is 5, and 3 and 2 for outputs that hold
the first and second derivative of the input. The input is differentiated by the method's own
formula, exactly as if it were a state, so all forms of one system give the same response.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from reduction import arrays, limits, parallel
from reduction.errors import InputError, SolverError, warn
from reduction.model import ReducedModel
from reduction.sampling.direct import times
from reduction.solvers.mumps import SingularMatrixError
from reduction.solvers.pencil import PencilSolver, pencil_solver
from reduction.system import DescriptorSystem

_NODES = np.array([(4 - np.sqrt(6)) / 10, (4 + np.sqrt(6)) / 10, 1])
_POWERS = np.arange(1, 4)
# Slopes at the nodes of the cubic that vanishes at 0, from its values there.
_SLOPES = _POWERS * _NODES[:, None] ** (_POWERS - 1) @ np.linalg.inv(_NODES[:, None] ** _POWERS)


@dataclass(frozen=True, eq=False)
class TimeResponse:
    """Times `t` (N,), inputs `u` (N, m) and outputs `y` (N, p)."""

    t: np.ndarray
    u: np.ndarray
    y: np.ndarray

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file with the columns t, u_1, ..., y_1, ..."""
        from reduction.io.files import check_target, write_text
        from reduction.io.writing import csv_text

        check_target(Path(path), (".csv",))
        if np.iscomplexobj(self.y):
            raise InputError("The response is complex, and a table holds real numbers.")
        names = [f"{x}_{k + 1}" for x in "uy" for k in range(getattr(self, x).shape[1])]
        rows = np.column_stack([self.t, self.u, self.y])
        write_text(Path(path), csv_text(["t", *names], rows, {"metadata": {"method": "Radau IIA"}}))


def _stage_inputs(u: np.ndarray) -> np.ndarray:
    """Interpolate samples (N, m) at the stages of each step, shape (N - 1, 3, m).

    Each step takes the smoothest cubic through four neighbouring samples, so a kink does not
    ring. A jump becomes a ramp over its one step, which gives its impulse the right area.
    """
    steps, m = len(u) - 1, u.shape[1]
    rise = np.diff(u, axis=0)
    result = u[:-1, None] + _NODES[:, None] * rise[:, None]
    if steps < 3:
        return result
    here = np.arange(steps)
    starts = np.clip(here[:, None] - [1, 0, 2], 0, steps - 3)
    for j in range(m):
        roughness = np.abs(np.diff(u[:, j], 3))[starts] * [0.25, 1, 1]
        start = starts[here, np.argmin(roughness, axis=1)]
        cubic = np.linalg.solve(np.vander(np.arange(4.0)), u[start + np.arange(4)[:, None], j])
        smooth = np.polyval(cubic[:, :, None], (here - start)[:, None] + _NODES)
        beside = np.pad(np.abs(rise[:, j]), 1, mode="reflect")
        jump = beside[1:-1] > 4 * np.maximum(beside[:-2], beside[2:])
        result[~jump, :, j] = smooth[~jump]
    return result


def _grid(t: Any, u: Any, m: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the given times, and an even grid with the input on it."""
    t = arrays.dense("t", t).ravel()
    if len(t) < 2 or np.iscomplexobj(t) or (np.diff(t) <= 0).any():
        raise InputError("The times must be two or more real numbers, strictly increasing.")
    count = len(t)
    if np.abs(t - np.linspace(t[0], t[-1], count)).max() > 1e-3 * np.ptp(t) / count:
        count = min(round(np.ptp(t) / np.diff(t).min()) + 1, max(20 * count, 2000))
        warn(f"The times are uneven; stepping on {count} even ones, and interpolating linearly.")
    limits.check_samples(count)
    grid = t if count == len(t) else np.linspace(t[0], t[-1], count)
    values = arrays.dense("The input", [u(time) for time in grid] if callable(u) else u)
    values = values.reshape(-1, 1) if values.ndim == 1 else values
    if values.shape != (len(grid if callable(u) else t), m) or np.iscomplexobj(values):
        raise InputError(
            f"Shapes disagree: the system has {m} input(s), so the input must be real and "
            f"{len(t)} x {m}, but it is {arrays.shape_text(values)}."
        )
    return t, grid, values if callable(u) else _resampled(t, values, grid)


def _resampled(t: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(at, t, column) for column in values.T])


def _after_jump(
    system: DescriptorSystem, solver: PencilSolver, u: np.ndarray, step: float
) -> np.ndarray:
    """Return E x - B2 u just after u jumps from rest: tiny Euler steps let the impulses pass."""
    rate, memory = 1e7 / step, np.zeros(system.n_states)
    solver.factor(rate)
    for _ in range(3):
        x = solver.solve((system.B @ u + rate * (memory + system.B2 @ u))[None])[0]
        memory = system.E @ x - system.B2 @ u
    return memory


def _integrate(
    system: DescriptorSystem,
    u: np.ndarray,
    step: float,
    progress: Callable[[int, int], None] | None,
) -> np.ndarray:
    """Integrate (E x - B2 u)' = A x + B u; the stages decouple into three shifted solves."""
    rates, modes = np.linalg.eig(_SLOPES / step)
    unmix = np.linalg.inv(modes)
    # For a real system the conjugate stage follows from its partner.
    active = np.flatnonzero(rates.imag >= 0) if system.is_real else np.arange(3)
    mix = modes[:, active] * np.where(system.is_real & (rates[active].imag > 0), 2, 1)
    y = np.zeros((len(u), system.shape[0]), float if system.is_real else complex)
    with contextlib.ExitStack() as stack:
        solvers = [
            stack.enter_context(pencil_solver(system.E, system.A, parallel.Serial()))
            for _ in active
        ]
        memory = (
            _after_jump(system, solvers[0], u[0], step) if u[0].any() else np.zeros(system.n_states)
        )
        for solver, rate in zip(solvers, rates[active], strict=True):
            solver.factor(rate)
        for k, stages in enumerate(_stage_inputs(u)):
            solved = [
                solver.solve((system.B @ v + rate * (row.sum() * memory + system.B2 @ v))[None])[0]
                for solver, rate, row, v in zip(
                    solvers, rates[active], unmix[active], unmix[active] @ stages, strict=True
                )
            ]
            x = mix @ np.array(solved)
            x = x.real if system.is_real else x
            memory = times(system.E, x[-1:])[0] - system.B2 @ stages[-1]
            outputs = x @ system.C.T + stages @ system.D.T
            y[k + 1] = outputs[-1]
            if k == 0:
                y[0] = np.linalg.solve(np.vander(_NODES), outputs)[-1]
            if progress is not None:
                progress(k + 1, len(u) - 1)
    return y


def simulate(
    system: DescriptorSystem | ReducedModel,
    t: Any,
    u: Any,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> TimeResponse:
    """Return the response of a system or a model that is at rest before t[0].

    Parameters
    ----------
    t : array_like, (N,)
        Increasing times. They are the steps, so they must resolve the input and the response.
    u : array_like, (N,) or (N, m), or a function of t
        A jump between two samples acts as a ramp over that step: its impulse shows as one
        sample with the right area. At t[0] the output is the limit from the right.
    """
    system = system.to_system() if isinstance(system, ReducedModel) else system
    t, grid, inputs = _grid(t, u, system.shape[1])
    step = float(np.ptp(grid)) / (len(grid) - 1)
    try:
        with parallel.one_thread(), np.errstate(over="ignore", invalid="ignore"):
            y = _integrate(system, inputs, step, progress)
    except SingularMatrixError:
        raise InputError("sE - A is singular at the method's shifts. Check E and A.") from None
    if not np.isfinite(y).all():
        raise SolverError("The response overflowed: the system is unstable. Simulate less long.")
    return TimeResponse(t, _resampled(grid, inputs, t), _resampled(grid, y, t))


def cut_off_input(t: np.ndarray, cut: float = 2.0) -> np.ndarray:
    """Return the test input sin^2(pi t / (2 cut)), which rises to 1 and is zero from `cut` on."""
    return np.where(t < cut * (1 - 1e-12), np.sin(np.pi * t / (2 * cut)) ** 2, 0.0)
