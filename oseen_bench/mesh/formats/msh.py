"""gmsh's .msh files, of format 2 or 4, as text or binary."""

import codecs
import contextlib
import shutil
import tempfile
from pathlib import Path

from oseen_bench.mesh import gmsh_tools
from oseen_bench.mesh.formats import other
from oseen_bench.mesh.raw import RawMesh
from reduction.errors import InputError


def recognises(head: bytes) -> bool:
    """Whether a file that starts so is of this format."""
    return head.removeprefix(codecs.BOM_UTF8).startswith(b"$MeshFormat")


def read(path: Path, dim: int) -> RawMesh:
    """Read the cells, of at least this dimension, and the physical groups of their facets."""
    # gmsh runs FILE.opt as a script if it finds one, so it only ever sees a lone copy.
    with tempfile.TemporaryDirectory() as folder, path.open("rb") as file:
        head = file.read(256)
        file.seek(max(0, path.stat().st_size - 256))
        if not b"".join(file.read().split()[-1:]).startswith(b"$End"):
            raise InputError("The mesh file is cut off. Write it again.")
        file.seek(head.index(b"$"))
        copy = Path(folder, "mesh.msh")
        with copy.open("wb") as target:
            shutil.copyfileobj(file, target)
        # Format 2 tags each element, and gmsh each entity: it loses the tags of a writer that
        # puts all elements in one entity. Only gmsh knows the format's rarer sections.
        if head.split()[1].startswith(b"2"):
            with contextlib.suppress(other.UnreadableError):
                return other.read(copy, dim, "gmsh")
        with gmsh_tools.running() as gmsh:
            gmsh.merge(str(copy))
            return gmsh_tools.extract(gmsh, dim)
