"""Flows in three dimensions."""

import gzip
from dataclasses import replace

import meshio
import numpy as np
import pytest

import oseen_bench
from flows import case, response
from oseen_bench import Body, Control, Sensor
from oseen_bench.case import profiles
from oseen_bench.mesh import simplex
from oseen_bench.mesh.build import build_mesh, run_gmsh
from reduction import InputError

PIPE = """SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0.6, 0, 0, 0.5};
Physical Surface("walls") = {1}; Physical Surface("outlet") = {2}; Physical Surface("inlet") = {3};
Mesh.MeshSizeMax = 0.22;
"""
# Round a body: the first surfaces are the box's, from x = -1, y = -1, z = 1, y = 1, z = -1, x = 1.
AROUND = """SetFactory("OpenCASCADE");
Box(1) = {-1, -1, -1, 2, 2, 2}; %s
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
Physical Surface("body") = {Surface In BoundingBox{-0.6, -1.1, -0.6, 0.6, 1.1, 0.6}};
Mesh.MeshSizeMax = 0.6; Mesh.MeshSizeFromCurvature = 12;
"""


def side(axis, at):
    return oseen_bench.Box(*(tuple(np.where(np.arange(3) == axis, at, end)) for end in (-2, 2)))


@pytest.fixture(scope="module")
def pipe(tmp_path_factory):
    path = tmp_path_factory.mktemp("pipe") / "pipe.geo"
    path.write_text(PIPE)
    sensors = [
        Sensor("p", "pressure", point=(0.1, 0, 0)),
        Sensor("v", "velocity", (0.3, 0, 0), 0.3, (1, 0, 0)),
        Sensor("shear", "shear", boundary="walls"),
    ]
    return case(path, sensors=sensors, reference_length=None)


@pytest.fixture(scope="module")
def pipe_mesh(pipe):
    return build_mesh(pipe)


@pytest.mark.slow
def test_a_pipe_has_the_flow_of_hagen_and_poiseuille(pipe, tmp_path):
    bench = oseen_bench.generate(pipe)
    assert bench.reference_length == pytest.approx(1, rel=2e-3)
    # dp/dx = -32 nu U / D^2, v = 2 U (1 - r^2 / R^2), and the shear stress is 8 nu U / D.
    exact = [32 * 0.1 * 0.5, 2 * (1 - 4 * 0.3**2 / 6), 0.8]
    assert list(bench.steady.outputs.values()) == pytest.approx(exact, rel=0.02)
    assert response(bench, [0]).ravel() == pytest.approx(exact, rel=0.02)

    bench.save_fields(tmp_path / "flow.vtu")
    written = meshio.read(tmp_path / "flow.vtu")
    r2 = (written.points[:, 1:] ** 2).sum(axis=1)
    assert written.cells[0].type == "tetra10"
    assert written.point_data["velocity"][:, 0] == pytest.approx(2 - 8 * r2, abs=0.03)
    drawn = bench.plot().axes[0].collections[0].get_array()
    assert drawn.max() == pytest.approx(2, rel=0.03)


def write_dolfin_xml(path, points, cells, facets, numbers):
    vertices = "".join(
        f'<vertex index="{k}" x="{x}" y="{y}" z="{z}"/>' for k, (x, y, z) in enumerate(points)
    )
    tetrahedra = "".join(
        '<tetrahedron index="{}" v0="{}" v1="{}" v2="{}" v3="{}"/>'.format(k, *cell)
        for k, cell in enumerate(cells)
    )
    number = dict(zip(map(frozenset, facets.tolist()), numbers, strict=True))
    values = "".join(
        f'<value cell_index="{k}" local_entity="{j}" value="{number[face]}"/>'
        for k, cell in enumerate(np.sort(cells).tolist())
        for j in range(4)
        if (face := frozenset(cell) - {cell[j]}) in number
    )
    path.write_bytes(
        gzip.compress(
            f'<dolfin><mesh celltype="tetrahedron" dim="3"><vertices>{vertices}</vertices>'
            f'<cells>{tetrahedra}</cells><domains><mesh_value_collection dim="2">{values}'
            "</mesh_value_collection></domains></mesh></dolfin>".encode()
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.msh", "a.vtu", "a.xdmf", "apart.xdmf", "a.xml.gz"])
def test_tetrahedra_are_read_from_each_format(pipe, pipe_mesh, in_folder, name):
    mesh, path, apart = pipe_mesh, in_folder / name, None
    roles = {"inlet": 1, "outlet": 2, "walls": 3}
    facets = np.vstack([mesh.facets[mesh.regions[role]] for role in roles])
    numbers = np.repeat([1, 2, 3], [len(mesh.regions[role]) for role in roles])
    blocks = [("tetra10", mesh.cells), ("triangle6", facets)]
    tags = [np.zeros(len(mesh.cells), int), numbers]
    if name == "a.xml.gz":
        write_dolfin_xml(path, mesh.points, mesh.cells[:, :4], facets[:, :3], numbers)
    elif name == "apart.xdmf":
        apart = in_folder / "facets.xdmf"
        meshio.write(path, meshio.Mesh(mesh.points, blocks[:1]))
        meshio.write(apart, meshio.Mesh(mesh.points, blocks[1:], cell_data={"tags": tags[1:]}))
    else:
        if name == "a.xdmf":
            blocks = [("tetra", mesh.cells[:, :4]), ("triangle", facets[:, :3])]
        data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
        form = "gmsh22" if name == "a.msh" else None
        meshio.write(path, meshio.Mesh(mesh.points, blocks, cell_data=data), form)
    read = build_mesh(replace(pipe, geometry=path, facets=apart, boundaries=roles))
    nodes = slice(4 if name in ("a.xdmf", "a.xml.gz") else None)
    assert read.points[read.cells[:, nodes]] == pytest.approx(mesh.points[mesh.cells[:, nodes]])
    assert all(np.array_equal(read.regions[role], mesh.regions[role]) for role in roles)


def test_midpoints_lie_on_the_curved_wall_and_between_their_corners(pipe_mesh):
    mesh = pipe_mesh
    assert np.hypot(*mesh.points[mesh.nodes("walls"), 1:].T) == pytest.approx(0.5)
    nodes = mesh.points[mesh.cells]
    assert np.abs(nodes[:, 4:] - nodes[:, simplex.edges(3)].mean(axis=2)).max() < 0.03


def test_a_surface_mesh_is_refused(pipe, pipe_mesh, tmp_path):
    skin = meshio.Mesh(pipe_mesh.points, [("triangle", pipe_mesh.facets[:, :3])])
    meshio.write(tmp_path / "skin.vtu", skin)
    with pytest.raises(InputError, match="no tetrahedra"):
        build_mesh(replace(pipe, geometry=tmp_path / "skin.vtu"))


@pytest.mark.slow
def test_a_finer_resolution_has_more_tetrahedra(pipe, pipe_mesh):
    assert 2 < len(run_gmsh(replace(pipe, resolution="fine")).cells) / len(pipe_mesh.cells) < 5


@pytest.fixture(scope="module")
def across_y(tmp_path_factory):
    """A cylinder along y between two slip walls."""
    path = tmp_path_factory.mktemp("body") / "body.geo"
    path.write_text(AROUND % "Cylinder(2) = {0, -1, 0, 0, 2, 0, 0.4};")
    boundaries = {
        "inlet": side(0, -1),
        "outlet": side(0, 1),
        "slip": (side(1, -1), side(1, 1)),
        "walls": (side(2, -1), side(2, 1)),
    }
    return case(path, boundaries=boundaries, bodies=(Body("body"),), reference_length=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slip", "exact"),
    [
        ((), lambda y, z: 2.25 * (1 - y**2) * (1 - z**2)),
        (((1, -1), (1, 1)), lambda y, z: 1.5 * (1 - z**2)),
        (((1, -1), (1, 1), (2, -1)), lambda y, z: 1.5 * (1 - (z + 1) ** 2 / 4)),
    ],
)
def test_a_profile_runs_from_wall_to_wall_and_is_flat_at_slip_walls(across_y, slip, exact):
    walls = tuple(side(k, at) for k in (1, 2) for at in (-1, 1) if (k, at) not in slip)
    boundaries = across_y.boundaries | {"walls": walls, "slip": tuple(side(*x) for x in slip)}
    mesh = build_mesh(replace(across_y, boundaries=boundaries))
    inlet = mesh.regions["inlet"]
    _, y, z = np.moveaxis(mesh.points[mesh.facets[inlet]], -1, 0)
    assert profiles.across(mesh.across(inlet, ""), "parabolic", "") == pytest.approx(exact(y, z))


@pytest.mark.slow
def test_a_cylinder_turns_and_blows_about_its_own_axis(across_y):
    controls = Control("turn", "rotation"), Control("slot", "slot", "uniform", angle=0, width=60)
    sensors = [
        Sensor("top", "velocity", point=(0, 0.1, 0.4), direction=(1, 0, 0)),
        Sensor("out", "velocity", point=(0, 0.1, 0.4), direction=(0, 0, 1)),
    ]
    bench = oseen_bench.generate(replace(across_y, controls=controls, sensors=tuple(sensors)))
    assert bench.reference_length == pytest.approx(0.8)
    assert response(bench, [1j])[0] == pytest.approx(np.eye(2), abs=0.25)
    # The continuity equations add up to the flux through the slot.
    flux = (bench.blocks.J_gamma @ bench.blocks.b_gamma).sum(axis=0)
    assert np.abs(flux) == pytest.approx([0, 2 * 0.4 * np.pi / 3], abs=2e-3)


@pytest.mark.slow
def test_a_sphere_turns_about_any_axis(across_y, tmp_path):
    (path := tmp_path / "ball.geo").write_text(AROUND % "Sphere(2) = {0, 0, 0, 0.4};")
    turn = Control("turn", "rotation", direction=(2, 0, 0))
    sensor = Sensor("v", "velocity", point=(0, 0.4, 0), direction=(0, 0, 1))
    flow = replace(across_y, geometry=path, controls=(turn,), sensors=(sensor,))
    assert response(oseen_bench.generate(flow), [1j]).item() == pytest.approx(1, abs=0.02)


def test_the_frozen_mesh_of_dfg_3d_has_the_stated_inflow_and_size():
    mesh = build_mesh(replace(oseen_bench.load_case("dfg-3d"), resolution="coarse"))
    assert mesh.points.size + mesh.n_corners == pytest.approx(30_000, rel=0.15)
    inlet = mesh.regions["inlet"]
    _, y, z = np.moveaxis(mesh.points[mesh.facets[inlet]], -1, 0)
    published = 16 * 0.45 * y * z * (0.41 - y) * (0.41 - z) / 0.41**4
    assert 0.2 * profiles.across(mesh.across(inlet, ""), "parabolic", "") == pytest.approx(
        published
    )
    assert mesh.span(mesh.regions["cylinder"], np.eye(3)) == pytest.approx(0.41)
