"""`HPCMOM_CHECKED`: an index beyond a view raises, where otherwise it would go unnoticed."""

import json

PROBE = """
import json
import sys

import numpy as np

from hpcmom.compiled.cache import configure
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.views import lanes, lanes_at, numbers, row, scratch, window


@inner
def clear(view, i):
    view[i] = 0.0


@kernel
def touch(array, way, i):
    stack, view = scratch(2, 3), numbers(array)
    if way == 0:
        clear(view, i)
    elif way == 1:
        array[0, 0] = view[i]
    elif way == 2:
        view[0, i] = 0.0
    elif way == 3:
        clear(stack, i)
    elif way == 4:
        clear(row(view, 1), i)
    elif way == 5:
        clear(row(view, i), 0)
    elif way == 6:
        clear(window(view, 4, 5), i)
    elif way == 7:
        clear(window(view, i, 5), 0)
    elif way == 8:
        clear(lanes(array), i)
    elif way == 9:
        clear(numbers(stack), i)
    elif way == 10:
        clear(lanes_at(view, i), 0)


def allowed(way, i):
    try:
        touch(np.zeros((3, 16)), way, i)
    except IndexError:
        return False
    return True


tried = range(-2, int(sys.argv[1]))
found = [[i for i in tried if allowed(way, i)] for way in range(11 if tried else 0)]
print(json.dumps({"cache": configure().name, "allowed": found}))
"""
COUNTS = [48, 48, 16, 6, 16, 3, 5, 44, 6, 48, 41]
"""How many indices each way of touching the array or the stack may take."""


def test_exactly_the_indices_within_a_view_are_allowed(launch, tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)

    def probe(checked, stop):
        env = {"HPCMOM_CHECKED": checked, "HPCMOM_CACHE": str(tmp_path / "cache")}
        result = launch.python("probe.py", stop, env=env)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    checked, plain = probe("1", 60), probe("0", -2)
    assert checked["allowed"] == [list(range(count)) for count in COUNTS]
    assert checked["cache"] != plain["cache"]
