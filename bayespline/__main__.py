"""``python -m bayespline`` is the command."""

import sys

from bayespline.cli.command import main

if __name__ == "__main__":
    sys.exit(main())
