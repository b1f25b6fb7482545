"""``python -m irmxne``."""

import sys

from irmxne.cli import main

if __name__ == "__main__":
    sys.exit(main())
