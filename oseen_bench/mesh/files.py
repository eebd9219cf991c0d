"""Reading a user's geometry or mesh file."""

import contextlib
import io
from pathlib import Path

import numpy as np

from oseen_bench.case.values import Tag
from oseen_bench.mesh import gmsh_tools
from oseen_bench.mesh.tagged import RawMesh
from oseen_bench.stack import require
from reduction.errors import InputError
from reduction.io.files import check_readable


def read_mesh(path: Path, *, scale: float = 1.0, size: float | None = None) -> RawMesh:
    """Read a mesh, or mesh a ``.geo`` file with its sizes times `scale` and at most `size`."""
    check_readable(path)
    if path.suffix.lower() == ".geo":
        return _mesh_geometry(path, scale, size)
    with path.open("rb") as file:
        # gmsh would run anything else under this suffix as a script.
        if file.read(11) != b"$MeshFormat":
            return _read_with_meshio(path)
        file.seek(max(0, path.stat().st_size - 64))
        if not file.read().split()[-1].startswith(b"$End"):
            raise InputError("The mesh file is cut off. Write it again.")
    with gmsh_tools.running() as gmsh:
        gmsh.merge(str(path))
        return gmsh_tools.extract(gmsh)


def _mesh_geometry(path: Path, scale: float, size: float | None) -> RawMesh:
    with gmsh_tools.running() as gmsh:
        gmsh.merge(str(path))
        if gmsh.model.getEntities(3):
            raise InputError("The geometry has volumes. Only 2D flows are supported.")
        if size is None:
            factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
            gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * scale)
        else:
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(2)
        return gmsh_tools.extract(gmsh)


def _read_with_meshio(path: Path) -> RawMesh:
    meshio = require("meshio")
    chatter = io.StringIO()
    try:
        # On a file that it cannot read, meshio prints and exits.
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:
        cause = " ".join((chatter.getvalue() or str(error)).split())
        raise InputError(f"meshio cannot read this as a mesh: {cause}") from None
    triangles = [block for block in mesh.cells if block.dim >= 2]
    if not triangles:
        raise InputError("The mesh has no triangles.")
    for block in triangles:
        if block.type not in ("triangle", "triangle6"):
            raise gmsh_tools.unsupported(block.type)
    if len({block.type for block in triangles}) > 1:
        raise gmsh_tools.unsupported("triangle mixed with triangle6")

    lines = {k: block.data[:, :2] for k, block in enumerate(mesh.cells) if block.dim == 1}
    curves: dict[Tag, np.ndarray] = {}
    field = _tag_field(mesh.cell_data)
    if lines and field is not None:
        numbers = np.concatenate([np.ravel(mesh.cell_data[field][k]) for k in lines])
        every = np.vstack(list(lines.values()))
        curves.update({int(number): every[numbers == number] for number in np.unique(numbers)})
        for name, entry in mesh.field_data.items():
            if np.shape(entry) == (2,) and entry[1] == 1 and int(entry[0]) in curves:
                curves[name] = curves[int(entry[0])]
    for name, members in mesh.cell_sets.items():
        if name.startswith("gmsh:"):
            continue
        used = [k for k in lines if members[k] is not None and len(members[k])]
        if used:
            curves[name] = np.vstack([lines[k][members[k]] for k in used])
    return RawMesh(mesh.points, np.vstack([block.data for block in triangles]), curves)


def _tag_field(cell_data: dict[str, list[np.ndarray]]) -> str | None:
    """Return the name of the cell field that holds the physical numbers."""
    whole = [
        name
        for name, blocks in cell_data.items()
        if all(len(b) == np.size(b) and np.array_equal(b, np.round(b)) for b in blocks)
    ]
    physical = [name for name in whole if "physical" in name.lower()]
    candidates = physical or [name for name in whole if "geometrical" not in name.lower()]
    if len(candidates) > 1:
        raise InputError(
            f"Several cell fields could hold the boundary tags: {', '.join(candidates)}. "
            "Name the right one 'physical'."
        )
    return candidates[0] if candidates else None
