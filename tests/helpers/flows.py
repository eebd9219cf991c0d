"""Small meshes and cases whose flows are known."""

from pathlib import Path

import meshio
import numpy as np

import reduction
from oseen_bench import Box, Case, Control, Sensor
from support import ROOT

FILES = ROOT / "tests" / "oseen_bench" / "mesh" / "files"


def grid(nx, ny, place, seed=0):
    """Return irregular triangles on the unit square, moved by `place`, and the four sides."""
    s, t = np.meshgrid(np.linspace(0, 1, nx + 1), np.linspace(0, 1, ny + 1), indexing="ij")
    noise = np.random.default_rng(seed).uniform(-0.15, 0.15, (2, nx - 1, ny - 1))
    s[1:-1, 1:-1] += noise[0] / nx
    t[1:-1, 1:-1] += noise[1] / ny
    k = np.arange(s.size).reshape(s.shape)
    a, b, c, d = (q.ravel() for q in (k[:-1, :-1], k[1:, :-1], k[1:, 1:], k[:-1, 1:]))
    cells = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    rows = k[0], k[-1], k[:, 0], k[:, -1]
    sides = [np.column_stack([row[:-1], row[1:]]) for row in rows]
    return np.column_stack(place(s.ravel(), t.ravel())), cells, sides


def write(path, points, cells, sides=()):
    """Write a mesh whose sides have the tags 1, 2, ...; of `grid`: left, right, bottom, top."""
    blocks = [("triangle", cells), *(("line", side) for side in sides)]
    tags = [np.full(len(block), k) for k, (_, block) in enumerate(blocks)]
    in_space = np.pad(points, ((0, 0), (0, 1)))
    meshio.write(path, meshio.Mesh(in_space, blocks, cell_data={"tags": tags} if sides else {}))
    return Path(path)


def rectangle(path, length=2.0, nx=6, ny=4, turn=0.0, seed=0):
    """Write [0, length] x [0, 1], turned about the origin."""

    return write(path, *grid(nx, ny, lambda s, t: rotation(turn) @ [length * s, t], seed))


def rotation(turn):
    return np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])


def case(geometry, controls=(), sensors=(), **keys):
    """Return a case of speed and length 1, so that nu = 1 / reynolds."""
    defaults = {"reynolds": 10.0, "mean_inflow": 1.0, "reference_length": 1.0}
    return Case(
        name="test",
        geometry=geometry,
        controls=tuple(controls) or (Control("u", "inflow"),),
        sensors=tuple(sensors) or (Sensor("y", "pressure", point=(0.5, 0.5)),),
        **defaults | keys,
    )


def box(x0, y0, x1, y1):
    return Box((x0, y0), (x1, y1))


def response(bench, s, **options):
    """Return H with all outputs, by direct solves."""
    groups = [name for name, rows in bench.metadata["output_rows"].items() if rows]
    return reduction.sample(bench.system(*groups, **options), s, method="direct").H


# Two discs in a channel whose roof is tilted, and whose floor has three parts.
GEOMETRY = """
SetFactory("OpenCASCADE");
X[] = {0, 1, 2, 4, 4, 0}; Y[] = {0, 0, 0, 0, 2.4, 2};
For k In {1:6}
  Point(k) = {X[k - 1], Y[k - 1], 0};
EndFor
For k In {1:6}
  Line(k) = {k, k % 6 + 1}; Physical Curve(k) = {k};
EndFor
Circle(7) = {1.2, 1, 0, 0.3}; Circle(8) = {2.4, 1.3, 0, 0.2};
Curve Loop(1) = {1:6}; Curve Loop(2) = {7}; Curve Loop(3) = {8}; Plane Surface(1) = {1, 2, 3};
Physical Curve("big") = {7}; Physical Curve("small") = {8}; Physical Surface(1) = {1};
Mesh.MeshSizeMax = 0.4; Mesh.MinimumCirclePoints = 16;
"""
ANYWHERE = [
    Control("turn", "rotation", body="small", amplitude=0.7),
    Control("shake", "velocity", boundary="big", direction=(0.6, 0.8)),
    Control("belt", "velocity", boundary=2, direction=(1, 0)),
    Control("pump", "slot", "antisymmetric", angle=70, width=100, body="big"),
    Control("push", "force", centre=(1.7, 1.1), radius=0.25, direction=(0.3, -1)),
    Control(
        "pair",
        "group",
        actuators=(
            Control("blow", "slot", angle=90, width=60, body="big", weight=2),
            Control("suck", "slot", "sine", angle=270, width=90, body="small", weight=-2),
        ),
    ),
]
WITH_NET_FLUX = [
    Control("inflow", "inflow"),
    Control("jet", "slot", "uniform", angle=200, width=90, body="small"),
    Control("vent", "slot", boundary=box(2, 0, 4, 0)),
]
SENSORS = [
    Sensor("drag", "force", body="big"),
    Sensor("mean_p", "pressure", (3, 1), (0.5, 0.3)),
    Sensor("mean_v", "velocity", (1.5, 0.15), (0.6, 0.3)),
    Sensor("lift", "force", body="small", direction=(0, 1)),
    Sensor("point_p", "pressure", point=(0.9, 1)),
    Sensor("point_v", "velocity", point=(1.8, 0.9), direction=(0, 1)),
    Sensor("shear", "shear", boundary=(2, 3)),
    Sensor("skin", "shear", boundary="big", direction=(1, 1)),
]


def quadratic(variables, x):
    """Return N(x, x) from the variables of a file."""
    i, j, k = variables["N_index"].astype(int).T
    return np.bincount(i, variables["N_value"].ravel() * x[j] * x[k], len(x))


def misfit(values, truth):
    """Return the worst column's error over its peak."""
    return (np.abs(values - truth).max(axis=0) / np.abs(truth).max(axis=0)).max()
