"""Reproduce the four test cases of N. Sarna's paper, with its figures and tables.

    python tools/paper.py [CASE ...] [--quick] [--output DIR]

Under mpirun the ranks share each run. Finished runs are kept in the output folder and used again
while the package is unchanged, and an interrupted one is resumed.
"""

import argparse
import sys
from pathlib import Path

from hpcmom import HpcmomError
from hpcmom.parallel.launcher import limit_threads


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="1 to 4 (default: all)")
    parser.add_argument("--quick", action="store_true", help="coarse meshes, and M = 5 only")
    parser.add_argument("--output", type=Path, default=Path("paper.out"), metavar="DIR")
    args = parser.parse_args()

    limit_threads()
    from paper_study import beams, bubble, shock_tube, two_humps
    from paper_study.study import Study

    cases = {"1": two_humps, "2": shock_tube, "3": beams, "4": bubble}
    if unknown := [name for name in args.cases if name not in cases]:
        parser.error(f"there is no test case {unknown[0]!r}; choose from 1, 2, 3 and 4")
    try:
        study = Study(args.output, args.quick)
        for name in args.cases or cases:
            cases[name].reproduce(study)
    except (HpcmomError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    study.say(f"The tables and figures are in {study.folder}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
