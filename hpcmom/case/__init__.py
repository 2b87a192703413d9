"""Case files: reading, checking and turning them into a `Problem`."""

from hpcmom.case.case import Case, gives, load_case, problem_of, units_of

__all__ = ["Case", "gives", "load_case", "problem_of", "units_of"]
