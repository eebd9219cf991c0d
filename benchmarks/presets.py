"""`generate` against the first release, and the standard flows from the mesh to a small model."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

import oseen_bench
import reduction
from common import checkout, row, timed

RELEASE = "9e6c938"
# Around each flow's modes, in rad/s
BANDS = {"cylinder": "0.1 10", "open-cavity": "5 20", "lid-cavity": "0.1 10", "pinball": "0.1 10"}


def speed(folder: Path, release: Path) -> None:
    # The two take turns, so that both see the same machine. The first turn compiles the forms.
    command = "oseen-bench generate paper --out paper.mat"
    turns = [[timed(command, folder, source=tree) for tree in (release, None)] for _ in range(6)]
    old, new = (sorted(runs)[2] for runs in zip(*turns[1:], strict=True))
    timed("oseen-bench generate open-cavity --resolution coarse --out cavity.mat", folder)
    cavity = timed("oseen-bench generate open-cavity --eigenvalues --out cavity.mat", folder)
    row("generate", "seconds", "times the first row", "MB")
    runs = {"paper": new, f"paper at {RELEASE}": old, "open-cavity --eigenvalues": cavity}
    for name, run in runs.items():
        row(name, f"{run.seconds:.1f}", f"{run.seconds / new.seconds:.2f}", f"{run.megabytes:.0f}")


def released_responses(folder: Path, release: Path) -> None:
    timed("oseen-bench init case.toml", folder, source=release)
    row("case", f"relative difference of H from {RELEASE}")
    for case in ("paper", "paper-figure", "dfg", "case.toml", f"{RELEASE}/meshes/step.toml"):
        responses = []
        for tree in (release, None):
            timed(f"oseen-bench generate {case} --form standard --out s.mat", folder, source=tree)
            system = reduction.load_system(folder / "s.mat")
            responses.append(reduction.sample(system, [0, 1j, 1e2j, 1e4j], method="direct").H)
        old, new = responses
        row(case, f"{(abs(new - old).max(axis=(1, 2)) / abs(old).max(axis=(1, 2))).max():.0e}")


def matrix_difference(*files: Path) -> float:
    one, two = (scipy.io.loadmat(file, spmatrix=False) for file in files)
    return max(
        abs(sp.csr_array(matrix - two[name])).max() / abs(matrix).max()
        for name, matrix in one.items()
        if not name.startswith("__") and matrix.dtype.kind == "f" and abs(matrix).max() > 0
    )


def small_models(folder: Path) -> None:
    columns = "order", "error at 200 points", "unstable pairs", "error of their poles"
    row("preset", "one rank against two", "band", *columns)
    for preset, band in BANDS.items():
        timed(f"oseen-bench generate {preset} --out two.mat", folder, ranks=2)
        timed(f"reduction sample two.mat --band {band} --points 200 --out data.npz", folder)
        timed(f"reduction reduce two.mat --band {band} --tol 1e-4 --out model.mat", folder)
        data = reduction.load_data(folder / "data.npz")
        model = reduction.load_model(folder / "model.mat")
        error, size = (np.linalg.norm(H, axis=(1, 2)) for H in (model(data.s) - data.H, data.H))

        bench = oseen_bench.generate(preset)
        bench.save(folder / "one.mat")
        unstable = [value for value in bench.spectrum().values if value.real > 0]
        misses = [abs(model.poles - value).min() for value in unstable]
        row(
            preset,
            f"{matrix_difference(folder / 'one.mat', folder / 'two.mat'):.0e}",
            band,
            model.order,
            f"{(error / size).max():.0e}",
            len(unstable),
            f"{max(misses):.0e}" if misses else "",
        )


def whole_axis(folder: Path) -> None:
    row(
        "preset", "order", "error at 60 points", "unstable pairs", "error of their poles", "seconds"
    )
    for preset in ("paper", "paper-figure", "dfg", *BANDS):
        bench = oseen_bench.generate(preset)
        bench.save(folder / "flow.mat")
        run = timed("reduction reduce flow.mat --tol 1e-6 --out model.mat", folder)
        model, s = reduction.load_model(folder / "model.mat"), 1j * np.geomspace(1e-2, 1e4, 60)
        H = reduction.sample(reduction.load_system(folder / "flow.mat"), s, method="direct").H
        error, size = (np.linalg.norm(part, 2, axis=(1, 2)) for part in (model(s) - H, H))
        unstable = [value for value in bench.spectrum().values if value.real > 0]
        if len(unstable) != (model.unstable_poles.imag >= 0).sum():
            sys.exit(f"The model of {preset} has the unstable poles {model.unstable_poles}.")
        misses = [abs(model.poles - value).min() for value in unstable]
        worst = (error / np.maximum(size, model.metadata["floor"])).max()
        missed = f"{max(misses):.0e}" if misses else ""
        row(preset, model.order, f"{worst:.0e}", len(unstable), missed, f"{run.seconds:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        release = checkout(RELEASE, folder)
        speed(folder, release)
        released_responses(folder, release)
        small_models(folder)
        whole_axis(folder)
