"""Small valid cases for the tests to vary."""

from hpcmom.case import Case

TUBE = """\
title = "Tube à gaz"

[gas]
knudsen = 0.1

[mesh]
x = [0.0, 1.0]
cells = [10]

[initial]
density = 1.0
temperature = 1.0

[boundary]
left = { type = "inflow", density = 1.0, temperature = 1.0 }
right = { type = "outflow" }

[time]
end = 0.5
"""

BOX = """\
[gas]
knudsen = 0.1

[mesh]
x = [0.0, 1.0]
y = [0.0, 1.0]
cells = [10, 10]

[initial]
density = 1.0
temperature = 1.0

[boundary]
left = { type = "wall", temperature = 1.0 }
right = { type = "wall", temperature = 1.0 }
bottom = { type = "wall", temperature = 1.0 }
top = { type = "wall", temperature = 1.0 }

[[solid]]
name = "block"
x = [0.2, 0.5]
y = [0.0, 0.3]
temperature = 1.0

[time]
end = 0.5
"""


def tube(*overrides):
    return Case.from_toml(TUBE, overrides=overrides)


def box(*overrides):
    return Case.from_toml(BOX, overrides=overrides)
