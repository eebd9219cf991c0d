"""Write the frozen meshes again. This changes every benchmark matrix, so do it only on purpose."""

from dataclasses import replace
from pathlib import Path

from oseen_bench.case.files import load_case
from oseen_bench.case.values import PRESETS
from oseen_bench.mesh.build import mesh_channel

if __name__ == "__main__":
    for name in PRESETS:
        for resolution in ("coarse", "paper"):
            case = replace(load_case(name), resolution=resolution)
            mesh_channel(
                case, case.geometry, save=Path(__file__).with_name(f"{name}-{resolution}.msh")
            )
