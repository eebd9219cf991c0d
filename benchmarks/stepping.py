"""`simulate` beside the first release, on smooth inputs that its fixed steps already resolved."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import oseen_bench
import reduction
from common import RELEASE, checkout, row

SCRIPT = """
import sys, time, numpy, reduction
system, end = reduction.load_system(sys.argv[1]), float(sys.argv[2])
t = numpy.linspace(0, end, 801)
u, times = numpy.sin(numpy.pi * t / end) ** 4, []
for _ in range(3):
    start = time.perf_counter()
    y = reduction.simulate(system, t, u).y
    times.append(time.perf_counter() - start)
numpy.save("y.npy", y)
print(min(times))
"""


def run(folder, source, end):
    """Return the seconds inside `simulate` and its outputs, with the packages of `source`."""
    command = [sys.executable, "-c", SCRIPT, str(folder / "system.npz"), str(end)]
    seconds = float(
        subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(source)})
    )
    return seconds, np.load(folder / "y.npy")


def main():
    flow = oseen_bench.generate("paper", resolution="coarse").system("Cp,Cv")
    cases = {
        "oscillator": (reduction.DescriptorSystem(A=[[0, 1], [-2500, -1]], B=[0, 1], C=[1, 0]), 1),
        "chain": (oseen_bench.mass_spring_chain(), 100),
        "coarse flow": (flow, 4),
        "its model": (reduction.reduce(flow).to_system(), 4),
    }
    row("system", "unknowns", "seconds", "over the release's", "difference")
    row(*["---"] * 5)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = checkout(RELEASE, folder)
        for label, (system, end) in cases.items():
            system.save(folder / "system.npz")
            (now, y), (then, old) = (
                run(folder, source, end)
                for source in (Path(__file__).resolve().parents[1], release)
            )
            difference = (np.abs(y - old).max(axis=0) / np.abs(y).max(axis=0)).max()
            row(label, system.n_states, f"{now:.2g}", f"{now / then:.2f}", f"{difference:.0e}")


if __name__ == "__main__":
    main()
