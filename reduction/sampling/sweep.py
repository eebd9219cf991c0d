"""Sampling a transfer function: the choice of method, and the public entry point."""

import contextlib
import time
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from reduction import limits, parallel
from reduction.data import FrequencyData, as_points, point_text
from reduction.errors import InputError, check_choice, check_tolerance, warn
from reduction.model import ReducedModel
from reduction.sampling import direct, krylov
from reduction.sampling.checkpoint import Checkpoint
from reduction.sampling.groups import Groups
from reduction.sampling.ledger import SOURCE_NAMES, Ledger
from reduction.solvers.pencil import PencilSolver, pencil_solver
from reduction.system import DescriptorSystem

METHODS = ("auto", "direct", "krylov")
DEFAULT_TOL = 1e-10

Progress = Callable[[int, int], None]


class Sampler:
    """Sweeps of one system that share the symbolic analysis and the Krylov bases.

    `solve` makes each direct sample. It may give up on a point, with no vectors. `to_come` is
    the number of points that later sweeps are expected to ask for, which the bases would serve.
    """

    def __init__(
        self,
        system: DescriptorSystem,
        solver: PencilSolver,
        groups: Groups,
        solve: direct.PointSolver,
    ) -> None:
        self._solve = solve
        self.to_come = 0
        self.system, self.groups, self.solver = system, groups, solver
        self._krylov: krylov.KrylovSweeper | None = None

    def __call__(
        self,
        s: np.ndarray,
        method: str,
        tol: float,
        checkpoint: Checkpoint | None = None,
        progress: Progress | None = None,
    ) -> FrequencyData:
        """Return H at the distinct points s; collective."""
        ledger = Ledger(s, self.system.shape, self.groups.world, checkpoint, progress)
        if ledger.restored:
            warn(f"Going on from a checkpoint with {ledger.restored} of {len(s)} samples.")
        if method != "direct" and self._worth_trying(len(ledger.pending()), method):
            self._sweep_by_krylov(ledger, method, tol)
        direct.direct_sweep(self.system, self.solver, self.groups, ledger, tol, self._solve)
        records = ledger.records
        return FrequencyData(
            s, records["H"], error=records["error"], source=SOURCE_NAMES[records["source"]]
        )

    def _worth_trying(self, points: int, method: str) -> bool:
        if method == "krylov" or (self._krylov is not None and self._krylov.is_warm):
            return points > 0
        # A sweep takes about six rounds of three direct solves' work. A small system's
        # factorisation is cheaper than the dense algebra on its projection.
        entries = self.system.A.nnz + self.system.E.nnz
        return points + self.to_come > 16 * self.groups.count and entries > 8000 * min(
            self.system.shape
        )

    def _sweep_by_krylov(self, ledger: Ledger, method: str, tol: float) -> None:
        if self._krylov is None:
            self._krylov = krylov.KrylovSweeper(self.system, self.solver, self.groups, self._solve)
        points = len(ledger.pending()) + self.to_come * (not self._krylov.is_warm)

        def pays(seconds: float, entered: int) -> bool:
            # Krylov may fall behind direct solves by a part of what those would take in all.
            each = self._krylov.seconds_per_solve / self.groups.count if self._krylov else 0
            grace = 0.15 * points + min(0.7 * points, 20 * self.groups.count)
            return method == "krylov" or not each or seconds <= each * (entered + grace)

        self._krylov.sweep(ledger, tol, pays)


@contextlib.contextmanager
def sampler(
    system: DescriptorSystem,
    comm: Any,
    ranks_per_solve: int,
    solve: direct.PointSolver = direct.solve_point,
) -> Iterator[Sampler]:
    """Set up the rank groups and their solvers for a system."""
    groups = Groups(comm, ranks_per_solve)
    with (
        parallel.abort_if_alone(comm),
        pencil_solver(system.E, system.A, groups.comm) as solver,
        parallel.one_thread(),
    ):
        yield Sampler(system, solver, groups, solve)
    groups.close()


def sample(
    system: DescriptorSystem | ReducedModel | Callable[[complex], Any],
    s: Any,
    *,
    method: str = "auto",
    tol: float = DEFAULT_TOL,
    ranks_per_solve: int = 1,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    progress: Progress | None = None,
) -> FrequencyData:
    """Evaluate H(s) = C (sE - A)^-1 (B + s B2) + D at the points s.

    Collective over `comm`, which defaults to all ranks. Each rank passes the whole system and
    gets all samples.

    Parameters
    ----------
    system
        A system, a model, or a function from a complex s to a scalar or a (p, m) array.
    s : array_like, (N,)
        Distinct complex points, usually ``1j * omega``.
    method
        ``"direct"`` factorises at every point; ``"krylov"`` at a few, and falls back to direct
        solves where its error estimate misses `tol`; ``"auto"`` picks by cost.
    tol
        The relative error wanted at every point. A miss gives a warning.
    ranks_per_solve
        The number of ranks that share one matrix and its factors.
    checkpoint
        A file that holds finished samples. A later call on the same system, with the same
        method and tolerance, goes on from it. It is the caller's to delete.
    progress
        Called with the numbers of finished and of all points.
    """
    check_choice("sampling method", method, METHODS)
    check_tolerance(tol)
    points = as_points(s)
    if isinstance(system, ReducedModel):
        return FrequencyData(points, system(points))
    if not isinstance(system, DescriptorSystem):
        return _sample_function(system, points)
    p, m = system.shape
    limits.check_memory(
        64.0 * len(points) * p * m, f"{len(points):,} samples of {p} x {m}", "Use fewer points."
    )
    comm = parallel.world(comm)
    fingerprint = system.fingerprint()
    if len(set(comm.allgather((fingerprint, hash(tuple(points.tolist())))))) > 1:
        raise InputError(
            "The ranks were given different systems or points. Give all the same, or pass "
            "comm=MPI.COMM_SELF to let each work alone."
        )
    identity = f"{fingerprint} {method} {tol!r}"
    log = None if checkpoint is None else Checkpoint(Path(checkpoint), identity, system.shape)
    start = time.perf_counter()
    with sampler(system, comm, ranks_per_solve) as sweep:
        data = sweep(points, method, tol, log, progress)
    assert data.error is not None
    worst = int(np.argmax(data.error))
    if data.error[worst] > tol:
        warn(
            f"The conditioning of the system rules out the tolerance {tol:g} at "
            f"{(data.error > tol).sum()} of {len(data)} points. The worst estimate is "
            f"{data.error[worst]:.1e}, at s = {point_text(points[worst])}."
        )
    metadata = {
        "method": method,
        "tol": tol,
        "tolerance_met": bool(data.error[worst] <= tol),
        "ranks": comm.size,
        "seconds": time.perf_counter() - start,
        "system_hash": fingerprint,
        "system": dict(system.metadata),
    }
    return FrequencyData(points, data.H, error=data.error, source=data.source, metadata=metadata)


def check_function(function: Any) -> None:
    """Refuse what is no function of s, such as python-control's discrete-time systems."""
    if getattr(function, "dt", None) or getattr(function, "sampling_time", None):
        raise InputError("This is a discrete-time system, and only continuous time is supported.")
    if not callable(function):
        raise InputError(
            f"Cannot sample a {type(function).__name__}. Give a DescriptorSystem (see "
            "load_system), a ReducedModel or a function of s."
        )


def _sample_function(function: Callable[[complex], Any], points: np.ndarray) -> FrequencyData:
    check_function(function)
    values = []
    for point in points.tolist():
        try:
            values.append(np.atleast_2d(function(point)))
        except (ZeroDivisionError, np.linalg.LinAlgError):
            raise InputError(f"s = {point_text(point)} is a pole. Leave it out.") from None
    if len({value.shape for value in values}) > 1:
        raise InputError("Shapes disagree: the function must return the same shape for every s.")
    return FrequencyData(points, np.array(values))
