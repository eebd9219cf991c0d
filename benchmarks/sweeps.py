"""Sweeps and `reduce` on the paper's system, beside release 1.1.0 and pyMOR in the same run."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import reduction
from common import LAST_RELEASE, Job, checkout, in_turns, pymor_seconds_per_point, row, timed

SWEEP = "reduction sample paper.mat --band 1e-2 1e4 --points {} --tol 1e-9 --out {}.npz"
REDUCE = "reduction reduce paper.mat --tol 1e-8 --out {}.mat"
PUBLIC = {
    "rail_20209.mat": "--band 1e-6 1e2 --points 1000 --tol 1e-8",
    "bips98_606.mat": "--band 1e-2 1e3 --points 1000 --tol 1e-6",
    "MNA_5.mat": "--band 1e-2 1e4 --points 200",
}


def speeds(folder: Path, release: Path) -> bool:
    peer = pymor_seconds_per_point(folder)
    print(f"pyMOR: {peer:.2f} s a frequency, from 6; its longer sweeps are extrapolated.")
    titles = "sweep: seconds", "over 1.1.0's", "times pyMOR's speed", "MB a rank"
    row("ranks", *titles, "reduce: seconds", "over 1.1.0's")
    jobs = [
        Job(command.format(*points, name), ranks, source)
        for ranks in (1, 2)
        for command, points in ((SWEEP, [1000]), (REDUCE, []))
        for name, source in (("old", release), (ranks, None))
    ]
    # The targets are closer than single runs agree.
    runs = in_turns(folder, *jobs, repeats=7)
    ratios = [new.seconds / old.seconds for old, new in zip(runs[::2], runs[1::2], strict=True)]
    for ranks, sweep, reduced, of_sweep, of_reduce in zip(
        (1, 2), runs[1::4], runs[3::4], ratios[::2], ratios[1::2], strict=True
    ):
        cells = f"{1000 * peer / sweep.seconds:.0f}", f"{sweep.megabytes:.0f}"
        first = f"{sweep.seconds:.1f}", f"{of_sweep:.2f}"
        row(ranks, *first, *cells, f"{reduced.seconds:.1f}", f"{of_reduce:.2f}")
    print(
        f"Two ranks sweep {(gain := runs[1].seconds / runs[5].seconds):.2f} times as fast as one."
    )
    print(f"20,000 points: {timed(SWEEP.format(20000, 'many'), folder).seconds:.1f} s")
    return max(ratios[::2]) <= 1.1 and ratios[1] <= 0.8 and gain >= 1.3


def other_sweeps(folder: Path, release: Path) -> bool:
    timed("oseen-bench generate dfg-3d --resolution coarse --out dfg-3d.mat", folder)
    sweeps = [
        "paper.mat --band 1 10 --points 6 --method direct",
        "dfg-3d.mat --band 1e-2 1e4 --points 1000 --tol 1e-8",
    ]
    if "OSEEN_BENCH_DATA" in os.environ:
        for name, options in PUBLIC.items():
            (folder / name).symlink_to(
                Path(os.environ["OSEEN_BENCH_DATA"], "systems", name).resolve()
            )
            sweeps.append(f"{name} {options}")
    row("sweep", "seconds", "over 1.1.0's")
    ratios = []
    for sweep in sweeps:
        command = f"reduction sample {sweep} --out other.npz"
        old, new = in_turns(folder, Job(command, source=release), Job(command))
        ratios.append(new.seconds / old.seconds)
        row(sweep, f"{new.seconds:.1f}", f"{ratios[-1]:.2f}")
    return max(ratios) <= 1.1


def results(folder: Path) -> None:
    system = reduction.load_system(folder / "paper.mat")
    swept = [reduction.load_data(folder / f"{ranks}.npz")[7::40] for ranks in (1, 2)]
    truth = reduction.sample(system, swept[0].s, method="direct")
    errors = [np.abs(data.H / truth.H - 1).max() for data in swept]
    print(f"Sweeps against 25 direct solves: {errors[0]:.1e} on one rank, {errors[1]:.1e} on two")

    rivals = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        timed(REDUCE.format("busy"), folder)
    finally:
        for rival in rivals:
            rival.kill()
    model, two, busy = (reduction.load_model(folder / f"{name}.mat") for name in (1, 2, "busy"))
    same = all(np.array_equal(getattr(model, name), getattr(busy, name)) for name in "EABCD")
    print(f"The same model on a busy machine, to the bit: {same}")
    dense = reduction.sample(system, 1j * np.geomspace(1e-4, 1e9, 3000), tol=1e-10)
    for each in (model, two):
        error = np.abs(each(dense.s) / dense.H - 1).max()
        print(f"{each}, stable: {each.stable}, error {error:.1e} at 3,000 points of [1e-4, 1e9]")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        timed("oseen-bench generate paper --out paper.mat", Path(scratch))
        old = checkout(LAST_RELEASE, Path(scratch))
        subprocess.run(
            [sys.executable, "-m", "compileall", "-q", old, *reduction.__path__], check=True
        )
        fast = speeds(Path(scratch), old)
        results(Path(scratch))
        if not (other_sweeps(Path(scratch), old) and fast):
            sys.exit("A target for speed was missed.")
