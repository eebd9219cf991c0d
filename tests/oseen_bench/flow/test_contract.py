"""What every kind of control and sensor has to satisfy, in an open flow and in a closed one."""

from dataclasses import replace

import numpy as np
import pytest

import oseen_bench
import reduction
from flows import box, case, response
from oseen_bench import Body, Control, Moving, Sensor
from oseen_bench.case import controls, sensors
from oseen_bench.mesh.build import run_gmsh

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


@pytest.fixture(scope="module", params=["open", "closed"])
def bench(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("contract")
    (folder / "flow.geo").write_text(GEOMETRY)
    closed = request.param == "closed"
    flow = case(
        folder / "flow.geo",
        ANYWHERE if closed else ANYWHERE + WITH_NET_FLUX,
        SENSORS,
        boundaries={"slip": 5}
        | ({"walls": (1, 3, 4, 6)} if closed else {"walls": (1, 3), "inlet": 6, "outlet": 4}),
        moving=(Moving(2, (1.5, 0)),),
        bodies=(Body("big"), Body("small")),
        profile="uniform",
    )
    run_gmsh(flow, save=folder / "flow.msh")
    return oseen_bench.generate(replace(flow, geometry=folder / "flow.msh"))


def test_every_kind_is_tried():
    assert {control.kind for control in ANYWHERE + WITH_NET_FLUX} == set(controls.KINDS)
    assert {sensor.kind for sensor in SENSORS} == set(sensors.KINDS)


def test_h0_is_the_derivative_of_the_nonlinear_flow(bench):
    H = response(bench, [0])[0]
    for column, step in enumerate(1e-4 * np.eye(H.shape[1])):
        plus, minus = (
            oseen_bench.generate(bench.case, steady_input=u).steady.outputs for u in (step, -step)
        )
        slopes = [(plus[sensor.name] - minus[sensor.name]) / 2e-4 for sensor in bench.outputs]
        assert H[:, column] == pytest.approx(slopes, rel=1e-6, abs=1e-9)
        assert np.abs(slopes).min() > 1e-7


@pytest.mark.parametrize("form", ["resolved", "standard"])
def test_the_polynomial_part_is_h_at_a_high_frequency(bench, form):
    H = response(bench, [1e7j], form=form)[0]
    assert H.real == pytest.approx(bench.polynomial[0], rel=1e-6, abs=1e-7)
    assert H.imag / 1e7 == pytest.approx(bench.polynomial[1], rel=1e-8, abs=1e-9)


def test_each_pair_says_rightly_whether_it_grows(bench):
    sizes = {True: [], False: []}
    for pair in bench.linear_parts():
        sizes[pair["linear"]].append(abs(pair["P1"]))
        assert pair["linear"] == (
            pair["input"] not in ("turn", "belt", "push")
            and pair["output"] in ("drag", "lift", "mean_p", "point_p")
        )
    assert np.median(sizes[True]) > 3 * max(sizes[False])


@pytest.mark.parametrize("form", ["resolved", "standard"])
@pytest.mark.parametrize("suffix", [".mat", ".npz", ""])
def test_a_file_holds_all_of_h(bench, tmp_path, form, suffix):
    s = [0.3j, 1e4j]
    bench.save(tmp_path / f"flow{suffix}", form=form)
    system = reduction.load_system(tmp_path / f"flow{suffix}", observe="Cp,Cv,Cf")
    assert system.metadata["outputs"] == [sensor.name for sensor in bench.outputs]
    assert pytest.approx(response(bench, s), rel=1e-8, abs=1e-11) == reduction.sample(system, s).H


def test_a_force_sensor_reads_the_reported_force(bench):
    outputs, forces = bench.steady.outputs, bench.steady.forces
    assert (outputs["drag"], outputs["lift"]) == pytest.approx(
        (forces["big"][0], forces["small"][1])
    )
    assert bench.steady.drag == pytest.approx(forces["big"][0] + forces["small"][0])
