"""The `reduction` command. It parses, calls and shows; imports wait until they are needed."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import reduction
from reduction import parallel, terminal
from reduction.errors import InputError
from reduction.terminal import AsJson

app = terminal.application(
    "reduction", "Sample large descriptor systems and identify small models of them."
)

SystemFile = Annotated[
    Path, Argument(metavar="SYSTEM", help="A system or a model: file, folder or prefix.")
]
Band = Annotated[
    tuple[float, float] | None, Option(metavar="LO HI", help="The lowest and highest frequency.")
]
Observe = Annotated[
    str | None, Option(help="Output matrices, such as Cp,Cv,Cf. Default: Cp, or else C.")
]
Variables = Annotated[
    list[str] | None,
    Option("--var", metavar="ROLE=NAME", help="Choose a variable, as in A=Ar or H=Z1."),
]
Unit = Annotated[str | None, Option(help="Of frequencies: rad/s, hz, khz, mhz or ghz.")]
Columns = Annotated[
    str | None, Option(help="What a table's columns hold, as in f,re,-im or f,db,deg.")
]
DataSet = Annotated[int | None, Option("--set", help="Which of several tables in a file, from 1.")]
Conjugate = Annotated[
    bool, Option("--conjugate", help="Conjugate the samples: the other sign convention.")
]
Stable = Annotated[
    bool | None,
    Option(
        "--stable/--keep-unstable",
        help="Forbid unstable poles, or keep all. Default: keep those that are needed.",
    ),
]
RanksPerSolve = Annotated[int, Option(help="Ranks that share one matrix and its factors.")]


def _chosen(pairs: list[str] | None) -> dict[str, str]:
    split = [pair.partition("=") for text in pairs or [] for pair in text.split(",")]
    if not all(role and name for role, _, name in split):
        raise InputError("--var takes ROLE=NAME, as in --var A=Ar.")
    return {role.strip(): name.strip() for role, _, name in split}


def _in_radians(band: tuple[float, float] | None, unit: str | None) -> tuple[float, float] | None:
    from reduction.io.columns import to_radians

    if band is None:
        return None
    if not 0 < band[0] <= band[1] < float("inf"):
        raise InputError(f"--band needs 0 < LO < HI, not {band[0]:g} and {band[1]:g}.")
    factor = to_radians(1.0, None, unit or "rad/s", "")
    return factor * band[0], factor * band[1]


def _check_output(out: Path, kind: str, *inputs: Path | None) -> None:
    from reduction.io.writing import check_output

    check_output(out, kind)
    _check_distinct(out, *inputs)


def _check_distinct(out: Path, *inputs: Path | None) -> None:
    if any(path is not None and path.resolve() == out.resolve() for path in inputs):
        raise InputError(f"{out} is also an input, and would be lost. Choose another --out.")


def _finish(item: Any, out: Path, as_json: bool, strict: bool = True) -> None:
    from reduction.summaries import summary

    terminal.show({**summary(item), "out": out}, as_json)
    if strict and not item.metadata.get("tolerance_met", True):
        raise typer.Exit(1)


def _alone() -> None:
    """End all ranks but the first, for work that one process does."""
    if not terminal.is_speaker():
        raise typer.Exit


@app.command()
def info(
    file: Annotated[Path, Argument(help="A system, data or a model.")],
    observe: Observe = None,
    var: Variables = None,
    unit: Unit = None,
    columns: Columns = None,
    data_set: DataSet = None,
    as_json: AsJson = False,
) -> None:
    """Show what a file holds, and every assumption made in reading it."""
    from reduction.io.loading import load_any
    from reduction.summaries import summary

    _alone()
    item = load_any(
        file, observe=observe, variables=_chosen(var), unit=unit, columns=columns, data_set=data_set
    )
    terminal.show(summary(item), as_json)


@app.command()
def sample(
    system: SystemFile,
    out: Annotated[Path, Option(help="The samples: .npz, .mat or .csv.")],
    band: Band = None,
    points: Annotated[
        int | None, Option(help="Log-spaced points in the band. Default: 200.")
    ] = None,
    frequencies: Annotated[Path | None, Option(help="A file with one frequency a line.")] = None,
    unit: Unit = None,
    observe: Observe = None,
    var: Variables = None,
    method: Annotated[str, Option(help="auto, direct or krylov.")] = "auto",
    tol: Annotated[
        float | None, Option(help="Relative error at every point. Default: 1e-10.")
    ] = None,
    ranks_per_solve: RanksPerSolve = 1,
    as_json: AsJson = False,
) -> None:
    """Evaluate H(i omega). Runs under mpirun; after a kill, the same command goes on."""
    import numpy as np

    from reduction import limits
    from reduction.io.files import naming
    from reduction.io.measurements import read_frequencies
    from reduction.sampling.sweep import DEFAULT_TOL

    terminal.keep_freed_memory()
    comm = parallel.world()
    with parallel.together(comm):
        _check_output(out, "data", system, frequencies)
        if frequencies is not None and band is None and points is None:
            with naming(frequencies):
                omega = read_frequencies(frequencies, unit)
        elif frequencies is None and (ends := _in_radians(band, unit)):
            if (count := 200 if points is None else points) < 1:
                raise InputError(f"Too few points: --points must be 1 or more, not {count}.")
            limits.check_samples(count)
            omega = np.geomspace(*ends, count)
        else:
            raise InputError("Give either --band LO HI with --points N, or --frequencies FILE.")
        loaded = reduction.load_system(system, observe=observe, variables=_chosen(var))
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    with terminal.progress_bar("Sampling") as progress:
        data = reduction.sample(
            loaded,
            1j * omega,
            method=method,
            tol=DEFAULT_TOL if tol is None else tol,
            ranks_per_solve=ranks_per_solve,
            checkpoint=checkpoint,
            progress=progress,
        )
    parallel.on_root(comm, lambda: data.save(out))
    parallel.on_root(comm, lambda: checkpoint.unlink(missing_ok=True))
    # Without --tol, falling a little short of the default is worth a warning and no more.
    _finish(
        data, out, as_json, strict=tol is not None or bool(np.any(np.asarray(data.error) > 1e-6))
    )


@app.command()
def fit(
    data: Annotated[Path, Argument(help="Samples: a table, Touchstone, .mat or .npz.")],
    out: Annotated[Path, Option(help="The model: .mat or .npz.")],
    method: Annotated[
        str, Option(help="auto, aaa, vf, loewner, poly-loewner or poly-aa.")
    ] = "auto",
    high: Annotated[Path | None, Option(help="High-frequency samples, for poly-loewner.")] = None,
    tol: Annotated[
        float | None, Option(help="Relative error wanted; for Loewner, the SVD's cut.")
    ] = None,
    order: Annotated[int | None, Option(help="States of the strictly proper part.")] = None,
    degree: Annotated[
        int | None, Option(help="H grows like s^degree. Default: identify it.")
    ] = None,
    weights: Annotated[str | None, Option(help="The error measure: relative or absolute.")] = None,
    stable: Stable = None,
    unit: Unit = None,
    columns: Columns = None,
    var: Variables = None,
    data_set: DataSet = None,
    conjugate: Conjugate = False,
    as_json: AsJson = False,
) -> None:
    """Identify a small model from samples, and say what was chosen and why."""
    _alone()
    _check_output(out, "model", data, high)
    load = partial(
        reduction.load_data,
        unit=unit,
        columns=columns,
        variables=_chosen(var),
        data_set=data_set,
        conjugate=conjugate,
    )
    samples, extra = load(data), None if high is None else load(high)
    model = reduction.fit(
        samples,
        method=method,
        tol=tol,
        order=order,
        degree=degree,
        high=extra,
        weights=weights,
        stable=stable,
    )
    model.save(out)
    _finish(model, out, as_json)


@app.command()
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
        _check_output(out, "model", system)
        ends = _in_radians(band, unit)
        loaded = reduction.load_system(system, observe=observe, variables=_chosen(var))
    model = reduction.reduce(
        loaded,
        tol=tol,
        band=ends,
        stable=stable,
        ranks_per_solve=ranks_per_solve,
        report=terminal.say,
    )
    parallel.on_root(comm, lambda: model.save(out))
    _finish(model, out, as_json)


@app.command()
def simulate(
    system: SystemFile,
    out: Annotated[Path, Option(help="The response: .csv.")],
    signal: Annotated[
        Path | None,
        Option(
            "--input",
            help="Columns t, u_1, ... Default: a smooth rise, cut to zero at half time.",
        ),
    ] = None,
    end: Annotated[float, Option(help="The last time, without --input.")] = 4.0,
    steps: Annotated[int, Option(min=2, help="Time steps, without --input.")] = 400,
    observe: Observe = None,
    var: Variables = None,
    as_json: AsJson = False,
) -> None:
    """Compute the time response of a system or a model, from rest."""
    import numpy as np

    from reduction import limits
    from reduction.io.files import check_target, naming
    from reduction.io.measurements import read_signal
    from reduction.time_domain import cut_off_input

    comm = parallel.world()

    def work() -> dict[str, Any]:
        check_target(out, (".csv",))
        _check_distinct(out, signal)
        loaded = reduction.load_system(system, observe=observe, variables=_chosen(var))
        if signal is None:
            limits.check_samples(steps)
            if not 0 < end < np.inf:
                raise InputError(f"--end must be positive, not {end}.")
            t = np.linspace(0, end, steps + 1)
            u = np.tile(cut_off_input(t, end / 2)[:, None], loaded.shape[1])
        else:
            with naming(signal):
                t, u = read_signal(signal)
        with terminal.progress_bar("Stepping") as progress:
            response = reduction.simulate(loaded, t, u, progress=progress)
        response.save(out)
        return {
            "steps": len(t) - 1,
            "end": t[-1],
            "peak": np.abs(response.y).max(axis=0),
            "out": out,
        }

    # PETSc starts collectively, so the ranks that only wait have to join in.
    parallel.petsc()
    terminal.show(parallel.on_root(comm, work), as_json)


@app.command()
def plot(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Data and models.")],
    out: Annotated[Path, Option(help="The figure: .png, .pdf or .svg.")],
    kind: Annotated[str, Option(help="all, bode, error or poles.")] = "all",
    band: Band = None,
    entry: Annotated[
        tuple[int, int] | None, Option(metavar="OUTPUT INPUT", help="One entry of H, from 1.")
    ] = None,
    unit: Unit = None,
    columns: Columns = None,
    var: Variables = None,
    data_set: DataSet = None,
    conjugate: Conjugate = False,
    as_json: AsJson = False,
) -> None:
    """Draw Bode, error and pole plots. Errors are against the first data file."""
    from reduction import plots
    from reduction.io.files import check_target
    from reduction.io.loading import load_any

    _alone()
    check_target(out, plots.SUFFIXES)
    items, unique = {}, len({file.name for file in files}) == len(files)
    for file in files:
        item = load_any(
            file,
            variables=_chosen(var),
            unit=unit,
            columns=columns,
            data_set=data_set,
            conjugate=conjugate,
        )
        if isinstance(item, reduction.DescriptorSystem):
            raise InputError(f"{file} is a full system. Plot the output of 'sample' or 'reduce'.")
        items[file.name if unique else str(file)] = item
    position = None if entry is None else (entry[0] - 1, entry[1] - 1)
    plots.save_figure(
        plots.plot(items, kind=kind, band=_in_radians(band, unit), entry=position), out
    )
    terminal.show({"curves": list(items), "out": out}, as_json)


def main() -> None:
    """Run the command."""
    terminal.run(app)
