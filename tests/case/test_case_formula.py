"""The formula reader against Python's arithmetic, and against arbitrary text."""

import math
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcmom.case.formula import Formula
from hpcmom.case.functions import FUNCTIONS
from hpcmom.errors import CaseError

quick = settings(max_examples=200, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * x^2", 19),
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2**-1 * x", 1.5),
        ("x - y - t", -4),
        ("x / y / 3", 0.5),
        ("SIN(Pi / 2) + 1E1 + .5 + 2.", 13.5),
        ("1 < y < x", 1),
        ("1 < x < y", 0),
        ("x > 1 & y > 5 | t == 5", 1),
        ("not x > 1 or y != 2", 0),
        ("(x > 1) - (y > 5) + (t >= 5)", 2),
        ("min(x, y, t) + max(x, y)", 5),
        ("erf(1) + atan2(y, x)", math.erf(1) + math.atan2(2, 3)),
        ("t % x", 2),
        ("\u2212x", -3),
        ("+".join(["1"] * 4000), 4000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_value(text, value):
    assert Formula(text)(3.0, 2.0, 5.0) == pytest.approx(value, rel=1e-15)


@pytest.mark.filterwarnings("error")
def test_where_ignores_the_branch_it_does_not_take():
    x = np.array([-1.0, 0.0, 4.0])
    assert Formula("where(x > 0, 1 / sqrt(x), 7)")(x).tolist() == [7, 7, 0.5]
    assert Formula("where(x > 0 and sqrt(x) > 1, 1, 2)")(x).tolist() == [2, 2, 1]


def test_a_comparison_does_not_hide_an_undefined_value():
    assert np.isnan(Formula("where(sqrt(x) > 1, 1, 2)")(-1.0))


def test_a_formula_survives_pickling():
    assert pickle.loads(pickle.dumps(Formula("x < 2")))(1.0) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "ends where"),
        ("(x", "ends where"),
        ("2x", "product needs"),
        ("1,5", "decimal comma"),
        ("where(x < 0,5, 1, 2)", "decimal comma"),
        ("sqr(x)", "did you mean sqrt"),
        ("x = 1", "=="),
        ("\u201cx\u201d", "typographic"),
        ("__import__('os')", "not known"),
        ("x.real", "found '.'"),
        ("(" * 60 + "x" + ")" * 60, "nests deeper"),
        ("-" * 5000 + "x", "nests deeper"),
        ("2^" * 3000 + "x", "nests deeper"),
        ("x<" * 3000 + "x", "at most"),
        ("1" * 20000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal(text, words):
    with pytest.raises(CaseError, match=words):
        Formula(text)


def test_the_deepest_nesting_allowed_fits_the_stack():
    assert Formula("abs(" * 50 + "x" + ")" * 50)(-2.0) == 2


PIECES = [
    *FUNCTIONS,
    *"xyt()(),,+-*/^<>&|%.09 ",
    "**",
    "9e999",
    "not ",
    "lambda:",
    "eval",
    "[",
    "'",
]


@quick
@given(st.text(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_value_or_a_case_error_and_runs_no_code(text):
    called = []

    def watch(frame, event, function):
        if event == "c_call" and function in (eval, exec, compile, open):
            called.append(function)

    sys.setprofile(watch)
    try:
        outcome = Formula(text)(np.linspace(-1, 1, 3), 0.5, 2.0).dtype == float
    except CaseError as error:
        outcome = "formula" in str(error)
    finally:
        sys.setprofile(None)
    assert outcome
    assert not called


arithmetic = st.recursive(
    st.sampled_from(["x", "y", "2.0", "0.5"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join)
        | inner.map("({})".format)
        | inner.map("-{}".format)
        | inner.map("tanh({})".format)
    ),
    max_leaves=8,
)


@quick
@given(arithmetic)
def test_precedence_is_pythons(text):
    try:
        expected = eval(text, {"x": 1.25, "y": 0.75, "tanh": math.tanh})
    except (ArithmeticError, TypeError):
        return
    if isinstance(expected, float):
        for spelling in (text, text.replace("**", "^")):
            assert Formula(spelling)(1.25, 0.75) == pytest.approx(expected, rel=1e-9, abs=1e-12)
