"""The three-dimensional flow: its linearisation, its sweeps and its model.

With names of resolutions, it runs only those. Drag and lift are in convergence.py.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import oseen_bench
import reduction
from common import Job, in_turns, row, timed

SAMPLE = "reduction sample flow.h5 --band 1e-2 1e4"


def linearisation() -> None:
    step, bench = 1e-3, oseen_bench.generate("dfg-3d", resolution="coarse")
    up, down = (
        oseen_bench.generate("dfg-3d", resolution="coarse", steady_input=[u]).steady.outputs
        for u in (step, -step)
    )
    slopes = np.array([(up[name] - down[name]) / (2 * step) for name in up])
    H = reduction.sample(bench.system("Cp,Cv"), [0, 1e9j], method="direct").H[..., 0]
    print(f"H(0) against central differences: {np.abs(H[0] / slopes - 1).max():.0e}")
    print(f"P1 against H(1e9 i): {abs(H[1, 0].imag / 1e9 / bench.polynomial[1, 0, 0] - 1):.0e}")


def sweep_and_model(folder: Path, resolution: str) -> None:
    timed(f"oseen-bench generate dfg-3d --resolution {resolution} --out flow.h5", folder)
    direct, swept = in_turns(
        folder,
        Job(f"{SAMPLE} --points 4 --method direct --out direct.npz"),
        Job(f"{SAMPLE} --points 1000 --tol 1e-8 --out swept.npz"),
    )
    truth, data = (reduction.load_data(folder / f"{name}.npz") for name in ("direct", "swept"))
    error = np.abs(data.H[::333] / truth.H - 1).max()
    reduced = timed("reduction reduce flow.h5 --tol 1e-6 --out model.mat", folder)
    model = reduction.load_model(folder / "model.mat")
    row(
        resolution,
        *(f"{x:.1f}" for x in (direct.seconds, swept.seconds, 4 * swept.seconds / direct.seconds)),
        f"{error:.0e}",
        f"{swept.megabytes:.0f}",
        f"{reduced.seconds:.0f}",
        f"order {model.order}, degree {model.degree}, {model.stability}",
        f"{np.abs(model(data.s) / data.H - 1).max():.0e}",
    )


if __name__ == "__main__":
    titles = "4 direct samples: seconds", "1,000 points", "in direct samples", "error", "MB"
    row("dfg-3d", *titles, "reduce: seconds", "model", "error")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ("coarse", "paper"):
            sweep_and_model(Path(scratch), name)
    linearisation()
