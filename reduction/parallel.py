"""MPI: finding it, and failing on all ranks together. Importing this module starts nothing."""

import contextlib
import functools
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from reduction.errors import InputError, SolverError

S = TypeVar("S")
T = TypeVar("T")

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK")
_LOCAL_VARIABLES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SHARED = "_raised_on_all_ranks"


class Serial:
    """The part of a communicator that this project uses, for one process without MPI."""

    rank = 0
    size = 1

    def bcast(self, value: T, root: int = 0) -> T:
        return value

    def allgather(self, value: T) -> list[T]:
        return [value]

    gather = allgather

    def scatter(self, values: list[T], root: int = 0) -> T:
        return values[0]


def _launcher_value(names: tuple[str, ...], slurm: str, default: int) -> int:
    # Slurm's variables describe this process only inside a step that srun started.
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        names = (*names, slurm)
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), default)


def launcher_rank() -> int:
    """Return this process's rank according to whatever started it."""
    return _launcher_value(_RANK_VARIABLES, "SLURM_PROCID", 0)


def launcher_size() -> int:
    """Return the number of processes according to whatever started this one."""
    return _launcher_value(_SIZE_VARIABLES, "SLURM_STEP_NUM_TASKS", launcher_rank() + 1)


def ranks_on_node() -> int:
    """Return how many processes the launcher has started on this machine."""
    nodes = _launcher_value((), "SLURM_STEP_NUM_NODES", 1)
    return _launcher_value(_LOCAL_VARIABLES, "SLURM_NTASKS_PER_NODE", -(-launcher_size() // nodes))


def nodes() -> int:
    """Return the number of machines in this run."""
    return max(1, launcher_size() // ranks_on_node())


def world(comm: Any = None) -> Any:
    """Return `comm` or else all ranks, free of MPI's limit of 2 GiB on a message.

    This starts MPI. Where there is no mpi4py, the result is a stand-in.
    """
    if comm is not None:
        return _unlimited(comm)
    try:
        from mpi4py import MPI

        comm = _unlimited(MPI.COMM_WORLD)
        remedy = (
            f"The launcher belongs to another MPI than mpi4py's ({library_name()}). Use the "
            "mpirun of this environment; 'oseen-bench doctor' checks it."
        )
    except (ImportError, RuntimeError):
        comm, remedy = Serial(), "Install mpi4py and petsc4py, or run without mpirun."
    if comm.size == 1 and launcher_size() > 1:
        raise InputError(
            f"{launcher_size()} copies were started, but each believes it is alone. {remedy}"
        )
    return comm


def _unlimited(comm: Any) -> Any:
    if comm.size == 1:
        return comm
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


def for_petsc(comm: Any) -> Any:
    """Return a communicator for PETSc, which takes no subclass of mpi4py's."""
    from mpi4py import MPI

    return MPI.Intracomm(comm) if comm.size > 1 else petsc().COMM_SELF


def group_of(comm: Any, ranks_per_solve: int) -> Any:
    """Return the ranks that share each matrix and its factors with this one."""
    if ranks_per_solve < 1 or comm.size % ranks_per_solve:
        raise InputError(
            f"--ranks-per-solve {ranks_per_solve} does not divide the {comm.size} rank(s) "
            "of this run. Start a multiple of it with mpirun -n."
        )
    return world(comm.Split(comm.rank // ranks_per_solve)) if ranks_per_solve > 1 else Serial()


def library_name() -> str:
    """Return the name and version of the MPI library under mpi4py."""
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split()).strip("\0")


@functools.cache
def petsc() -> Any:
    """Return petsc4py's PETSc module, or None where it is not installed."""
    try:
        # PETSc has to bind to the MPI library that mpi4py loads.
        from mpi4py import MPI  # noqa: F401
        from petsc4py import PETSc
    except (ImportError, RuntimeError):
        return None
    # PETSc's handler would turn a closed pipe or a batch system's SIGTERM into a crash report.
    with contextlib.suppress(ValueError):
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
    return PETSc


@contextlib.contextmanager
def together(comm: Any) -> Iterator[None]:
    """Run a block on every rank; if it fails on any, raise that failure on all."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        if comm.size == 1:
            raise
        failure = error
    report = None if failure is None else (_portable(type(failure)), _message(failure))
    for other in comm.allgather(report):
        if other is not None:
            raised = failure or other[0](other[1])
            setattr(raised, _SHARED, True)
            raise raised


def _portable(kind: type[Exception]) -> type[Exception]:
    return InputError if issubclass(kind, InputError) else SolverError


def _message(error: Exception) -> str:
    ours = isinstance(error, InputError | SolverError)
    return str(error) if ours else f"Another rank failed with {type(error).__name__}: {error}"


def on_root(comm: Any, work: Callable[[], T]) -> T:
    """Run `work` on rank 0 alone, and give its result or its failure to every rank."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result)


def led_by_root(comm: Any, service: S, work: Callable[[S], T]) -> T:
    """Run `work(service)` on rank 0, while the other ranks repeat its calls of the service.

    So serial code can use methods that are collective. All ranks get its result or its failure.
    """

    def perform(name: str, arguments: tuple[Any, ...]) -> Any:
        with abort_if_alone(comm):
            return getattr(service, name)(*arguments)

    class Proxy:
        def __getattr__(self, name: str) -> Any:
            if not callable(value := getattr(service, name)):
                return value
            return lambda *arguments: perform(*comm.bcast((name, arguments)))

    result = None
    with together(comm):
        while comm.rank and (request := comm.bcast(None)):
            # Rank 0 has the same failure, and decides whether to go on.
            with contextlib.suppress(Exception):
                perform(*request)
        if comm.rank == 0:
            try:
                result = work(cast(S, Proxy()))
            except Exception:
                comm.bcast(None)
                raise
            comm.bcast(None)
    return comm.bcast(result)


def is_shared(error: BaseException) -> bool:
    """Whether every rank is known to be raising this failure."""
    return getattr(error, _SHARED, False)


@contextlib.contextmanager
def abort_if_alone(comm: Any) -> Iterator[None]:
    """End the whole job on an unforeseen failure, for which the other ranks would wait forever.

    This project's own errors are raised on all ranks by construction, and pass through.
    """
    try:
        yield
    except (InputError, SolverError):
        raise
    except Exception as error:
        if comm.size > 1 and not is_shared(error):
            traceback.print_exc()
            sys.stderr.flush()
            comm.Abort(1)
        raise


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread a process, unless the environment sets a number."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        yield
        return
    chosen = any(name in os.environ for name in _THREAD_VARIABLES)
    with threadpool_limits(limits=None if chosen else 1):
        yield
