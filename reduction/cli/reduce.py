"""`reduction reduce`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import reduction
from reduction import parallel
from reduction.cli import terminal
from reduction.cli.options import (
    Band,
    Observe,
    RanksPerSolve,
    Stable,
    SystemFile,
    Unit,
    Variables,
    Weights,
    check_output,
    finish,
    in_radians,
    shared_system,
)
from reduction.cli.terminal import AsJson


def reduce(
    system: SystemFile,
    out: Annotated[Path, Option(help="The model: .mat or .npz.")],
    band: Band = None,
    tol: Annotated[
        float | None, Option(help="The error at every frequency. Default: 1e-6, without --order.")
    ] = None,
    weights: Weights = "relative",
    order: Annotated[int | None, Option(help="Find the best model with this many states.")] = None,
    match_dc: Annotated[bool, Option("--match-dc", help="Give the model H(0) exactly.")] = False,
    passive: Annotated[bool, Option("--passive", help="Make the model passive.")] = False,
    max_seconds: Annotated[
        float | None, Option(help="Then save the best model so far, as Ctrl-C does.")
    ] = None,
    unit: Unit = None,
    observe: Observe = None,
    var: Variables = None,
    stable: Stable = None,
    ranks_per_solve: RanksPerSolve = 1,
    as_json: AsJson = False,
) -> None:
    """Sample adaptively, fit, compress and check. Without --band, on the whole axis."""
    from reduction.io.notes import unit_record

    terminal.keep_freed_memory()
    comm = terminal.all_ranks()
    with parallel.together(comm):
        check_output(out, "model", system)
        ends = in_radians(band, unit)
    loaded = shared_system(system, observe, var, ranks_per_solve)
    with terminal.deferred_interrupt() as interrupted:
        model = reduction.reduce(
            loaded,
            tol=tol,
            band=ends,
            stable=stable,
            weights=weights,
            order=order,
            match_dc=match_dc,
            passive=passive,
            max_seconds=max_seconds,
            ranks_per_solve=ranks_per_solve,
            report=terminal.say,
            stop=interrupted,
        )
        if ends is not None and (record := unit_record(unit)):
            model = replace(model, metadata={**model.metadata, **record})
        parallel.on_root(comm, lambda: model.save(out))
    finish(model, out, as_json)
