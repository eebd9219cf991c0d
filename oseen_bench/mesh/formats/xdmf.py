"""XDMF as DOLFINx and legacy DOLFIN write it: a grid for the mesh, and one for each set of tags."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from oseen_bench.case.keys import Tag
from oseen_bench.mesh.formats import other
from oseen_bench.mesh.raw import RawMesh, tags_in, unsupported
from reduction import limits
from reduction.errors import InputError
from reduction.io.files import parsing

_TRIANGLES = {"triangle": 3, "triangle_6": 6, "tri_6": 6}
_LINES = {"polyline": 2, "edge_3": 3}


def read(path: Path) -> RawMesh:
    """Read the first grid of triangles, with the tags of all grids of lines."""
    with parsing("an XDMF mesh"):
        root = ElementTree.parse(path).getroot()
        grids = [(grid, _kind(grid)) for grid in root.iterfind(".//Grid[Topology]")]
        binary = root.find(".//DataItem[@Format='Binary']") is not None
        if binary or any(kind.lower() == "mixed" for _, kind in grids):
            return other.read(path)
        for _, kind in grids:
            if kind.lower() not in {*_TRIANGLES, *_LINES, "polyvertex"}:
                raise unsupported(kind)
        surfaces = [grid for grid, kind in grids if kind.lower() in _TRIANGLES]
        points = _points([*surfaces, *(grid for grid, _ in grids)][0], path)
        if points is None:
            raise InputError("The file holds no points. Write the mesh into it as well.")
        cells = _topology(surfaces[0], path) if surfaces else np.zeros((0, 3), int)
        tags: dict[Tag, np.ndarray] = {}
        for grid in (grid for grid, kind in grids if kind.lower() in _LINES):
            found, own = _tags(grid, path), _points(grid, path)
            if own is not None and surfaces:
                found = dict(
                    RawMesh(points, cells, {}).with_tags_of(RawMesh(own, cells[:0], found)).tags
                )
            if twice := sorted(tags.keys() & found.keys(), key=str):
                raise InputError(
                    f"Several sets of facet tags use the number {twice[0]}. Write the right set "
                    "to a file of its own."
                )
            tags |= found
        return RawMesh(points, cells, tags)


def _kind(grid: ElementTree.Element) -> str:
    topology = grid.findall("Topology")[0]
    return topology.get("TopologyType") or topology.get("Type") or ""


def _topology(grid: ElementTree.Element, path: Path) -> np.ndarray:
    width = (_TRIANGLES | _LINES)[_kind(grid).lower()]
    values = _values(grid.findall("Topology/DataItem")[0], path).astype(np.int64)
    return values if values.ndim == 2 else values.reshape(-1, width)


def _points(grid: ElementTree.Element, path: Path) -> np.ndarray | None:
    """Return a grid's own points; None if it refers to those of the mesh."""
    item = grid.find("Geometry/DataItem")
    if item is None or item.get("Reference"):
        return None
    layout = grid.findall("Geometry")[0]
    axes = layout.get("GeometryType") or layout.get("Type") or "XYZ"
    return _values(item, path).reshape(-1, {"XY": 2, "XYZ": 3}[axes.upper()])


def _tags(grid: ElementTree.Element, path: Path) -> dict[Tag, np.ndarray]:
    fields = {
        field.get("Name", ""): _values(field.findall("DataItem")[0], path)
        for field in grid.iterfind("Attribute[@Center='Cell']")
    }
    return tags_in(_topology(grid, path)[:, :2], fields)


def _values(item: ElementTree.Element, path: Path) -> np.ndarray:
    text = (item.text or "").strip()
    if item.get("Format", "XML") == "XML":
        shape = [int(extent) for extent in item.attrib["Dimensions"].split()]
        return np.array(text.split(), float).reshape(shape)
    import h5py

    name, _, member = text.rpartition(":")
    if not (path.parent / name).is_file():
        raise InputError(f"Its data are in {name}, which is missing. Keep the two together.")
    with h5py.File(path.parent / name, "r") as file:
        data = file[member]
        limits.check_declared(member, data.shape, 8.0 * data.size)
        return data[()]
