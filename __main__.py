"""``python -m qgstat`` runs gstat command files."""

import sys

from .engine.commands.cli import main

if __name__ == "__main__":
    sys.exit(main())
