"""`python -m hpcmom`."""

import sys

from hpcmom.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
