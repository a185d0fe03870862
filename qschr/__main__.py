"""`python -m qschr` is the command line."""

import sys

from qschr.cli import main

if __name__ == "__main__":
    sys.exit(main())
