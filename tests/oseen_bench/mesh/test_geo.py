"""Geometry files: the mesh that gmsh itself would write, or an early refusal."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import oseen_bench
from flows import FILES
from oseen_bench.mesh.build import build_mesh
from reduction import InputError, ReductionWarning

pytestmark = pytest.mark.usefixtures("in_folder")
CHANNEL = FILES / "channel.toml"


def mesh_of(file, **keys):
    flow = oseen_bench.load_case(CHANNEL, mesh=file)
    return build_mesh(replace(flow, boundaries={}, **keys))


def edited(name, old="", new="", more=""):
    Path(name).write_text((FILES / name).read_text().replace(old, new) + more)
    return name


@pytest.mark.slow
@pytest.mark.parametrize("name", ["millimetres.geo", "solid.geo"])
def test_scaling_and_physical_surfaces_count(name):
    bench = oseen_bench.generate(CHANNEL, mesh=FILES / name)
    assert bench.steady.outputs["p"] == pytest.approx(2.4, rel=1e-12)
    assert bench.polynomial[1].item() == pytest.approx(2.1, rel=0.01)


@pytest.mark.slow
def test_a_size_is_in_the_units_of_the_scaled_mesh():
    cells = [
        len(mesh_of(FILES / name, size=0.1).cells) for name in ("millimetres.geo", "channel.geo")
    ]
    assert cells[0] == pytest.approx(cells[1], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "more"),
    [("premeshed.geo", ""), ("premeshed.geo", "RefineMesh;\n"), ("transfinite.geo", "")],
)
def test_the_fine_resolution_refines(name, more):
    plain, fine = (mesh_of(edited(name, more=more), resolution=r) for r in ("paper", "fine"))
    assert len(fine.cells) > 2 * len(plain.cells)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"resolution": "coarse"}, {"size": 0.05}])
def test_a_size_that_can_do_nothing_is_said(keys):
    with pytest.warns(ReductionWarning, match="fixes"):
        mesh_of(FILES / "transfinite.geo", **keys)


@pytest.mark.slow
def test_thin_cells_on_a_curved_wall_are_untangled():
    assert oseen_bench.generate(FILES / "layer.toml").polynomial[1].item() == pytest.approx(
        0.205, rel=5e-3
    )


@pytest.mark.slow
def test_an_absurd_size_is_refused_whether_the_case_or_the_file_gives_it():
    with pytest.raises(InputError, match=r"e\+1\d cells needs"):
        oseen_bench.generate(FILES / "tiny.toml")
    with pytest.raises(InputError, match="cells needs"):
        mesh_of(edited("premeshed.geo", "h=0.25", "h=2e-5"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "more", "cause"), [("typo.geo", "", "line 6"), ("channel.geo", "Exit;\n", "'Exit'")]
)
def test_a_bad_file_does_not_spoil_the_next(name, more, cause):
    with pytest.raises(InputError, match=cause):
        mesh_of(edited(name, more=more))
    assert np.ptp(mesh_of(FILES / "channel.geo").points, axis=0).tolist() == [4, 1]


@pytest.mark.parametrize("name", ["channel.geo", "meshio22.msh"])
@pytest.mark.parametrize(
    ("form", "cause"), [({"encoding": "utf-16"}, "UTF-16"), ({"newline": "\r"}, "carriage return")]
)
def test_text_that_gmsh_cannot_read_is_named(name, form, cause):
    Path(name).write_text((FILES / name).read_text(), **form)
    with pytest.raises(InputError, match=cause):
        mesh_of(name)


@pytest.mark.slow
def test_a_size_only_caps_the_cells_of_a_resolution():
    Path("graded.geo").write_text("""
    Point(1) = {0, 0, 0, 0.05}; Point(2) = {4, 0, 0, 0.3}; Point(3) = {4, 1, 0, 0.3};
    Point(4) = {0, 1, 0, 0.05}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4};
    Line(4) = {4, 1}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
    Physical Curve("inlet") = {4}; Physical Curve("outlet") = {2}; Physical Curve("walls") = {1, 3};
    """)
    free, loose, tight = (
        mesh_of("graded.geo", resolution="coarse", size=h) for h in (None, 1, 0.2)
    )
    assert loose.fingerprint == free.fingerprint
    lengths = np.linalg.norm(tight.normals[:, 0], axis=1)
    assert (lengths.min(), lengths.max()) == pytest.approx((0.05 * 2.44, 0.2), rel=0.1)
