"""The validation studies. `tools/validate.py` runs them, and `tests/flows` small versions."""
