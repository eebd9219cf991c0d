"""`reduction fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import reduction
from reduction.cli.options import (
    Columns,
    Conjugate,
    DataSet,
    Stable,
    Unit,
    Variables,
    alone,
    check_output,
    chosen,
    finish,
)
from reduction.terminal import AsJson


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
    alone()
    check_output(out, "model", data, high)
    load = partial(
        reduction.load_data,
        unit=unit,
        columns=columns,
        variables=chosen(var),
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
    finish(model, out, as_json)
