"""A quiet gmsh run, and the mesh that it holds."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from oseen_bench.case.keys import Tag
from oseen_bench.mesh.raw import RawMesh, tags_in, unsupported
from oseen_bench.stack import require
from reduction.errors import InputError

# gmsh's numbers for kinds of element, with the triangles' counts of nodes.
_LINE, _TRIANGLES = 1, {2: 3, 9: 6}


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
        cause = str(error).rstrip(". ") or "no cause, as when memory runs out"
        raise InputError(f"gmsh says: {cause}. Check the file.") from None
    finally:
        gmsh.finalize()


def curve_cells(gmsh: Any) -> None:
    """Raise the mesh to second order, and untangle thin cells that a curved wall turns over."""
    mesh = gmsh.model.mesh
    mesh.setOrder(2)
    cells = np.concatenate([[], *mesh.getElements(2)[1]])
    if len(cells) and mesh.getElementQualities(cells, "minSJ").min() <= 0:
        mesh.optimize("HighOrder")


def save(gmsh: Any, path: Path) -> None:
    """Write the current mesh in the binary format 4.1, whatever a script has asked for."""
    for option, value in {"Binary": 1, "MshFileVersion": 4.1, "Format": 10}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(path))


def extract(gmsh: Any) -> RawMesh:
    """Return the triangles and the physical curves of the current model."""
    mesh = gmsh.model.mesh
    kinds = [*mesh.getElementTypes(3), *mesh.getElementTypes(2)]
    if len(kinds) > 1 or (kinds and kinds[0] not in _TRIANGLES):
        odd = next((kind for kind in kinds if kind not in _TRIANGLES), kinds[0])
        raise unsupported(mesh.getElementProperties(odd)[0])
    numbers, coordinates, _ = mesh.getNodes()
    order = np.argsort(numbers)

    def elements(nodes: np.ndarray, width: int) -> np.ndarray:
        return np.searchsorted(numbers[order], nodes).reshape(-1, width)

    tags: dict[Tag, np.ndarray] = {}
    for _, number in gmsh.model.getPhysicalGroups(1):
        found = [
            elements(nodes, len(nodes) // len(members))[:, :2]
            for entity in gmsh.model.getEntitiesForPhysicalGroup(1, number)
            for _, members, nodes in zip(*mesh.getElements(1, entity), strict=True)
        ]
        if found:
            tags[gmsh.model.getPhysicalName(1, number) or number] = np.vstack(found)
            tags[number] = np.vstack(found)
    if not tags and len((lines := mesh.getElementsByType(_LINE))[0]):
        tags = tags_in(elements(lines[1], 2), _element_fields(gmsh, lines[0]))
    kind = kinds[0] if kinds else min(_TRIANGLES)
    cells = elements(mesh.getElementsByType(kind)[1], _TRIANGLES[kind])
    return RawMesh(coordinates.reshape(-1, 3)[order], cells, tags)


def _element_fields(gmsh: Any, elements: np.ndarray) -> dict[str, np.ndarray]:
    """Return the data that a file has on some elements, where meshio puts fields of tags."""
    fields = {}
    for view in gmsh.view.getTags():
        kind, members, values, _, width = gmsh.view.getHomogeneousModelData(view, 0)
        if kind == "ElementData" and width == 1 and np.isin(elements, members).all():
            order = np.argsort(members)
            at = order[np.searchsorted(members, elements, sorter=order)]
            fields[gmsh.view.option.getString(view, "Name")] = values[at]
    return fields
