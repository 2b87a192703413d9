"""`fields.xdmf`: the index through which ParaView and VisIt read the snapshots as a time series."""

import re
from collections.abc import Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hpcmom.problem import AXES, Array
from hpcmom.storage.snapshot import GAS_FRACTION

_VECTORS = ("velocity", "heat_flux")
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def render(
    snapshots: Sequence[tuple[str, float]],
    edges: Sequence[Array],
    fields: Sequence[str],
    title: str = "",
    fraction_in: str | None = None,
) -> str:
    """The XDMF text for `snapshots`, each a file name beside the index and its time.

    `edges` has the cell edges along each mesh axis. Each of `fields` becomes a cell scalar,
    and their components are joined into the vectors `velocity` and `heat_flux`.
    All take `gas_fraction`, which never changes, from the snapshot `fraction_in`.
    Readers merge snapshots of equal time, so those of a steady run are shown at 0, 1, ... instead.
    """
    root = Element("Xdmf", {"Version": "2.0", "xmlns:xi": "http://www.w3.org/2001/XInclude"})
    domain = SubElement(root, "Domain")
    SubElement(domain, "Information", Name="title", Value=_NOT_XML.sub("\ufffd", title))
    points = [[float(edge) for edge in axis] for axis in edges]
    if len(points) == 1:  # XDMF has no 1D grid, so draw a strip one cell high about y = 0
        half_height = (points[0][-1] - points[0][0]) / 40
        points.append([-half_height, half_height])
    _add_mesh(domain, points)
    series = SubElement(
        domain, "Grid", Name="fields", GridType="Collection", CollectionType="Temporal"
    )
    shape = [len(axis) - 1 for axis in reversed(points)]
    timeless = any(earlier[1] >= later[1] for earlier, later in pairwise(snapshots))
    for number, (file, time) in enumerate(snapshots):
        grid = SubElement(series, "Grid", Name="gas", GridType="Uniform")
        SubElement(grid, "Time", Value=repr(float(number if timeless else time)))
        for part in ("Topology", "Geometry"):
            SubElement(grid, "xi:include", xpointer=f"xpointer(/Xdmf/Domain/{part})")
        for name in fields:
            _add_dataset(_attribute(grid, name, "Scalar"), file, name, shape)
        if fraction_in:
            _add_dataset(_attribute(grid, GAS_FRACTION, "Scalar"), fraction_in, GAS_FRACTION, shape)
        for name in _VECTORS:
            components = [part for axis in AXES if (part := f"{name}_{axis}") in fields]
            if components:
                _add_vector(_attribute(grid, name, "Vector"), file, components, shape)
    indent(root, " ")
    return f'<?xml version="1.0"?>\n{tostring(root, "us-ascii").decode()}\n'


def _add_mesh(domain: Element, points: list[list[float]]) -> None:
    counts = _dimensions([len(axis) for axis in reversed(points)])
    SubElement(domain, "Topology", TopologyType=f"{len(points)}DRectMesh", Dimensions=counts)
    geometry = SubElement(domain, "Geometry", GeometryType="VXVYVZ"[: 2 * len(points)])
    for axis in points:
        _numbers(geometry, [len(axis)], "XML").text = " ".join(map(repr, axis))


def _attribute(grid: Element, name: str, kind: str) -> Element:
    return SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center="Cell")


def _add_vector(parent: Element, file: str, components: list[str], shape: list[int]) -> None:
    """For Xdmf2 readers. Xdmf3's JOIN would concatenate, but its VTK reader skips functions."""
    terms = [f"${k}" if k < len(components) else "0 * $0" for k in range(3)]
    joined = SubElement(
        parent,
        "DataItem",
        ItemType="Function",
        Function=f"JOIN({', '.join(terms)})",
        Dimensions=_dimensions([*shape, 3]),
        NumberType="Float",
        Precision="8",
    )
    for name in components:
        _add_dataset(joined, file, name, shape)


def _add_dataset(parent: Element, file: str, name: str, shape: list[int]) -> None:
    _numbers(parent, shape, "HDF").text = f"{file}:/{name}"


def _numbers(parent: Element, shape: list[int], where: str) -> Element:
    size = _dimensions(shape)
    return SubElement(
        parent, "DataItem", Dimensions=size, NumberType="Float", Precision="8", Format=where
    )


def _dimensions(shape: list[int]) -> str:
    return " ".join(map(str, shape))
