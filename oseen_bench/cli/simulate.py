"""`oseen-bench simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import oseen_bench
from oseen_bench.cli.options import (
    CaseName,
    FacetFile,
    MaxIterations,
    MeshFile,
    Resolution,
    Reynolds,
    refuse,
)
from reduction import parallel
from reduction.cli import terminal
from reduction.cli.options import Interpolation, Variables, check_distinct, chosen
from reduction.cli.terminal import AsJson


def simulate(
    out: Annotated[Path, Option(help="The response: .csv.")],
    case: CaseName = "paper",
    end: Annotated[float | None, Option(help="The last time. Default: that of --input.")] = None,
    step: Annotated[
        float | None, Option(help="The length of all steps. Default: they follow the flow.")
    ] = None,
    start: Annotated[
        str, Option("--from", help="steady, rest, or a file of snapshots for its last.")
    ] = "steady",
    signal: Annotated[
        Path | None, Option("--input", help="Columns t, u_1, ... Default: zero.")
    ] = None,
    interpolation: Interpolation = "auto",
    controller: Annotated[
        Path | None, Option(help="A proper system K: u = K(s) y + the input.")
    ] = None,
    var: Variables = None,
    snapshots: Annotated[
        Path | None, Option(help="The states: .h5, with an .xdmf for ParaView.")
    ] = None,
    every: Annotated[float | None, Option(help="The time between snapshots.")] = None,
    resolution: Resolution = None,
    reynolds: Reynolds = None,
    mesh: MeshFile = None,
    facets: FacetFile = None,
    max_iterations: MaxIterations = 200,
    as_json: AsJson = False,
) -> None:
    """Integrate the nonlinear flow. Runs under mpirun; after a kill, the same command goes on."""
    from oseen_bench.transient.snapshots import index_of
    from reduction.cli.summaries import summary
    from reduction.data import with_notes
    from reduction.io.formats.others import reading
    from reduction.io.loading import load_system_or_model
    from reduction.io.notes import Notes
    from reduction.io.time_tables import read_signal

    terminal.keep_freed_memory()
    u = system = None
    notes = Notes()
    with parallel.together(terminal.all_ranks()):
        check_distinct(out, signal)
        if signal is not None:
            controls = () if case == "msd" else oseen_bench.load_case(case, mesh=mesh).controls
            with reading(signal):
                u = read_signal(signal, notes, [control.name for control in controls])
        if controller is None:
            refuse("--controller", var=var)
        else:
            check_distinct(snapshots or out, controller)
            system = load_system_or_model(controller, None, chosen(var))
            notes += [f"{controller}: {note}" for note in system.metadata.get("reading", [])]
    with terminal.progress_bar("Stepping") as progress:
        response = oseen_bench.simulate(
            case,
            end,
            u,
            step=step,
            start=start,
            controller=system,
            interpolation=interpolation,
            snapshots=snapshots,
            every=every,
            out=out,
            resolution=resolution,
            reynolds=reynolds,
            mesh=mesh,
            facets=facets,
            max_iterations=max_iterations,
            report=terminal.say,
            progress=progress,
        )
    if notes:
        response = replace(response, metadata=with_notes(response.metadata, notes))
        parallel.on_root(parallel.world(), lambda: response.save(out))
    result = {
        "case": response.metadata["case"]["name"],
        "end": response.t[-1],
        **{key: response.metadata[key] for key in ("step", "steps", "factorisations")},
        "peaks": summary(response)["peaks"],
        "notes": notes,
        "out": out,
    }
    if snapshots is not None:
        result |= {"snapshots": snapshots, "series": index_of(snapshots)}
    terminal.show(result, as_json)
