"""From a solid's keys, or its file, to its `Shape`. Faults are raised as `ValueError`."""
