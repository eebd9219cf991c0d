"""Whole cases that are turned, mirrored or halved give the same numbers."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oseen_bench
from flows import case, response, rotation
from oseen_bench import Body, Control, Sensor
from oseen_bench.mesh.build import build_mesh

pytestmark = pytest.mark.slow
TAGS = {"inlet": 1, "outlet": 2, "walls": 3, "body": 4, "vent": 5, "slip": 6}
# The half above y = 0 of a channel with a cylinder, and with a vent in the roof.
HALF = """
X[] = {-1, -0.3, 0, 0.3, 2, 2, 1.2, 0.6, -1, 0}; Y[] = {0, 0, 0.3, 0, 0, 1, 1, 1, 1, 0};
For k In {1:10}
  Point(k) = {X[k - 1], Y[k - 1], 0, X[k - 1]^2 < 0.1 ? 0.09 : 0.35};
EndFor
Line(1) = {1, 2}; Circle(2) = {2, 10, 3}; Circle(3) = {3, 10, 4};
For k In {4:9}
  Line(k) = {k, k % 9 + 1};
EndFor
Curve Loop(1) = {1:9}; Plane Surface(1) = {1};
"""
PLANE = """
Physical Curve("inlet") = {9}; Physical Curve("outlet") = {5}; Physical Curve("walls") = {6, 8};
Physical Curve("body") = {2, 3}; Physical Curve("vent") = {7}; Physical Curve("slip") = {1, 4};
"""
SPACE = """
s[] = Extrude {0, 0, 0.5} {Surface{1}; Layers{2};};
Physical Surface("inlet") = {s[10]}; Physical Surface("outlet") = {s[6]};
Physical Surface("walls") = {1, s[0], s[7], s[9]}; Physical Surface("body") = {s[3], s[4]};
Physical Surface("vent") = {s[8]}; Physical Surface("slip") = {s[2], s[5]};
Mesh.MeshSizeFactor = 1.5;
"""


@pytest.fixture(scope="module", params=[2, 3])
def half(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("half") / "half.geo"
    path.write_text(HALF + (PLANE if request.param == 2 else SPACE))
    flow = case(path, boundaries={"walls": ("walls", "vent")}, bodies=(Body("body"),))
    return build_mesh(flow)


def generate(path, mesh, Q, *, doubled=False, profile="sine", more=()):
    """Solve the half, or the whole made of it and its mirror image, after x -> Q x."""
    points, cells = mesh.points, mesh.cells
    parts = {tag: mesh.edges[name] for name, tag in TAGS.items()}
    if doubled:
        twin = np.where(points[:, 1] == 0, 0, len(points)) + np.arange(len(points))
        points = np.vstack([points, points * [1, -1, 1][: mesh.dim]])
        cells = np.vstack([cells, twin[cells]])
        parts = {tag: np.vstack([f, twin[f]]) for tag, f in parts.items() if tag != TAGS["slip"]}
    kinds = ("triangle6", "line3") if mesh.dim == 2 else ("tetra10", "triangle6")
    blocks = [(kinds[0], cells), (kinds[1], np.vstack([*parts.values()]))]
    tags = [np.zeros(len(cells), int), np.repeat([*parts], [*map(len, parts.values())])]
    in_space = np.pad(points @ Q.T, ((0, 0), (0, 3 - mesh.dim)))
    meshio.write(path, meshio.Mesh(in_space, blocks, cell_data={"tags": tags}))
    at = Q @ [0.9, 0.4, 0.2][: mesh.dim]
    sensors = [
        Sensor("p", "pressure", point=at),
        Sensor("v", "velocity", point=at, direction=Q[:, 0]),
        Sensor("shear", "shear", boundary=5),
        Sensor("drag", "force"),
    ]
    controls = [Control("in", "inflow", "parabolic"), Control("vent", "slot", "sine", boundary=5)]
    roles = {"inlet": 1, "outlet": 2, "walls": (3, 5)} | ({} if doubled else {"slip": 6})
    keys = {"boundaries": roles, "bodies": (Body("body", 4),), "reference_length": None}
    flow = case(path, [*controls, *more], sensors, **keys)
    return oseen_bench.generate(replace(flow, profile=profile))


def fluxes(bench):
    return -(bench.blocks.J_gamma @ bench.blocks.b_gamma).sum(axis=0)


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_turned_or_mirrored_case_has_the_same_forces_fluxes_and_response(
    half, tmp_path, mirrored
):
    plane = half.dim == 2
    Q = rotation(2.1) if plane else Rotation.from_rotvec([0.5, -1.1, 0.9]).as_matrix()
    Q = Q * [1, -1 if mirrored else 1, 1][: half.dim]

    def slot(Q):
        angle = np.degrees(np.arctan2(*(Q @ [1, 2])[::-1])) if plane else 0
        return [Control("slot", "slot", angle=angle, width=50)] * plane

    one, two = (generate(tmp_path / "m.vtu", half, R, more=slot(R)) for R in (np.eye(half.dim), Q))
    assert two.steady.axes[0] == pytest.approx(Q[:, 0])
    assert two.steady.drag == pytest.approx(one.steady.drag, rel=1e-7)
    assert two.steady.forces["body"] == pytest.approx(Q @ one.steady.forces["body"], rel=1e-7)
    if plane:
        assert two.steady.lift == pytest.approx((-1) ** mirrored * one.steady.lift)
        assert two.steady.pressure_difference == pytest.approx(one.steady.pressure_difference)
    assert fluxes(two) == pytest.approx(fluxes(one), rel=1e-9)
    assert response(two, [0, 3j]) == pytest.approx(response(one, [0, 3j]), rel=1e-6)


@pytest.mark.parametrize("profile", ["parabolic", "sine"])
def test_half_of_a_symmetric_case_has_half_its_drag_and_flux(half, tmp_path, profile):
    slots = [Control(f"{w}", "slot", profile, angle=0, width=w) for w in (70, 360)]
    part, whole = (
        generate(tmp_path / "m.vtu", half, np.eye(half.dim), doubled=d, profile=profile, more=slots)
        for d in (False, True)
    )
    stated = np.array([2, 1.2, *0.3 * np.radians([70, 360])]) * (1 if half.dim == 2 else 0.5)
    assert fluxes(whole) == pytest.approx(stated, rel=1e-9)
    assert 2 * fluxes(part) == pytest.approx(stated, rel=1e-9)
    assert 2 * part.steady.drag == pytest.approx(whole.steady.drag, rel=1e-6)
    H = response(part, [0, 3j]) * np.array([1, 1, 1, 2])[:, None]
    assert pytest.approx(response(whole, [0, 3j]), rel=1e-6) == H
