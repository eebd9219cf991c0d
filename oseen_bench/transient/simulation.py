"""From a case to its nonlinear flow in time."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oseen_bench.benchmark import Benchmark, generate, with_overrides
from oseen_bench.case.keys import check_positive
from oseen_bench.case.values import Case
from oseen_bench.mesh.tagged import Mesh
from oseen_bench.transient import snapshots as snapshot_files
from oseen_bench.transient.feedback import as_feedback
from oseen_bench.transient.inputs import Input
from oseen_bench.transient.journal import Journal, check_folder
from oseen_bench.transient.march import March
from oseen_bench.transient.pacing import Schedule
from oseen_bench.transient.run import Transient, checked_start, transient
from reduction import parallel
from reduction.errors import InputError, SolverError, check_choice, suggestion
from reduction.io.files import check_room, checkpoint_of, naming
from reduction.io.loading import load_system_or_model
from reduction.io.writing import check_output
from reduction.response import TimeResponse

FilePath = str | PathLike[str]
_STARTS = ("steady", "rest")
# Progress is counted in so many parts of the time.
_PARTS = 1000


@dataclass(frozen=True, eq=False)
class FlowResponse(TimeResponse):
    """The whole input `u`, and the deviations `y` of all sensors from their steady readings.

    `extras` holds each body's force coefficients and the pressure difference, which are no
    deviations. `velocity` (nodes, dim) is the last one, from which another run can start.
    """

    velocity: np.ndarray = field(kw_only=True)


class BlowUpError(SolverError):
    """A run blew up. `response` holds what came before, and `step` is a stable step."""

    def __init__(self, message: str, response: FlowResponse, step: float) -> None:
        super().__init__(message)
        self.response, self.step = response, step


def simulate(
    case: Benchmark | Case | FilePath,
    end: float | None = None,
    u: Any = None,
    *,
    step: float | None = None,
    start: FilePath | np.ndarray = "steady",
    controller: Any = None,
    interpolation: str = "auto",
    snapshots: FilePath | None = None,
    every: float | None = None,
    out: FilePath | None = None,
    resolution: str | None = None,
    reynolds: float | None = None,
    mesh: FilePath | None = None,
    facets: FilePath | None = None,
    max_iterations: int = 200,
    comm: Any = None,
    report: Callable[[str], None] = lambda stage: None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> FlowResponse:
    """Integrate the Navier-Stokes equations of a case up to the time `end`.

    Collective over `comm`, which defaults to all ranks. Each rank gets the whole result.

    Parameters
    ----------
    case
        A `Benchmark`, or what `generate` takes, with its options from `resolution` on.
    u
        A function of t, or a pair of times (N,) and values (N, m), joined as `interpolation` says
        in `reduction.simulate`. The run then starts at the first time, and by default ends at the
        last. Without `u` it is zero.
    step
        The length of all steps, shortened if need be to divide `every`, or else the run. By
        default the steps follow the flow. The response has a row for each.
    start
        ``"steady"``, ``"rest"``, a velocity (nodes, dim), or a file of snapshots for its last.
    controller
        Adds K(s) y to u. A proper system or model, a file of one, or a function of t and y. A
        function is called several times a step; with `step`, never for an earlier time.
    snapshots, every
        An ``.h5`` file for the states, and the time between them. An ``.xdmf`` file goes beside it.
    out
        A ``.csv`` file for the response. With it, a killed run goes on from a checkpoint, unless
        the controller is a function.

    Raises
    ------
    BlowUpError
        After `out` and `snapshots` have been written up to the last sound step.
    """
    parallel.start_petsc(comm := parallel.world(comm))
    table, states = (None if path is None else Path(path) for path in (out, snapshots))
    with parallel.together(comm):
        flow = _case(case, resolution, reynolds, mesh, facets)
        check_positive(step=step, every=every)
        check_choice("interpolation", interpolation, ("auto", "linear"))
        if (states is None) != (every is None):
            raise InputError("--snapshots FILE and --every DT go together. Give both.")
        given = Input(u, len(flow.controls), end, interpolation == "linear")
        schedule = Schedule.of(given.start, given.end, step, every)
        if comm.rank == 0:
            _check_outputs(table, states, [controller, start, flow.geometry, flow.facets])
        if isinstance(controller, str | PathLike):
            controller = load_system_or_model(Path(controller), None, {})
        shape = len(flow.sensors), len(flow.controls)
        feedback = as_feedback(controller, shape, schedule.fixed, comm)
        first = _start(start)

    def check(flow: Case, grid: Mesh) -> None:
        checked_start(first, grid)
        if states is not None:
            count = int(schedule.total // schedule.stride) + 1
            size = count * snapshot_files.bytes_each(grid)
            check_room(states, size, f"Keeping {count:,} snapshots", "Raise --every.")

    if isinstance(case, Benchmark):
        with parallel.together(comm):
            check(flow, (bench := case).mesh)
    else:
        bench = generate(
            flow, max_iterations=max_iterations, gather=False, comm=comm, report=report, check=check
        )
    first = checked_start(first, bench.mesh)
    identity, loop = None, feedback.fingerprint()
    if table is not None and loop is not None:
        identity = _identity(bench, first, [vars(schedule), every, given.fingerprint(), loop])
    with (
        parallel.abort_if_alone(comm),
        parallel.one_thread(),
        transient(bench, first, schedule, given, feedback, comm) as run,
        _journal(comm, run, table, states, identity) as journal,
    ):
        _record(run.march, journal, states is not None, comm, report, progress)
        response = parallel.on_root(comm, lambda: _finish(run, journal, table, states))
    if run.march.blown:
        raise BlowUpError(run.blow_up(table, response.t[-1]), response, run.safe_step())
    run.warn_of_doubts()
    return response


def _case(case: Benchmark | Case | FilePath, *overrides: Any) -> Case:
    if not isinstance(case, Benchmark):
        if case == "msd":
            raise InputError("The chain is linear. Generate it, and use 'reduction simulate'.")
        return with_overrides(case, *overrides)
    if any(value is not None for value in overrides):
        raise InputError("A Benchmark has its mesh and its Reynolds number. Give a case instead.")
    return case.case


def _start(start: FilePath | np.ndarray) -> Any:
    if not isinstance(start, str | PathLike) or start in _STARTS:
        return start
    if not Path(start).suffix:
        raise InputError(
            f"Unknown start '{start}'. {suggestion(str(start), [*_STARTS, 'FILE.h5'])}"
        )
    return snapshot_files.last_velocity(Path(start))


def _check_outputs(table: Path | None, states: Path | None, inputs: list[Any]) -> None:
    if table is not None:
        check_output(table, "response")
        check_folder(checkpoint_of(table))
    if states is not None:
        snapshot_files.check_snapshots(states)
        written = {states.resolve(), snapshot_files.index_of(states).resolve()}
        for path in inputs:
            if isinstance(path, str | PathLike) and Path(path).resolve() in written:
                raise InputError(f"{path} is an input, and would be lost. Rename the snapshots.")


def _identity(bench: Benchmark, start: Any, settings: list[Any]) -> str:
    """Return a hash of all that decides a run, and that is the same on any number of ranks."""
    digest = bench.digest(settings)
    digest.update(np.ascontiguousarray(start).tobytes())
    return digest.hexdigest()


@contextlib.contextmanager
def _journal(
    comm: Any, run: Transient, table: Path | None, states: Path | None, identity: str | None
) -> Iterator[Any]:
    """Yield the journal on rank 0, and None on the others."""
    journal, finished = None, False
    try:
        with parallel.together(comm), naming(table or states or Path(tempfile.gettempdir())):
            if comm.rank == 0:
                if states is not None:
                    states.parent.mkdir(parents=True, exist_ok=True)
                beside = states and states.parent
                folder = (
                    checkpoint_of(table) if table else Path(tempfile.mkdtemp(".tmp", ".", beside))
                )
                journal = Journal(folder, identity, run.widths)
        yield journal
        finished = True
    finally:
        if journal is not None:
            journal.close(finished)


def _record(
    march: March,
    journal: Any,
    with_snapshots: bool,
    comm: Any,
    report: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> None:
    """March from the last checkpoint, or else from the start, and keep what comes."""
    if saved := parallel.on_root(comm, lambda: journal.restore()):
        march.restore(saved)
        report(f"Going on from a checkpoint, at t = {march.moment.t:g}")
    for moment in march:
        with parallel.together(comm):
            if journal is not None:
                with naming(journal.folder):
                    journal.rows.append(moment.t, moment.u, moment.readings)
                    if moment.snapshot and with_snapshots:
                        journal.snapshots.append(*moment[:-1])
                    if journal.due and march.done:
                        journal.save(march.save())
            progress(int(_PARTS * march.done), _PARTS)


def _finish(
    run: Transient, journal: Journal, table: Path | None, states: Path | None
) -> FlowResponse:
    march = run.march
    if march.blown:
        journal.rows.keep_until(march.tally.sound)
        journal.snapshots.keep_until(march.tally.sound)
    t, u, y, extras = run.columns(journal.rows.whole())
    response = FlowResponse(t, u, y, extras=extras, metadata=run.metadata, velocity=run.velocity)
    if table is not None:
        response.save(table)
    if states is not None:
        moments = map(run.snapshot, journal.snapshots)
        snapshot_files.save_snapshots(
            states, run.bench, moments, len(journal.snapshots), response.metadata
        )
    return response
