"""Shapes and their files: what people have is read, and what is faulty is named."""

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcmom import Case, CaseError, limits, load_case
from hpcmom.case import problem_of
from hpcmom.case.shapes.crossing import first_crossing
from hpcmom.case.shapes.outline import read_outline
from hpcmom.case.shapes.stl import read_stl
from hpcmom.cutting.groups import sums
from hpcmom.cutting.volumes import volumes_of
from hpcmom.mesh.sides import wetted_area
from hpcmom.shape import Shape

SIDES = ("left", "right", "bottom", "top", "back", "front")
KITE = np.array([[0.125, 0.5], [0.5, 0.25], [0.875, 0.5], [0.5, 0.8125]])
CIRCLE = {"shape": "circle", "centre": [0.5, 0.5], "radius": 0.25}


def tables(*solids, axes=2, cells=8):
    return {
        "gas": {"knudsen": 0.1},
        "mesh": {**{a: [0, 1] for a in "xyz"[:axes]}, "cells": [cells] * axes},
        "initial": {"density": 1, "temperature": 1},
        "boundary": dict.fromkeys(SIDES[: 2 * axes], "symmetry"),
        "solid": [{"name": f"s{n}", "temperature": 1} | solid for n, solid in enumerate(solids)],
        "time": {"end": 0.1},
    }


def gas_volume(case):
    """Also checks that every volume of the band is closed."""
    volumes = volumes_of(problem_of(case))
    assert abs(sums(volumes.faces.owner, volumes.faces.vector)).max() < 1e-10
    return (
        volumes.hosts.sum() - len(volumes.cells)
    ) / volumes.hosts.size + volumes.pieces.volume.sum()


def rows(form, points=KITE, end="\n"):
    return "".join(form.format(*point) + end for point in points)


OUTLINES = {
    "commas under a header": "x,y\n" + rows("{},{}"),
    "semicolons and decimal commas": "x [m];y [m]\r\n"
    + rows("{};{}", end="\r\n").replace(".", ","),
    "tabs and decimal commas": rows("{}\t{}").replace(".", ","),
    "quoted decimal commas": rows('"{}","{}"').replace(".", ","),
    "all in quotes": '"x","y"\n' + rows('"{}","{}"'),
    "y first": "r (mm), x (mm)\n" + rows("{1},{0}"),
    "commas and spaces": rows("{}, {},"),
    "a title that holds numbers": "NACA 0012 at 5 degrees\n\n" + rows("  {:.6f}   {:.6f}"),
    "a count above": "4\n" + rows("{} {}"),
    "clockwise and closed": rows("{} {}", KITE[[2, 1, 0, 3, 2]]),
    "points given twice": rows("{} {}", KITE[[0, 1, 1, 2, 3, 3]]),
    "remarks and a constant z": "# kite\n" + rows("{}\t{}\t0 # corner") + "\n% end\n",
    "Fortran's exponents": rows("{:.6E} {:.6E}").replace("E", "D"),
    "a title that names y before x": "Profile of y over x for the r series\n" + rows("{} {}"),
    "y first, with its unit": "Y_mm,X_mm\n" + rows("{1},{0}"),
    "y first, as NumPy saves it": "# y,x\n" + rows("{1},{0}"),
    "the radius first": "radius;x\n" + rows("{1};{0}"),
    "a column of labels": "name,x,y\n" + rows("corner,{},{}"),
    "a named column of counts": "n,x,y\n"
    + "".join(f"{n},{x},{y}\n" for n, (x, y) in enumerate(KITE)),
    "a note below": rows("{} {}") + "\nSmoothed in 1998, from 61 points\n",
    "MSES's extents": "kite\n-2.0 3.0 -2.5 3.5\n" + rows("{} {}"),
    "Lednicer's order": "kite\n3. 3.\n\n" + rows("{} {}", KITE[[0, 3, 2, 0, 1, 2]]),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", OUTLINES)
def test_outlines_are_read_as_people_have_them(name, encoding):
    assert read_outline(OUTLINES[name].encode(encoding)) == Shape.ring(KITE)


def test_the_counts_of_a_blunt_aerofoil_are_no_point():
    text = "foil\n3. 3.\n\n0 0\n.5 .1\n1 .01\n\n0 0\n.5 -.1\n1 -.01\n"
    assert read_outline(text.encode()).extents.tolist() == [[0, 1], [-0.1, 0.1]]


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(
    st.text(st.characters(categories=["L", "Zs"]), max_size=30),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["{},{}", "{};{}", "{}\t{}", " {}  {} ", '"{}","{}"']),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_no_title_changes_an_outline(title, encoding, form, end):
    text = f"Part no. {title} of the rig{end}{rows(form, end=end)}"
    assert read_outline(text.encode(encoding, "replace")) == Shape.ring(KITE)


def test_whole_numbers_between_commas_are_no_decimals():
    assert read_outline(b"0,0\n3, 0\n3,4\n").points.tolist() == [[0, 0], [3, 0], [3, 4]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no points"),
        ("0 0\n1 1\n2 2\n", "encloses nothing"),
        ("x y\n0 0\n1 0\n1 l\n0 1\n", "line 4, '1 l'"),
        ("x,y\nNA,0\n0,0\n1,0\n0,1\n", "line 2, 'NA,0'"),
        ("(1) 0\n0 0\n1 0\n0 1\n", "line 1"),
        ("0 0\n1 0\nnan 1\n", "line 3, 'nan 1', is not finite"),
        ('"1,000","1,000"\n"2,000","1,500"\n"1,000","3,000"\n', "is ambiguous"),
        ('0,0\n"2,000","1,500"\n500,"3,000"\n', "line 2.*is ambiguous"),
        ("y,r\n0,0\n1,0\n0,1\n", "line 1.*which column is which"),
        ("x (m),y (mm)\n0,0\n1,0\n0,1\n", "different units"),
        ("0mm 0mm\n1mm 0mm\n0mm 1mm\n", "numbers in mm.*set scale"),
        ("0 0\n1 0\n0 1\nflap\n2 0\n3 0\n2 1\n", "line 4.*another table"),
        ("0 0\n1 0\n0 1\n999 999\n2 0\n3 0\n2 1\n", "line 4.*another element"),
        ("foil\n4. 4.\n\n0 0\n.5 .1\n1 0\n\n0 0\n.5 -.1\n1 0\n", "counts the points"),
        ("1 0 0\n2 1 0\n3 1 1\n", "has 3 columns"),
        (
            "x y\n0 0\n2 2\n2 0\n0 2\n",
            r"crosses itself at \(1, 1\).* line 2 to 3 meets .* line 4 to 5",
        ),
    ],
)
def test_a_faulty_outline_is_named_with_its_place(text, words):
    with pytest.raises(ValueError, match=words):
        read_outline(text.encode())


def test_the_limits_on_points_and_triangles_hold(monkeypatch):
    monkeypatch.setattr(limits, "OUTLINE_POINTS", 3)
    monkeypatch.setattr(limits, "TRIANGLES", 11)
    with pytest.raises(ValueError, match="limit of 3 points"):
        read_outline(rows("{} {}").encode())
    with pytest.raises(ValueError, match="limit of 11"):
        read_stl(stl(cube(0.1, 0.7)))


def cube(low, high):
    return trimesh.creation.box(
        bounds=np.broadcast_arrays(low, high, np.zeros(3))[:2]
    ).triangles.copy()


def stl(triangles, text=False):
    soup = trimesh.Trimesh(
        triangles.reshape(-1, 3), np.arange(triangles.size // 3).reshape(-1, 3), process=False
    )
    return soup.export(file_type="stl_ascii").encode() if text else soup.export(file_type="stl")


def from_stl(data, folder, cells=8, **more):
    (folder / "body.stl").write_bytes(data)
    return Case(tables({"shape": "stl", "file": folder / "body.stl", **more}, axes=3, cells=cells))


def mixed(triangles):
    triangles[::3] = triangles[::3, ::-1]
    return triangles


BLOCK = cube(0.25, 0.6875)
SURFACES = {
    "binary": (stl(BLOCK), 0.4375**3),
    "text": (stl(BLOCK, True), 0.4375**3),
    "text in capitals, from Windows": (stl(BLOCK, True).upper().replace(b"\n", b"\r\n"), 0.4375**3),
    "binary that begins like text": (b"solid" + stl(BLOCK)[5:], 0.4375**3),
    "inside out": (stl(BLOCK[:, ::-1]), 0.4375**3),
    "turned both ways": (stl(mixed(BLOCK.copy())), 0.4375**3),
    "seams left by rounding": (
        stl(BLOCK + np.random.default_rng(0).uniform(-3e-8, 3e-8, BLOCK.shape), True),
        0.4375**3,
    ),
    "two named bodies": (stl(cube(0.1, 0.3), True) + b"\n" + stl(cube(0.6, 0.9), True), 0.035),
    "named in Windows-1252": (b"solid Geh\xe4use" + stl(BLOCK, True)[5:], 0.4375**3),
    "named after a keyword": (b"solid vertex 1 2 3" + stl(BLOCK, True)[5:], 0.4375**3),
    "padded to a block's length": (stl(BLOCK).ljust(1024, b"\0"), 0.4375**3),
    "stacked on a whole face": (
        stl(np.r_[cube(0.25, 0.5), cube([0.25, 0.25, 0.5], [0.5, 0.5, 0.7])]),
        0.0625 * 0.45,
    ),
    "an insert that is flush with a face": (
        stl(np.r_[cube(0.2, 0.8), cube(0.4, [0.6, 0.6, 0.8])]),
        0.6**3,
    ),
    "hollow": (stl(np.r_[cube(0.1, 0.9), cube(0.3, 0.7)]), 0.8**3 - 0.4**3),
    "one body on another": (
        stl(np.r_[cube(0.2, 0.5), cube([0.3, 0.3, 0.5], [0.7, 0.4, 0.6])]),
        0.031,
    ),
}


@pytest.mark.parametrize("name", SURFACES)
def test_stl_files_are_read_as_people_have_them(name, tmp_path):
    data, volume = SURFACES[name]
    assert gas_volume(from_stl(data, tmp_path)) == pytest.approx(1 - volume, abs=1e-6)


def dented():
    ball = trimesh.creation.icosphere(1, 0.3)
    ball.vertices[0] *= -1.3
    return ball.triangles + 0.5


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "not an STL file"),
        (stl(BLOCK)[:-20], "cut short"),
        (stl(cube(0.1, 0.2), True) + b"\n" + stl(BLOCK, True)[:900], "cut short or damaged after"),
        (stl(BLOCK) + stl(BLOCK)[84:], "more than the 12 triangles"),
        (stl(BLOCK[1:]), r"is open: 3 edges .* from \(0\.25, "),
        (stl(np.r_[BLOCK, BLOCK[:1]]), "touches itself"),
        (stl(np.r_[cube(0.25, 0.5), cube(0.375, 0.625)]), r"crosses itself at \(0\.[345]"),
        (stl(dented()), "crosses itself at"),
        (stl(np.r_[BLOCK[:1], BLOCK[:1, ::-1]]), "encloses nothing"),
        (stl(1000 * BLOCK), "438 times as large as the mesh.* set scale"),
        (stl(BLOCK + 3), r"spans x = \[3.25, 3.6875\].* outside the mesh"),
        (stl(cube(-5, 5)), "leave no gas.* set scale"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_surface_is_named_with_its_place(data, words, tmp_path):
    with pytest.raises(CaseError, match=words):
        from_stl(data, tmp_path)


@pytest.mark.parametrize("seed", range(5))
def test_crossing_triangles_are_found_as_by_testing_every_edge(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        corners = rng.random((11, 1, 3)) + 0.35 * rng.random((11, 3, 3))
        start, along = (
            corners.reshape(-1, 1, 3),
            (np.roll(corners, 1, 1) - corners).reshape(-1, 1, 3),
        )
        other = np.arange(33)[:, None] // 3 != np.arange(11)
        sides = np.broadcast_arrays(*(corners[:, n] - corners[:, 0] for n in (1, 2)), -along)
        shares = np.linalg.solve(
            np.stack(sides, -1)[other], (start - corners[:, 0])[other][..., None]
        )[..., 0]
        pierced = (
            (shares > 0).all(axis=1) & (shares[:, 2] < 1) & (shares[:, :2].sum(axis=1) < 1)
        ).any()
        assert (first_crossing(corners, 1e-12) is not None) == pierced


@pytest.mark.parametrize("seed", range(8))
def test_any_convex_body_is_cut_to_its_true_volume_with_corners_on_the_grid(seed, tmp_path):
    rng = np.random.default_rng(seed)
    points = np.where(rng.random((7, 3)) < 0.7, rng.integers(0, 9, (7, 3)) / 8, rng.random((7, 3)))
    hull, invert = trimesh.convex.convex_hull(points.astype(np.float32)), bool(seed % 2)
    volume = gas_volume(from_stl(stl(hull.triangles), tmp_path, invert=invert))
    assert volume == pytest.approx(hull.volume if invert else 1 - hull.volume, abs=1e-9)


@pytest.mark.parametrize(
    ("solid", "axes", "volume"),
    [
        (CIRCLE, 2, np.pi / 16),
        (CIRCLE | {"invert": True}, 2, 1 - np.pi / 16),
        ({"shape": "polygon", "points": 1000 * KITE, "scale": 1e-3}, 2, shapely.Polygon(KITE).area),
        ({"x": [0.3, 1e30], "y": [0.21, 0.22]}, 2, 0.007),
        ({"shape": "sphere", "centre": [0, 0.5, 0.5], "radius": 0.3}, 3, 2 / 3 * np.pi * 0.027),
        (
            {"shape": "cylinder", "from": [0.2, 0.3, 0.4], "to": [0.6, 0.5, 0.8], "radius": 0.1},
            3,
            0.006 * np.pi,
        ),
    ],
)
def test_each_shape_takes_its_volume_and_comes_back_from_its_text(solid, axes, volume):
    case = Case(tables(solid, axes=axes))
    assert 1 - gas_volume(case) == pytest.approx(volume, rel=1e-3)
    assert problem_of(Case.from_toml(case.to_toml())) == problem_of(case)


def test_boxes_on_grid_lines_may_overlap_and_reach_outside_without_cutting():
    problem = problem_of(
        Case(tables({"x": [-3, 0.5], "y": [-1, 0.25]}, {"x": [0.25, 0.75], "y": [0, 0.5]}))
    )
    assert not problem.cut and wetted_area(problem, 2) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("solid", "words"),
    [
        ({"centre": [0.5, 0.5], "radius": 0.1}, 'solid.0.centre: a box takes .* shape = "circle"'),
        ({"shape": "circle", "center": [0.5, 0.5], "radius": 0.1}, "did you mean solid.0.centre"),
        ({"shape": "circle", "centre": [0.5, 0.5], "diameter": 0.1}, "give the radius"),
        ({"shape": "circle", "centre": [0.5], "radius": 0.1}, r"must be \[x, y\]"),
        (CIRCLE | {"shape": "sphere"}, "sphere needs a 3D mesh; .*axisymmetric"),
        ({"shape": "polygon"}, "solid.0.points: is missing.* or else give a file"),
        ({"shape": "polygon", "points": KITE, "file": "a.csv"}, "contradicts file"),
        ({"shape": "polygon", "points": KITE[[0, 2, 1, 3]]}, "point 1 to 2 meets .* point 3 to 4"),
        ({"shape": "polygon", "points": [0, 1, 2]}, r"point 1 is \[0\]"),
        (
            {"shape": "polygon", "file": "nowhere.csv"},
            "solid.0.file: 'nowhere.csv': cannot be read",
        ),
        (CIRCLE | {"radius": 2}, "leave no gas.* invert = true"),
        (CIRCLE | {"velocity": [0.1, 0]}, "solid.0.velocity: a wall can only slide"),
        ({"x": [0.25, 0.5], "y": [0, 0.5], "velocity": [0.1, 0]}, "can only slide"),
        (CIRCLE | {"velocity": ["0.52 - y", "x - 0.5"]}, "can only slide"),
        (CIRCLE | {"temperature": "x - 0.3"}, "solid.0.temperature: is -"),
    ],
)
def test_a_mistaken_solid_gets_its_key_and_mend(solid, words):
    with pytest.raises(CaseError, match=words):
        Case(tables(solid))


def test_doubtful_solids_are_warned_of():
    case = Case(
        tables(CIRCLE, CIRCLE | {"radius": 0.1}, CIRCLE | {"centre": [0.1, 0.1], "radius": 1e-4})
    )
    hidden, tiny = case.warnings
    assert "no gas touches 's1'" in hidden and "far less than a cell" in tiny
    assert not Case(tables(CIRCLE | {"velocity": ["0.1 * (0.5 - y)", "0.1 * (x - 0.5)"]})).warnings


def test_a_stream_that_never_collides_gets_no_room_for_a_shock():
    def reach(knudsen, **wall):
        stream = {"gas.knudsen": knudsen, "initial.velocity": [10, 0], "time.steady": True}
        return Case(tables(CIRCLE | wall), overrides=stream).velocity.range[1][1]

    assert reach("inf") == pytest.approx(5, rel=0.1)
    assert min(reach(10), reach("inf", temperature="adiabatic")) > 20
    assert reach("inf", accommodation=0) == pytest.approx(15, rel=0.1)


def test_a_files_path_starts_from_the_case_file(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "kite.csv").write_text(rows("{},{}"))
    inline = Case(tables({"shape": "polygon", "points": KITE}))
    text = "\n".join(
        'file = "kite.csv"' if line.startswith("points") else line
        for line in inline.to_toml().split("\n")
    )
    (tmp_path / "in" / "case.toml").write_text(text)
    monkeypatch.chdir(tmp_path)
    case = load_case("in/case.toml")
    monkeypatch.chdir("/")
    for each in (case.with_overrides({}), Case.from_toml(case.to_toml())):
        assert problem_of(each) == problem_of(inline)


def wetted(case, solid):
    faces = volumes_of(problem_of(case)).faces
    own = faces.surface == len(problem_of(case).sides) + solid
    return np.linalg.norm(faces.vector[own], axis=1).sum()


def test_single_precision_leaves_no_sheet_of_gas_between_solids(tmp_path):
    (tmp_path / "a.stl").write_bytes(stl(cube(0.3, 0.7)))
    beside = {"x": [0.7, 0.9], "y": [0.2, 0.8], "z": [0.2, 0.8]}
    case = Case(tables({"shape": "stl", "file": tmp_path / "a.stl"}, beside, axes=3))
    assert wetted(case, 0) == pytest.approx(5 * 0.16, rel=1e-5)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("start", [0.25, 0.26])
def test_a_shared_face_belongs_to_the_first_solid(axes, start):
    depth = {"z": [0.25, 0.75]} if axes == 3 else {}
    block = {"x": [start, 0.75], "y": [0.25, 0.5]} | depth
    heater = {"x": [0.375, 0.625], "y": [0.375, 0.5]} | dict.fromkeys(depth, (0.375, 0.625))
    (warning,) = Case(tables(block, heater, axes=axes)).warnings
    assert "no gas touches 's1'" in warning
    case = Case(tables(heater, block, axes=axes))
    assert not case.warnings
    if problem_of(case).cut:
        assert wetted(case, 0) == pytest.approx(0.25 ** (axes - 1), rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_solid_wraps_round_periodic_sides(seed):
    rng, axes, invert = np.random.default_rng(seed), 2 + (seed % 3 == 2), seed % 4 == 1
    ball = {"shape": ("circle", "sphere")[axes - 2], "radius": rng.uniform(0.15, 0.4)}
    periodic = {f"boundary.{side}": "periodic" for side in SIDES[: 2 * axes]}
    middle, across = (
        Case(tables(ball | {"centre": at, "invert": invert}, axes=axes), overrides=periodic)
        for at in ([0.5] * axes, rng.uniform(-0.1, 0.1, axes) % 1)
    )
    assert gas_volume(across) == pytest.approx(gas_volume(middle), abs=1e-9)
    assert wetted(across, 0) == pytest.approx(wetted(middle, 0), rel=1e-3)


def test_a_box_on_grid_lines_wraps_too():
    periodic = {"boundary.left": "periodic", "boundary.right": "periodic"}
    case = Case(tables({"x": [0.75, 1.25], "y": [0.25, 0.5]}), overrides=periodic)
    assert gas_volume(case) == pytest.approx(1 - 0.125)


def test_pipes_whose_overlap_alone_is_gas_are_refused():
    pipe = {"shape": "cylinder", "radius": 0.2, "invert": True}
    run = pipe | {"from": [-0.1, 0.5, 0.5], "to": [1.1, 0.5, 0.5]}
    branch = pipe | {"from": [0.5, 0.5, 0.5], "to": [0.5, 1.1, 0.5]}
    inlet = {"boundary.left": {"type": "inflow", "density": 1, "temperature": 1}}
    with pytest.raises(CaseError, match=r"boundary.left: .*touches no gas.*one outline or STL"):
        Case(tables(run, branch, axes=3), overrides=inlet)
