"""Case files: reading, checking and turning them into a `Problem`."""

from hpcmom.case.case import Case, load_case, problem_of, units_of

__all__ = ["Case", "load_case", "problem_of", "units_of"]
