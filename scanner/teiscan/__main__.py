"""`python -m teiscan`."""

import sys

from teiscan.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
