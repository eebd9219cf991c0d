"""Writing a benchmark's matrices and fields."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oseen_bench import stack
from oseen_bench.benchmark import Benchmark
from reduction.errors import check_choice
from reduction.io.files import check_target, replacing
from reduction.io.writing import save_variables

FIELD_SUFFIXES = (".vtu", ".vtk")


def summary(bench: Benchmark) -> dict[str, Any]:
    """Return the figures by which a benchmark is judged."""
    steady, (n_pressure, n_velocity) = bench.steady, bench.blocks.J.shape
    return {
        "case": bench.case.name,
        "reynolds": bench.case.reynolds,
        "nu": bench.nu,
        "cells": len(bench.mesh.cells),
        "n_velocity": n_velocity,
        "n_pressure": n_pressure,
        "n_control": len(bench.blocks.b_gamma),
        "newton_iterations": steady.iterations,
        "drag": steady.drag,
        "lift": steady.lift,
        "forces": steady.forces,
        "pressure_difference": steady.pressure_difference,
        "steady_outputs": steady.outputs,
        "polynomial_part": bench.linear_parts(),
        "notes": ["P0 of a pressure output grows like 1/h as the mesh is refined; P1 converges."],
    }


def save_matrices(bench: Benchmark, path: str | PathLike[str], form: str) -> None:
    """Write the `resolved` or the `standard` form."""
    check_choice("form", form, ("resolved", "standard"))
    blocks = bench.blocks
    if form == "standard":
        variables = blocks.standard() | {"P0": bench.polynomial[0], "P1": bench.polynomial[1]}
    else:
        names = ("M_gamma", "A_gamma", "J_gamma", "b_gamma")
        variables = blocks.resolved() | {name: getattr(blocks, name) for name in names}
        for group, rows in blocks.rows.items():
            ending = "" if group == "Cp" else f"_{group}"
            variables[f"P0{ending}"], variables[f"P1{ending}"] = bench.polynomial[:, rows]
        if not variables["Dv"].any():
            del variables["Dv"]
    if len(bench.mesh.regions["slip"]):
        variables["velocity_basis"] = blocks.basis
    variables["np"], variables["nv"] = blocks.J.shape
    present = {name: value for name, value in variables.items() if 0 not in np.shape(value)}
    save_variables(Path(path), "system", present, bench.metadata | {"form": form})


def save_fields(bench: Benchmark, path: str | PathLike[str]) -> None:
    """Write the curved mesh with the steady velocity and pressure."""
    meshio, target = stack.require("meshio"), Path(path)
    check_target(target, FIELD_SUFFIXES)
    in_space = ((0, 0), (0, 1))
    mesh = meshio.Mesh(
        np.pad(bench.mesh.points, in_space),
        [("triangle6", bench.mesh.cells)],
        point_data={
            "velocity": np.pad(bench.steady.velocity, in_space),
            "pressure": bench.mesh.prolongation @ bench.steady.pressure,
        },
    )
    with replacing(target) as temporary:
        meshio.write(temporary, mesh, file_format=target.suffix[1:].lower())
