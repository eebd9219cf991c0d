from dataclasses import replace

import pytest

import oseen_bench
from flows import ANYWHERE, GEOMETRY, SENSORS, WITH_NET_FLUX, case
from oseen_bench import Body, Moving
from oseen_bench.mesh.build import run_gmsh


@pytest.fixture(scope="session", params=["open", "closed"])
def bench(request, tmp_path_factory):
    """A small flow with every kind of control and sensor."""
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
