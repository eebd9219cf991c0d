"""Any format that meshio reads."""

import contextlib
import io
from pathlib import Path

import numpy as np

from oseen_bench.case.keys import Tag
from oseen_bench.mesh.raw import RawMesh, tags_in, unsupported
from oseen_bench.stack import require
from reduction.errors import InputError

_SIMPLICES = {2: ("triangle", "triangle6"), 3: ("tetra", "tetra10")}


class UnreadableError(InputError):
    """meshio could not parse the file."""


def read(path: Path, dim: int, file_format: str | None = None) -> RawMesh:
    """Read the cells, of at least this dimension, with tags from their facets' field or sets."""
    meshio = require("meshio")
    chatter = io.StringIO()
    try:
        # On a file that it cannot read, meshio prints and exits.
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            mesh = meshio.read(path, file_format)
    except (Exception, SystemExit) as error:
        cause = " ".join((chatter.getvalue() or str(error)).split())
        raise UnreadableError(f"meshio cannot read this as a mesh: {cause}") from None
    dim = max([dim, *(block.dim for block in mesh.cells)])
    blocks = [block for block in mesh.cells if block.dim == dim]
    for block in blocks:
        if block.type not in _SIMPLICES[dim]:
            raise unsupported(block.type.replace("quad", "Quadrilateral ").strip())
    if len({block.type for block in blocks}) > 1:
        raise unsupported(" mixed with ".join(_SIMPLICES[dim]))

    facets = {k: block.data[:, :dim] for k, block in enumerate(mesh.cells) if block.dim == dim - 1}
    tags: dict[Tag, np.ndarray] = {}
    if facets:
        fields = {name: [data[k] for k in facets] for name, data in mesh.cell_data.items()}
        joined = {name: np.concatenate(data) for name, data in fields.items()}
        tags = tags_in(np.vstack(list(facets.values())), joined)
    for name, entry in mesh.field_data.items():
        if np.shape(entry) == (2,) and entry[1] == dim - 1 and int(entry[0]) in tags:
            tags[name] = tags[int(entry[0])]
    for name, members in mesh.cell_sets.items():
        if name.startswith("gmsh:"):
            continue
        used = [k for k in facets if members[k] is not None and len(members[k])]
        if used:
            tags[name] = np.vstack([facets[k][members[k]] for k in used])
    cells = np.vstack([block.data for block in blocks] or [np.zeros((0, dim + 1), int)])
    return RawMesh(mesh.points, cells, tags)
