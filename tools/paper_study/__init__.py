"""The parts of `tools/paper.py`: one module for each test case, and what they share."""
