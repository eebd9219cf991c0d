"""How time and memory grow with the number of unknowns, and with the number of samples."""

import math
import tempfile
from pathlib import Path

import numpy as np

import reduction
from common import Run, row, timed
from oseen_bench.case.files import PRESET_FOLDER

SAMPLE = "reduction sample {0}.mat --out data.npz"


def compare(name: str, small: Run, large: Run) -> None:
    times = f"{small.seconds:.1f} s, {large.seconds:.1f} s", f"{large.seconds / small.seconds:.1f}"
    memory = f"{small.megabytes:.0f} MB, {large.megabytes:.0f} MB"
    row(name, *times, memory, f"{large.megabytes / small.megabytes:.1f}")


def write_samples(path: Path, count: int) -> None:
    """Write a 4 x 4 response of order 40, with a linear part and relative noise of 1e-5."""
    random, s = np.random.default_rng(0), 1j * np.geomspace(1e-2, 1e3, count)[:, None, None]
    H = random.normal(size=(4, 4)) * (1 + 0.01 * s)
    for omega in np.geomspace(0.1, 100, 20):
        pole, residue = omega * (-0.05 + 1j), omega * np.outer(*random.normal(size=(2, 4)))
        H = H + residue / (s - pole) + residue / (s - pole.conjugate())
    noise = 1e-5 * (random.normal(size=(*H.shape, 2)) @ [1, 1j])
    reduction.FrequencyData(s, H * (1 + noise)).save(path)


def main(folder: Path) -> None:
    row("ten times the size", "time", "ratio", "memory", "ratio")
    for count in (1000, 10000):
        write_samples(folder / f"{count}.npz", count)
    compare(
        "fit, 4 x 4",
        *(timed(f"reduction fit {n}.npz --out {n}.mat", folder) for n in (1000, 10000)),
    )

    sizes = {"small": 0.036, "large": 0.036 / math.sqrt(10)}
    for name, size in sizes.items():
        case = (PRESET_FOLDER / "paper.toml").read_text()
        (folder / f"{name}.toml").write_text(f"{case}\n[mesh]\nsize = {size}\n")
    timed("oseen-bench generate --resolution coarse --out compiled.mat", folder)
    for title, command in {
        "generate": "oseen-bench generate {0}.toml --out {0}.mat",
        "sample, 1,000 points": SAMPLE + " --band 1e-2 1e4 --points 1000 --tol 1e-9",
        "sample, 4 direct": SAMPLE + " --band 1 10 --points 4",
    }.items():
        compare(title, *(timed(command.format(name), folder) for name in sizes))
    print("Unknowns:", *(reduction.load_system(folder / f"{name}.mat").n_states for name in sizes))
    print("Fitted:", *(reduction.load_model(folder / f"{n}.mat") for n in (1000, 10000)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
