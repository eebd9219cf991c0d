"""Writing a benchmark's matrices and fields."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from oseen_bench import stack
from oseen_bench.analysis.eigenvalues import Spectrum
from oseen_bench.benchmark import Benchmark
from oseen_bench.case.values import Case
from oseen_bench.flow.quadratic import ENTRY_BYTES, REMEDY, check_memory, expected_entries
from oseen_bench.mesh.tagged import Mesh
from reduction import parallel
from reduction.errors import InputError, check_choice
from reduction.io.files import check_room, check_target, replacing
from reduction.io.writing import save_variables
from reduction.parallel import limits

FIELD_SUFFIXES = (".vtu", ".vtk")
# A variable of a .mat file holds 2 GiB, and a Matrix Market file has about 25 bytes a number.
_MOST_ENTRIES = {".mat": 2**31 // 24, "": limits.TEXT_BYTES // 25}


def summary(bench: Benchmark, spectrum: Spectrum | None = None) -> dict[str, Any]:
    """Return the figures by which a benchmark is judged."""
    steady, (n_pressure, n_velocity) = bench.steady, bench.blocks.J.shape
    notes, stability = [], {}
    if any(pair["linear"] for pair in bench.linear_parts()):
        notes.append(
            "Where H grows like s, P0 grows like 1/h as the mesh is refined; P1 converges."
        )
    if n_pressure < bench.mesh.n_corners:
        notes.append("The flow has no outlet, so pressures are relative to their mean.")
    if spectrum is not None:
        stability = {
            "eigenvalues": spectrum.values,
            "searched": spectrum.searched,
            "stable": spectrum.stable,
        }
        notes.append(f"'stable' speaks of the frequencies up to {spectrum.searched:.3g} rad/s.")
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
        **stability,
        "notes": notes,
    }


def check_form(form: str, quadratic: bool) -> None:
    """Refuse an unknown form, and the quadratic term of one that has none."""
    check_choice("form", form, ("resolved", "standard"))
    if quadratic and form != "standard":
        raise InputError(
            "The quadratic term needs the control dofs in the state. Add --form standard."
        )


def check_quadratic(path: Path, case: Case, mesh: Mesh) -> None:
    """Refuse a quadratic term that the memory, the file's format or the disk could not hold."""
    entries = expected_entries(mesh, sum(sensor.group == "Cf" for sensor in case.sensors))
    what = f"The quadratic term, with about {entries:,} entries,"
    if entries > (most := _MOST_ENTRIES.get(path.suffix.lower(), limits.DIMENSION)):
        remedy = "Use .h5." if entries <= limits.DIMENSION else REMEDY
        raise InputError(f"{what} is beyond the limit of {most:,} for this format. {remedy}")
    check_memory(entries, what)
    check_room(path, ENTRY_BYTES * entries, what, REMEDY)


def save_matrices(bench: Benchmark, path: str | PathLike[str], form: str, quadratic: bool) -> None:
    """Write the `resolved` or the `standard` form, the latter with or without N."""
    check_form(form, quadratic)
    blocks = bench.blocks
    if form == "standard":
        variables = blocks.standard() | {"P0": bench.polynomial[0], "P1": bench.polynomial[1]}
    else:
        couplings = {name: blocks.summed(name) for name in ("M_gamma", "A_gamma", "J_gamma")}
        variables = blocks.resolved() | couplings | {"b_gamma": blocks.b_gamma}
        for group, rows in blocks.rows.items():
            ending = "" if group == "Cp" else group[1:]
            variables[f"P0{ending}"], variables[f"P1{ending}"] = bench.polynomial[:, rows]
        if not variables["Dv"].any():
            del variables["Dv"]
    if quadratic:
        with parallel.together(blocks.comm):
            # The other ranks write nothing, and need only the names.
            variables["N_index"] = variables["N_value"] = None
            if blocks.comm.rank == 0:
                check_quadratic(Path(path), bench.case, bench.mesh)
                variables["N_index"], variables["N_value"] = bench.quadratic()
    if len(bench.mesh.regions["slip"]):
        variables["velocity_basis"] = blocks.basis
    variables["np"], variables["nv"] = blocks.J.shape
    present = {name: value for name, value in variables.items() if 0 not in np.shape(value)}
    save_variables(Path(path), "system", present, bench.metadata | {"form": form})


def save_fields(bench: Benchmark, path: str | PathLike[str], spectrum: Spectrum | None) -> None:
    """Write the curved mesh with the steady velocity and pressure, and the modes' velocities."""
    meshio, target = stack.require("meshio"), Path(path)
    check_target(target, FIELD_SUFFIXES)
    in_space = ((0, 0), (0, 3 - bench.mesh.dim))
    fields = {
        "velocity": np.pad(bench.steady.velocity, in_space),
        "pressure": bench.mesh.prolongation @ bench.steady.pressure,
    }
    for k, mode in enumerate(() if spectrum is None else spectrum.modes, 1):
        fields[f"mode_{k}_real"] = np.pad(mode.real, in_space)
        fields[f"mode_{k}_imag"] = np.pad(mode.imag, in_space)
    points = np.pad(bench.mesh.points, in_space)
    kind = "triangle6" if bench.mesh.dim == 2 else "tetra10"
    mesh = meshio.Mesh(points, [(kind, bench.mesh.cells)], point_data=fields)
    with replacing(target) as temporary:
        meshio.write(temporary, mesh, file_format=target.suffix[1:].lower())
