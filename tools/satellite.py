"""Write the example satellite's STL file: a one-unit cube with a dish and two panels, in mm."""

from pathlib import Path

import numpy as np
import trimesh
from manifold3d import Manifold

FILE = Path(__file__).resolve().parents[1] / "hpcmom" / "examples" / "satellite.stl"


def satellite() -> Manifold:
    """It flies towards negative x, dish first. The panels are swept back by 30 degrees."""
    dish = Manifold.cylinder(30, 10, 40, 24).rotate([0, -90, 0]).translate([-45, 0, 0])
    panel = (
        Manifold.cube([2, 130, 90])
        .translate([0, 0, -45])
        .rotate([0, 0, -30])
        .translate([30, 45, 0])
    )
    return Manifold.cube([100] * 3, center=True) + dish + panel + panel.mirror([0, 1, 0])


if __name__ == "__main__":
    mesh = satellite().to_mesh64()
    trimesh.Trimesh(np.round(mesh.vert_properties, 4), mesh.tri_verts).export(FILE)
