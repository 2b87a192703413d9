import math
import time
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcmom.errors import CaseError
from hpcmom.running import walltime
from hpcmom.running.clock import Clock


def walk(clock, rebuild=False):
    steps, outputs = [], []
    while not clock.finished:
        steps.append(clock.next_step)
        lands = clock.lands
        clock.tick()
        outputs += [clock.time] * lands
        if rebuild:
            clock = Clock(clock.dt, clock.end, clock.interval, clock.anchor, clock.taken)
    return steps, outputs


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(1, 300), st.integers(1, 50), st.integers(1, 60), st.integers(-12, 6))
def test_steps_are_those_of_exact_arithmetic(rate, tenths, gap, power):
    unit = Fraction(10) ** power
    dt, end, interval = unit / rate, unit * tenths / 10, unit * gap / 10
    times = [*(k * interval for k in range(1, math.ceil(end / interval))), end]
    count = sum(math.ceil((b - a) / dt) for a, b in zip([0, *times], times, strict=False))

    floats = float(dt), float(end), float(interval)
    steps, outputs = walk(Clock(*floats))
    assert len(steps) == count
    assert outputs == [float(t) for t in times]
    assert 0.09 * dt < min(steps) <= max(steps) <= float(dt)
    assert math.fsum(steps) == pytest.approx(float(end), rel=1e-12, abs=0)
    assert walk(Clock(*floats), rebuild=True) == (steps, outputs)


def test_the_bubble_takes_420_steps():
    assert len(walk(Clock(0.5 / (2 * 7 / (2 / 150)), 0.2))[0]) == 420


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("2.5", 2.5),
        ("2:30", 150),
        ("1:02:03", 3723),
        ("2-3", 183600),
        ("1-00:30", 88200),
        ("1-01:01:01", 90061),
    ],
)
def test_wall_times(text, seconds):
    assert walltime.parse(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "-5", "nan", "1h", "1:2:3:4", "0:00", "1-"])
def test_bad_wall_times(text):
    with pytest.raises(CaseError, match="--max-walltime"):
        walltime.parse(text)


def test_the_deadline_leaves_room_for_a_step_and_a_checkpoint():
    deadline = walltime.Deadline(time.monotonic() - 3000, 3600)
    deadline.step_took(10)
    assert not deadline.near()
    deadline.checkpoint_took(590)
    assert deadline.near()
