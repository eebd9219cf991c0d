"""Write frozen meshes again: python meshes/freeze.py PRESET...

This changes those presets' matrices, so do it only on purpose.
"""

import sys
from dataclasses import replace

from oseen_bench import load_case
from oseen_bench.mesh.build import FROZEN_FOLDER, run_gmsh

if __name__ == "__main__":
    for name in sys.argv[1:]:
        for resolution in ("coarse", "paper"):
            case = replace(load_case(name), resolution=resolution)
            run_gmsh(case, save=FROZEN_FOLDER / f"{name}-{resolution}.msh")
