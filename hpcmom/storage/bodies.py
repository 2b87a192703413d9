"""`solids.vtk`: the solids' true outlines or surfaces, in VTK's legacy binary format."""

from collections.abc import Sequence

import numpy as np

from hpcmom.shape import Shape

HEADING = b"# vtk DataFile Version 3.0\nThe solids of an hpcmom run\n"


def render(shapes: Sequence[Shape]) -> bytes:
    """Each line or triangle carries the number of its `solid`."""
    points = np.vstack([shape.points for shape in shapes])
    starts = np.cumsum([0, *(len(shape.points) for shape in shapes)])
    facets = np.vstack([shape.facets + start for shape, start in zip(shapes, starts, strict=False)])
    solid = np.repeat(np.arange(len(shapes)), [len(shape.facets) for shape in shapes])
    count, corners = facets.shape
    blocks = {
        f"BINARY\nDATASET POLYDATA\nPOINTS {len(points)} double": np.pad(
            points, ((0, 0), (0, 3 - corners))
        ).astype(">f8"),
        f"{'LINES' if corners == 2 else 'POLYGONS'} {count} {count * (corners + 1)}": np.insert(
            facets, 0, corners, axis=1
        ).astype(">i4"),
        f"CELL_DATA {count}\nSCALARS solid int 1\nLOOKUP_TABLE default": solid.astype(">i4"),
    }
    return HEADING + b"".join(
        f"{text}\n".encode() + a.tobytes() + b"\n" for text, a in blocks.items()
    )
