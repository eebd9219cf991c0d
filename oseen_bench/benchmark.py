"""From a case to a benchmark: mesh, steady flow, linearisation."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from oseen_bench import stack
from oseen_bench.case.files import load_case
from oseen_bench.case.values import Case, Channel, Control, Sensor
from oseen_bench.flow import controls, sensors
from oseen_bench.flow.assembly import NavierStokes
from oseen_bench.flow.linearize import OseenBlocks, polynomial_part, split_blocks
from oseen_bench.flow.steady import SteadyState, solve_steady
from oseen_bench.mesh.build import build_mesh
from oseen_bench.mesh.tagged import Mesh
from reduction import parallel
from reduction.errors import InputError, check_choice
from reduction.system import DescriptorSystem


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """A flow linearised about its steady state.

    Attributes
    ----------
    case : Case
    mesh : Mesh
    steady : SteadyState
    blocks : OseenBlocks
    polynomial : ndarray, (2, p, m)
        The exact P0 and P1, for the pressure sensors and then the velocity sensors.
    nu, reference_length : float
    """

    case: Case
    mesh: Mesh
    steady: SteadyState
    blocks: OseenBlocks
    polynomial: np.ndarray
    nu: float
    reference_length: float

    @property
    def outputs(self) -> list[Sensor]:
        """The sensors in the order of the rows of H: pressure first."""
        return sorted(self.case.sensors, key=lambda sensor: sensor.kind != "pressure")

    @property
    def metadata(self) -> dict[str, Any]:
        """What made the matrices."""
        case = asdict(self.case)
        if not isinstance(self.case.geometry, Channel):
            case["geometry"] = self.case.geometry.name
        return {
            "case": case,
            "nu": self.nu,
            "mesh_hash": self.mesh.fingerprint,
            "inputs": [control.name for control in self.case.controls],
            "outputs": [sensor.name for sensor in self.outputs],
            "output_rows": self._rows(),
        }

    def _rows(self) -> dict[str, list[int]]:
        rows = list(range(len(self.case.sensors)))
        return {"Cp": rows[: len(self.blocks.Cp)], "Cv": rows[len(self.blocks.Cp) :]}

    def system(self, *observe: str, form: str = "resolved") -> DescriptorSystem:
        """Return the system with the outputs ``"Cp"`` (the default), ``"Cv"`` or both."""
        check_choice("form", form, ("resolved", "standard"))
        groups = {name: rows for name, rows in self._rows().items() if rows}
        names = [name.strip() for text in observe for name in text.split(",")] or list(groups)[:1]
        for name in names:
            check_choice("output", name, groups)
        rows = [row for name in names for row in groups[name]]
        metadata = self.metadata | {"outputs": [self.outputs[row].name for row in rows]}
        del metadata["output_rows"]
        if form == "standard":
            m = self.blocks.standard()
            return DescriptorSystem(E=m["E"], A=m["A"], B=m["B"], C=m["C"][rows], metadata=metadata)
        m = self.blocks.resolved()
        C = np.vstack([m["Cp"], m["Cv"]])
        D = np.vstack([np.zeros((len(m["Cp"]), m["Dv"].shape[1])), m["Dv"]])
        return DescriptorSystem(
            E=m["E"], A=m["A"], B=m["B1"], B2=m["B2"], C=C[rows], D=D[rows], metadata=metadata
        )

    def linear_parts(self) -> list[dict[str, Any]]:
        """Say for each pair of input and output whether H grows like s, and why."""
        return [
            {
                "input": control.name,
                "output": sensor.name,
                "P0": float(self.polynomial[0, row, column]),
                "P1": float(self.polynomial[1, row, column]),
                **_growth(control, sensor),
            }
            for column, control in enumerate(self.case.controls)
            for row, sensor in enumerate(self.outputs)
        ]

    def eigenvalues(self, count: int = 4, *, comm: Any = None) -> np.ndarray:
        """Return the rightmost eigenvalues, one of each conjugate pair; collective."""
        from oseen_bench.flow.stability import rightmost_eigenvalues

        matrices, rate = self.blocks.resolved(), self.case.mean_inflow / self.reference_length
        comm = parallel.world() if comm is None else comm
        with parallel.one_thread():
            return rightmost_eigenvalues(matrices["E"], matrices["A"], rate, count, comm)

    def save(self, path: str | PathLike[str], *, form: str = "resolved") -> None:
        """Write the matrices as ``.mat``, ``.npz`` or, without a suffix, Matrix Market."""
        from oseen_bench.export import save_matrices

        save_matrices(self, path, form)

    def save_fields(self, path: str | PathLike[str]) -> None:
        """Write the mesh and the steady flow as a ``.vtu`` or ``.vtk`` file for ParaView."""
        from oseen_bench.export import save_fields

        save_fields(self, path)

    def __repr__(self) -> str:
        n_p, n_v = self.blocks.J.shape
        return f"Benchmark({self.case.name!r}, n_velocity={n_v}, n_pressure={n_p})"


def _growth(control: Control, sensor: Sensor) -> dict[str, Any]:
    if sensor.kind == "velocity":
        return {"linear": False, "why": "the velocity follows u, not its derivative"}
    if control.kind == "rotation":
        return {"linear": False, "why": "no fluid crosses the boundary; P1 is mesh error"}
    return {"linear": True, "why": "the pressure accelerates fluid that crosses the boundary"}


def generate(
    case: Case | str | PathLike[str] = "paper",
    *,
    resolution: str | None = None,
    reynolds: float | None = None,
    mesh: str | PathLike[str] | None = None,
    remesh: bool = False,
    steady_input: Sequence[float] | None = None,
    max_iterations: int = 200,
    comm: Any = None,
    report: Callable[[str], None] = lambda stage: None,
) -> Benchmark:
    """Mesh a case, find its steady flow and linearise about it.

    Collective over `comm`, which defaults to all ranks. Each rank gets the whole result.

    Parameters
    ----------
    case
        A preset's name, a case file or a `Case`.
    resolution, reynolds, mesh
        Override the case. `reynolds` changes nu.
    remesh
        Run gmsh even where a frozen mesh fits the case.
    steady_input
        Constant values of the controls in the steady flow; zero by default.
    max_iterations
        The limit on Newton steps, over the whole continuation.
    report
        Called with the name of each stage.
    """
    comm = parallel.world() if comm is None else comm
    with parallel.together(comm):
        flow = _with_overrides(case, resolution, reynolds, mesh)
        u = np.zeros(len(flow.controls)) if steady_input is None else np.ravel(steady_input)
        if u.shape != (len(flow.controls),) or not np.isfinite(u).all():
            raise InputError(f"steady_input needs {len(flow.controls)} finite values.")
        stack.require_dolfinx()
    report("Mesh")
    grid = parallel.on_root(comm, lambda: build_mesh(flow, remesh=remesh))
    with parallel.abort_if_alone(comm), parallel.one_thread():
        return _linearise(flow, grid, u, max_iterations, comm, report)


def _with_overrides(
    case: Case | str | PathLike[str],
    resolution: str | None,
    reynolds: float | None,
    mesh: str | PathLike[str] | None,
) -> Case:
    if not isinstance(case, Case):
        case = load_case(case, mesh=mesh)
    elif mesh is not None:
        raise InputError("With a Case, give the mesh file as its 'geometry'.")
    if resolution is not None:
        case = replace(case, resolution=resolution, size=None)
    return case if reynolds is None else replace(case, reynolds=reynolds)


def _reference_length(case: Case, mesh: Mesh) -> float:
    if isinstance(case.geometry, Channel):
        return case.channel_length_scale(case.geometry)
    body = controls.circle(mesh)
    if case.reference_length is None and body is None and len(mesh.edges["cylinder"]):
        raise InputError("The body is no circle. Give 'reference_length' under [flow].")
    return case.reference_length or (2 * body[1] if body else controls.inlet_width(mesh))


def _probe_weights(case: Case, mesh: Mesh) -> np.ndarray | None:
    probes, body = case.pressure_probes, controls.circle(mesh)
    if probes is None and body is not None:
        (x, y), radius = body
        probes = (x - radius, y), (x + radius, y)
    if probes is None:
        return None
    return sensors.point_weights(mesh, probes[0]) - sensors.point_weights(mesh, probes[1])


def _sensor_rows(case: Case, mesh: Mesh, length: float) -> dict[str, np.ndarray]:
    rows = {}
    for sensor in case.sensors:
        weights = sensors.mean_weights(mesh, sensor, length)
        directions = [1] if sensor.kind == "pressure" else sensor.direction or (1, 1)
        rows[sensor.name] = np.outer(weights, directions).ravel()
    return rows


def _linearise(
    case: Case,
    mesh: Mesh,
    u: np.ndarray,
    max_iterations: int,
    comm: Any,
    report: Callable[[str], None],
) -> Benchmark:
    length = _reference_length(case, mesh)
    nu, n_v = case.mean_inflow * length / case.reynolds, 2 * len(mesh.points)
    rows, probes = _sensor_rows(case, mesh, length), _probe_weights(case, mesh)
    shapes = np.column_stack([controls.control_shape(mesh, case, c).ravel() for c in case.controls])
    fixed = np.zeros(n_v + mesh.n_corners, bool)
    fixed[2 * mesh.nodes("inlet", "walls", "cylinder")[:, None] + [0, 1]] = True
    boundary = np.zeros(len(fixed))
    boundary[:n_v] = controls.mean_inflow(mesh, case).ravel() + shapes @ u

    report("Forms")
    with contextlib.closing(NavierStokes(mesh, comm)) as problem:
        w, iterations, residual = solve_steady(
            problem,
            boundary,
            fixed,
            nu,
            case.reynolds,
            max_iterations=max_iterations,
            report=report,
        )
        report("Linearisation")
        reactions = problem.residual(w, nu)[:n_v].reshape(-1, 2)[mesh.nodes("cylinder")]
        mass, jacobian = problem.matrices(w, nu)

    drag, lift = -2 * reactions.sum(axis=0) / (case.mean_inflow**2 * length)
    fields = {"velocity": w[:n_v], "pressure": w[n_v:]}
    steady = SteadyState(
        velocity=w[:n_v].reshape(-1, 2),
        pressure=w[n_v:],
        iterations=iterations,
        residual=residual,
        drag=float(drag) if len(reactions) else None,
        lift=float(lift) if len(reactions) else None,
        pressure_difference=None if probes is None else float(probes @ w[n_v:]),
        outputs={s.name: float(rows[s.name] @ fields[s.kind]) for s in case.sensors},
    )
    Cp, Cv = (
        np.reshape([rows[s.name] for s in case.sensors if s.kind == kind], (-1, len(fields[kind])))
        for kind in ("pressure", "velocity")
    )
    blocks = split_blocks(mass, jacobian, fixed, shapes, Cp, Cv)
    return Benchmark(case, mesh, steady, blocks, polynomial_part(blocks, comm), nu, length)
