"""`python -m hpcags`."""

import sys

from hpcags.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
