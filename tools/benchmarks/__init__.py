"""The studies of `tools/benchmark.py`."""
