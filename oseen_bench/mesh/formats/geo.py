"""Meshing a .geo file.

Such a file is a program. It can leave gmsh's parser broken, end the process or mesh without
end, so each run has a process of its own.
"""

import contextlib
import math
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oseen_bench.mesh import gmsh_tools, sizes
from oseen_bench.mesh.formats import check_plain_text, read_mesh
from oseen_bench.mesh.raw import RawMesh
from oseen_bench.stack import require
from reduction import limits
from reduction.errors import InputError, warn
from reduction.io.files import check_readable

# A run that takes longer than this is stopped, and started again once its size is known.
_SECONDS_BEFORE_ESTIMATE = 1.5
_SECONDS_FOR_A_TRIAL = 30
# Enough cells for their number to follow the cell size, and few enough to make at once.
_TRIAL_CELLS = 10_000
# Halving the sizes should give four times the cells; below this gain the file fixes them.
_LEAST_GAIN = 1.3
# The solve needs some twenty times the memory that meshing does.
_SHARE_OF_MEMORY = 0.1
_REFUSED = 2


def mesh_geometry(
    path: Path, *, factor: float = 1.0, size: float | None = None, save: Path | None = None
) -> RawMesh:
    """Mesh as ``gmsh -2`` would, with the file's sizes times `factor` and at most `size`."""
    check_readable(path, limits.TEXT_BYTES)
    check_plain_text(path.read_bytes())
    require("gmsh")
    with tempfile.TemporaryDirectory() as folder:
        job = _Job(path, size, save or Path(folder, "mesh.msh"))
        doubled = job.trial(2 * factor) if factor != 1 and size is None else 0
        raw = job.checked(factor)
        if doubled and len(raw.cells) < _LEAST_GAIN * doubled:
            if factor < 1:
                return job.checked(1.0, splits=round(-math.log2(factor)))
            warn(f"{path} fixes its number of cells, so a coarser resolution changes little.")
        corners = raw.points[raw.cells[:, :3]]
        if size and np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max() > 2 * size:
            warn(f"{path} fixes cells larger than 'size'. Change them in that file.")
        return raw


@dataclass(frozen=True)
class _Job:
    path: Path
    size: float | None
    out: Path

    def run(self, factor: float, splits: int = 0, seconds: float | None = None) -> RawMesh:
        self.out.unlink(missing_ok=True)
        arguments = self.path.absolute(), self.out, factor, self.size or 0, splits
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
        )
        if done.returncode == _REFUSED:
            raise InputError(done.stderr.strip().splitlines()[-1])
        if done.returncode:
            raise InputError(
                f"gmsh crashed or ran out of memory (status {done.returncode}). Check the cell "
                "sizes, and that 'gmsh -2' can mesh the file."
            )
        if not self.out.exists():
            raise InputError("gmsh ended before it had made a mesh. Remove 'Exit' from the file.")
        return read_mesh(self.out)

    def trial(self, factor: float) -> int | None:
        """Return the number of cells; 0 if gmsh fails on such sizes, None if it takes long."""
        try:
            return len(self.run(factor, seconds=_SECONDS_FOR_A_TRIAL).cells)
        except InputError:
            return 0
        except subprocess.TimeoutExpired:
            return None

    def checked(self, factor: float, splits: int = 0) -> RawMesh:
        """Run, unless coarser runs show that the mesh would be too large."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.run(factor, splits, _SECONDS_BEFORE_ESTIMATE)
        sizes.check_cells(4**splits * self._estimate(factor))
        return self.run(factor, splits)

    def _estimate(self, factor: float) -> float:
        """Refine from sizes that are too large in any unit, and extrapolate the last step."""
        excess, cells = 1e12, 0
        while excess > (step := max(3, math.sqrt(_TRIAL_CELLS / max(cells, 1)))):
            before, excess = cells, excess / step
            if (found := self.trial(factor * excess)) is None:
                break
            cells = found
            if cells > _TRIAL_CELLS / 2 and cells > _LEAST_GAIN * before > 0:
                # Cells in a layer grow with the first power, and fixed ones not at all.
                return cells * excess ** min(2, math.log(cells / before, step))
        return cells


def _mesh_here(path: str, out: Path, factor: float, size: float, splits: int) -> None:
    with gmsh_tools.running() as gmsh:
        option, model = gmsh.option, gmsh.model
        # Set before the file as well as after it, since the file may call Mesh itself.
        option.setNumber("Mesh.MeshSizeFactor", factor)
        gmsh.merge(path)
        if model.getEntities(3):
            raise InputError("The geometry has volumes. Only 2D flows are supported.")
        if (own := option.getNumber("Mesh.MeshSizeFactor")) != factor:
            option.setNumber("Mesh.MeshSizeFactor", own * factor)
        if size:
            option.setNumber("Mesh.MeshSizeMax", size / option.getNumber("Mesh.ScalingFactor"))
            # A mesh that the file has merged from elsewhere could not be made again.
            if not any("Discrete" in model.getType(*entity) for entity in model.getEntities(2)):
                model.mesh.clear()
        model.mesh.generate(2)
        for _ in range(splits):
            model.mesh.refine()
        gmsh_tools.curve_cells(gmsh)
        if not model.getPhysicalGroups(2):
            model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)])
        gmsh_tools.save(gmsh, out)


if __name__ == "__main__":
    path, out, factor, size, splits = sys.argv[1:]
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        allowed = int(2**30 + _SHARE_OF_MEMORY * limits.memory())
        resource.setrlimit(resource.RLIMIT_DATA, (allowed, allowed))
    try:
        _mesh_here(path, Path(out), float(factor), float(size), int(splits))
    except InputError as error:
        print(" ".join(str(error).split()), file=sys.stderr)
        sys.exit(_REFUSED)
