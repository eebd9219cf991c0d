"""A benchmark set in motion: its start, what is read off it, and what to say of the result."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oseen_bench.benchmark import Benchmark
from oseen_bench.flow.problem import Problem, discretise
from oseen_bench.flow.references import probe_row
from oseen_bench.flow.space import Space
from oseen_bench.flow.steady import levelled
from oseen_bench.mesh.raw import SAME_POINT
from oseen_bench.mesh.tagged import Mesh
from oseen_bench.transient.dynamics import Dynamics
from oseen_bench.transient.feedback import Feedback
from oseen_bench.transient.inputs import Input
from oseen_bench.transient.march import March
from oseen_bench.transient.pacing import Schedule
from oseen_bench.transient.snapshots import Field
from oseen_bench.transient.stability import Stability
from reduction.errors import InputError, warn
from reduction.linalg import arrays

# A boundary whose normal velocity is below this part of its speed lets no fluid through.
_TIGHT = 0.01
# A run is in doubt if this part of its steps is, or more in a row than a corner in u makes.
_DOUBTFUL, _STREAK = 0.1, 16
# It is so too if its step is this many times the flow's own.
_COARSE = 4


def checked_start(start: Any, mesh: Mesh) -> str | np.ndarray:
    """Return a named start as it is, and a velocity, given with or without its nodes, flat."""
    if isinstance(start, str):
        return start
    if isinstance(start, Field):
        points, start = (array[:, : mesh.dim] for array in start)
        slack = SAME_POINT * np.ptp(mesh.points)
        if points.shape != mesh.points.shape or not np.abs(points - mesh.points).max() <= slack:
            raise InputError("The snapshots to start from are on another mesh. Use that one.")
    velocity = arrays.dense("The starting velocity", start)
    if velocity.shape != mesh.points.shape or np.iscomplexobj(velocity):
        raise InputError(
            f"Shapes disagree: the starting velocity must be real and "
            f"{arrays.shape_text(mesh.points)}, but it is {arrays.shape_text(velocity)}."
        )
    return velocity.ravel()


def _check_rest(bench: Benchmark, problem: Problem, steady: np.ndarray, u: np.ndarray) -> None:
    """An incompressible fluid cannot be at rest while some of it enters."""
    site, free = problem.site, problem.site.constraints.free
    held = np.column_stack([steady - free @ (free.T @ steady), problem.shapes])
    fluxes, speeds = site.through_boundary(held[: site.space.n_velocity])
    slack = _TIGHT * np.linalg.norm(speeds @ np.abs([1, *u]))
    if np.linalg.norm(fluxes @ [1, *u]) <= slack:
        return
    crossing = fluxes[:, 1:] * problem.crossing
    needed = np.linalg.lstsq(crossing, -fluxes[:, 0])[0]
    if np.linalg.norm(fluxes[:, 0] + crossing @ needed) > slack:
        warn("No control can stop the inflow, so the flow starts with a jump, as a potential flow.")
        return
    values = ", ".join(
        f"u(0) = {round(value, 6) + 0:g} for '{control.name}'"
        for control, value, crosses in zip(
            bench.case.controls, needed, problem.crossing, strict=True
        )
        if crosses
    )
    raise InputError(
        f"The fluid cannot be at rest while some of it enters: --from rest needs {values}. Give "
        "an --input that starts there; it may leave that value as fast as you like."
    )


def _rounded_down(step: float) -> float:
    power = 10.0 ** math.floor(math.log10(step))
    return float(f"{max(k for k in (1, 2, 5) if k == 1 or k * power <= step) * power:.1g}")


@dataclass(frozen=True, eq=False)
class Transient:
    """A march, whose readings are the sensors' and then those of the `extras`.

    `extras` holds the steady value under each name. `fast_pole` is the rate of an instability of
    the loop at high frequency, or 0.
    """

    bench: Benchmark
    problem: Problem
    march: March
    schedule: Schedule
    extras: dict[str, float]
    closed: bool
    fast_pole: float

    @property
    def widths(self) -> tuple[int, int]:
        """The lengths of a row (t, u, readings) and of a snapshot (t, u, u', readings, w)."""
        moment = self.march.moment
        row = 1 + len(moment.u) + len(moment.readings)
        return row, row + len(moment.du) + len(moment.w)

    def columns(
        self, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Split rows into t, u, y and the extras."""
        p, m = self.bench.polynomial.shape[1:]
        t, u, y, others = np.split(rows, np.cumsum([1, m, p]), axis=1)
        return (
            t[:, 0],
            u,
            y,
            dict(zip(self.extras, np.add(others, [*self.extras.values()]).T, strict=True)),
        )

    def snapshot(self, record: np.ndarray) -> list[np.ndarray]:
        """Split a snapshot into t, u, u', y and the nodal deviation."""
        p, m = self.bench.polynomial.shape[1:]
        t, u, du, y, _, w = np.split(record, np.cumsum([1, m, m, p, len(self.extras)]))
        return [t[0], u, du, y, levelled(self.problem, w)]

    @property
    def velocity(self) -> np.ndarray:
        """The last sound velocity, (nodes, dim)."""
        steady = self.bench.steady.velocity
        return steady + self.march.sound_velocity.reshape(steady.shape)

    @property
    def metadata(self) -> dict[str, Any]:
        """What made the response."""
        bench, tally = self.bench, self.march.tally
        return {
            **{key: value for key, value in bench.metadata.items() if key != "output_rows"},
            "steady_outputs": [bench.steady.outputs[sensor.name] for sensor in bench.outputs],
            "method": "BDF3",
            "step": tally.longest,
            "steps": tally.steps,
            "factorisations": tally.factorisations,
            "completed": not self.march.blown,
        }

    def safe_step(self) -> float:
        """Return a round step that is stable."""
        return _rounded_down(self.march.safe_step())

    def blow_up(self, kept: Path | None, until: float) -> str:
        """Say when the run blew up, what is left of it, and what to do."""
        if self.schedule.fixed:
            remedy = f"Use --step {self.safe_step():g}, or leave the step out."
        elif self.march.stalled:
            remedy = "No step was short enough. Check the input's size, or give a --step."
        else:
            remedy = (
                "The steps were stable, so the flow itself diverges: refine the mesh, or move the "
                "outlet away from where fluid comes back in."
            )
        return (
            f"The flow blew up at t = {self.march.moment.t:.6g}; {kept or 'the response'} holds it "
            f"up to t = {until:.6g}. {remedy}"
            + " If the controller makes the loop unstable, no step or mesh helps."
            * self.closed
        )

    def warn_of_doubts(self) -> None:
        """Warn where a finished run may not be the flow's true course."""
        march, tally = self.march, self.march.tally
        if not tally.peak:
            warn("Nothing disturbed the flow, so it stayed steady, stable or not. Give an --input.")
        causes = {
            "the flow changes too much within a step": tally.rough > _DOUBTFUL * tally.steps
            or tally.longest_streak > _STREAK,
            "the input changes within a step more than its ends show": tally.hidden > 0,
            "they would damp an instability of the flow": self.schedule.fixed
            and tally.longest > _COARSE * march.own_step,
        }
        if found := [cause for cause, holds in causes.items() if holds]:
            remedy = "Shorten or drop --step" if self.schedule.fixed else "Smooth the input"
            warn(f"The steps are too long to be accurate: {found[0]}. {remedy}.")
        if self.fast_pole * tally.longest > 1:
            warn(
                f"Through the sensors' term in u', the loop has an unstable pole near s = "
                f"{self.fast_pole:.3g}, which steps this long damp. Give the controller a roll-off."
            )


def _extras(bench: Benchmark, problem: Problem) -> dict[str, tuple[float, Any, Any]]:
    """Return each further column's steady value, and its rows on the state and on the residual."""
    site, steady, none = problem.site, bench.steady, np.zeros(problem.site.space.size)

    def forces(names: dict[int, str]) -> dict[str, tuple[float, Any, Any]]:
        axes = site.axes
        return {
            f"{name}_{body}": (float(axes[k] @ values), none, site.force_row(body, axes[k]))
            for body, values in steady.forces.items()
            for k, name in names.items()
            if k < len(axes)
        }

    found = forces({0: "drag", 1: "lift"})
    if steady.pressure_difference is not None:
        found["pressure_difference"] = steady.pressure_difference, probe_row(bench.case, site), none
    return found | forces({2: "side"})


@contextlib.contextmanager
def transient(
    bench: Benchmark, start: Any, schedule: Schedule, given: Input, feedback: Feedback, comm: Any
) -> Iterator[Transient]:
    """Yield a run at a start from `checked_start`; collective."""
    fast_pole = feedback.connect(bench.polynomial, 1 / schedule.longest)
    problem = discretise(bench.case, Space(bench.mesh, comm), bench.reference_length)
    velocity = bench.steady.velocity.ravel()
    steady = np.concatenate([velocity, bench.steady.pressure])
    if isinstance(start, str):
        if start == "rest":
            _check_rest(bench, problem, steady, given.at(given.start)[0])
        start = velocity * (start == "steady")
    extras = _extras(bench, problem)
    states = np.vstack([problem.states, *(row for _, row, _ in extras.values())])
    reactions = np.vstack([problem.reactions, *(row for _, _, row in extras.values())])
    dynamics = Dynamics(problem, steady, states, reactions)
    march = March(
        dynamics,
        Stability(bench.mesh, bench.nu),
        schedule,
        given,
        feedback,
        start - velocity,
        sensors=len(problem.states),
        speed=bench.case.mean_inflow,
        length=bench.reference_length,
    )
    steady_values = {name: value for name, (value, _, _) in extras.items()}
    yield Transient(bench, problem, march, schedule, steady_values, feedback.closed, fast_pole)
    # Not on failure: freeing is collective, and other ranks may never come.
    dynamics.close()
