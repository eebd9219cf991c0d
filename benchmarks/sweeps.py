"""Sweeps and `reduce` on the paper's system, as ratios to pyMOR in the same run.

With the argument `reduce`, it leaves out the sweeps.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import reduction
from common import pymor_seconds_per_point, row, timed

SAMPLE = "reduction sample paper.mat --band 1e-2 1e4"


def sweeps(folder: Path, peer: float) -> None:
    row("sweep", "ranks", "seconds", "times pyMOR's speed", "MB a rank")
    for points, options in [(1000, "--tol 1e-9"), (40, "--method direct"), (20000, "--tol 1e-9")]:
        for ranks in (1, 2)[: 1 + (points <= 1000)]:
            command = f"{SAMPLE} --points {points} {options} --out {points}-{ranks}.npz"
            run = timed(command, folder, ranks, repeats=3 if points <= 1000 else 1)
            speed = points * peer / run.seconds
            row(
                f"{points}, {options}",
                ranks,
                f"{run.seconds:.1f}",
                f"{speed:.1f}",
                f"{run.megabytes:.0f}",
            )
    system = reduction.load_system(folder / "paper.mat")
    swept = [reduction.load_data(folder / f"1000-{ranks}.npz")[7::20] for ranks in (1, 2)]
    truth = reduction.sample(system, swept[0].s, method="direct")
    errors = [np.abs(data.H / truth.H - 1).max() for data in swept]
    print(f"Sweeps against 50 direct solves: {errors[0]:.1e} on one rank, {errors[1]:.1e} on two")


def reduced(folder: Path, peer: float) -> None:
    seconds = timed("reduction reduce paper.mat --tol 1e-8 --out model.mat", folder).seconds
    print(f"reduce --tol 1e-8: {seconds:.1f} s, as long as {seconds / peer:.1f} pyMOR samples")

    system, model = (
        reduction.load_system(folder / "paper.mat"),
        reduction.load_model(folder / "model.mat"),
    )
    dense = reduction.sample(system, 1j * np.geomspace(1e-4, 1e9, 3000), tol=1e-10)
    error = np.abs(model(dense.s) / dense.H - 1).max()
    print(f"{model}, stable: {model.stable}, error {error:.1e} at 3,000 points of [1e-4, 1e9]")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        peer = pymor_seconds_per_point(folder)
        print(f"pyMOR: {peer:.2f} s a frequency, from 6; its longer sweeps are extrapolated.")
        timed("oseen-bench generate paper --out paper.mat", folder)
        if sys.argv[1:] != ["reduce"]:
            sweeps(folder, peer)
        reduced(folder, peer)
