"""The validation command's bookkeeping."""

from math import nan
from pathlib import Path

import pytest

from tools.validation.report import Report, against, inside, replace_section, within

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "cell", [within(-2, 1), within(nan, 1), against(1.02, 1, 0.01), inside(nan, 0, 1)]
)
def test_a_miss_is_marked_and_kept(cell, tmp_path):
    report = Report(tmp_path)
    report.row("met", within(0.5, 1), against(7, 1, None))
    report.row("not met", cell)
    assert report.misses == [f"| not met | {cell.text} **missed** |"]


def test_only_the_named_section_of_a_page_is_replaced(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("a\n<!-- x -->\nold\n<!-- end of x -->\n<!-- y -->\nb\n<!-- end of y -->\n")
    replace_section(page, "x", "new")
    assert page.read_text().split("\n")[:5] == ["a", "<!-- x -->", "new", "", "<!-- end of x -->"]
    assert page.read_text().endswith("<!-- y -->\nb\n<!-- end of y -->\n")


def test_the_command_refuses_an_unknown_study(launch):
    result = launch.python(ROOT / "tools" / "validate.py", "cavty")
    assert result.returncode == 2
    assert "cavity" in result.stderr


def test_bounds_and_marks_stay_out_of_the_manual(tmp_path):
    report = Report(tmp_path)
    report.whole_table(["Flow", "Bound", "Error"], [["cavity", 1, within(2, 1, "d")]])
    assert report.text() == "\n| Flow | Error |\n|---|---|\n| cavity | 2 |" and report.misses
