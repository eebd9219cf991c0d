"""Any format that meshio reads."""

import contextlib
import io
from pathlib import Path

import numpy as np

from oseen_bench.case.keys import Tag
from oseen_bench.mesh.raw import RawMesh, tags_in, unsupported
from oseen_bench.stack import require
from reduction.errors import InputError


class UnreadableError(InputError):
    """meshio could not parse the file."""


def read(path: Path, file_format: str | None = None) -> RawMesh:
    """Read the triangles, with tags from the lines' whole-number field or from cell sets."""
    meshio = require("meshio")
    chatter = io.StringIO()
    try:
        # On a file that it cannot read, meshio prints and exits.
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            mesh = meshio.read(path, file_format)
    except (Exception, SystemExit) as error:
        cause = " ".join((chatter.getvalue() or str(error)).split())
        raise UnreadableError(f"meshio cannot read this as a mesh: {cause}") from None
    blocks = sorted((block for block in mesh.cells if block.dim >= 2), key=lambda b: -b.dim)
    for block in blocks:
        if block.type not in ("triangle", "triangle6"):
            raise unsupported(block.type.replace("quad", "Quadrilateral ").strip())
    if len({block.type for block in blocks}) > 1:
        raise unsupported("triangle mixed with triangle6")

    lines = {k: block.data[:, :2] for k, block in enumerate(mesh.cells) if block.dim == 1}
    tags: dict[Tag, np.ndarray] = {}
    if lines:
        fields = {name: [data[k] for k in lines] for name, data in mesh.cell_data.items()}
        joined = {name: np.concatenate(data) for name, data in fields.items()}
        tags = tags_in(np.vstack(list(lines.values())), joined)
    for name, entry in mesh.field_data.items():
        if np.shape(entry) == (2,) and entry[1] == 1 and int(entry[0]) in tags:
            tags[name] = tags[int(entry[0])]
    for name, members in mesh.cell_sets.items():
        if name.startswith("gmsh:"):
            continue
        used = [k for k in lines if members[k] is not None and len(members[k])]
        if used:
            tags[name] = np.vstack([lines[k][members[k]] for k in used])
    cells = np.vstack([block.data for block in blocks] or [np.zeros((0, 3), int)])
    return RawMesh(mesh.points, cells, tags)
