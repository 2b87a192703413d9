"""Small versions of the examples give the results that `tools/guard.py` stored."""

import pytest

from tools import guard


@pytest.mark.parametrize("name", [n for n in guard.stored_names() if n.startswith("small")])
@pytest.mark.long
def test_an_example_gives_its_stored_result(name):
    found, bound = guard.departure(name)
    assert found <= bound
