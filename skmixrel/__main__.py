"""Run the command as ``python -m skmixrel``."""

import sys

from skmixrel._cli import main

if __name__ == "__main__":
    sys.exit(main())
