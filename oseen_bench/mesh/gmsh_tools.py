"""A quiet gmsh run, and the mesh that it holds."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from oseen_bench.case.values import Tag
from oseen_bench.mesh.tagged import RawMesh
from oseen_bench.stack import require
from reduction.errors import InputError

_TRIANGLES = {2: 3, 9: 6}


@contextlib.contextmanager
def running() -> Iterator[Any]:
    """Start gmsh with its default options on one thread, which makes it repeatable."""
    gmsh = require("gmsh")
    if gmsh.isInitialized():
        raise InputError("gmsh is already in use in this process. Call gmsh.finalize() first.")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        yield gmsh
    except Exception as error:
        # gmsh raises the bare base class.
        if type(error) is not Exception:
            raise
        raise InputError(f"gmsh says: {str(error).rstrip('. ')}. Check the file.") from None
    finally:
        gmsh.finalize()


def unsupported(kind: str) -> InputError:
    """Return the refusal of a kind of cell."""
    return InputError(
        f"Cells of the kind '{kind}' are not supported. Use a 2D mesh of triangles, all with "
        "3 nodes or all with 6."
    )


def extract(gmsh: Any) -> RawMesh:
    """Return the triangles and the physical curves of the current model."""
    mesh = gmsh.model.mesh
    kinds = [*mesh.getElementTypes(3), *mesh.getElementTypes(2)]
    if not kinds:
        raise InputError("The mesh has no triangles. Put its surface in a Physical Surface.")
    if len(kinds) > 1 or kinds[0] not in _TRIANGLES:
        odd = next((kind for kind in kinds if kind not in _TRIANGLES), kinds[0])
        raise unsupported(mesh.getElementProperties(odd)[0])
    tags, coordinates, _ = mesh.getNodes()
    order = np.argsort(tags)

    def elements(nodes: np.ndarray, width: int) -> np.ndarray:
        return np.searchsorted(tags[order], nodes).reshape(-1, width)

    curves: dict[Tag, np.ndarray] = {}
    for _, number in gmsh.model.getPhysicalGroups(1):
        lines = [
            elements(nodes, len(nodes) // len(numbers))[:, :2]
            for entity in gmsh.model.getEntitiesForPhysicalGroup(1, number)
            for _, numbers, nodes in zip(*mesh.getElements(1, entity), strict=True)
        ]
        if lines:
            curves[gmsh.model.getPhysicalName(1, number) or number] = np.vstack(lines)
            curves[number] = np.vstack(lines)
    cells = elements(mesh.getElementsByType(kinds[0])[1], _TRIANGLES[kinds[0]])
    return RawMesh(coordinates.reshape(-1, 3)[order], cells, curves)
