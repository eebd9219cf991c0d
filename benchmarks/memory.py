"""The memory of the largest of four ranks that share one system, over that of a single rank."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import reduction
from common import RELEASE, checkout, row, timed

SAMPLE = "reduction sample flow-{ranks}.{suffix} --band 1e-2 1e4 --ranks-per-solve {ranks}"
COMMANDS = {
    "generate": "oseen-bench generate paper --resolution fine --out flow-{ranks}.{suffix}",
    "sample, direct": SAMPLE + " --points 3 --method direct --out direct-{ranks}-{suffix}.npz",
    "sample, Krylov": SAMPLE + " --points 1000 --tol 1e-10 --out krylov-{ranks}-{suffix}.npz",
}


def megabytes(
    command: str, folder: Path, suffix: str, repeats: int, source: Path | None
) -> list[str]:
    one, four = (
        np.median(
            [
                timed(command.format(ranks=n, suffix=suffix), folder, n, source=source).megabytes
                for _ in range(repeats)
            ]
        )
        for n in (1, 4)
    )
    return [f"{one:.0f}", f"{four:.0f}", f"{four / one:.1%}"]


def main(folder: Path, repeats: int) -> None:
    release = checkout(RELEASE, folder)
    timed("oseen-bench generate --resolution coarse --out compiled.mat", folder)
    row("command", "one rank: MB", "largest of four", "part", "the release's", "largest", "part")
    for name, command in COMMANDS.items():
        old = megabytes(command, folder, "npz", 1, release) if "Krylov" not in name else [""] * 3
        row(name, *megabytes(command, folder, "h5", repeats, None), *old)
    for method in ("direct", "krylov"):
        one, four = (reduction.load_data(folder / f"{method}-{n}-h5.npz").H for n in (1, 4))
        print(f"{method}: four ranks differ from one by {np.abs(four / one - 1).max():.0e}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 3)
