"""Meshing the built-in channel."""

import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from oseen_bench.case.channel import Channel
from oseen_bench.case.values import Case
from oseen_bench.mesh import gmsh_tools, sizes
from oseen_bench.mesh.raw import RawMesh

Rectangle = tuple[float, ...]


def outline(case: Case, channel: Channel) -> object:
    """Return all of a case, but for its sizes, that the channel's mesh depends on."""
    return channel, _meshed_sensors(case, channel), _arc_ends(case)


def with_sides(raw: RawMesh, channel: Channel) -> RawMesh:
    """Add the tags ``left``, ``right``, ``bottom`` and ``top``."""
    walls = raw.tags["walls"]
    upper = np.asarray(raw.points[walls[:, 0], 1] > channel.height / 2)
    sides = raw.tags["inlet"], raw.tags["outlet"], walls[~upper], walls[upper]
    named = zip(("left", "right", "bottom", "top"), sides, strict=True)
    return replace(raw, tags={**raw.tags, **dict(named)})


def _meshed_sensors(case: Case, channel: Channel) -> list[Rectangle]:
    """Return the sensor rectangles that can be subdomains without forcing slivers."""
    boxes: list[Rectangle] = []
    for box in filter(None, (s.box(case.channel_length_scale(channel)) for s in case.sensors)):
        room = 0.2 * min(box[2] - box[0], box[3] - box[1])
        gaps = [max(b[0] - box[2], box[0] - b[2], b[1] - box[3], box[1] - b[3]) for b in boxes]
        if min([channel.margin(box), *gaps]) > room:
            boxes.append(box)
    return boxes


def _arc_ends(case: Case) -> list[float]:
    """Return the angles, in degrees, at which the cylinder needs a vertex."""
    ends = {0.0, 90.0, 180.0, 270.0}
    for slot in case.actuators:
        if slot.angle is not None and slot.width is not None:
            for part in (-0.5, 0, 0.5):
                angle = (slot.angle + part * slot.width) % 360
                if all(abs((angle - other + 180) % 360 - 180) > 0.1 for other in ends):
                    ends.add(angle)
    return sorted(ends)


def _grading(channel: Channel) -> str:
    """Return the cell size, relative to that in the wake, as a gmsh formula in x and y."""
    if channel.cylinder_centre is None:
        return "1"
    (x, y), d = channel.cylinder_centre, 2 * channel.radius
    X, Y = f"((x - {x:.17f}) / {d:.17f})", f"((y - {y:.17f}) / {d:.17f})"
    near = f"0.2 + 0.4 * Abs(Sqrt({X}^2 + {Y}^2) - 0.5)"
    along = f"0.6 + 0.05 * Min(Abs({X} - 1), 9) + 0.13 * Max(0, {X} - 15)"
    return f"Min({near}, Min({along} + 0.33 * Max(0, Abs({Y}) - 1.2), 2.3))"


def mesh_channel(case: Case, channel: Channel, *, save: Path | None = None) -> RawMesh:
    """Mesh a channel with curved triangles, and with the sensors as subdomains."""
    size = math.sqrt(channel.length * channel.height) / 40
    # A pilot mesh tells what size gives the resolution's number of cells.
    pilot = len(_triangulate(case, channel, size, None).cells)
    cells = pilot * (size / case.size) ** 2 if case.size else sizes.CELLS[case.resolution]
    sizes.check_cells(cells)
    return _triangulate(case, channel, case.size or size * math.sqrt(pilot / cells), save)


def _triangulate(case: Case, channel: Channel, size: float, save: Path | None) -> RawMesh:
    with gmsh_tools.running() as gmsh:
        geo = gmsh.model.geo
        bottom, outlet, top, inlet = sides = _rectangle(geo, (0, 0, channel.length, channel.height))
        groups = {"inlet": [inlet], "outlet": [outlet], "walls": [bottom, top]}
        sensors = [geo.addCurveLoop(_rectangle(geo, b)) for b in _meshed_sensors(case, channel)]
        holes = list(sensors)
        if channel.cylinder_centre:
            groups["cylinder"] = _circle(geo, channel, _arc_ends(case))
            holes.append(geo.addCurveLoop(groups["cylinder"]))
        surfaces = [geo.addPlaneSurface([geo.addCurveLoop(sides), *holes])]
        surfaces += [geo.addPlaneSurface([loop]) for loop in sensors]
        geo.synchronize()
        for number, (name, curves) in enumerate(groups.items(), 1):
            gmsh.model.addPhysicalGroup(1, curves, number, name)
        gmsh.model.addPhysicalGroup(2, surfaces, 10, "fluid")

        fields = gmsh.model.mesh.field
        fields.setString(fields.add("MathEval", 1), "F", f"{size:.17f} * {_grading(channel)}")
        fields.setAsBackgroundMesh(1)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.option.setNumber("Mesh.MinimumCirclePoints", 16)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-5)
        gmsh.model.mesh.generate(2)
        gmsh_tools.curve_cells(gmsh)
        if save is not None:
            gmsh_tools.save(gmsh, save)
        return gmsh_tools.extract(gmsh)


def _rectangle(geo: Any, box: Rectangle) -> list[int]:
    left, bottom, right, top = box
    corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
    points = [geo.addPoint(x, y, 0) for x, y in corners]
    return [geo.addLine(a, b) for a, b in itertools.pairwise([*points, points[0]])]


def _circle(geo: Any, channel: Channel, angles: list[float]) -> list[int]:
    assert channel.cylinder_centre is not None
    (x, y), r = channel.cylinder_centre, channel.radius
    centre = geo.addPoint(x, y, 0)
    turns = map(math.radians, angles)
    points = [geo.addPoint(x + r * math.cos(a), y + r * math.sin(a), 0) for a in turns]
    return [geo.addCircleArc(a, centre, b) for a, b in itertools.pairwise([*points, points[0]])]
