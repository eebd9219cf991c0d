"""`reduction reduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import reduction
from reduction import parallel, terminal
from reduction.cli.options import (
    Band,
    Observe,
    RanksPerSolve,
    Stable,
    SystemFile,
    Unit,
    Variables,
    check_output,
    chosen,
    finish,
    in_radians,
)
from reduction.terminal import AsJson


def reduce(
    system: SystemFile,
    out: Annotated[Path, Option(help="The model: .mat or .npz.")],
    band: Band = None,
    tol: Annotated[float, Option(help="Relative error at every frequency.")] = 1e-6,
    unit: Unit = None,
    observe: Observe = None,
    var: Variables = None,
    stable: Stable = None,
    ranks_per_solve: RanksPerSolve = 1,
    as_json: AsJson = False,
) -> None:
    """Sample adaptively, fit, compress and check. Without --band, on the whole axis."""
    terminal.keep_freed_memory()
    comm = parallel.world()
    with parallel.together(comm):
        check_output(out, "model", system)
        ends = in_radians(band, unit)
        loaded = reduction.load_system(system, observe=observe, variables=chosen(var))
    model = reduction.reduce(
        loaded,
        tol=tol,
        band=ends,
        stable=stable,
        ranks_per_solve=ranks_per_solve,
        report=terminal.say,
    )
    parallel.on_root(comm, lambda: model.save(out))
    finish(model, out, as_json)
